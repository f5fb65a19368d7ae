"""Lays the rows of link tables over the costs that follow from the sites' places."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ringwood.inputs.geo.street_links import default_lengths, refuse_bare_lengths
from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.tables import units
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.link_table import LinkRow, LinkSheet
from ringwood.inputs.tables.rows import as_word, notice
from ringwood.model.arrays import Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK, Cable, CableData
from ringwood.model.errors import InputError, unknown
from ringwood.model.input_extras import InputExtras
from ringwood.model.link_terms import NOT_BUILT, TERMS, LinkTerms, Losses
from ringwood.model.problem import ASSIGNMENT, LinkKey, Role, plain
from ringwood.model.rules import Rules

_AMPERES = units.unit_of("current (A)").load


class _Listed(NamedTuple):
    """One link: its cost for `Costs`, and then its TERMS."""

    cost: float
    length: float
    span: float
    quote: float = math.nan
    capacity: float = NOT_BUILT
    heat: float = math.nan
    cable: str | None = None


def unit_of_lengths(rows: Sequence[LinkRow]) -> float | None:
    """The metres in the unit of the first length whose heading states one."""
    headings = (row.sheet.headings.get("length") for row in rows if row.length is not None)
    return next((metres for heading in headings if (metres := units.unit_of(heading).metres)), None)


@dataclass
class ListedLinks:
    """The rows, with all that their meaning depends on."""

    rows: Sequence[LinkRow]
    ids: Sequence[str]
    role: Ints
    demand: Floats
    demand_unit: DemandUnit
    rules: Rules
    extras: InputExtras
    cables: tuple[Cable, ...]
    losses: Losses | None
    has_loads: bool  # Whether links carry loads: they do not without a depot, or between facilities.
    _factors: dict[tuple[str, str], float] = field(default_factory=dict)  # By file and column: to our units.
    _stronger: list[str] = field(default_factory=list)  # The places of existing links that no new cable equals.

    def laid_over(self, link_costs: Costs, assignment_costs: Costs) -> tuple[Costs, Costs, frozenset[LinkKey]]:
        """The costs of links and of assignments with the rows applied, and the required links."""
        if self.extras.streets is not None and link_costs.matrix is None:
            refuse_bare_lengths(self.rows)
        number, is_assignable = Ids(self.ids), np.isin(self.role, (Role.CUSTOMER, Role.FACILITY)).tolist()
        keys = [_link_of(row, number, is_assignable) for row in self.rows]
        wires, drops = (
            [(key, row) for key, row in zip(keys, self.rows, strict=True) if row.is_assignment == is_assignment]
            for is_assignment in (False, True)
        )
        if not link_costs.is_sparse and self._are_all_routes(wires):
            notice(
                f"{wires[0][1].sheet.source}: it has only lengths, and joins all customers, so no other link is built; "
                "to allow others too, add a column 'status'"
            )
            link_costs = replace(link_costs, matrix=None, points=None)
        required = frozenset(key for key, row in zip(keys, self.rows, strict=True) if row.status == "required")
        link_costs = self._laid(link_costs, wires, are_wires=True)
        if self._stronger:
            notice(
                f"{self._stronger[0]}: this link is stronger than any type in --cables, but no branch carries more "
                "than the largest type; list its type there to use all of its capacity"
            )
        return link_costs, self._laid(assignment_costs, drops, are_wires=False), required

    def _are_all_routes(self, wires: list[tuple[LinkKey, LinkRow]]) -> bool:
        """Whether the rows are a list of measured routes by which every customer reaches a depot."""
        if not wires or not all(row.sheet.has_lengths_only for _, row in wires):
            return False
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = np.array([key[:2] for key, _ in wires]).T
        part = connected_components(coo_array((np.ones(len(wires)), tuple(ends)), (len(self.ids),) * 2))[1]
        roots = part[self.role == Role.DEPOT] if Role.DEPOT in self.role else part[ends[0, :1]]
        return bool(np.isin(part[self.role == Role.CUSTOMER], roots).all())

    def _laid(self, costs: Costs, rows: list[tuple[LinkKey, LinkRow]], are_wires: bool) -> Costs:
        losses = self.losses if are_wires else None
        starts, ends = np.array([key[:2] for key, _ in rows], np.int64).reshape(-1, 2).T
        distances = costs.lengths(starts, ends)
        if self.extras.streets is not None and costs.matrix is None:
            distances = default_lengths(self.extras.streets, [row for _, row in rows], starts, ends, distances)
        cost_is_length = costs.is_sparse and all(row.length is None for _, row in rows)
        listed: dict[tuple[int, int], tuple[_Listed, LinkRow]] = {}
        for (key, row), distance in zip(rows, distances.tolist(), strict=True):
            length = self._length(row, cost_is_length)
            link = self._listed(costs, row._replace(cost=None) if cost_is_length else row, key, length, distance)
            earlier_link, earlier = listed.setdefault(key[:2], (link, row))
            if earlier is not row and (repr(earlier_link), earlier.status) != (repr(link), row.status):
                raise InputError(f"{row.place}: {row.start} - {row.end} is listed differently at {earlier.place}")
        links = {pair: link for pair, (link, _) in listed.items()}
        if are_wires:
            links |= {(end, start): link for (start, end), link in links.items()}
        if costs.is_sparse and links:
            costs = replace(costs, listed_factor=costs.factor or 1.0)
        costs = costs.overriding({pair: link.cost for pair, link in links.items()})
        return replace(costs, terms=self._terms(costs, links, losses, are_wires))

    def _terms(
        self, costs: Costs, links: Mapping[tuple[int, int], _Listed], losses: Losses | None, are_wires: bool
    ) -> LinkTerms | None:
        """Of the links of which the costs do not tell all. None if there are none, and no coarse losses."""
        rows = np.array([(*pair, *link[1:]) for pair, link in sorted(links.items()) if link.cost < math.inf], TERMS)
        has_own_length = ~np.isclose(costs.lengths(rows["start"], rows["end"]), rows["length"], rtol=1e-12, atol=0.0)
        rows = rows[has_own_length | ~np.isnan(rows["quote"]) | (rows["capacity"] != NOT_BUILT)]
        if not len(rows) and not (losses and losses.is_coarse):
            return None
        return LinkTerms(costs.size, rows, are_wires and bool(self.cables), losses)

    def _length(self, row: LinkRow, cost_is_length: bool) -> float | None:
        """What the row states, in the sites' unit."""
        if row.length is None:
            return row.cost if cost_is_length else None
        if (key := (row.sheet.source, "length")) not in self._factors:
            heading, ours = row.sheet.headings["length"], self.extras.unit_metres
            metres = units.unit_of(heading).metres
            if metres not in (None, 1.0) and ours is None:
                notice(f"{key[0]}: {heading!r} has a unit and the sites' x and y have none; they are taken as metres")
            self._factors[key] = metres / (ours or 1.0) if metres else 1.0
        return row.length * self._factors[key]

    def _listed(self, costs: Costs, row: LinkRow, key: LinkKey, stated: float | None, distance: float) -> _Listed:
        if row.status == "forbidden":
            return _Listed(math.inf, distance, math.inf)
        self._check_voltage(row)
        length = distance if stated is None else math.floor(stated + 0.5) if costs.rounded else stated
        capacity, cable = self._existing(row) if row.status == "existing" else (NOT_BUILT, None)
        if row.is_assignment and row.status == "existing":  # It carries its own customer and no other.
            capacity = math.inf if self.demand[key[0]] <= capacity * CAPACITY_SLACK else NOT_BUILT
        # A cost of 0 beside an existing link says that it is free as it is, and not that a stronger one would be.
        quote = math.nan if row.cost is None or (row.status == "existing" and not row.cost) else row.cost
        if length == math.inf:
            self._require_no_length(row, capacity, quote)
            length = 0.0
        span = length * costs.factor
        if row.status == "allowed" and length > costs.longest:
            return _Listed(math.inf, length, span)
        if capacity != NOT_BUILT:
            return _Listed(0.0, length, span, quote, capacity, self._heat(row, cable), cable)
        dearest = self.cables[-1].cost if self.cables and not row.is_assignment else 1.0
        return _Listed(span if math.isnan(quote) else quote / (dearest or 1.0), length, span, quote)

    def _require_no_length(self, row: LinkRow, capacity: float, quote: float) -> None:
        """Refuses a link whose length is not known, if that is needed."""
        if math.isnan(quote) and capacity < math.inf:
            use = " to price a stronger cable by" if row.status == "existing" else ""
            raise InputError(f"{row.place}: no cost or length{use}, and no coordinates to work one out from")
        needs = ["loss_price"] if self.losses else []
        if row.status != "existing":
            needs += [rule for rule in ("max_path_length", "max_link_length") if getattr(self.rules, rule)]
        if needs:
            raise InputError(f"{row.place}: no length, which {needs[0]} needs, and no coordinates to work it out from")

    def _existing(self, row: LinkRow) -> tuple[float, str | None]:
        """An existing link's capacity, which is infinite if it cannot bind; and the name of its cable."""
        known = self._cable_type(row)
        stated = [value * self._load_factor(row.sheet, column) for column, value in row.ratings]
        if row.cable and not stated and known is None:
            names = [each.name for each in self.extras.cable_data]
            cause = unknown("cable", row.cable, names) if names else f"there is no table of cables for {row.cable!r}"
            raise InputError(f"{row.place}: {cause}; list it in --cables, or give this row a capacity")
        capacity = min(stated, default=known.capacity if known else math.inf)
        if (stated or known) and not self.has_loads and not row.is_assignment:
            raise InputError(f"{row.place}: a link's capacity is not supported with facilities or max_diameter")
        if (stated or known) and self.cables and self.cables[-1].capacity < min(capacity, self.demand.sum()):
            self._stronger.append(row.place)
        is_ample = capacity * CAPACITY_SLACK >= self.demand.sum()
        return math.inf if is_ample else capacity, known.name if known else row.cable

    def _cable_type(self, row: LinkRow) -> CableData | None:
        types = self.extras.cable_data if row.cable else ()
        alike = (each for each in types if as_word(each.name) == as_word(row.cable or ""))
        return next((each for each in types if each.name == row.cable), None) or next(alike, None)

    def _load_factor(self, sheet: LinkSheet, column: str) -> float:
        if (key := (sheet.source, column)) not in self._factors:
            heading = sheet.headings[column]
            load = units.unit_of(heading).load or (_AMPERES if column == "current" else None)
            self._factors[key] = self.demand_unit.factor(sheet.source, heading, load)
        return self._factors[key]

    def _heat(self, row: LinkRow, cable: str | None) -> float:
        """Of an existing link's own cable, where losses have a price."""
        if self.losses is None or row.is_assignment:
            return math.nan
        if row.sheet.resistance is not None or (cable and cable not in self.losses.names):
            raise InputError(
                f"{row.place}: loss_price takes an existing link's resistance from its type in --cables; "
                "list the type there, name it in the column 'cable', and give the link no resistance of its own"
            )
        return float(self.losses.heats[self.losses.names.index(cable)]) if cable else math.nan

    def _check_voltage(self, row: LinkRow) -> None:
        ours = self.rules.voltage
        if row.voltage is not None and (ours is None or not math.isclose(row.voltage, ours, rel_tol=1e-6)):
            way = f"give --voltage {row.voltage:g}" if ours is None else f"a network has one voltage, here {ours:g} kV"
            raise InputError(
                f"{row.place}: this link is for {row.voltage:g} kV; {way}, or skip the column with --column voltage="
            )


def _link_of(row: LinkRow, number: Ids, is_assignable: list[bool]) -> LinkKey:
    start, end = number.needed(row.start, row.place), number.needed(row.end, row.place)
    if start == end:
        raise InputError(f"{row.place}: a link from {row.start} to itself")
    if row.is_assignment and not is_assignable[start]:
        raise InputError(f"{row.place}: only a customer can be assigned, and {row.start} is none")
    return (start, end, ASSIGNMENT) if row.is_assignment else plain(start, end)
