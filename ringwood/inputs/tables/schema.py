"""Which columns a kind of table has, and which of them a heading names."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ringwood.inputs.tables import units
from ringwood.inputs.tables.rows import as_text, as_word

COORDINATES = ("x", "y", "lat", "lon")
CHOSEN = -1  # The rank of a heading that the user named with --column.
INFERRED = 1000  # The rank of a heading that is no synonym, but whose words or unit tell what it holds.

_IN_DEGREES = {"x": "lon", "y": "lat"}
_BY_QUANTITY = {units.POWER: "power", units.APPARENT_POWER: "power", units.CURRENT: "current"}


class Meaning(NamedTuple):
    column: str
    rank: int  # 0 for the column's own name, and higher for each later synonym. The lowest wins.


@dataclass(frozen=True)
class ColumnChoices:
    """What the user said with --column. It holds for every table that has both the column and the heading."""

    headings: Mapping[str, str] = field(default_factory=dict)  # By column. Empty: no heading means this column.
    stated: Mapping[str, str] = field(default_factory=dict)  # By column: its name with the unit that the user gave.
    used: set[str] = field(default_factory=set)  # The columns whose heading some table has had so far.


@dataclass(frozen=True)
class TableSchema:
    """What one kind of table holds."""

    name: str
    columns: Mapping[str, Sequence[str]]  # Each with its synonyms, likeliest first.
    needs: Sequence[Sequence[str]]  # A header has all the columns of one of these.
    numbers: Collection[str] = ()
    words: Mapping[str, Collection[str]] = field(default_factory=dict)  # A synonym's column must hold one of them.
    unitless: Collection[str] = ()  # With a unit, such a column is about something else.
    optional: Collection[str] = ()  # They change no network, so a heading that is nearly theirs is no concern.
    choices: ColumnChoices = field(default_factory=ColumnChoices)
    # The column that any other heading speaks of. With it, of two columns of one meaning neither is passed over.
    infer: Callable[[str], str | None] | None = None

    @cached_property
    def _meanings(self) -> dict[str, Meaning]:
        names = ((column, enumerate((column, *others))) for column, others in self.columns.items())
        return {name.replace("_", ""): Meaning(column, rank) for column, ranked in names for rank, name in ranked}

    def meaning(self, heading: Any) -> Meaning | None:
        """The column that a heading names. Its unit has a say: `X_deg` is a longitude, `Rating (A)` a current."""
        text = (as_text(heading) or "")[:200]
        found = self.chosen(text) or self._by_name(text)
        if found is None and self.infer and (inferred := self.infer(text)):
            found = Meaning(inferred, INFERRED)
        if found is None:
            return None
        unit, column = units.unit_of(self.with_unit(text)), found.column
        if unit.is_angle:
            column = _IN_DEGREES.get(column, column)
        if unit.load and column in ("capacity", "power", "current"):
            column = _BY_QUANTITY.get(unit.load.quantity, column)
        if found.rank != CHOSEN and "" in (self.choices.headings.get(name) for name in (found.column, column)):
            return None
        return found._replace(column=column) if column in self.columns else found

    def with_unit(self, heading: str) -> str:
        """The heading; or in its place, what the user stated with --column 'demand (kW)=HEADING'."""
        chosen = self.chosen(heading)
        return self.choices.stated.get(chosen.column, heading) if chosen else heading

    def chosen(self, heading: str) -> Meaning | None:
        for column, wanted in self.choices.headings.items():
            if wanted and column in self.columns and wanted.casefold() == heading.casefold():
                return Meaning(column, CHOSEN)
        return None

    def _by_name(self, text: str) -> Meaning | None:
        if exact := self._meanings.get(as_word(text).replace("_", "")):
            return exact
        found = self._meanings.get(as_word(units.without_remarks(text)).replace("_", ""))
        if found is None:
            name, unit = units.split(text)
            found = self._meanings.get(name.replace("_", ""))
            if found and (found.column not in self.numbers or (found.column in COORDINATES and unit.load)):
                return None
        return None if found is None or found.column in self.unitless else found

    def fit(self, cells: Sequence[Any]) -> int:
        """How many columns these cells name as a header; 0 if a needed one is absent."""
        named = {found.column for cell in cells if (found := self.meaning(cell))}
        return len(named) if any(named.issuperset(needed) for needed in self.needs) else 0
