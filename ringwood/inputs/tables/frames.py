"""Grids from Python's tables: records, columns, Arrow tables, data frames and GeoJSON features."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ringwood.inputs.geo import geojson
from ringwood.inputs.geo.features import Layer, from_shapely
from ringwood.inputs.geo.projections import WGS84
from ringwood.inputs.tables.header_detection import Grid, require_compact
from ringwood.inputs.tables.rows import as_text
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.errors import InputError


def is_table(value: Any) -> bool:
    """Whether it is one of the tables that are not a list of their rows."""
    marks = ("itertuples", "__arrow_c_stream__", "__geo_interface__")
    return isinstance(value, Mapping) or any(hasattr(value, mark) for mark in marks)


def grid_of(source: str, table: Any, schema: TableSchema) -> Grid:
    """Of any table in memory. Sites that have geometry come through `layer_of` instead."""
    if (layer := layer_of(source, table)) is not None:
        return rows_of_layers(source, [layer], schema)
    if hasattr(table, "itertuples"):  # pandas, whose columns of mixed types Arrow refuses.
        has_index = any(name is not None and name not in table.columns for name in table.index.names)
        frame = table.reset_index() if has_index else table
        cells, header = frame.astype(object).where(frame.notna(), None), list(frame.columns)
        is_named = not has_index and _index_names_rows(frame, schema)
        return _numbered(source, ["", *header] if is_named else header, cells.itertuples(index=is_named, name=None))
    if hasattr(table, "__arrow_c_stream__"):
        names, columns = _arrow_columns(table)
        return _numbered(source, names, zip(*columns, strict=True))
    if isinstance(table, Mapping) and all(_is_list(column) for column in table.values()):
        columns = [list(column) for column in table.values()]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"{source}: its columns differ in length")
        return _numbered(source, list(table), zip(*columns, strict=True))
    records: list[Any] = list(table) if _is_list(table) else [None]
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{source}: expected a list of dicts, a dict of columns, an Arrow table or a data frame")
    return from_records(source, [(f"{source}, row {at}", cells) for at, cells in enumerate(records, 1)], schema)


def _index_names_rows(frame: Any, schema: TableSchema) -> bool:
    """Whether a data frame's unnamed index gives the sites their ids, or the types their names."""
    column = "id" if "id" in schema.columns else "name"
    if column not in schema.columns or column in schema.choices.headings or frame.index.nlevels > 1:
        return False
    if column == "name" and frame.index.dtype.kind in "iu":
        return False
    named = (at for at, name in enumerate(frame.columns) if (found := schema.meaning(name)) and found.column == column)
    return not any(frame.iloc[:, at].notna().any() for at in named)


def from_records(source: str, records: Sequence[tuple[str, Mapping[Any, Any]]], schema: TableSchema) -> Grid:
    """From places, each with its cells by heading."""
    header = list(dict.fromkeys(name for _, cells in records for name in cells)) if records else [*schema.needs[0]]
    require_compact(source, len(records), len(header), sum(len(cells) for _, cells in records))
    return Grid(
        source, [(source, header), *((place, [cells.get(name) for name in header]) for place, cells in records)]
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _numbered(source: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> Grid:
    return Grid(source, [(source, header), *((f"{source}, row {at}", cells) for at, cells in enumerate(rows, 1))])


def layer_of(source: str, table: Any) -> Layer | None:
    """The features of GeoJSON, a GeoPandas frame or a GeoParquet table. None for a table without geometry."""
    if geojson.is_geographic(table):
        return geojson.parse(source, table)
    geo = (getattr(getattr(table, "schema", None), "metadata", None) or {}).get(b"geo") if _is_arrow(table) else None
    if geo is None:
        return None
    import shapely

    names, columns = _arrow_columns(table)
    try:
        about = json.loads(geo)
        at, column = names.index(about["primary_column"]), about["columns"][about["primary_column"]]
        crs, shapes = column.get("crs"), shapely.from_wkb(columns.pop(at))
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        NotImplementedError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{source}: cannot read its geometry, which must be WKB ({error})") from None
    del names[at]
    features = [
        from_shapely(f"{source}, row {row}", dict(zip(names, cells, strict=True)), shape)
        for row, (shape, *cells) in enumerate(zip(shapes, *columns, strict=True), 1)
    ]
    stated = json.dumps(crs) if isinstance(crs, dict) else as_text(crs)
    return Layer(source, features, stated, None if "crs" in column else WGS84)  # A `crs` of null means unknown.


def rows_of_layers(source: str, layers: Sequence[Layer], schema: TableSchema) -> Grid:
    """A table other than the sites': the features that are not points, of the layers that have its columns."""
    tables = [[(each.place, each.cells) for each in layer.features if _is_row(each)] for layer in layers]
    fitting = [rows for rows in tables if schema.fit(list({name for _, cells in rows for name in cells}))]
    return from_records(source, [row for rows in fitting or tables for row in rows], schema)


def _is_row(feature: Any) -> bool:
    """A result's GeoJSON has its nodes and its trenches beside its links."""
    return feature.shape != "Point" and feature.cells.get("kind") not in ("trench", "duct")


def _is_arrow(table: Any) -> bool:
    return hasattr(table, "__arrow_c_stream__") and not hasattr(table, "itertuples")


def _arrow_columns(stream: Any) -> tuple[list[str], list[list[Any]]]:
    import pyarrow

    table = pyarrow.table(stream)
    return list(table.column_names), [column.to_pylist() for column in table.columns]
