"""Prodhon's location-routing files, in which the sets of Prins, Tuzun, Barreto and Schneider are published.

The numbers of customers and of depots come first, and then a row of x and y for each depot and each customer. Single
numbers follow: a vehicle's capacity, each depot's capacity, each demand, each opening cost, a vehicle's cost, and 0 if
links cost whole numbers or else 1.
"""

from __future__ import annotations

import math
import re

import numpy as np

from ringwood.formats.benchmarks.numbers import count_in, numbered_lines, numbers_in
from ringwood.inputs.builder import Sites, require_size
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.metrics import euclidean_rounded_up
from ringwood.model.problem import Role
from ringwood.model.rules import MAX_NUMBER, Rules

# A whole cost is the distance times this, rounded up as in the published values. The format's description truncates.
WHOLE_FACTOR = 100


def is_prodhon(text: str) -> bool:
    """A Euclidean Steiner file starts alike, but has only as many points in a row as its second number says."""
    if (start := re.match(r"\s*[0-9]{1,9}[ \t]*\n\s*([0-9]{1,9})[ \t]*\n", text)) is None:
        return False
    points = numbered_lines(text)[2 : 3 + int(start[1])]
    return len(points) > int(start[1]) and all(len(line.split()) > 1 for _, line in (points[0], points[-1]))


def parse(source: str, text: str) -> Sites:
    lines = numbered_lines(text)
    customers, depots = count_in(lines[0][1]), count_in(lines[1][1])
    if not customers or not depots:
        raise InputError(f"{source}, row {lines[bool(customers)][0]}: expected at least one customer and one depot")
    size = customers + depots
    require_size(source, size)
    points = np.array([_point(source, row, line) for row, line in lines[2 : 2 + size]])
    numbers, needed = numbers_in(source, lines[2 + size :]), 3 + size + depots
    if len(numbers) != needed:
        raise InputError(
            f"{source}, row {lines[-1][0]}: {customers} customers and {depots} depots need {needed} capacities, "
            f"demands and costs after their coordinates, found {len(numbers)}"
        )
    capacity, *_, vehicle_cost, is_real = numbers.tolist()
    if is_real not in (0, 1):
        raise InputError(
            f"{source}, row {lines[-1][0]}: expected 0 for whole costs or 1 for real ones, not {is_real:g}"
        )
    max_load, demand, open_cost = np.split(numbers[1:-2], [depots, size])
    blanks = np.full(customers, math.nan)
    return Sites(
        source,
        np.repeat([Role.DEPOT, Role.CUSTOMER], [depots, customers]),
        Costs(size, points=points) if is_real else Costs(size, None, WHOLE_FACTOR * points, euclidean_rounded_up),
        ids=[f"d{at + 1}" for at in range(depots)] + [f"c{at + 1}" for at in range(customers)],
        demand=np.append(np.zeros(depots), demand),
        open_cost=np.append(open_cost, blanks),
        max_load=np.append(max_load, blanks),
        max_load_heading="max_load",
        defaults=Rules("ring", capacity, min_ring_size=1, branch_cost=vehicle_cost),
    )


def _point(source: str, row: int, line: str) -> list[float]:
    """Zeros may follow the two coordinates."""
    numbers = numbers_in(source, [(row, line)], least=-MAX_NUMBER).tolist()
    if len(numbers) < 2 or any(numbers[2:]):
        raise InputError(f"{source}, row {row}: expected two coordinates, found {line.strip()[:40]!r}")
    return list(numbers[:2])
