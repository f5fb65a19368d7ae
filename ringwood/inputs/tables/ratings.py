"""Columns whose meaning depends on the sites that fill them, such as `Capacity (MW)` or `t_cap`."""

from __future__ import annotations

import math

import numpy as np

from ringwood.inputs import account
from ringwood.inputs.options import Reading
from ringwood.inputs.tables import units
from ringwood.inputs.tables.column_choice import require_units
from ringwood.inputs.tables.column_names import NODES
from ringwood.inputs.tables.decimal_marks import settle_marks
from ringwood.inputs.tables.header_detection import Grid, Table
from ringwood.inputs.tables.number_parsing import readings
from ringwood.inputs.tables.rows import Row, as_text, as_word, notice
from ringwood.model.arrays import Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.problem import Role

_RATINGS = (
    *("capacity", "rated_capacity", "installed_capacity", "nameplate_capacity", "rating", "power_rating"),
    *("power", "rated_power", "nominal_power", "p_nom", "mw", "kw"),
)
_TURBINE_DATABASE = "t_cap"  # The United States Wind Turbine Database has each turbine's kilowatts under it.


def rated_power(table: Table, role: Ints, grid: Grid, reading: Reading) -> Floats:
    """Each customer's power in MW, where an extra column states it in a unit of power; else NaN.

    A column that speaks of the turbine wins over others, which may be the whole farm's.
    """
    found: dict[bool, dict[str, Floats]] = {True: {}, False: {}}
    for heading in table.extras:
        is_database = as_word(heading[:200]) == _TURBINE_DATABASE
        name, unit = units.split("turbine rating (kW)" if is_database else heading[:200])
        name = "turbine_rating" if name == _TURBINE_DATABASE else name
        bare = name.removeprefix("turbine_").removeprefix("wtg_")
        if bare in _RATINGS and unit.load and unit.load.quantity == units.POWER:
            values = _numbers(table, heading, grid, reading) * unit.load.size
            values[(role != Role.CUSTOMER) | ~(values > 0) | np.isinf(values)] = math.nan
            if not np.isnan(values).all():
                found[bare != name][heading] = values
    columns, unknown = found[True] or found[False], np.full(len(role), math.nan)
    if not columns:
        return unknown
    (heading, values), *others = columns.items()
    if not all(np.allclose(values, other, equal_nan=True) for _, other in others):
        notice(f"{table.source}: {' and '.join(map(repr, columns))} differ, so neither is taken as the rated power")
        return unknown
    if len(lacking := np.flatnonzero(np.isnan(values) & (role == Role.CUSTOMER))):
        more = f", nor for {len(lacking) - 1:,} more" if len(lacking) > 1 else ""
        notice(f"{table.rows[lacking[0]].place}: {heading!r} gives no rated power for this customer{more}")
    else:
        _count_as_used(heading)
    return values


def with_capacity(table: Table, role: Ints, grid: Grid, reading: Reading) -> Table:
    """On facilities, `Capacity (homes)` is their capacity. On a depot it may be that of a branch or of all."""
    for heading, cells in table.extras.items():
        if "capacity" not in as_word(heading[:200]).split("_") or "capacity" in table.headings:
            continue
        filled = role[[cell is not None for cell in cells]]
        if not len(filled) or "capacity" in reading.columns.headings:
            continue
        unused = f"{table.source}: the column {heading!r} is not used"
        ways = (
            f"if it limits a facility, or each single branch of a depot, give --column 'capacity={heading}'; "
            f"if it limits a depot's branches together, --column 'max_load={heading}'"
        )
        is_plain = units.split(heading[:200])[0] == "capacity" and heading not in grid.foreign
        if is_plain and (filled == Role.FACILITY).all():
            require_units(table.source, {"capacity": heading}, NODES)
            _count_as_used(heading)
            rows = _rows_with(table, "capacity", heading, grid, reading)
            return table._replace(rows=rows, headings={**table.headings, "capacity": heading})
        if np.isin(filled, (Role.DEPOT, Role.FACILITY)).all():
            if is_plain and "max_load" not in table.headings:
                raise InputError(f"{table.source}: what does {heading!r} limit? I{ways[1:]}; else --column capacity=")
            notice(f"{unused}; {ways}")
        elif (filled == Role.CUSTOMER).any() and "demand" not in table.headings:
            notice(
                f"{table.source}: the column {heading!r} is not taken as the demand; if it is what a customer needs or "
                f"makes, name the column demand, or give --column 'demand={heading}'"
            )
        else:
            notice(unused)
    return table


def _rows_with(table: Table, column: str, heading: str, grid: Grid, reading: Reading) -> list[Row]:
    """The rows, with an extra column under a name. The table's other numbers tell its decimal mark."""
    columns = {name: [row.cells[name] for row in table.rows] for name in NODES.numbers if name in table.headings}
    columns[column] = list(table.extras[heading])
    settle_marks([row.place for row in table.rows], columns, grid.delimiter, reading.decimal)
    return [Row(row.place, {**row.cells, column: cell}) for row, cell in zip(table.rows, columns[column], strict=True)]


def _numbers(table: Table, heading: str, grid: Grid, reading: Reading) -> Floats:
    """NaN for what is no number, or reads in two ways: the network may not depend on this column at all."""
    try:
        cells = [row.cells[heading] for row in _rows_with(table, heading, heading, grid, reading)]
    except InputError as error:
        notice(str(error))
        return np.full(len(table.rows), math.nan)
    return np.array([next((each.value for each in readings(as_text(cell) or "")), math.nan) for cell in cells])


def _count_as_used(heading: str) -> None:
    unused = account.current().unused_columns.get(NODES.name, [])
    if heading in unused:
        unused.remove(heading)
