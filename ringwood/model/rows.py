"""One row of a table, and the meaning of its cells."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ringwood.model.errors import InputError, unknown

MAX_NUMBER = 1e15  # Of a cost, a demand or a coordinate: beyond it, sums lose whole units.


class Row(NamedTuple):
    """Cells by lower-case column name. Every complaint about one starts with the row's place."""

    place: str
    cells: Mapping[str, Any]
    decimal_comma: bool = False

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def text(self, column: str) -> str | None:
        """The cell without the spaces around it; None if it is empty."""
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return None
        return str(value).strip() or None

    def needed(self, column: str) -> str:
        text = self.text(column)
        if text is None:
            raise self.error(f"{column} is missing")
        return text

    def number(self, column: str, default: float, least: float = 0.0, most: float = MAX_NUMBER) -> float:
        text = self.text(column)
        if text is None:
            return default
        try:
            value = float(text.replace(",", ".") if self.decimal_comma else text)
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text:
            raise self.error(f"{column} is {text!r}, which is not a number")
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(f"{column} is {text}, but must be {limit}")
        return value

    def choice(self, column: str, choices: Collection[str], default: str) -> str:
        word = (self.text(column) or default).lower()
        if word not in choices:
            raise self.error(unknown(f"{column} value", word, choices))
        return word
