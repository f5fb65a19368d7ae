"""Whether 1,234 and 1.234 have a decimal mark or a thousands mark. The rest of the table decides, or the user."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ringwood.inputs.tables.number_parsing import Numeral, readings
from ringwood.inputs.tables.rows import as_text
from ringwood.model.errors import InputError

_ANGLES = ("lat", "lon")  # They have no thousands.
_OTHER_MARKS = re.compile(r",|\.\d+\.")  # Than one decimal point.

# By column: the decimal and thousands marks of its clear cells.
Shown = Mapping[str, set[tuple[str | None, str | None]]]


def settle_marks(
    places: Sequence[str], columns: Mapping[str, list[Any]], delimiter: str | None, decimal: str | None
) -> None:
    """Puts its value into every cell of these columns that reads in two ways, or refuses it."""
    texts = "\n".join(cell for cells in columns.values() for cell in cells if isinstance(cell, str))
    if delimiter != ";" and decimal != "," and not _OTHER_MARKS.search(texts):
        return
    read = {name: [_readings(name, cell) for cell in cells] for name, cells in columns.items()}
    clear = {name: {found[0][1:] for found in column if len(found) == 1} for name, column in read.items()}
    for name, column in read.items():
        for at, found in enumerate(column):
            if len(found) < 2:
                continue
            mark = found[0].decimal
            is_decimal = mark == decimal if decimal else _is_decimal(mark, name, clear, delimiter)
            doubt = f"{places[at]}: {name} is {columns[name][at].strip()!r}"
            if is_decimal is None:
                raise InputError(
                    f"{doubt}, which may mean {found[0].value:g} or {found[1].value:g}; "
                    "name the decimal mark with --decimal point or --decimal comma"
                )
            columns[name][at] = found[not is_decimal].value


def _readings(column: str, cell: Any) -> list[Numeral]:
    found = readings(as_text(cell) or "") if isinstance(cell, str) else []
    return found[:1] if column in _ANGLES else found


def _is_decimal(mark: str | None, column: str, clear: Shown, delimiter: str | None) -> bool | None:
    for shown in (clear[column], set().union(*clear.values())):
        decimals, groups = ({marks[part] for marks in shown} - {None} for part in (0, 1))
        if decimals == {mark} and mark not in groups:
            return True
        if mark in groups and mark not in decimals:
            return False
    return True if not decimals and mark == ("," if delimiter == ";" else ".") else None
