"""Cordeau's multi-depot routing files: `2 m n t`, t lines `duration capacity`, n customers, t depots."""

from __future__ import annotations

import math
import re

import numpy as np

from ringwood.formats.benchmarks.numbers import numbered_lines, numbers_in
from ringwood.inputs.builder import Sites
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import Role
from ringwood.model.rules import MAX_NUMBER, Rules

_MULTI_DEPOT = 2
_LACKING = {0: "single-depot files", 1: "periods", 3: "site dependencies", 4: "time windows"}


def is_cordeau(text: str) -> bool:
    return re.match(r"\s*[0-7]([ \t]+[0-9]{1,9}){3}[ \t]*(\n|$)", text) is not None


def parse(source: str, text: str) -> Sites:
    (row, header), *lines = numbered_lines(text)
    kind, rings, customers, depots = map(int, header.split())
    if kind != _MULTI_DEPOT:
        raise InputError(f"{source}, row {row}: {_LACKING[min(kind, 4)]} are not supported (type {kind})")
    if len(lines) != customers + 2 * depots or not depots:
        needed = f"{customers} customers and {depots} depots need {customers + 2 * depots} rows after the first"
        raise InputError(f"{source}, row {lines[-1][0] if lines else row}: {needed}, found {len(lines)}")

    def fields(at: int, count: int) -> list[float]:
        numbers = numbers_in(source, lines[at : at + 1], -MAX_NUMBER, math.inf if count == 2 else MAX_NUMBER).tolist()
        if len(numbers) < count:
            raise InputError(f"{source}, row {lines[at][0]}: expected {count} numbers, found {len(numbers)}")
        if count != 3 and numbers[count - 1] < 0:
            raise InputError(f"{source}, row {lines[at][0]}: a capacity or demand of {numbers[count - 1]:g}")
        if count != 3 and not 0 <= numbers[count - 2] <= MAX_NUMBER:
            raise InputError(f"{source}, row {lines[at][0]}: a duration of {numbers[count - 2]:g}")
        if count > 2 and numbers[0] != at - depots + 1:
            raise InputError(f"{source}, row {lines[at][0]}: expected node {at - depots + 1}, found {numbers[0]:g}")
        return numbers[:count]

    capacity, duration = [fields(at, 2)[1] for at in range(depots)], fields(0, 2)[0]
    if differing := [lines[at][0] for at in range(depots) if fields(at, 2)[0] != duration]:
        raise InputError(f"{source}, row {differing[0]}: duration limits that differ by depot are not supported")
    nodes = [fields(depots + at, 5) for at in range(customers)]
    nodes += [[*fields(depots + customers + at, 3), 0, 0] for at in range(depots)]
    table, is_common = np.array(nodes), len(set(capacity)) == 1
    return Sites(
        source,
        np.array([Role.CUSTOMER] * customers + [Role.DEPOT] * depots),
        Costs(len(table), points=table[:, 1:3].copy()),
        demand=table[:, 4],
        own_capacity=None if is_common else np.array([math.nan] * customers + capacity),
        stop_length=table[:, 3].copy() if table[:, 3].any() else None,
        defaults=Rules(
            "ring",
            capacity[0] if is_common else None,
            max_branches=rings,
            min_ring_size=1,
            max_path_length=duration or None,
        ),
    )
