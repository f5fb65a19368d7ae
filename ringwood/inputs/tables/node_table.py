"""The meaning of the node table, wherever its rows came from."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ringwood.inputs.builder import Sites, require_size
from ringwood.inputs.geo.coordinates import locate
from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import NODES, ROLES
from ringwood.inputs.tables.header_detection import Grid, Table, understand
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.joining import joined
from ringwood.inputs.tables.naming import site_ids
from ringwood.inputs.tables.ratings import mind_unused_capacity, rated_power
from ringwood.inputs.tables.rows import Row, as_text, as_word, notice
from ringwood.inputs.tables.units import unit_of
from ringwood.inputs.tables.whole_costs import whole_cost_multiple
from ringwood.model.errors import InputError
from ringwood.model.problem import Role

_ROLES = {role.name.lower(): role for role in Role}
_TAKERS = {
    "capacity": (Role.DEPOT, Role.FACILITY),
    "max_branches": (Role.DEPOT,),
    "max_load": (Role.DEPOT,),
    "open_cost": (Role.DEPOT, Role.FACILITY),
    "prize": (Role.CUSTOMER, Role.FACILITY),
    "must_open": (Role.FACILITY, Role.DEPOT),
}
_NAMES_SITES = re.compile(r"(id|name|label|ref|code|(^|_)(no|nr|number))$")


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
    distances, extras = joined(tables, [locate(table, reading.crs, len(tables) == 1) for table in tables])
    role = np.array([_role(row, grid) for grid, table in zip(grids, tables, strict=True) for row in table.rows])
    role[_depots(reading.depots, ids, shared_names, extras.columns, source)] = Role.DEPOT
    ratings = []
    for table, roles in zip(tables, np.split(role, np.cumsum(sizes)[:-1]), strict=True):
        _refuse_misplaced(table, roles.tolist())
        mind_unused_capacity(table, roles)
        rated = rated_power(table, roles)
        ratings.append(np.full(len(roles), math.nan) if rated is None else rated)
    rated = np.concatenate(ratings)
    extras = replace(
        extras,
        encoding=reading.encoding,
        chosen_columns=reading.columns.headings,
        rated_power=None if np.isnan(rated).all() else rated,
    )
    demand_unit = DemandUnit(next((table.headings["demand"] for table in tables if "demand" in table.headings), None))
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
        open_cost=column("open_cost", lambda row, name: row.number(name, 0.0), money("open_cost")),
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


def _role(row: Row, grid: Grid) -> Role:
    try:
        return _ROLES[row.choice("role", _ROLES, grid.role or "customer", ROLES)]
    except InputError as error:
        raise InputError(f"{error} (if the column holds no roles, give --column role= and --depot)") from None


def _depots(
    names: Sequence[str], ids: list[str], shared: Mapping[str, str], columns: Mapping[str, Sequence[Any]], source: str
) -> list[int]:
    """The sites that --depot names: by id, or else by the one cell that says so in another column of ids or names."""
    known, found = Ids(ids), []
    for name in names:
        if name in shared:
            raise InputError(f"{shared[name]}, so --depot cannot name it; give one such as {name + '-1'!r}")
        cells = (
            (heading, [at for at, cell in enumerate(column) if as_text(cell) == name])
            for heading, column in columns.items()
            if known.find(name) is None and _NAMES_SITES.search(as_word(heading))
        )
        heading, rows = next(((heading, rows) for heading, rows in cells if len(rows) == 1), ("", []))
        if rows:
            notice(f"{source}: no site has the id {name!r}; the depot is {ids[rows[0]]!r}, whose {heading!r} is that")
        found += rows or known.depots([name], source)
    return found


def _refuse_misplaced(table: Table, roles: list[int]) -> None:
    """Refuses a cell that would otherwise be ignored."""
    takers = {column: own for column, own in _TAKERS.items() if column in table.headings}
    has_demand = "demand" in table.headings
    for row, role in zip(table.rows, roles, strict=True):
        for column, own in takers.items():
            if role not in own and _says_something(row, column):
                names = " or a ".join(each.name.lower() for each in own)
                hint = "; what a customer needs or makes is its demand: give --column demand=capacity" * (
                    column == "capacity" and not has_demand
                )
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
