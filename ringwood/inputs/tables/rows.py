"""One row of a table, and the meaning of its cells."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ringwood.inputs import account
from ringwood.inputs.tables import number_parsing
from ringwood.model.errors import InputError, unknown
from ringwood.model.rules import MAX_NUMBER

_NOTHING = frozenset(("na", "n/a", "nan", "null", "none", "\\n", "-", "\N{EN DASH}", "\N{EM DASH}"))
_TRUE = ("true", "yes", "1", "1_0", "y", "t", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero")
_FALSE = ("false", "no", "0", "0_0", "n", "f", "nein", "nee", "falsch", "non", "faux", "falso")
_FLAGS = dict.fromkeys(_TRUE, "true") | dict.fromkeys(_FALSE, "false")


class Unreadable(NamedTuple):
    """A cell that is an error only if it is used, such as a spreadsheet's #REF!."""

    shown: str | None
    what: str


def notice(message: str) -> None:
    """Tells the user of something that was assumed."""
    account.warn(message)


def as_text(cell: Any) -> str | None:
    """The cell without the spaces around it; None if it is empty. A whole number has no fraction."""
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b").strip() or None
    if isinstance(cell, float | np.floating):
        return None if math.isnan(cell) else str(cell).removesuffix(".0")
    return None if cell is None else as_text(str(cell))


@lru_cache(1024)
def as_word(text: str) -> str:
    """In lower case, with one underscore for whatever stands between letters and digits."""
    return "_".join("".join(sign if sign.isalnum() else " " for sign in normalize("NFKC", text).casefold()).split())


class Row(NamedTuple):
    """Cells by column name. Every complaint about one starts with the row's place."""

    place: str
    cells: Mapping[str, Any]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def text(self, column: str) -> str | None:
        cell = self.cells.get(column)
        if isinstance(cell, Unreadable):
            raise self.error(f"{column} is {cell.what}")
        return as_text(cell)

    def given(self, column: str) -> str | None:
        """The text, unless it is a sign for nothing, such as NA or a dash."""
        text = self.text(column)
        return None if text is None or text.lower() in _NOTHING else text

    def needed(self, column: str) -> str:
        text = self.text(column)
        if text is None:
            raise self.error(f"{column} is missing")
        return text

    def number(
        self,
        column: str,
        default: float | None = None,
        least: float = 0.0,
        most: float = MAX_NUMBER,
        parse: Callable[[str], float] = number_parsing.number,
    ) -> float:
        """Without a default, the cell is needed."""
        text = self.given(column)
        if text is None:
            if default is None:
                raise self.error(f"{column} is {self.needed(column)!r}, which is not a number")
            return default
        try:
            value = parse(text)
        except ValueError as error:
            raise self.error(f"{column} is {text[:60]!r}, {error}") from None
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(f"{column} is {text[:60]}, but must be {limit}")
        return value

    def choice(
        self, column: str, choices: Collection[str], default: str, synonyms: Mapping[str, str] | None = None
    ) -> str:
        text = (self.given(column) if column in self.cells else None) or default
        word = as_word(text)
        word = synonyms.get(word, word) if synonyms else word
        if word not in choices:
            raise self.error(unknown(f"{column} value", text[:60].lower(), choices))
        return word

    def flag(self, column: str) -> bool:
        return self.choice(column, ("true", "false"), "false", _FLAGS) == "true"
