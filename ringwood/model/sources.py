"""Problems from Python objects: arrays, tables and graphs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem, Role
from ringwood.model.rows import Row
from ringwood.model.rules import Rules
from ringwood.model.sites import Sites
from ringwood.model.tables import link_table, node_table


def from_arrays(
    *,
    points: ArrayLike | None = None,
    distances: ArrayLike | None = None,
    depots: Iterable[int] = (0,),
    junctions: Iterable[int] = (),
    demand: ArrayLike | None = None,
    protected: ArrayLike | None = None,
    ids: Iterable[object] | None = None,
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
    return Sites(
        "arrays",
        role,
        costs,
        ids=names,
        demand=None if demand is None else _array("demand", demand, (costs.size,)),
        protected=None if protected is None else _array("protected", protected, (costs.size,)) != 0,
    ).problem(Rules.parse(rules))


def from_table(nodes: Any, links: Any = None, **rules: Any) -> Problem:
    sites = node_table("node table", _rows("node table", nodes))
    if links is not None:
        sites.links = link_table(_rows("link table", links))
    return sites.problem(Rules.parse(rules))


def from_networkx(graph: Any, weight: str = "weight", **rules: Any) -> Problem:
    if graph.is_directed() or graph.is_multigraph():
        raise InputError("directed graphs and multigraphs are not supported; pass a networkx.Graph")
    nodes = [Row(f"node {node!r}", {**cells, "id": node}) for node, cells in graph.nodes(data=True)]
    sites = node_table("graph", nodes)
    role = dict(zip(graph, sites.role.tolist(), strict=True))
    edges = []
    for start, end, cells in graph.edges(data=True):
        row = Row(f"edge {start!r} - {end!r}", {**cells, "from": start, "to": end, "cost": cells.get(weight)})
        edges.append(row)
        if row.text("kind") == "assignment" and role[end] == Role.CUSTOMER:  # An edge has no direction.
            edges[-1:] = [row._replace(cells={**row.cells, "from": end, "to": start})]
            edges += [row] * (role[start] == Role.CUSTOMER)
    sites.links = link_table(edges)
    for link in sites.links:
        if link.cost is None and link.status in ("allowed", "required"):
            raise InputError(f"{link.place}: no {weight!r} attribute")
    sites.distances = Costs(len(nodes))
    return sites.problem(Rules.parse(rules))


def _array(name: str, values: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: not an array of numbers ({error})") from None
    if array.ndim != len(shape) or any(want not in (None, have) for want, have in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name}: expected the shape {str(shape).replace('None', 'n')}, not {array.shape}")
    return array


def _rows(source: str, table: Any) -> list[Row]:
    if hasattr(table, "to_pylist"):
        table = table.to_pylist()
    elif hasattr(table, "__arrow_c_stream__"):
        import pyarrow

        table = pyarrow.table(table).to_pylist()
    elif isinstance(table, Mapping):
        if len({len(column) for column in table.values()}) > 1:
            raise InputError(f"{source}: its columns differ in length")
        table = [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]
    records = list(table) if isinstance(table, Iterable) else [table]
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{source}: expected a list of dicts, a dict of columns, an Arrow table or a data frame")
    return [
        Row(f"{source}, row {number}", {str(name).strip().lower(): cell for name, cell in record.items()})
        for number, record in enumerate(records, 1)
    ]
