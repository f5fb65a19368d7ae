"""Which column of a table is which, and whether its unit is understood."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from ringwood.inputs import account
from ringwood.inputs.tables import units
from ringwood.inputs.tables.inferred_columns import unclear_words
from ringwood.inputs.tables.number_parsing import readings
from ringwood.inputs.tables.rows import as_text, as_word, notice
from ringwood.inputs.tables.schema import CHOSEN, COORDINATES, INFERRED, TableSchema
from ringwood.model.errors import InputError

# A data frame's unnamed index, as it is saved, and as pandas, Arrow, Excel and QGIS then call it.
_INDEX = re.compile(r"|index|unnamed_0|level_0|index_level_0|column_?1|field_1")


def is_index(heading: str) -> bool:
    return bool(_INDEX.fullmatch(as_word(heading[:200])))


def choose_columns(
    place: str,
    headings: list[str],
    stated: list[str],
    cells_at: list[list[Any]],
    schema: TableSchema,
    unwanted: Collection[str],
    foreign: Collection[str],
) -> dict[str, int]:
    """Where each column is. The user's choice wins, then its own name, then a synonym; the losers are extra columns.

    `stated` is the headings with their units from a row of units. `foreign` headings only look like ours.
    """
    claims: dict[str, list[tuple[int, int]]] = {}
    for at, heading in enumerate(headings):
        column, rank = schema.meaning(heading) or ("", 0)
        if chosen := schema.chosen(heading):
            schema.choices.used.update([chosen.column] if column not in unwanted else [])
        elif heading in foreign:
            continue
        elif stated[at] != heading:
            column, rank = schema.meaning(stated[at]) or ("", 0)
        may_be_empty = chosen or not (column in ("id", "voltage") or rank == INFERRED)
        if not may_be_empty and not any(map(as_text, cells_at[at])):
            continue
        words = schema.words.get(column) if rank > 0 else None
        if words and not any(as_word(as_text(cell) or "") in words for cell in cells_at[at]):
            continue
        if column and column not in unwanted:
            claims.setdefault(column, []).append((rank, at))
    for column, own in claims.items():
        own.sort()
        if len(own) > 1:
            _refuse_tie(place, column, own, headings, cells_at, schema)
    absent = [column for column in schema.columns if column not in (*claims, *unwanted, *schema.choices.headings)]
    for heading in headings:
        if schema.meaning(heading) is None and heading not in foreign:
            _mind_near_miss(place, heading, absent, schema)
    found = {column: own[0][1] for column, own in claims.items()}
    free = [at for at in range(len(headings)) if at not in found.values()]
    if "id" in absent and (index := _index_column(headings, cells_at)) in free:
        found["id"] = index
    if "name" in absent and schema.infer and (names := [at for at in free if _holds_names(cells_at[at])]):
        found["name"] = names[0]
    return found


def _refuse_tie(
    place: str,
    column: str,
    claims: Sequence[tuple[int, int]],
    headings: list[str],
    cells_at: list[list[Any]],
    schema: TableSchema,
) -> None:
    """Of two columns with one meaning, the better named counts, unless the other may matter as much."""
    (rank, at), (other_rank, other) = claims[:2]
    is_figure = column in schema.numbers or column == "voltage"
    is_deciding = schema.infer is not None and column != "resistance"
    is_tie = rank == other_rank or (is_figure and rank != CHOSEN and (rank > 0 or is_deciding))
    if is_tie and (column != "id" or cells_at[at] != cells_at[other]):
        way = "keep one" if rank == CHOSEN else f"keep one, or pick one with --column '{column}={headings[at]}'"
        both = "; if both are paid, add them up in one column" if column == "cost" else ""
        raise InputError(
            f"{place}: the columns {headings[at]!r} and {headings[other]!r} both mean {column}; {way}{both}"
        )


def _index_column(headings: list[str], cells_at: list[list[Any]]) -> int:
    """The first column that holds anything, if it is a data frame's index; else -1."""
    first = next((at for at, cells in enumerate(cells_at) if any(map(as_text, cells))), -1)
    return first if first >= 0 and is_index(headings[first]) and all(map(as_text, cells_at[first])) else -1


def _holds_names(cells: list[Any]) -> bool:
    """Whether every row has a text of its own, and not just a number or a unit."""
    texts = [as_text(cell) or "" for cell in cells]
    is_text = any(not readings(text) and not ("/" in text and units.is_unit(text)) for text in texts)
    return is_text and all(texts) and len(set(texts)) == len(texts)


def _mind_near_miss(place: str, heading: str, absent: list[str], schema: TableSchema) -> None:
    """An extra column changes nothing, so a misspelt one would drop a rule in silence.

    The advice is --column rather than a new name, which would lose the heading's unit.
    """
    word, absent = as_word(heading[:200]), [column for column in absent if column not in schema.optional]
    for column in absent:
        if column in word.split("_") and column in schema.numbers and column not in COORDINATES:
            if column not in schema.unitless:  # The table's reader knows better what such a column is.
                notice(f"{place}: the column {heading!r} is not used; to use it, give --column '{column}={heading}'")
            return
    name = as_word(units.without_remarks(heading[:200]))
    meant = get_close_matches(name, [column for column in absent if column != name], n=1, cutoff=0.82)
    if meant and len(meant[0]) > 3:
        raise InputError(
            f"{place}: unknown column {heading!r}; did you mean {meant[0]!r}? If not, give --column {meant[0]}="
        )


def require_units(place: str, headings: Mapping[str, str], schema: TableSchema) -> None:
    """Refuses a unit that is not understood, and a currency other than that of the input's other prices."""
    for column, heading in headings.items():
        if complaint := units.complaint(column, heading[:200]):
            raise InputError(f"{place}: {complaint}")
        meaning = schema.meaning(heading)
        if meaning and meaning.rank == INFERRED and (unclear := unclear_words(heading[:200])):
            raise InputError(
                f"{place}: the column {heading!r} seems to give the {column}, but {' '.join(unclear)!r} is not "
                f"understood; give --column '{column} (UNIT)={heading}' to use it, or --column {column}= not to"
            )
        if column in schema.numbers and (code := units.unit_of(heading).currency):
            currencies = account.current().currencies
            currencies.setdefault(code, f"{heading!r} ({place})")
            if len(currencies) > 1:
                first, where = next(iter(currencies.items()))
                raise InputError(f"{place}: {heading!r} is in {code}, but {where} is in {first}; use one currency")
