"""Gives every site an id of its own, whatever names its table has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ringwood.inputs.tables.header_detection import Table
from ringwood.inputs.tables.rows import Row, notice


def site_ids(tables: Sequence[Table]) -> tuple[list[str], dict[str, str]]:
    """The ids of all the tables' rows; and for each name that several share, the complaint if it is used.

    A site without a name gets its row's number. Sites that share one get `-1`, `-2` and so on after it.
    """
    rows = [row for table in tables for row in table.rows]
    names = [row.text("id") for row in rows]
    for table in tables:
        if table.headings.get("id", "").lower() == "id" and not table.has_geometry:
            _refuse_repeated_ids(table.rows)
    counts, seen = Counter(names), Counter[str]()
    taken = {name for name in names if name is not None}
    ids, places = [], dict[str, list[str]]()
    for number, (row, name) in enumerate(zip(rows, names, strict=True), 1):
        if name is None or counts[name] > 1:
            if name is not None:
                places.setdefault(name, []).append(row.place)
            stem, name = name or str(number), None if name else str(number)
            while name is None or name in taken:
                seen[stem] += 1
                name = f"{stem}-{seen[stem]}"
            taken.add(name)
        ids.append(name)
    if nameless := [at for at, row in enumerate(rows) if names[at] is None and "id" in row.cells]:
        more = f", and {len(nameless) - 1:,} more are numbered likewise" if len(nameless) > 1 else ""
        notice(f"{rows[nameless[0]].place}: this site has no name, so it is called {ids[nameless[0]]!r}{more}")
    shared = {name: f"{own[1]}: the name {name!r} is already used at {own[0]}" for name, own in places.items()}
    if shared:
        name = next(iter(shared))
        called = [ids[at] for at, own in enumerate(names) if own == name]
        more = f"; {len(shared) - 1:,} more names are repeated" if len(shared) > 1 else ""
        notice(
            f"{shared[name]}; the {len(called)} sites that share it are called {called[0]!r} to {called[-1]!r}{more}"
        )
    return ids, shared


def _refuse_repeated_ids(rows: Sequence[Row]) -> None:
    """In a column that is called id, a repeat is more likely a row entered twice than two sites of one name."""
    first: dict[str, Row] = {}
    for row in rows:
        if (name := row.text("id")) is not None and (earlier := first.setdefault(name, row)) is not row:
            raise row.error(
                f"the id {name!r} is already used at {earlier.place}; to number the rows, give --column id="
            )
