"""Node tables, link tables and networks as delimited text."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from ringwood.model.errors import InputError
from ringwood.model.network import KINDS, Link
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.rows import Row
from ringwood.model.sites import MAX_NODES, LinkRow, Sites, require_size
from ringwood.model.tables import LINK_COLUMNS, NODE_COLUMNS, link_table, node_table


def parse_nodes(source: str, text: str) -> Sites:
    if text.count("\n") > MAX_NODES:
        require_size(source, sum(bool(line.strip(",;\t ")) for line in text.split("\n")) - 1)
    return node_table(source, parse_rows(source, text, NODE_COLUMNS, needed=["role"]))


def parse_links(source: str, text: str) -> list[LinkRow]:
    return link_table(parse_rows(source, text, LINK_COLUMNS, needed=["from", "to"]))


def parse_network(source: str, text: str) -> list[Link]:
    rows = parse_rows(source, text, LINK_COLUMNS, needed=["from", "to"])
    return [Link(row.needed("from"), row.needed("to"), row.choice("kind", KINDS, "link")) for row in rows]


def dumps(_problem: Problem, result: Result) -> str:
    rows = ([link.source, link.target, link.kind, link.cost, link.load] for link in result.links)
    return format_rows(["from", "to", "kind", "cost", "load"], rows)


def format_records(records: Sequence[Mapping[str, object]]) -> str:
    header = list(dict.fromkeys(name for record in records for name in record))
    return format_rows(header, ([record.get(name) for name in header] for record in records))


def format_rows(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def parse_rows(source: str, text: str, known: Sequence[str], needed: Sequence[str]) -> list[Row]:
    """The rows under the header, which is the first line that has the needed columns. Empty rows are skipped."""
    lines = text.split("\n")
    at, delimiter, header = _find_header(source, lines, needed)
    for name, count in Counter(header).items():
        if count > 1 and name in known:
            raise InputError(f"{source}, row {at + 1}: there are {count} columns named {name!r}")
    for name in header:
        _refuse_misspelt(f"{source}, row {at + 1}", name, [column for column in known if column not in header])
    reader = csv.reader(
        (line + "\n" for line in lines[at + 1 :]),
        delimiter=delimiter,
        skipinitialspace=delimiter != "\t",
        strict=True,
    )
    rows: list[Row] = []
    done = at + 1
    try:
        for cells in reader:
            place, done = f"{source}, row {done + 1}", at + 1 + reader.line_num
            if "".join(cells[len(header) :]).strip():
                raise InputError(f"{place}: {len(cells)} cells under a header of {len(header)}")
            if "".join(cells).strip():
                rows.append(Row(place, dict(zip(header, cells, strict=False)), decimal_comma=delimiter == ";"))
    except csv.Error as error:
        raise InputError(f"{source}, row {done + 1}: broken quoting ({error})") from None
    return rows


def _find_header(source: str, lines: list[str], needed: Sequence[str]) -> tuple[int, str, list[str]]:
    for at, line in enumerate(lines[:20]):
        for delimiter in ",;\t":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
            header = ["_".join(cell.lower().replace("-", " ").split()) for cell in cells]
            if set(needed) <= set(header):
                return at, delimiter, header
    wanted = " and ".join(map(repr, needed))
    raise InputError(f"{source}, row 1: expected a header with the column {wanted}, found {lines[0][:60]!r}")


def _refuse_misspelt(place: str, name: str, absent: list[str]) -> None:
    """Other columns are ignored, so a near miss would silently drop a rule."""
    for meant in get_close_matches(name, absent, n=1, cutoff=0.82):
        raise InputError(f"{place}: unknown column {name!r}; did you mean {meant!r}?")
