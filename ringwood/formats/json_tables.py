"""Tables in JSON, in every orientation that pandas writes."""

from __future__ import annotations

from typing import Any

from ringwood.inputs.tables.frames import grid_of
from ringwood.inputs.tables.header_detection import Grid
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.errors import InputError


def parse_grid(source: str, document: Any, schema: TableSchema) -> Grid:
    """A list of records or of rows, a dict of columns or of records, or pandas' `split` or `table`."""
    if _all_are(list, document, list):
        return _numbered(source, document[0], document[1:], [], schema)
    if not isinstance(document, dict):
        return grid_of(source, document, schema)
    if isinstance(document.get("columns"), list) and _all_are(list, document.get("data"), list):
        return _numbered(source, document["columns"], document["data"], document.get("index"), schema)
    if isinstance(document.get("schema"), dict) and _all_are(list, document.get("data"), dict):
        records = document["data"]
        has_index = document["schema"].get("primaryKey") == ["index"]  # What pandas calls an index without a name.
        header = [name for name in _keys(records) if not (has_index and name == "index")]
        index = [record.get("index") for record in records] if has_index else []
        return _numbered(source, header, [[record.get(name) for name in header] for record in records], index, schema)
    if _all_are(dict, document, dict):
        outer, inner = list(document), _keys(list(document.values()))
        if len(outer) * len(inner) > 100 * sum(map(len, document.values())):
            raise InputError(f"{source}: its rows and columns are nearly all empty")
        if schema.fit(inner) > schema.fit(outer):
            return _numbered(source, inner, [list(map(document[key].get, inner)) for key in outer], outer, schema)
        return _numbered(source, outer, [[document[name].get(key) for name in outer] for key in inner], inner, schema)
    return grid_of(source, document, schema)


def _all_are(holder: type, value: Any, kind: type) -> bool:
    """Whether the value is a list or a dict, as `holder` says, with one or more items that are all of this kind."""
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, holder) and bool(items) and all(isinstance(item, kind) for item in items)


def _keys(records: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def _numbered(source: str, header: list[Any], rows: list[list[Any]], index: Any, schema: TableSchema) -> Grid:
    """The index gives the ids, unless a column does."""
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise InputError(f"{source}, row {number}: {len(row)} cells under a header of {len(header)}")
    ids = schema.meaning("id")
    has_ids = any(ids and (found := schema.meaning(name)) and found.column == ids.column for name in header)
    if ids and not has_ids and isinstance(index, list) and len(index) == len(rows) > 0:
        header, rows = ["id", *header], [[label, *row] for label, row in zip(index, rows, strict=True)]
    return Grid(source, [(source, header), *((f"{source}, row {at}", row) for at, row in enumerate(rows, 1))])
