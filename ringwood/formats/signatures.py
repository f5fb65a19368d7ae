"""Tells formats apart by the mark that each begins with, and names those that are not read."""

from __future__ import annotations

import re
from importlib import import_module
from typing import Any
from xml.etree import ElementTree

from ringwood.model.errors import InputError

_READ = {
    "zip": rb"PK\x03\x04",
    "parquet": rb"PAR1",
    "shp": rb"\0\0\x27\x0a\0{20}",
    "gpkg": rb"(?s)SQLite format 3\0.{52}GP",
    "pbf": rb"(?s)\0\0..\n\x09OSMHeader",
    "dxf": rb"AutoCAD Binary DXF|\s*(999 *[\r\n]++[^\r\n]*+\s*+)*0\s+SECTION\s",
}
_NOT_READ = {
    "an old .xls workbook, or one with a password,": rb"\xd0\xcf\x11\xe0",
    "DWG": rb"AC10\d\d\0",
    "PDF": rb"%PDF",
    "a picture or raster": rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*",
    "NetCDF or HDF5": rb"CDF[\x01\x02\x05]|\x89HDF",
    "a gzip, bzip2, xz, 7z or RAR archive": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a",
    "SQLite, other than GeoPackage,": rb"SQLite format 3\0",
    "FlatGeobuf": rb"fgb\x03",
    "MapInfo": rb"(?i)!table\s|version\s+\d+\s+charset",
    "MATLAB": rb"MATLAB \d",
}
_HEAD = 100_000  # Bytes or characters within which a file shows its format, after any comments.


def kind_of(source: str, content: bytes) -> str:
    """A key of `_READ`, or "text". Refuses a format that is known and not read."""
    if source.lower().endswith((".dbf", ".shx", ".prj")):
        raise InputError(f"{source}: this is one part of a shapefile; give its .shp")
    head = content[:_HEAD].removeprefix(b"\xef\xbb\xbf")
    kind = next((kind for kind, mark in (_READ | _NOT_READ).items() if re.match(mark, head)), "text")
    if kind in _NOT_READ:
        raise unsupported(source, kind)
    return kind


def xml_root(text: str) -> str | None:
    """The name of the outermost element, without its namespace; None if the text does not begin as XML."""
    parser: Any = ElementTree.XMLPullParser(["start"])
    try:
        parser.feed(text[:_HEAD].lstrip())
        return next((element.tag.rpartition("}")[2] for _, element in parser.read_events()), None)
    except (ElementTree.ParseError, ValueError):
        return None


def refuse_foreign_json(source: str, document: Any) -> None:
    """Names the geographic kinds of JSON that are not GeoJSON."""
    if not isinstance(document, dict):
        return
    if document.get("type") == "Topology":
        raise unsupported(source, "TopoJSON")
    if "osm3s" in document and "elements" in document:
        raise unsupported(source, "Overpass JSON")
    if str(document.get("geometryType")).startswith("esri") and "type" not in document:
        raise unsupported(source, "Esri JSON")


def unsupported(source: str, what: str) -> InputError:
    return InputError(f"{source}: {what} is not supported; save it as CSV, .xlsx, GeoJSON or GeoPackage")


def gis_library(source: object, name: str) -> Any:
    """A library of the `gis` extra."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'{source}: this format needs {name}; in ringwood\'s clone, run pip install ".[gis]"'
        ) from None
