"""The layouts of wake models and optimisers: FLORIS, TopFarm, and the case studies of IEA Wind Task 37. In metres."""

from __future__ import annotations

from typing import Any

from ringwood.formats.wind.yaml_nodes import Node
from ringwood.inputs.sources import SiteSource
from ringwood.inputs.tables.header_detection import Grid
from ringwood.model.errors import InputError

_FLORIS_MEGAWATTS = {"nrel_5mw": 5.0, "iea_10mw": 10.0, "iea_15mw": 15.0, "iea_22mw": 22.0}  # Its turbine library.

_Site = tuple[str, list[Any]]  # Its place; and its id, role, x, y and rated power.


def site_source(source: str, root: Node) -> SiteSource | None:
    """None if the file is none of these. Turbines without names are T0, T1 and so on."""
    sites = _floris(root) or _top_farm(root) or _task_37(root)
    if not sites:
        return None
    return SiteSource([Grid(source, [(source, ["id", "role", "x (m)", "y (m)", "rated_power_mw"]), *sites])], [])


def _floris(root: Node) -> list[_Site]:
    farm = root["farm"]["properties"] or root["farm"] or root  # Version 2 has the further level.
    sites = _from_axes(farm["layout_x"], farm["layout_y"])
    types = farm["turbine_type"].items()
    if len(types) in (1, len(sites)):
        for at, (_, cells) in enumerate(sites):
            cells[-1] = _FLORIS_MEGAWATTS.get(types[at % len(types)].word().lower())
    return sites


def _top_farm(root: Node) -> list[_Site]:
    turbines = _by_name(root["layout"] or root["turbines"], "T")
    if not any(own["position"] for _, own in turbines):
        return []
    kilowatts = {name: own["rated_power"] for name, own in _by_name(root["turbine_types"], "")}
    sites = []
    for name, own in turbines:
        power = kilowatts.get((own["turbine_type"] or own["type"]).word())
        sites.append(
            _site(name, "customer", own["position"] or own, power.number("rated_power", 0) / 1e3 if power else None)
        )
    return sites + [_site(name, "depot", own["position"] or own) for name, own in _by_name(root["transformers"], "S")]


def _task_37(root: Node) -> list[_Site]:
    positions = root["definitions"]["position"]["items"]
    if positions.is_list:
        return [_site(f"T{at}", "customer", own) for at, own in enumerate(positions.items())]
    return _from_axes(positions["xc"], positions["yc"])


def _by_name(holder: Node, prefix: str) -> list[tuple[str, Node]]:
    """The entries of a list or a mapping, each with its `name`, or else its key or number."""
    entries = {f"{prefix}{at}": own for at, own in enumerate(holder.items())} if holder.is_list else holder.entries()
    return [(own["name"].word() or key, own) for key, own in entries.items()]


def _from_axes(east: Node, north: Node) -> list[_Site]:
    x, y = east.items(), north.items()
    if len(x) != len(y):
        raise InputError(f"{(east or north).place}: expected as many x as y, found {len(x)} and {len(y)}")
    return [(x[at].place, [f"T{at}", "customer", x[at].number("x"), y[at].number("y"), None]) for at in range(len(x))]


def _site(name: str, role: str, position: Node, megawatts: float | None = None) -> _Site:
    axes = position.items()
    if len(axes) not in (2, 3):
        raise InputError(f"{position.place}: expected a position of {name}, as [x, y]")
    return position.place, [name, role, axes[0].number("x"), axes[1].number("y"), megawatts]
