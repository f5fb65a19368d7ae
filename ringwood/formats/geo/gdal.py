"""Shapefiles and GeoPackages, through pyogrio. GDAL sees only a private copy, under a fixed name."""

from __future__ import annotations

import contextlib
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shapely

from ringwood.formats.signatures import gis_library
from ringwood.inputs.geo.features import MAX_FEATURES, Feature, Layer, from_shapely, require_few
from ringwood.model.errors import InputError

_SETTINGS = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "SHAPE_RESTORE_SHX": "YES"}
_NO_CRS = re.compile(r'LOCAL_CS|ENGCRS|\w+\["Undefined')
_AUTOMATIC_KEYS = ("", "fid", "ogc_fid", "objectid", "oid", "gid", "pk", "pkuid", "rowid")  # As programs name them.


def layers(source: str, kind: str, parts: Mapping[str, bytes], name: str, encoding: str | None) -> list[Layer]:
    """`parts` holds the file, and a shapefile's companions, by extension. `name` is that of a shapefile's layer."""
    pyogrio = gis_library(source, "pyogrio")
    before = {key: pyogrio.get_gdal_config_option(key) for key in _SETTINGS}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for extension, content in parts.items():
            Path(folder, f"input.{extension}").write_bytes(content)
        path = Path(folder, f"input.{kind}")
        pyogrio.set_gdal_config_options(_SETTINGS)
        try:
            if kind == "shp":
                return [_layer(pyogrio, path, None, source, encoding or _unstated_utf8(parts))._replace(names=(name,))]
            _refuse_references(source, path)
            names = [own for own, shape in pyogrio.list_layers(path) if shape]
            return [_layer(pyogrio, path, own, f"{source}, layer {own!r}", None) for own in names]
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError, sqlite3.Error, shapely.errors.ShapelyError) as error:
            raise InputError(f"{source}: cannot read it ({str(error).replace(str(path), source)})") from None
        finally:
            pyogrio.set_gdal_config_options(before)


def _refuse_references(source: str, path: Path) -> None:
    """A virtual table would make GDAL open another file."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        if database.execute("SELECT 1 FROM sqlite_master WHERE sql LIKE '%VirtualOGR%'").fetchone():
            raise InputError(f"{source}: it refers to other data, which is not loaded")


def _layer(pyogrio: Any, path: Path, name: str | None, source: str, encoding: str | None) -> Layer:
    info = pyogrio.read_info(path, layer=name)
    require_few(source, info["features"])
    about, keys, shapes, columns = pyogrio.raw.read(
        path, layer=name, encoding=encoding, force_2d=True, datetime_as_string=True, return_fids=True
    )
    require_few(source, len(shapes[: MAX_FEATURES + 1]))
    rows = zip(shapely.from_wkb(shapes, on_invalid="fix"), *(column.tolist() for column in columns), strict=True)
    features = [
        from_shapely(f"{source}, feature {number}", dict(zip(about["fields"], cells, strict=True)), shape)
        for number, (shape, *cells) in enumerate(rows, 1)
    ]
    if info["driver"] == "GPKG":
        features = _with_keys(features, info["fid_column"], keys.tolist())
    return Layer(source, features, None if _NO_CRS.match(about["crs"] or "") else about["crs"], names=(name or "",))


def _with_keys(features: list[Feature], heading: str, keys: list[int]) -> list[Feature]:
    """An automatic primary key is each feature's own id, which yields to names. Any other is a column too."""
    is_automatic = heading.lower() in _AUTOMATIC_KEYS
    if is_automatic and keys == list(range(1, len(keys) + 1)) and all(each.shape == "Point" for each in features):
        return features  # Rows are numbered so anyway, and then on through several layers.
    return [
        each._replace(id=key, cells=each.cells if is_automatic else {heading: key, **each.cells})
        for each, key in zip(features, keys, strict=True)
    ]


def _unstated_utf8(parts: Mapping[str, bytes]) -> str | None:
    """GDAL takes a table without a .cpg file for Latin-1, though most of today's are UTF-8."""
    table = parts.get("dbf", b"")
    records = table[int.from_bytes(table[8:10], "little") :].decode(errors="replace")
    return None if "cpg" in parts or "\ufffd" in records else "UTF-8"
