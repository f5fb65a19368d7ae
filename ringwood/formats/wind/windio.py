"""windIO plants, in the current schema and the older one: a wind farm, several, or a wind energy system."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.formats.wind.yaml_nodes import Node
from ringwood.inputs.builder import Sites
from ringwood.inputs.geo.areas import AreaFeature
from ringwood.inputs.geo.features import Feature
from ringwood.inputs.geo.projections import (
    PLANAR,
    in_degrees,
    is_geographic,
    proj_string,
    standard_name,
    unit_metres,
    utm_zone,
)
from ringwood.inputs.networks import as_route
from ringwood.inputs.sources import SiteSource
from ringwood.inputs.tables.header_detection import Grid
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Floats
from ringwood.model.equipment import CableData
from ringwood.model.errors import InputError
from ringwood.model.input_extras import BORDER, OBSTACLE
from ringwood.model.network import Link, Route
from ringwood.model.problem import Problem
from ringwood.model.proposed import id_at
from ringwood.model.rules import Rules
from ringwood.model.wind.ground import Ground

OWN_NAME = "Collection array by ringwood"  # Of the farms that ringwood writes, whose capacities count turbines.

_SAME_METRES = 0.05  # A substation this near to a depot is that depot.
_CIRCLE_CORNERS = 64
_MOST_TURBINES = 20  # On the thinnest cable. `capacity` has no unit in windIO, and a larger one is MW or amperes.


def farms(root: Node, instance: str | int | None = None) -> list[tuple[str, Node]]:
    """All, or the one of this number; each with the prefix of its ids."""
    found = [farm for farm in (root["wind_farm"] or root).items() if farm["layouts"]]
    named = [(f"F{number}-" if len(found) > 1 else "", farm) for number, farm in enumerate(found, 1)]
    if instance is None:
        return named
    if str(instance) not in map(str, range(1, len(found) + 1)):
        raise InputError(f"{root.place}: there is no farm {instance!r}; choose from 1 to {len(found)}")
    return [named[int(instance) - 1]]


def site_source(source: str, root: Node, instance: str | int | None, chosen_crs: str | None) -> SiteSource:
    chosen, grids = farms(root, instance), []
    if len(chosen) > 1:
        notice(f"{source}: its {len(chosen)} farms are designed together; --instance picks one by its number")
    for prefix, farm in chosen:
        layout = _layout(farm, warn=True)
        turbines, substations = _names(prefix, farm)
        powers = _rated_powers(farm, layout, len(turbines))
        rows: list[tuple[str, Any]] = [(source, ["id", "role", "x (m)", "y (m)", "rated_power_mw", "max_load_mw"])]
        for name, (x, y), power in zip(turbines, _points(layout["coordinates"]), powers, strict=True):
            rows.append((f"{source}, turbine {name}", [name, "customer", x, y, power, None]))
        for name, (own, (x, y)) in zip(substations, _substations(farm), strict=True):
            limit = own["capacity"].number("capacity", 0) if own["capacity"] else None
            if limit is not None and len(substations) == 1 and (None in powers or len(set(powers)) > 1):
                notice(f"{own.place}: its capacity of {limit:g} MW is not checked, for want of one rated power")
                limit = None
            rows.append((own.place, [name, "depot", x, y, None, limit]))
        systems = {_crs(holder["coordinates"]) for holder in (layout, *(own for own, _ in _substations(farm)))} - {None}
        if len(systems) > 1:
            raise InputError(f"{source}: the turbines and substations name different reference systems")
        grids.append(Grid(source, rows, crs=next(iter(systems), None)))
    is_placed = chosen_crs is not None and chosen_crs.lower() != PLANAR
    crs = grids[0].crs or (chosen_crs if is_placed else None)
    try:
        areas = [
            area
            for kind, key in ((BORDER, "boundaries"), (OBSTACLE, "exclusions"))
            for area in _areas(kind, root["site"][key], crs)
        ]
    except InputError as error:
        raise InputError(f"{error}; mend the site's borders and exclusions, or remove the key 'site'") from None
    return SiteSource(grids, areas)


def add_cables(sites: Sites, root: Node, instance: str | int | None, chosen: Rules) -> None:
    """The first farm's cables become the default. Without prices they only limit a string, and cost is length."""
    farm = farms(root, instance)[0][1]
    cables = farm["electrical_collection_array"]["cables"]
    counts = [each.number("capacity", 0) for each in (cables["turbines_supplied"] or cables["capacity"]).items()]
    if not counts:
        return
    are_turbines = cables["turbines_supplied"] or farm["name"].word() == OWN_NAME
    if not are_turbines and (min(counts) > _MOST_TURBINES or any(count % 1 for count in counts)):
        if chosen.cables is None and chosen.capacity is None:
            raise InputError(
                f"{cables.place}: these capacities have no unit, and are no likely numbers of turbines; "
                "list those under turbines_supplied, or give --cables or --capacity"
            )
        return

    def column(key: str) -> list[float | None]:
        values = [each.number(key, 0) if each else None for each in cables[key].items()] or [None] * len(counts)
        if len(values) != len(counts):
            raise InputError(f"{cables[key].place}: {len(values)} values of {key} for {len(counts)} cables")
        return values

    names = [each.text() for each in cables["cable_type"].items()]
    names = names if len(names) == len(counts) else list(map(str, range(len(counts))))
    rows = zip(names, counts, column("cost"), column("current_capacity"), column("cross_section"), strict=True)
    data = tuple(
        CableData(name, count, cost, current=amperes, cross_section=area) for name, count, cost, amperes, area in rows
    )
    priced = [each[:3] for each in data] if all(each.cost is not None for each in data) else None
    sites.defaults = Rules(capacity=max(counts), cables=priced)
    sites.extras = replace(sites.extras, cable_data=data)


def links(source: str, root: Node, problem: Problem) -> list[Link]:
    """The collection array. Turbines count from 0; -1 is the last substation, -2 the one before it.

    A fourth item of an edge, after its cable, holds the x and y of its route.
    """
    found, known, every = [], set(problem.ids), farms(root)
    for prefix, farm in every:
        names, substations = list[str](), len(_substations(farm))
        for own, nodes in zip(_names(prefix, farm), (problem.customers, problem.depots), strict=True):
            by_order = len(every) == 1 and len(own) == len(nodes) and not known.issuperset(own)
            names += [problem.ids[node] for node in nodes] if by_order else own
        if len(every) == 1 and substations and (problem.extras.proposal or substations < len(problem.depots)):
            names[-substations:] = _depots_at(farm, problem, names[-substations:])
        for edge in farm["electrical_collection_array"]["edges"].items() if known.intersection(names) else ():
            ends = [end.number("node") for end in edge.items()[:2]]
            if len(ends) < 2 or any(end % 1 or not -substations <= end < len(names) for end in ends):
                raise InputError(
                    f"{edge.place}: expected [from, to, cable], with turbines from 0 and substations from -1"
                )
            routes = [_route(each, _layout(farm), problem) for each in edge.items()[3:4] if each["x"]]
            found.append(Link(names[int(ends[0])], names[int(ends[1])], route=routes[0] if routes else None))
    if not found:
        raise InputError(f"{source}: it has no electrical_collection_array with edges between these sites")
    return found


def _depots_at(farm: Node, problem: Problem, names: list[str]) -> list[str]:
    """For a farm that has only the depots in use: the id of the depot at each substation's place, or else its name."""
    extras = problem.extras
    if extras.plane is None or not len(problem.depots):
        return names
    points, ground = np.array([point for _, point in _substations(farm)]), Ground(extras)
    places, found = _in_sites_system(points, farm.place, _layout(farm), problem), []
    near = 1e-6 * float(np.ptp(extras.plane, axis=0).max()) if extras.degrees is None else _SAME_METRES
    for name, place, point in zip(names, places, ground.to_plane(places), strict=True):
        gaps = np.hypot(*(extras.plane[problem.depots] - point).T)
        unlisted = id_at(extras.proposal, place) if extras.proposal else name
        found.append(problem.ids[problem.depots[gaps.argmin()]] if gaps.min() <= near else unlisted)
    return found


def in_metres(crs: str) -> str:
    """A projected system as windIO names it: a PROJ string, whose unit is the metre."""
    return re.sub(r"\+(units|to_meter)=\S+", "+units=m", proj_string(crs))


def _route(coordinates: Node, layout: Node, problem: Problem) -> Route | None:
    if problem.street_rules is None and not problem.has_free_routes:
        return None
    points = _in_sites_system(np.array(_points(coordinates)), coordinates.place, layout, problem)
    return as_route(coordinates.place, points.tolist())


def _in_sites_system(points: Floats, place: str, layout: Node, problem: Problem) -> Floats:
    """In degrees where the sites have them, and else in their own unit."""
    extras, crs = problem.extras, _crs(layout["coordinates"])
    if extras.degrees is None:
        return points / (extras.unit_metres or 1.0)
    if crs is None or (extras.crs and crs == in_metres(extras.crs)):  # A PROJ string may lack the shift of the datum.
        crs = extras.crs or utm_zone(extras.degrees)
    crs = standard_name(crs, place)
    return in_degrees(points / _metres_per_unit(crs, place), crs, lambda _: place)


def _metres_per_unit(crs: str | None, place: str) -> float:
    """Coordinates are metres, even in a system that counts in feet."""
    crs = crs and standard_name(crs, place)
    return 1.0 if not crs or is_geographic(crs) else unit_metres(crs)


def _layout(farm: Node, warn: bool = False) -> Node:
    layouts = farm["layouts"]
    found = layouts.items() if layouts.is_list or layouts["coordinates"] else list(layouts.entries().values())
    if not found:
        raise InputError(f"{layouts.place}: expected a layout with coordinates")
    if warn and len(found) > 1:
        notice(f"{layouts.place}: of {len(found)} layouts, only the first is read")
    return found[0]


def _names(prefix: str, farm: Node) -> tuple[list[str], list[str]]:
    """The ids of the turbines and of the substations."""
    layout = _layout(farm)
    size, given = len(_points(layout["coordinates"])), [each.text() for each in layout["turbine_identifiers"].items()]
    if given and len(given) != size:
        raise InputError(f"{layout.place}: {len(given)} turbine_identifiers for {size} turbines")
    substations = [f"{prefix}S{at + 1}" for at in range(len(_substations(farm)))]
    return [prefix + name for name in given or (f"T{at}" for at in range(size))], substations


def _substations(farm: Node) -> list[tuple[Node, tuple[float, float]]]:
    every = (each["electrical_substation"] or each for each in farm["electrical_substations"].items())
    return [(each, point) for each in every for point in _points(each["coordinates"])]


def _points(coordinates: Node) -> list[tuple[float, float]]:
    x, y = ([each.number(axis) for each in coordinates[axis].items()] for axis in "xy")
    if not x or len(x) != len(y):
        raise InputError(f"{coordinates.place}: expected coordinates with as many x as y, found {len(x)} and {len(y)}")
    return list(zip(x, y, strict=True))


def _crs(coordinates: Node) -> str | None:
    return coordinates["crs"].text() if coordinates["crs"] else None


def _rated_powers(farm: Node, layout: Node, size: int) -> list[float | None]:
    """In MW. The design needs no turbine, so one that cannot be read is only a warning."""
    types = layout["turbine_types"].items()
    try:
        turbines = (
            [farm["turbine_types"][each.text()] for each in types]
            if len(types) == size
            else [farm["turbines"] or farm["turbine"]]
        )
        watts = [turbine["performance"]["rated_power"] for turbine in turbines]
        return [each.number("rated_power", 0) / 1e6 if each else None for each in watts] * (size // len(watts))
    except InputError as error:
        notice(f"{error}; so the turbines' rated power is not known")
        return [None] * size


def _areas(kind: str, holder: Node, sites_crs: str | None) -> list[AreaFeature]:
    rings = [(each, _points(each)) for each in holder["polygons"].items()]
    if circle := holder["circle"]:
        ((x, y),), radius = _points(circle["center"]), circle["radius"].number("radius", 0)
        angles = [math.tau * at / _CIRCLE_CORNERS for at in range(_CIRCLE_CORNERS)]
        radius /= math.cos(math.pi / _CIRCLE_CORNERS)  # The polygon holds the whole circle.
        rings.append((circle, [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]))
    found = []
    for own, ring in rings:
        crs = _crs(own) or sites_crs
        corners = (np.array(ring) / _metres_per_unit(crs, own.place)).tolist()
        found.append(AreaFeature(kind, Feature(own.place, None, {}, "Polygon", [corners]), crs))
    return found
