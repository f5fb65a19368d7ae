"""The meaning of a link table's cells, wherever its rows came from."""

from __future__ import annotations

import re

from ringwood.inputs.options import Reading
from ringwood.inputs.tables.header_detection import Grid, Table, understand
from ringwood.inputs.tables.link_table import LINKS, RATINGS, STATUSES, LinkRow, LinkSheet
from ringwood.inputs.tables.rows import Row, as_word
from ringwood.inputs.tables.units import unit_of, without_remarks
from ringwood.inputs.tables.whole_costs import whole_cost_multiple
from ringwood.model.errors import InputError

_BUILT = dict.fromkeys(("tree", "ring"), "link")  # So that a result can be edited into a link table.
_OF_A_RESULT = re.compile(r"(from|to)_.*|load|voltage_drop")  # Columns that describe a network, and ask for nothing.
_WEIGHTY = {  # For each column, what gives away a heading of its kind.
    "cost": re.compile(r"cost|price|capex|kosten|preis|prix|precio|(^|_)[km]?(eur|usd|gbp)(_|$)"),
    "capacity": re.compile(r"capacit|kapazit|ampacity|(^|_)(rating|rated|imax|i_max|[sp]_nom)(_|$)"),
    "voltage": re.compile(r"voltage|spannung|(^|_)(kv|v_nom)(_|$)"),
}
_MOST_KILOVOLTS = 150.0  # A voltage without a unit that is higher than this is in volts.


def link_table(grid: Grid, reading: Reading) -> list[LinkRow]:
    table = understand(grid, reading.schema(LINKS), reading.decimal)
    _refuse_unread_columns(table, reading)
    multiple, is_result = whole_cost_multiple(table, "cost"), {"load", "branch"} <= table.extras.keys()
    sheet = LinkSheet(
        table.source,
        table.headings,
        has_lengths_only="length" in table.headings and not {"cost", "status"} & table.headings.keys(),
        resistance=next((name for name in table.extras if re.search("resist|ohm", name.lower())), None),
    )
    rated = [name for name in RATINGS if name in table.headings and not (is_result and name == "current")]
    rows = []
    for row in table.rows:
        status, cost = row.choice("status", STATUSES, "allowed"), _optional(row, "cost")
        stated = [name for name in (*rated, "cable") if row.given(name)] if status != "forbidden" else []
        if status != "existing" and stated and not (is_result and stated == ["cable"]):
            raise row.error(
                f"{table.headings[stated[0]]!r} describes a link that exists, but this one's status is {status!r}; "
                f"give it the status 'existing', or leave the cell empty (--column {stated[0]}= skips the column)"
            )
        is_existing = status == "existing"
        rows.append(
            LinkRow(
                row.place,
                row.needed("from"),
                row.needed("to"),
                cost=None if cost is None else cost * multiple,
                is_assignment=row.choice("kind", ("link", "assignment"), "link", _BUILT) == "assignment",
                status=status,
                length=_optional(row, "length"),
                cable=row.given("cable") if is_existing else None,
                ratings=tuple((name, row.number(name)) for name in rated if is_existing and row.given(name)),
                voltage=_kilovolts(row, table.headings.get("voltage", "")),
                sheet=sheet,
            )
        )
    return rows


def _optional(row: Row, column: str) -> float | None:
    return None if row.given(column) is None else row.number(column)


def _kilovolts(row: Row, heading: str) -> float | None:
    if (voltage := _optional(row, "voltage")) is None:
        return None
    words = as_word(heading).split("_")
    is_in_volts = "kv" not in words and (voltage > _MOST_KILOVOLTS or not {"v", "volt", "volts"}.isdisjoint(words))
    return voltage / 1e3 if is_in_volts else voltage


def _refuse_unread_columns(table: Table, reading: Reading) -> None:
    """A price, rating or voltage that is not read would leave a wrong network, unless the user has ruled it out."""
    chosen = reading.columns.headings
    for heading, cells in table.extras.items():
        word = as_word(heading.replace("€", " eur ").replace("$", " usd ").replace("£", " gbp "))
        if _OF_A_RESULT.fullmatch(as_word(without_remarks(heading))) or all(cell is None for cell in cells):
            continue
        column = next((column for column, signs in _WEIGHTY.items() if signs.search(word)), None)
        column = column or ("capacity" if unit_of(heading).load else None)
        meaning = LINKS.meaning(heading)
        if column and column not in chosen and not (meaning and meaning.column in chosen):
            read = table.headings.get(column)
            way = f"--column '{column}={heading}' reads it as the link's {column}, and "
            way += f"--column '{column}={read}' skips it" if read else f"--column {column}= skips it"
            raise InputError(f"{table.source}: the column {heading!r} would not be used; {way}")
