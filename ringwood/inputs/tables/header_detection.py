"""From cells as they were saved to a table: which line is the header, and which column is which."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ringwood.inputs import account
from ringwood.inputs.tables.column_choice import choose_columns, require_units
from ringwood.inputs.tables.decimal_marks import settle_marks
from ringwood.inputs.tables.number_parsing import readings
from ringwood.inputs.tables.rows import Row, Unreadable, as_text, as_word, notice
from ringwood.inputs.tables.schema import COORDINATES, Meaning, TableSchema
from ringwood.inputs.tables.units import NUMBER_AND_UNIT, is_unit, unit_in_cells, unit_of
from ringwood.model.errors import InputError

TITLE_LINES = 100  # The header is among the first lines.

_SMALL_TABLE = 10_000_000  # Cells. A table of up to this many may have any number of gaps.
_SPARSEST = 100  # In a larger table, at least one cell in so many must be in the file.
_TOTALS = ("total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal", "totale", "i_alt")

Line = tuple[str, Sequence[Any]]  # Its place, as "sites.csv, row 3", and its cells.


class Grid(NamedTuple):
    """A file, sheet or data frame, not yet understood."""

    source: str
    lines: Sequence[Line]
    has_title: bool = False  # Whether other lines may come before the header.
    delimiter: str | None = None
    points: Sequence[Sequence[Any]] | None = None  # The geometry of each line under the header.
    crs: str | None = None  # Of the points, if the source names one.
    default_crs: str | None = None  # Of the points, if neither the source nor the user names one.
    role: str | None = None  # Of the rows that have none.
    foreign: Collection[str] = ()  # Headings that only look like ours. They are extra columns, unless chosen.


class Table(NamedTuple):
    """A grid whose columns are known."""

    source: str
    rows: list[Row]
    headings: Mapping[str, str]  # Of the schema's columns that it has: as typed, with the unit from a row of units.
    extras: Mapping[str, tuple[Any, ...]]  # The other columns, by heading.
    has_geometry: bool = False  # It then stands in the columns x and y.
    crs: str | None = None
    default_crs: str | None = None


def find_header(grid: Grid, schema: TableSchema) -> tuple[int, int]:
    """The fit and the number of the line that is most like a header."""
    fits = [schema.fit(cells) for _, cells in grid.lines[: TITLE_LINES if grid.has_title else 1]] or [0]
    return max(fits), fits.index(max(fits))


def require_compact(source: str, rows: int, columns: int, cells: int) -> None:
    """Refuses so few cells, in so many rows and columns, that filling the gaps would exhaust memory."""
    if rows * columns > max(_SMALL_TABLE, _SPARSEST * cells):
        raise InputError(f"{source}: {rows:,} rows and {columns:,} columns, nearly all empty; delete unused columns")


def understand(grid: Grid, schema: TableSchema, decimal: str | None = None) -> Table:
    """Empty rows, comments, a row of units and a row of totals are left out."""
    fit, at = find_header(grid, schema)
    if not fit and grid.points is None:
        raise _no_header(grid, schema)
    place, header = grid.lines[at]
    if grid.has_title:
        _refuse_data_as_header(place, header, schema)
    lines = [line for line in grid.lines[at + 1 :] if grid.points is not None or _has_content(line[1])]
    unit_cells: Sequence[Any] = ()
    if grid.has_title:
        unit_cells, lines = _without_units_and_totals(lines, [schema.meaning(cell) for cell in header], schema)
    if grid.delimiter and grid.points is None:
        _refuse_long_rows(lines, len(header), grid.delimiter)
    require_compact(grid.source, len(lines), len(header), sum(len(cells) for _, cells in lines))
    headings = [as_text(cell) or "" for cell in header]
    stated = list(headings)
    for k, unit in enumerate(map(as_text, unit_cells[: len(header)])):
        stated[k] += f" ({unit})" if unit and unit != "-" else ""
    cells_at = [[cells[k] if k < len(cells) else None for _, cells in lines] for k in range(len(header))]
    for k, heading in enumerate(stated):
        if (meaning := schema.meaning(heading)) and meaning.column in schema.numbers:
            stated[k], cells_at[k] = _with_unit_in_heading(meaning.column, heading, cells_at[k])
    unwanted = COORDINATES if grid.points is not None else ()
    chosen = choose_columns(place, headings, stated, cells_at, schema, unwanted, grid.foreign)
    named = {name: schema.with_unit(headings[k]) for name, k in chosen.items()}
    named |= {name: stated[k] for name, k in chosen.items() if named[name] == headings[k]}
    require_units(place, named, schema)
    _refuse_data_in_title(grid.lines[:at], [k for name, k in chosen.items() if name in schema.numbers], place)
    columns, places = {name: cells_at[k] for name, k in chosen.items()}, [line[0] for line in lines]
    settle_marks(places, {name: columns[name] for name in schema.numbers if name in columns}, grid.delimiter, decimal)
    if grid.points is not None and "x" in schema.columns:
        columns |= {name: [point[axis] for point in grid.points] for axis, name in enumerate("xy")}
        named |= {"x": "x", "y": "y"}
    extras: dict[str, tuple[Any, ...]] = {}
    for k, heading in enumerate(stated):
        if k not in chosen.values():
            carried = tuple(map(_carried, cells_at[k]))
            if heading or any(cell is not None for cell in carried):
                extras[heading if heading and heading not in extras else f"{heading or 'column'} {k + 1}"] = carried
    if "wkt" not in schema.columns:  # A table of shapes passes its other columns on.
        filled = [heading for heading, cells in extras.items() if any(cell is not None for cell in cells)]
        account.current().unused_columns.setdefault(schema.name, []).extend(filled)
    rows = [
        Row(own, dict(zip(columns, cells, strict=True))) for own, *cells in zip(places, *columns.values(), strict=True)
    ]
    return Table(grid.source, rows, named, extras, grid.points is not None, grid.crs, grid.default_crs)


def _no_header(grid: Grid, schema: TableSchema) -> InputError:
    """Naming the columns of a table that has no header would lose its first row, so that is not advised."""
    wanted = ", or ".join(" and ".join(map(repr, needed)) for needed in schema.needs)
    place, cells = next((line for line in grid.lines if _has_content(line[1])), (grid.source, ()))
    found = ", ".join(filter(None, map(as_text, cells)))[:80]
    is_data = grid.has_title and sum(bool(readings(part)) for part in re.split(r"[\s,;|]+", found)) > 1
    way = "Add a header row above it" if is_data else "Add a header row if there is none; else --column names others"
    return InputError(f"{place}: expected a header with {wanted}; found {found!r}. {way}")


def _refuse_data_as_header(place: str, header: Sequence[Any], schema: TableSchema) -> None:
    """--column may name a year, or a data frame's columns 0, 1, 2. Other numbers are a row of data."""
    numbers = [text for text in map(as_text, header) if text and readings(text)]
    chosen = [text for text in numbers if schema.chosen(text) and not re.fullmatch(r"20[1-9]\d", text)]
    if chosen and numbers != [str(at) for at in range(len(numbers))]:
        raise InputError(f"{place}: {chosen[0]!r} is a number, so this is a row of data; add a header row above it")


def _has_content(cells: Sequence[Any]) -> bool:
    for at, cell in enumerate(cells):
        if (text := as_text(cell)) is not None:
            return not (text.startswith(("# ", "```")) and at == 0 and not any(map(as_text, cells[1:])))
    return False


def _without_units_and_totals(
    lines: list[Line], meanings: list[Meaning | None], schema: TableSchema
) -> tuple[Sequence[Any], list[Line]]:
    """The cells of the row of units, if there is one, and the lines of data.

    A site may be called Total, so a row of totals must also add up, or lack what every row needs.
    """
    columns = {found[0]: at for at, found in enumerate(meanings) if found}

    def text(line: Line, column: str) -> str:
        return (as_text(line[1][columns[column]]) if columns[column] < len(line[1]) else None) or ""

    def value(line: Line, column: str) -> float:
        return next((each.value for each in readings(text(line, column))), 0.0)

    numeric = [column for column in schema.numbers if column in columns]
    units = [text(line, column) for line in lines[:1] for column in numeric]
    is_nameless = not any(as_word(text(line, column)) for line in lines[:1] for column in columns.keys() - numeric)
    says_something = set(units) - ({""} if "id" in columns else {"", "-"})  # Without ids, dashes may be a site's.
    unit_cells: Sequence[Any] = ()
    if is_nameless and says_something and all(is_unit(unit) and not readings(unit) for unit in units):
        unit_cells, lines = lines[0][1], lines[1:]
    if len(lines) > 2 and as_word(next(filter(None, map(as_text, lines[-1][1])))) in _TOTALS:
        *others, last = lines
        needed = next((needed for needed in schema.needs if set(needed) <= columns.keys()), ())
        sums = ((value(last, column), sum(value(line, column) for line in others)) for column in numeric)
        if not all(text(last, column) for column in needed) or any(
            own and math.isclose(own, total, rel_tol=1e-6) for own, total in sums
        ):
            notice(f"{last[0]}: this row of totals is left out")
            account.count_left_out("row of totals", 1)
            return unit_cells, others
    return unit_cells, lines


def _with_unit_in_heading(column: str, heading: str, cells: list[Any]) -> tuple[str, list[Any]]:
    """Moves a unit that follows every number of a column into its heading."""
    if not NUMBER_AND_UNIT.fullmatch(next(filter(None, map(as_text, cells)), "")):
        return heading, cells
    texts = [as_text(cell) or "" for cell in cells]
    if (unit := unit_in_cells(column, heading, list(filter(None, texts)))) is None:
        return heading, cells
    bare = [NUMBER_AND_UNIT.sub(r"\1", text) for text in texts]
    return heading if unit_of(heading).above else f"{heading} ({unit})", bare


def _carried(cell: Any) -> Any:
    """What every output format can hold."""
    if isinstance(cell, int | float) and abs(cell) <= sys.float_info.max:
        return cell
    return cell.shown if isinstance(cell, Unreadable) else as_text(cell)


def _refuse_long_rows(lines: list[Line], width: int, delimiter: str) -> None:
    """A stray delimiter shifts cells to the right. An empty last cell can hide a decimal comma that did so."""
    others_fit = delimiter == "," and any(len(cells) == width for _, cells in lines)
    for place, cells in lines:
        if len(cells) <= width:
            continue
        is_suspect = others_fit and bool(re.search(r"(^|,) *-?\d+,\d+ *,", ",".join(cells)))
        if "".join(cells[width - is_suspect :]).strip():
            hint = "; a cell with a comma needs quotes" if delimiter == "," else ""
            raise InputError(f"{place}: {len(cells)} cells under a header of {width}{hint}")


def _refuse_data_in_title(lines: Sequence[Line], numeric: list[int], header: str) -> None:
    """Sorting a sheet can move its header down among the rows."""
    for place, cells in lines:
        if sum(at < len(cells) and bool(readings(as_text(cells[at]) or "")) for at in numeric) > 1:
            raise InputError(f"{place}: this looks like data, but it is above the header ({header})")
