"""Geographic features and layers: the one form in which every GIS format gives its sites, streets and areas."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ringwood.inputs.tables.rows import as_text, notice
from ringwood.model.arrays import Floats
from ringwood.model.errors import InputError
from ringwood.model.rules import MAX_NUMBER

POINTS, LINES, POLYGONS = ("Point", "MultiPoint"), ("LineString", "MultiLineString"), ("Polygon", "MultiPolygon")
MAX_FEATURES = 2_000_000  # In one file. Each is a few Python objects, so this is some gigabytes.

_PACKED_TAGS = ("other_tags", "OTHER_TAGS", "all_tags", "tags")
_PACKED_TAG = re.compile(r'(?<!\\)"((?:[^"\\]|\\.)*+)" ?(?:=>|:) ?"((?:[^"\\]|\\.)*+)"')


class Feature(NamedTuple):
    """A shape with its attributes."""

    place: str  # For messages: "town.gpkg, layer 'homes', feature 3".
    id: Any
    cells: Mapping[str, Any]
    shape: str | None  # A GeoJSON geometry type. None: it has no geometry.
    coordinates: Any  # Nested as in GeoJSON, and not yet validated.

    def point(self) -> list[Any]:
        """Where it is as a site: the point itself, or a polygon's centre of area."""
        if self.shape in POLYGONS:
            return list(self.polygon().centroid.coords[0])
        point = self.coordinates
        if self.shape == "MultiPoint" and isinstance(point, list | tuple) and len(point) == 1:
            point = point[0]
        if not isinstance(point, list | tuple) or len(point) < 2 or isinstance(point[0], list | tuple):
            raise InputError(f"{self.place}: expected the coordinates of one point")
        return list(point[:2])

    def lines(self) -> list[Floats]:
        """The points of each line. Those of a polygon are its rings."""
        if self.shape in POLYGONS:
            return [np.vstack([ring, ring[:1]]) for rings in self.rings() for ring in rings]
        return self._arrays(self.coordinates if self.shape == "MultiLineString" else [self.coordinates], 2, "line")

    def rings(self) -> list[list[Floats]]:
        """For each polygon, its outer ring and then its holes. No ring repeats its first point."""
        parts = self.coordinates if self.shape == "MultiPolygon" else [self.coordinates]
        polygons = [self._arrays(part, 3, "ring") for part in parts] if isinstance(parts, list | tuple) else []
        if not polygons or not all(polygons):
            raise InputError(f"{self.place}: expected a polygon with at least one ring")
        return [[ring[:-1] if len(ring) > 3 and (ring[0] == ring[-1]).all() else ring for ring in p] for p in polygons]

    def polygon(self) -> Any:
        """As a shapely geometry."""
        import shapely

        return shapely.multipolygons([shapely.Polygon(outer, holes) for outer, *holes in self.rings()])

    def _arrays(self, parts: Any, least: int, what: str) -> list[Floats]:
        try:
            arrays = [np.array([(point[0], point[1]) for point in part], float).reshape(-1, 2) for part in parts]
            if all(len(array) >= least and (np.abs(array) <= MAX_NUMBER).all() for array in arrays):
                return arrays
        except (TypeError, ValueError, LookupError, OverflowError):
            pass
        raise InputError(f"{self.place}: expected a {what} of {least} or more points, each with two numbers")


class Layer(NamedTuple):
    """The features of a file, or of one of its layers or folders."""

    source: str
    features: Sequence[Feature]
    crs: str | None = None  # As the file states it.
    default_crs: str | None = None  # What the format implies where the file and the user state none.
    names: tuple[str, ...] = ()  # Of the folders that hold it, and then its own. --layer may give any of them.
    is_part: bool = False  # The file's layers make one drawing, as a KML file's folders do, and are no alternatives.
    delimiter: str | None = None  # Of the text table that it came from, which is a clue to its decimal mark.


def feature(place: str, cells: Mapping[str, Any], geometry: Mapping[str, Any] | None, id: Any = None) -> Feature:
    """From a GeoJSON geometry. Of a collection, the points count, or else the polygons, or else the lines."""
    cells, geometry = _with_packed_tags(cells), geometry or {}
    shape, coordinates = str(geometry.get("type")) if geometry else None, geometry.get("coordinates")
    if shape == "GeometryCollection":
        members = geometry.get("geometries")
        members = members if isinstance(members, list | tuple) else ()
        parts = [feature(place, cells, part) for part in members if isinstance(part, Mapping)]
        for single, multiple in (POINTS, POLYGONS, LINES):
            own = [part.coordinates for part in parts if part.shape == single]
            for part in parts:
                own += part.coordinates if part.shape == multiple and isinstance(part.coordinates, list | tuple) else ()
            if own:
                return Feature(place, id, cells, multiple, own)
        shape = None
    is_empty = shape not in POINTS and isinstance(coordinates, list | tuple) and not coordinates
    return Feature(place, id, cells, None if is_empty else shape, coordinates)


def _with_packed_tags(cells: Mapping[str, Any]) -> Mapping[str, Any]:
    """Exports of OpenStreetMap pack the tags without a column into one cell, as "key"=>"value" pairs or as JSON."""
    for heading in _PACKED_TAGS:
        tags = cells.get(heading)
        if isinstance(tags, str):
            tags = {_unquoted(key): _unquoted(value) for key, value in _PACKED_TAG.findall(tags)}
        if isinstance(tags, Mapping) and tags:
            own = {key: cell for key, cell in cells.items() if key != heading}
            cells = own | {key: tag for key, tag in tags.items() if as_text(own.get(key)) is None}
    return cells


def _unquoted(text: str) -> str:
    return re.sub(r'\\(["\\/])', r"\1", text) if "\\" in text else text


def from_shapely(place: str, cells: Mapping[str, Any], geometry: Any) -> Feature:
    return feature(place, cells, None if geometry is None or geometry.is_empty else geometry.__geo_interface__)


def require_few(source: str, features: int) -> None:
    if features > MAX_FEATURES:
        raise InputError(f"{source}: over {MAX_FEATURES:,} features; cut the file down to the area of the network")


def leave_out(features: Sequence[Feature], what: str, why: str = "") -> None:
    """Tells the user of features that are not used, by the first of them."""
    if features:
        more = f", like {len(features) - 1:,} more" if len(features) > 1 else ""
        notice(f"{features[0].place}: {what} is left out{more}{why and '; '}{why}")


def with_geometry(features: Sequence[Feature]) -> list[Feature]:
    leave_out([each for each in features if each.shape is None], "a feature without geometry")
    return [each for each in features if each.shape is not None]
