"""TSPLIB and VRPLIB files, which share a syntax: `KEY : value` lines, then sections of numbers.

The `vrplib` package reads neither ATT and GEO distances nor most explicit layouts, and names no row in errors.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringwood.formats.benchmarks.numbers import Lines, numbered_lines, numbers_in
from ringwood.inputs.builder import MAX_NODES, Sites, require_size
from ringwood.inputs.tables.link_table import LinkRow
from ringwood.model import metrics
from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import Role
from ringwood.model.rules import MAX_NUMBER, Rules

_KEY = re.compile(r"\s*([A-Za-z][A-Za-z_0-9]*)\s*(?::(.*))?")
_METRICS = {  # The distance, and whether it is then rounded to the nearest whole number.
    "EUC_2D": (metrics.euclidean, True),
    "EUC_3D": (metrics.euclidean, True),
    "EXACT_2D": (metrics.euclidean, False),
    "EXACT_3D": (metrics.euclidean, False),
    "MAN_2D": (metrics.manhattan, True),
    "CEIL_2D": (metrics.euclidean_rounded_up, False),
    "ATT": (metrics.pseudo_euclidean, False),
    "GEO": (metrics.tsplib_geographic, False),
}
_TRIANGLES = {  # Whether the rows are those of the upper triangle, and whether they leave out the diagonal.
    "UPPER_ROW": (True, 1),
    "LOWER_COL": (True, 1),
    "UPPER_DIAG_ROW": (True, 0),
    "LOWER_DIAG_COL": (True, 0),
    "LOWER_ROW": (False, 1),
    "UPPER_COL": (False, 1),
    "LOWER_DIAG_ROW": (False, 0),
    "UPPER_DIAG_COL": (False, 0),
}
_READ = {"TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"}
_READ |= {f"{name}_SECTION" for name in ("NODE_COORD", "EDGE_WEIGHT", "DEMAND", "DEPOT", "FIXED_EDGES")}
_HARMLESS = {"NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION"}
_LIMITS = ("DISTANCE", "VEHICLES_MAX_DURATION", "VEHICLES_MAX_DISTANCE")  # The first two count service times.
_READ |= {*_LIMITS, "SERVICE_TIME", "SERVICE_TIME_SECTION"}
_LACKING = {
    "ATSP": "asymmetric costs",
    "ACVRP": "asymmetric costs",
    "VRPTW": "time windows",
    "CVRPTW": "time windows",
    "TSPTW": "time windows",
    "TIME_WINDOW_SECTION": "time windows",
    "BACKHAUL_SECTION": "backhauls",
    "PICKUP_AND_DELIVERY_SECTION": "pickups and deliveries",
    "PRIZE_SECTION": "prizes",
}


class _Entry(NamedTuple):
    place: str
    value: str
    lines: Lines


def is_tsplib(text: str) -> bool:
    return re.search(r"^\s*DIMENSION\s*:|^\s*NODE_COORD_SECTION", text[:5000], re.MULTILINE | re.IGNORECASE) is not None


def parse(source: str, text: str) -> Sites:
    """A TSP is one ring from node 1. A CVRP may have any number of rings, also of one customer."""
    entries = _entries(source, text)
    _refuse_lacking(entries)
    size = _whole(_needed(source, entries, "DIMENSION"), "DIMENSION", 1, MAX_NODES)
    role = np.full(size, Role.CUSTOMER)
    depots = _node_list(source, entries["DEPOT_SECTION"], size) if "DEPOT_SECTION" in entries else [0]
    role[depots] = Role.DEPOT
    sites = Sites(source, role, _distances(source, entries, size))
    if "DEMAND_SECTION" in entries:
        sites.demand = _by_node(source, entries["DEMAND_SECTION"], size, 1)[:, 0]
    kind = entries["TYPE"].value.split()[:1] if "TYPE" in entries else []
    if kind == ["TSP"] or (not kind and "CAPACITY" not in entries):
        sites.defaults = Rules("ring", capacity=_number(entries, "CAPACITY"), max_branches=1)
    else:
        _needed(source, entries, "CAPACITY"), _needed(source, entries, "DEMAND_SECTION")
        vehicles = _whole(entries["VEHICLES"], "VEHICLES", 0, MAX_NODES) if "VEHICLES" in entries else None
        if vehicles is not None and len(depots) > 1:
            raise InputError(f"{entries['VEHICLES'].place}: a fleet shared between depots is not supported")
        sites.defaults = Rules("ring", _number(entries, "CAPACITY"), max_branches=vehicles, min_ring_size=1)
    _read_limit(source, entries, sites)
    if fixed := entries.get("FIXED_EDGES_SECTION"):
        ends = [str(node + 1) for node in _node_list(source, fixed, size)]
        if len(ends) % 2:
            raise InputError(f"{fixed.place}: the fixed edges have an odd number of ends")
        sites.links = [
            LinkRow(fixed.place, *pair, None, False, "required") for pair in zip(ends[::2], ends[1::2], strict=True)
        ]
    return sites


def _entries(source: str, text: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    section: Lines | None = None
    for row, line in numbered_lines(text):
        key = _KEY.fullmatch(line)
        if key is None:
            if section is None:
                raise InputError(f"{source}, row {row}: expected 'KEY : value' or a section, found {line[:40]!r}")
            section.append((row, line))
            continue
        name = key[1].upper()
        if name == "EOF":
            break
        if name in entries and name not in _HARMLESS:
            raise InputError(f"{source}, row {row}: {name} is given twice")
        entries[name] = _Entry(f"{source}, row {row}", (key[2] or "").strip().upper(), [])
        section = entries[name].lines if name.endswith("_SECTION") else None
    return entries


def _refuse_lacking(entries: dict[str, _Entry]) -> None:
    for name, entry in entries.items():
        feature = (entry.value.split() or ["TSP"])[0] if name == "TYPE" else name
        if feature in _LACKING:
            raise InputError(f"{entry.place}: {_LACKING[feature]} are not supported ({feature})")
        if feature not in _READ | _HARMLESS | {"TSP", "CVRP", "DCVRP", "MDVRP"}:
            raise InputError(f"{entry.place}: {feature} is not supported")


def _needed(source: str, entries: dict[str, _Entry], name: str) -> _Entry:
    if name not in entries:
        raise InputError(f"{source}: {name} is missing")
    return entries[name]


def _whole(entry: _Entry, name: str, least: int, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", entry.value) or not least <= int(entry.value) <= most:
        raise InputError(
            f"{entry.place}: {name} is {entry.value!r}, but must be a whole number from {least} to {most:,}"
        )
    return int(entry.value)


def _read_limit(source: str, entries: dict[str, _Entry], sites: Sites) -> None:
    """A limit on a ring's length or duration becomes `max_path_length`. One of 0 is none."""
    limits = {name: limit for name in _LIMITS if (limit := _number(entries, name))}
    if not limits:
        return
    name, *others = limits
    if others:
        raise InputError(f"{entries[others[0]].place}: {others[0]} is not supported together with {name}")
    sites.defaults = replace(sites.defaults, max_path_length=limits[name])
    if name != "VEHICLES_MAX_DISTANCE":
        times = np.full(len(sites.role), _number(entries, "SERVICE_TIME") or 0.0)
        if "SERVICE_TIME_SECTION" in entries:
            times = _by_node(source, entries["SERVICE_TIME_SECTION"], len(times), 1)[:, 0]
        sites.stop_length = times * (sites.role != Role.DEPOT) if times.any() else None


def _number(entries: dict[str, _Entry], name: str) -> float | None:
    if name not in entries:
        return None
    place, value, _ = entries[name]
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", value):
        raise InputError(f"{place}: {name} is {value!r}, which is not a number of at least 0")
    return float(value)


def _node_list(source: str, entry: _Entry, size: int) -> list[int]:
    nodes = []
    for line in entry.lines:
        for number in numbers_in(source, [line], least=-1).tolist():
            if number != -1 and (number % 1 or not 1 <= number <= size):
                raise InputError(f"{source}, row {line[0]}: there is no node {number:g}")
            if number != -1:
                nodes.append(int(number) - 1)
    return nodes


def _by_node(source: str, entry: _Entry, size: int, width: int, least: float = 0.0) -> Floats:
    """A section with a row for each node, in any order."""
    values = np.full((size, width), np.nan)
    for line in entry.lines:
        numbers, place = numbers_in(source, [line], least), f"{source}, row {line[0]}"
        if len(numbers) != width + 1:
            raise InputError(f"{place}: expected a node and {width} numbers, found {len(numbers) - 1}")
        if numbers[0] % 1 or not 1 <= numbers[0] <= size or not np.isnan(values[int(numbers[0]) - 1, 0]):
            raise InputError(f"{place}: node {numbers[0]:g} is repeated, or not from 1 to {size}")
        values[int(numbers[0]) - 1] = numbers[1:]
    if (is_missing := np.isnan(values[:, 0])).any():
        raise InputError(f"{entry.place}: this section has no row for node {is_missing.argmax() + 1} of {size}")
    return values


def _distances(source: str, entries: dict[str, _Entry], size: int) -> Costs:
    place, kind, _ = _needed(source, entries, "EDGE_WEIGHT_TYPE")
    if kind == "EXPLICIT":
        return Costs(size, matrix=_matrix(source, entries, size))
    if kind not in _METRICS:
        raise InputError(f"{place}: the distance {kind!r} is not supported; use EXPLICIT or {', '.join(_METRICS)}")
    points = _by_node(source, _needed(source, entries, "NODE_COORD_SECTION"), size, 2 + ("3D" in kind), -MAX_NUMBER)
    return Costs(size, points=points, metric=_METRICS[kind][0], rounded=_METRICS[kind][1])


def _matrix(source: str, entries: dict[str, _Entry], size: int) -> Floats:
    place, layout, _ = _needed(source, entries, "EDGE_WEIGHT_FORMAT")
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise InputError(f"{place}: the layout {layout!r} is not supported")
    require_size(source, size, is_matrix=True)
    section = _needed(source, entries, "EDGE_WEIGHT_SECTION")
    numbers = numbers_in(source, section.lines, most=math.inf)  # The diagonal may hold anything.
    is_upper, offset = _TRIANGLES.get(layout, (True, 0))
    expected = size * size if layout == "FULL_MATRIX" else size * (size + 1 - 2 * offset) // 2
    if len(numbers) != expected:
        raise InputError(f"{section.place}: {layout} for {size} nodes needs {expected} costs, found {len(numbers)}")
    if layout == "FULL_MATRIX":
        matrix = numbers.reshape(size, size)
    else:
        matrix = np.zeros((size, size))
        matrix[np.triu_indices(size, offset) if is_upper else np.tril_indices(size, -offset)] = numbers
        matrix = np.maximum(matrix, matrix.T)
    np.fill_diagonal(matrix, 0.0)
    return matrix
