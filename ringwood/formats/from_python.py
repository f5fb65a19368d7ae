"""Problems from Python objects: arrays and tables."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringwood.formats.catalogue_files import with_catalogues
from ringwood.inputs.account import accounted, current
from ringwood.inputs.builder import Sites
from ringwood.inputs.geo.area_layers import areas_in_memory
from ringwood.inputs.geo.street_maps import street_map
from ringwood.inputs.loads import ARRAY
from ringwood.inputs.options import Reading, one_or_several, with_roles
from ringwood.inputs.sources import in_memory, sites_of
from ringwood.inputs.tables.frames import grid_of
from ringwood.inputs.tables.link_rows import link_table
from ringwood.inputs.tables.link_table import LINKS
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.problem import Problem, Role


def from_arrays(**arrays_and_rules: Any) -> Problem:
    return accounted(lambda: _from_arrays(**arrays_and_rules))


def from_table(nodes: Any, links: Any = None, **rules: Any) -> Problem:
    return accounted(lambda: _from_table(nodes, links, **rules))


def _from_arrays(
    *,
    points: ArrayLike | None = None,
    distances: ArrayLike | None = None,
    depots: Iterable[int] = (0,),
    junctions: Iterable[int] = (),
    demand: ArrayLike | None = None,
    protected: ArrayLike | None = None,
    ids: Iterable[object] | None = None,
    streets: Any = None,
    area: Any = None,
    **rules: Any,
) -> Problem:
    if (points is None) == (distances is None):
        raise InputError("give either points or distances")
    if points is not None:
        coordinates = _array("points", points, (None, 2))
        costs = Costs(len(coordinates), points=coordinates)
    else:
        matrix = _array("distances", distances, (None, None))
        matrix = _array("distances", matrix, (len(matrix), len(matrix)))
        np.fill_diagonal(matrix, 0.0)
        costs = Costs(len(matrix), matrix=matrix)
    role = np.full(costs.size, Role.CUSTOMER)
    for name, nodes, their_role in (("depots", depots, Role.DEPOT), ("junctions", junctions, Role.JUNCTION)):
        for node in _array(name, list(nodes) if isinstance(nodes, Iterable) else [nodes], (None,)):
            if node % 1 or not 0 <= node < costs.size or role[int(node)] != Role.CUSTOMER:
                raise InputError(f"{name}: {node:g} is not a row from 0 to {costs.size - 1}, or is named twice")
            role[int(node)] = their_role
    names = None if ids is None else [str(name) for name in ids]
    if names is not None and not len(names) == len(set(names)) == costs.size:
        raise InputError(f"ids: expected {costs.size} different ids")
    reading = Reading.take({name: rules.pop(name) for name in ("column", "decimal", "encoding") if name in rules})
    chosen = with_catalogues(rules, reading)
    reading.refuse_unused("arrays")
    current().rated_power = chosen.rated_power
    return Sites(
        "arrays",
        role,
        costs,
        ids=names,
        extras=InputExtras(xy=costs.points),
        streets=[street_map("streets", each, Reading()) for each in one_or_several(streets)],
        further_areas=[polygon for each in one_or_several(area) for polygon in areas_in_memory(each, Reading())],
        demand=None if demand is None else _array("demand", demand, (costs.size,)),
        demand_heading=ARRAY,
        protected=None if protected is None else _array("protected", protected, (costs.size,)) != 0,
    ).problem(chosen)


def _from_table(
    nodes: Any, links: Any = None, streets: Any = None, sites: Any = None, area: Any = None, **rules: Any
) -> Problem:
    reading = Reading.take(rules)
    chosen = with_catalogues(rules, reading)
    further = [in_memory("sites", table, reading).with_role(role) for role, table in with_roles(sites)]
    found = sites_of([in_memory("node table", nodes, reading), *further], reading)
    for table in one_or_several(links):
        found.links += link_table(grid_of("link table", table, reading.schema(LINKS)), reading)
    found.streets = [street_map("streets", each, reading) for each in one_or_several(streets)]
    found.further_areas = [polygon for each in one_or_several(area) for polygon in areas_in_memory(each, reading)]
    reading.refuse_unused(found.source)
    return found.problem(chosen)


def _array(name: str, values: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: not an array of numbers ({error})") from None
    if array.ndim != len(shape) or any(want not in (None, have) for want, have in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name}: expected the shape {str(shape).replace('None', 'n')}, not {array.shape}")
    return array
