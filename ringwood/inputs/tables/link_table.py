"""The rows of a link table, which price, forbid or require links and assignments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ringwood.inputs.tables.column_names import LINK_ENDS
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.arrays import Ints
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.problem import ASSIGNMENT, LinkKey, Role, plain

STATUSES = ("allowed", "forbidden", "existing", "required")
LINKS = TableSchema(
    "links",
    {**LINK_ENDS, "cost": ("costs", "price", "weight"), "kind": ("type",), "status": ("state",)},
    needs=(("from", "to"),),
    numbers=("cost",),
    words={"kind": ("link", "assignment"), "status": STATUSES},
)
_COST_BY_STATUS = {"forbidden": math.inf, "existing": 0.0}


class LinkRow(NamedTuple):
    place: str  # "links.csv, row 3"
    start: str
    end: str
    cost: float | None
    is_assignment: bool
    status: str


def apply_rows(
    rows: Sequence[LinkRow],
    ids: Sequence[str],
    role: Ints,
    link_costs: Costs,
    assignment_costs: Costs,
    are_lengths: bool,
) -> tuple[Costs, Costs, frozenset[LinkKey]]:
    """The costs with the rows laid over them, and the required links. The factors apply only to lengths."""
    number, is_assignable = Ids(ids), np.isin(role, (Role.CUSTOMER, Role.FACILITY)).tolist()
    listed: dict[LinkKey, tuple[float, LinkRow]] = {}
    for row in rows:
        link = _link_of(row, number, is_assignable)
        cost = _COST_BY_STATUS.get(row.status, row.cost)
        costs = assignment_costs if row.is_assignment else link_costs
        if are_lengths and cost and cost < math.inf:
            cost = float((costs if row.status == "allowed" else replace(costs, longest=math.inf)).of_lengths(cost))
        elif cost is None:
            cost = float(replace(costs, longest=math.inf).between(*link[:2]))
            if cost == math.inf:
                raise InputError(f"{row.place}: no cost, and no coordinates to work one out from")
        is_limited = row.status == "allowed" and costs.longest < math.inf and not are_lengths
        if is_limited and _length(costs, link, cost) > costs.longest:
            cost = math.inf
        earlier_cost, earlier = listed.setdefault(link, (cost, row))
        if (earlier_cost, earlier.status) != (cost, row.status):
            raise InputError(f"{row.place}: {row.start} - {row.end} is listed differently at {earlier.place}")
    assignments = {link[:2]: cost for link, (cost, _) in listed.items() if link[2] == ASSIGNMENT}
    links = {link[:2]: cost for link, (cost, _) in listed.items() if link[2] != ASSIGNMENT}
    links |= {(end, start): cost for (start, end), cost in links.items()}
    required = frozenset(link for link, (_, row) in listed.items() if row.status == "required")
    return link_costs.overriding(links), assignment_costs.overriding(assignments), required


def _length(costs: Costs, link: LinkKey, cost: float) -> float:
    return cost if costs.is_sparse else float(costs.lengths(*link[:2]))


def _link_of(row: LinkRow, number: Ids, is_assignable: list[bool]) -> LinkKey:
    start, end = number.needed(row.start, row.place), number.needed(row.end, row.place)
    if start == end:
        raise InputError(f"{row.place}: a link from {row.start} to itself")
    if row.is_assignment and not is_assignable[start]:
        raise InputError(f"{row.place}: only a customer can be assigned, and {row.start} is none")
    return (start, end, ASSIGNMENT) if row.is_assignment else plain(start, end)
