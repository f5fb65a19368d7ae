"""The meaning of the node table, wherever its rows came from."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.inputs import account
from ringwood.inputs.builder import Sites, require_size
from ringwood.inputs.geo.coordinates import locate
from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_choice import is_index
from ringwood.inputs.tables.column_names import NODES
from ringwood.inputs.tables.header_detection import Grid, Table, understand
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.joining import joined
from ringwood.inputs.tables.naming import site_ids
from ringwood.inputs.tables.ratings import rated_power, with_capacity
from ringwood.inputs.tables.roles import site_roles
from ringwood.inputs.tables.rows import Row, as_text, as_word, notice
from ringwood.inputs.tables.units import COUNT, unit_of
from ringwood.inputs.tables.whole_costs import whole_cost_multiple
from ringwood.model.errors import InputError
from ringwood.model.problem import Role
from ringwood.model.rules import Rules

_TAKERS = {
    "capacity": (Role.DEPOT, Role.FACILITY),
    "max_branches": (Role.DEPOT,),
    "max_load": (Role.DEPOT,),
    "open_cost": (Role.DEPOT, Role.FACILITY),
    "prize": (Role.CUSTOMER, Role.FACILITY),
    "must_open": (Role.FACILITY, Role.DEPOT),
}
_NAMES_SITES = re.compile(r"(id|name|label|ref|code|(^|_)(no|nr|num|number|key))$")
_GRAPH = (
    "graph"  # The source of a networkx graph's nodes. Its edges give the lengths, and its bare nodes are junctions.
)


def node_table(grids: Sequence[Grid], reading: Reading) -> Sites:
    """The sites of one or more tables, in their order."""
    tables = [understand(grid, reading.schema(NODES), reading.decimal) for grid in grids]
    for table in tables:
        if not table.rows:
            raise InputError(f"{table.source}: the node table has no rows")
    source, sizes = tables[0].source, [len(table.rows) for table in tables]
    require_size(source, sum(sizes))

    def column(name: str, read: Callable[[Row, str], Any], factor: Callable[[Table], float] | None = None) -> Any:
        if not any(name in table.headings for table in tables):
            return None
        parts = (np.array([read(row, name) for row in table.rows]) for table in tables)
        return np.concatenate(
            [part * factor(table) if factor else part for table, part in zip(tables, parts, strict=True)]
        )

    def money(name: str) -> Callable[[Table], float]:
        return lambda table: whole_cost_multiple(table, name)

    def in_unit(unit: DemandUnit, name: str) -> Callable[[Table], float]:
        return lambda table: unit.factor(
            table.source, table.headings.get(name, name), unit_of(table.headings.get(name)).load
        )

    ids, shared_names = site_ids(tables)
    is_graph = source == _GRAPH and not grids[0].has_title
    distances, extras = joined(tables, [locate(each, reading.crs, len(tables) == 1, not is_graph) for each in tables])
    is_numbered = not any("id" in table.headings for table in tables) and "id" not in reading.columns.headings
    depots = _depots(reading.depots, ids, shared_names, extras.columns, source, is_numbered)
    role = site_roles(tables, [grid.role for grid in grids], depots, reading.rules)
    demand_unit = DemandUnit(next((table.headings["demand"] for table in tables if "demand" in table.headings), None))
    ratings = []
    for at, roles in enumerate(np.split(role, np.cumsum(sizes)[:-1])):
        tables[at] = with_capacity(tables[at], roles, grids[at], reading)
        _refuse_misplaced(tables[at], roles.tolist())
        if not is_graph:
            _refuse_missing_demand(tables[at], roles.tolist(), demand_unit)
        ratings.append(rated_power(tables[at], roles, grids[at], reading))
    rated = np.concatenate(ratings)
    extras = replace(
        extras,
        encoding=reading.encoding,
        chosen_columns=reading.columns.headings,
        rated_power=None if np.isnan(rated).all() else rated,
    )
    _enter_in_account(len(role), demand_unit, reading)
    limit_unit = DemandUnit(next((each.headings["max_load"] for each in tables if "max_load" in each.headings), None))
    return Sites(
        source,
        role,
        distances,
        extras=extras,
        ids=ids,
        shared_names=shared_names,
        demand_heading=demand_unit.heading,
        demand=column("demand", lambda row, name: row.number(name, math.nan), in_unit(demand_unit, "demand")),
        open_cost=column("open_cost", lambda row, name: row.number(name, math.nan), money("open_cost")),
        prize=column("prize", lambda row, name: row.number(name, math.nan), money("prize")),
        must_open=column("must_open", Row.flag),
        protected=column("protected", Row.flag),
        own_capacity=column(
            "capacity", lambda row, name: row.number(name, math.nan, most=math.inf), in_unit(demand_unit, "capacity")
        ),
        own_max_branches=column("max_branches", _count),
        max_load=column(
            "max_load", lambda row, name: row.number(name, math.nan, most=math.inf), in_unit(limit_unit, "max_load")
        ),
        max_load_heading=limit_unit.heading,
    )


def _enter_in_account(sites: int, demand: DemandUnit, reading: Reading) -> None:
    entry = account.current()
    entry.sites, entry.rated_power = sites, Rules.parse(dict(reading.rules)).rated_power
    if demand.heading is not None:
        entry.demand_unit = demand.load.name if demand.load else ""


def _depots(
    names: Sequence[str],
    ids: list[str],
    shared: Mapping[str, str],
    columns: Mapping[str, Sequence[Any]],
    source: str,
    is_numbered: bool,
) -> list[int]:
    """The sites that --depot names: by id, or else by the one cell that says so in another column of ids or names.

    `is_numbered` says that the ids are only the rows' numbers, which such a column may contradict.
    """
    known, found = Ids(ids), []
    naming = [heading for heading in columns if _NAMES_SITES.search(as_word(heading)) or is_index(heading)]
    whole = {*shared, *(as_text(cell) for heading in naming for cell in columns[heading])} if names else set()
    for name in (part for each in names for part in ([each] if each in whole else known.separated([each]))):
        if name in shared:
            raise InputError(f"{shared[name]}, so --depot cannot name it; give one such as {name + '-1'!r}")
        own = known.find(name)
        others: dict[int, str] = {}
        for heading in naming if own is None or is_numbered else ():
            rows = [at for at, cell in enumerate(columns[heading]) if as_text(cell) == name]
            if len(rows) == 1 and rows[0] != own:
                others.setdefault(rows[0], heading)
        if not others:
            found.append(known.needed(name, f"{source}, --depot"))
            continue
        (row, heading), *rivals = others.items()
        if own is not None or rivals:
            rival = f"the one whose {rivals[0][1]!r} is" if rivals else f"site number {name} from the top"
            raise InputError(
                f"{source}: --depot {name} may be the site whose {heading!r} is that, or {rival}; "
                f"give --column 'id={heading}', or --column id= to number the rows"
            )
        notice(f"{source}: no site has the id {name!r}; the depot is {ids[row]!r}, whose {heading!r} is that")
        found.append(row)
    return found


def _refuse_missing_demand(table: Table, roles: list[int], unit: DemandUnit) -> None:
    """An empty demand counts as one customer, which is no amount of power."""
    if unit.load is None or unit.load.quantity == COUNT:
        return
    for row, role in zip(table.rows, roles, strict=True):
        if role == Role.CUSTOMER and row.given("demand") is None:
            raise row.error(
                f"this customer has no demand, while others have one in {unit.load.name}; give it one, or 0"
            )


def _refuse_misplaced(table: Table, roles: list[int]) -> None:
    """Refuses a cell that would otherwise be ignored."""
    takers = {column: own for column, own in _TAKERS.items() if column in table.headings}
    has_demand = "demand" in table.headings
    for row, role in zip(table.rows, roles, strict=True):
        for column, own in takers.items():
            if role not in own and _says_something(row, column):
                names = " or a ".join(each.name.lower() for each in own)
                may_be_demand = column == "capacity" and not has_demand
                hint = "; what a customer needs or makes is its demand: give --column demand=capacity"
                hint = hint if may_be_demand else ""
                raise row.error(f"{column} belongs on a {names}, not on a {Role(role).name.lower()}{hint}")
        if has_demand and role == Role.CUSTOMER and row.text("demand") != row.given("demand"):
            raise row.error(f"demand is {row.text('demand')!r}; give a number, or leave it empty for 1")
        if role == Role.JUNCTION and row.number("demand", 0.0):
            raise row.error("a junction has no demand; make it a customer")
        if role == Role.JUNCTION and row.flag("protected"):
            raise row.error("a junction cannot be protected; make it a customer of demand 0")


def _says_something(row: Row, column: str) -> bool:
    if column == "must_open":
        return row.flag(column)
    return bool(row.number(column, 0.0) if column in ("open_cost", "prize") else row.given(column))


def _count(row: Row, column: str) -> float:
    value = row.number(column, math.nan)
    if value % 1 > 0:
        raise row.error(f"{column} is {value:g}, which is not a whole number")
    return value
