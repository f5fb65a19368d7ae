"""Opens a table, whatever it was saved as. The content tells the format."""

from __future__ import annotations

import json
import os
import re
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from ringwood.formats import csv_tables, files, json_tables
from ringwood.formats.archives import Archive
from ringwood.formats.encodings import decode
from ringwood.formats.files import read_bytes
from ringwood.formats.json_text import parse_json
from ringwood.formats.signatures import kind_of, refuse_foreign_json, unsupported, xml_root
from ringwood.inputs.builder import require_size
from ringwood.inputs.geo.features import Layer
from ringwood.inputs.tables.frames import grid_of, layer_of, rows_of_layers
from ringwood.inputs.tables.header_detection import Grid, find_header
from ringwood.inputs.tables.rows import notice
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.errors import InputError, unknown

if TYPE_CHECKING:
    from ringwood.formats.geo.dxf import Drawing

_ZIPPED_MAPS = (".shp", ".kml", ".gpkg", ".dxf", ".geojson", ".osm", ".pbf")
_ZIPPED_TABLES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")
_XML_KINDS = ("kml", "osm", "graphml")


def is_location(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def open_grid(name: str, given: Any, schema: TableSchema, encoding: str | None) -> Grid:
    """Of a file, or of a table in memory, which errors call by this name."""
    return File(given, encoding).grid(schema) if is_location(given) else grid_of(name, given, schema)


def _is_floris(document: Any) -> bool:
    farm = document.get("farm") if isinstance(document, dict) else None
    return isinstance(farm, dict) and ("layout_x" in farm or "properties" in farm)


class File:
    """An input file, or a member of a zip archive."""

    def __init__(
        self, location: str | os.PathLike[str], encoding: str | None = None, archive: Archive | None = None
    ) -> None:
        self.source, self.encoding, self._archive = os.fspath(location), encoding, archive
        self.content = read_bytes(self.source) if archive is None else archive.read(self.source)
        self.kind, self.suffix = kind_of(self.source, self.content), files.suffix(self.source)
        if self.kind == "text" and (root := xml_root(self.text)):
            if root not in _XML_KINDS:
                raise unsupported(self.source, f"XML of the kind <{root[:40]}>")
            self.kind = root
        self._zip = Archive(self.source, self.content) if self.kind == "zip" else None
        self.is_workbook = self._zip is not None and (self._zip.is_workbook or self.suffix in (".xlsx", ".xlsm"))
        self.is_text = self.kind == "text"
        self.holds_sites = False  # Once that is set, the limit on nodes holds before any row is read.

    @cached_property
    def yaml(self) -> Any:
        """The root of a wind plant's file; None for any other."""
        if not self.is_text:
            return None
        if self.suffix in (".yaml", ".yml") or re.search(
            r"(?m)^(TURBINES|layouts|wind_farm|floris_version):", self.text[:50_000]
        ):
            text = self.text
        elif self.is_json and _is_floris(self.document):
            text = json.dumps({"farm": self.document["farm"]}, ensure_ascii=False)  # YAML does not allow JSON's tabs.
        else:
            return None
        from ringwood.formats.wind.yaml_nodes import Node

        return Node.parse(self.source, text)

    @cached_property
    def drawing(self) -> Drawing | None:
        """That of a DXF file, or of an archive whose only map is one."""
        if self.kind == "dxf":
            from ringwood.formats.geo import dxf

            return dxf.read(self.source, self.content, self.encoding)
        return self._members[0].drawing if len(self._members) == 1 else None

    @property
    def is_osm(self) -> bool:
        return self.kind in ("osm", "pbf") or (len(self._members) == 1 and self._members[0].is_osm)

    @cached_property
    def layers(self) -> list[Layer] | None:
        """None unless the format is geographic. A drawing's layers depend on what it is read as."""
        if self.kind in ("shp", "gpkg"):
            from ringwood.formats.geo import gdal

            parts = {self.kind: self.content} | (self._companions() if self.kind == "shp" else {})
            return gdal.layers(self.source, self.kind, parts, PurePath(self.source).stem, self.encoding)
        if self.kind == "kml":
            from ringwood.formats.geo import kml

            return kml.layers(self.source, self.text)
        if self.kind in ("osm", "pbf"):
            from ringwood.formats.geo import osm

            return osm.layers(self.source, self.text if self.kind == "osm" else self.content)
        if self._members:
            if len(self._members) > 1 and any(file.kind == "dxf" for file in self._members):
                raise InputError(f"{self.source}: it holds a drawing among other maps; unpack it, and give each file")
            named = [
                layer._replace(names=layer.names or (PurePath(file.source).stem,))
                for file in self._members
                for layer in file.layers or ()
            ]
            return named if any(file.layers is not None for file in self._members) else None
        layer = layer_of(
            self.source, self._parquet if self.kind == "parquet" else self.document if self.is_json else None
        )
        return None if layer is None else [layer]

    def _companions(self) -> dict[str, bytes]:
        """A shapefile's other parts, by extension."""
        found = {}
        for extension in ("shx", "dbf", "prj", "cpg", "SHX", "DBF", "PRJ", "CPG"):
            location = re.sub(r"(?i)(\.shp)?(?=\?|$)", f".{extension}", self.source, count=1)
            if files.exists(location) if self._archive is None else location in self._archive.members:
                found[extension.lower()] = (
                    read_bytes(location) if self._archive is None else self._archive.read(location)
                )
        if "dbf" not in found:
            notice(f"{self.source}: there is no .dbf file beside it, so its shapes have no attributes")
        return found

    @cached_property
    def _members(self) -> list[File]:
        """An archive's maps, or else its only table. Pictures and whatever else it holds stay packed."""
        if self._zip is None or self.is_workbook:
            return []
        maps, tables = self._zip.ending_in(_ZIPPED_MAPS), self._zip.ending_in(_ZIPPED_TABLES)
        if self._archive is not None or (not maps and len(tables) != 1):
            raise InputError(
                f"{self.source}: this archive is not supported, as it holds no {', '.join(_ZIPPED_MAPS)} file and no "
                "single table, or lies in another; unpack it"
            )
        return [File(location, self.encoding, self._zip) for location in maps or tables]

    @cached_property
    def text(self) -> str:
        return decode(self.source, self.content, self.encoding)

    @property
    def is_json(self) -> bool:
        head = "".join(self.text[:1000].split())[:2] if self.is_text else ""
        is_named = self.is_text and self.source.lower().endswith((".json", ".geojson"))
        return is_named or head.startswith("{") or head in ("[{", "[]", "[[")

    @cached_property
    def document(self) -> Any:
        lines = self.text.strip().split("\n")
        has_record_lines = len(lines) > 1 and all(re.fullmatch(r"(\{.*\})?\s*", line) for line in lines)
        text = "[" + re.sub(r"\}(?=\s*\n\s*\{)", "},", self.text) + "]" if has_record_lines else self.text
        document = parse_json(self.source, text)
        refuse_foreign_json(self.source, document)
        return document

    def grid(self, schema: TableSchema, sheet: str | int | None = None) -> Grid:
        if self.is_workbook:
            from ringwood.formats.excel_tables import sheets

            return self._pick(sheets(self.source, self.content), schema, sheet)
        if self.layers is not None:
            return rows_of_layers(self.source, self.layers, schema)
        if self._members:
            self._members[0].holds_sites = self.holds_sites
            return self._members[0].grid(schema, sheet)
        if self.kind in ("dxf", "graphml"):
            raise InputError(f"{self.source}: a table of {schema.name} is not supported in this format; save it as CSV")
        if self.kind == "parquet":
            return grid_of(self.source, self._parquet, schema)
        if self.is_json:
            return json_tables.parse_grid(self.source, self.document, schema)
        return csv_tables.parse_grid(self.source, self.text, schema)

    @cached_property
    def _parquet(self) -> Any:
        import pyarrow
        from pyarrow import parquet

        try:
            file = parquet.ParquetFile(pyarrow.BufferReader(self.content))
            if self.holds_sites:
                require_size(self.source, file.metadata.num_rows)
            table = file.read(use_threads=False)
            table.validate(full=True)
            unnamed = [name for name in table.column_names if name.startswith("__index_level_")]
            table.to_pydict()  # A date that Python cannot hold fails here.
            return table.drop_columns(unnamed)
        except InputError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"{self.source}: cannot read it as Parquet ({error})") from None

    def _pick(self, sheets: dict[str, Grid], schema: TableSchema, wanted: str | int | None) -> Grid:
        """The one that was asked for, or is named after the table, or alone has its columns."""
        by_name = {name.strip().casefold(): grid for name, grid in sheets.items()}
        if wanted is not None:
            choices = {str(number): grid for number, grid in enumerate(sheets.values(), 1)} | by_name
            if str(wanted).strip().casefold() not in choices:
                raise InputError(f"{self.source}: {unknown('sheet', wanted, sheets)}")
            return choices[str(wanted).strip().casefold()]
        if schema.name in by_name and find_header(by_name[schema.name], schema)[0]:
            return by_name[schema.name]
        for needed in (schema.needs[:2], schema.needs):
            able = replace(schema, needs=needed)
            fitting = [name for name, grid in sheets.items() if find_header(grid, able)[0]]
            if len(fitting) > 1:
                way = "pick one with --sheet" if "x" in schema.columns else f"name one {schema.name!r}"
                raise InputError(f"{self.source}: the sheets {', '.join(map(repr, fitting))} hold {schema.name}; {way}")
            if fitting:
                return sheets[fitting[0]]
        return next((grid for grid in sheets.values() if grid.lines), Grid(self.source, []))
