"""The two formats of uncapacitated facility location. A depot is added, which reaches each facility for nothing."""

from __future__ import annotations

import re

import numpy as np

from ringwood.formats.benchmarks.numbers import Lines, numbered_lines, numbers_in
from ringwood.inputs.builder import Sites, require_size
from ringwood.model.arrays import Floats
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import Role
from ringwood.model.rules import Rules


def is_by_customer(text: str) -> bool:
    """A tree file starts alike, but goes on with a row of its matrix, in fields four wide."""
    found = re.match(r"\s*([0-9]{1,9})[ \t]+([0-9]{1,9})\s*\n([ \t]*\S+[ \t]+\S+)[ \t]*\n", text)
    if found is None:
        return False
    facilities, customers = int(found[1]), int(found[2])
    adds_up = len(text.split()) == 2 + 2 * facilities + customers * (facilities + 1)
    return adds_up or (facilities > 1 and (len(found[3]) < 12 or not re.fullmatch(r"[ 0-9]+", found[3])))


def is_by_facility(text: str) -> bool:
    return re.match(r"\s*(FILE:.*\n\s*[0-9]|[0-9]{1,9}[ \t]+[0-9]{1,9}[ \t]+0[ \t]*\n)", text, re.I) is not None


def parse_by_customer(source: str, text: str) -> Sites:
    """OR-Library's: `m n`, each facility's capacity and opening cost, then each customer's demand and m costs.

    The capacities are those of another problem, which may split a demand. They are not read.
    """
    lines = numbered_lines(text.replace("capacity", "0"))
    facilities, customers = _counts(source, lines[0])
    numbers = _body(source, lines, 2 * facilities + customers * (facilities + 1))
    table = numbers[2 * facilities :].reshape(customers, facilities + 1)
    return _sites(source, numbers[1 : 2 * facilities : 2], table[:, 1:], table[:, 0])


def parse_by_facility(source: str, text: str) -> Sites:
    """UflLib's: a title, `m n 0`, then each facility's number, opening cost and n costs."""
    lines = numbered_lines(text)
    lines = lines[lines[0][1].lstrip().upper().startswith("FILE:") :]
    facilities, customers = _counts(source, lines[0])
    table = _body(source, lines, facilities * (customers + 2)).reshape(facilities, customers + 2)
    if (is_misnumbered := table[:, 0] != np.arange(1, facilities + 1)).any():
        at = int(is_misnumbered.argmax())
        rows = [row for row, line in lines[1:] for _ in line.split()]
        cause = f"the entry of facility {at + 1} starts with {table[at, 0]:g}, not with its number"
        raise InputError(f"{source}, row {rows[at * (customers + 2)]}: {cause}")
    return _sites(source, table[:, 1], table[:, 2:].T, np.ones(customers))


def _counts(source: str, header: tuple[int, str]) -> tuple[int, int]:
    counts = numbers_in(source, [header])[:2]
    if len(counts) < 2 or (counts % 1).any() or not counts.all():
        raise InputError(f"{source}, row {header[0]}: expected the numbers of facilities and of customers")
    require_size(f"{source}, row {header[0]}", int(counts.sum()) + 1)
    return int(counts[0]), int(counts[1])


def _body(source: str, lines: Lines, count: int) -> Floats:
    """The numbers under the header."""
    numbers = numbers_in(source, lines[1:])
    if len(numbers) != count:
        raise InputError(f"{source}, row {lines[0][0]}: announces {count:,} numbers, but {len(numbers):,} follow")
    return numbers


def _sites(source: str, open_cost: Floats, costs: Floats, demand: Floats) -> Sites:
    """`costs` has a row for each customer."""
    counts = [1, len(open_cost), len(demand)]
    size, facilities = sum(counts), 1 + np.arange(len(open_cost))
    customers = 1 + len(open_cost) + np.arange(len(demand))
    return Sites(
        source,
        np.repeat([Role.DEPOT, Role.FACILITY, Role.CUSTOMER], counts),
        Costs(size).listing(0, facilities, 0.0).listing(facilities, 0, 0.0),
        ids=["depot", *(f"F{at}" for at in facilities), *(f"C{at + 1}" for at in range(len(demand)))],
        demand=np.concatenate([np.zeros(size - len(demand)), demand]),
        open_cost=np.concatenate([[0.0], open_cost, np.zeros(len(demand))]),
        assignments=Costs(size).listing(customers[:, None], facilities, costs),
        defaults=Rules("facility"),
    )
