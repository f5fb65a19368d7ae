"""A result as CSV, Excel or Parquet."""

from __future__ import annotations

import io
import re
from dataclasses import asdict
from typing import Any

from ringwood.formats.csv_tables import format_rows
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.result_tables import Inventory, link_record, rows_of
from ringwood.report.wording import facts, printable

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_WIDEST_COLUMN = 60


def to_csv(problem: Problem, result: Result) -> bytes:
    return format_rows([[_inert(cell) for cell in row] for row in _link_rows(Inventory(problem, result))]).encode()


def to_parquet(problem: Problem, result: Result) -> bytes:
    import pyarrow
    from pyarrow import parquet

    header, *rows = _link_rows(Inventory(problem, result))
    columns = {name: _of_one_type([row[at] for row in rows]) for at, name in enumerate(header)}
    content = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), content)
    return content.getvalue()


def to_excel(problem: Problem, result: Result) -> bytes:
    """The links come first, where a program that reads one sheet looks."""
    from openpyxl import Workbook

    inventory, book, content = Inventory(problem, result), Workbook(write_only=True), io.BytesIO()
    figures = {"cost": result.cost, "lower bound": result.lower_bound}
    sheets: dict[str, list[list[Any]]] = {
        "Links": _link_rows(inventory),
        "Nodes": rows_of(inventory.nodes),
        "Bill of materials": rows_of(inventory.costs),
        "Branches": rows_of(inventory.branches),
        "Depots": rows_of(inventory.depots),
        "Facilities": rows_of(inventory.facilities),
        "Trenches": rows_of(inventory.trenches),
        "Exposed": rows_of([each._asdict() | {"place": str(each.place)} for each in inventory.result.exposed]),
        "Summary": [["fact", "value"], *([name, figures.get(name, text)] for name, text in facts(inventory))],
        "Operators": rows_of([{"operator": name} | asdict(each) for name, each in result.operators.items()]),
    }
    for title, rows in sheets.items():
        if rows[0]:
            _fill(book.create_sheet(title), rows)
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, is_header: bool = False) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, printable(value))
            made.data_type = "s"  # Never a formula or an error code, not even once the cell is edited.
            if _FORMULA.match(value):
                made.quotePrefix = True
            if is_header:
                made.font = Font(bold=True)
            return made
        return value

    for at, column in enumerate(zip(*rows[:200], strict=True), 1):
        widest = max(len(f"{value:.10g}" if isinstance(value, float) else str(value)) for value in column)
        sheet.column_dimensions[get_column_letter(at)].width = min(widest + 4, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    for at, row in enumerate(rows):
        sheet.append([cell(value, is_header=at == 0) for value in row])


def _link_rows(inventory: Inventory) -> list[list[Any]]:
    return rows_of(inventory.link_sheet) if inventory.links else [list(link_record(Link("", "")))]


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def _of_one_type(cells: list[Any]) -> list[Any]:
    """A column that mixes text, truth values and numbers becomes text."""
    kinds = {type(cell) for cell in cells if cell is not None}
    fits = all(abs(cell) < 2**53 for cell in cells if isinstance(cell, int))
    if fits and (len(kinds) <= 1 or kinds == {int, float}):
        return cells
    return [None if cell is None else str(cell) for cell in cells]
