"""Borders and obstacles: which features are such, and where they lie in the sites' plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ringwood.inputs.geo.features import LINES, POINTS, POLYGONS, Feature
from ringwood.inputs.geo.plane import in_plane
from ringwood.inputs.tables.rows import as_text, as_word
from ringwood.model.arrays import Floats
from ringwood.model.input_extras import BORDER, OBSTACLE, Area, InputExtras

_WORDS = {
    BORDER: "border borders boundary boundaries site_boundary extent extents lease lease_area perimeter",
    OBSTACLE: "obstacle obstacles exclusion exclusions exclusion_zone exclusion_zones exclusion_area exclusion_areas "
    "no_go no_go_zone no_go_zones no_go_area no_go_areas nogo keep_out keepout",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}


class AreaFeature(NamedTuple):
    """A border or an obstacle, in its file's coordinates."""

    kind: str
    feature: Feature
    crs: str | None


def stated_kind(feature: Feature, layer_names: Sequence[str] = ()) -> str | None:
    """What a feature's `kind`, `role` or `type` says that it is, or else the name of its layer."""
    own = (cell for name, cell in feature.cells.items() if as_word(str(name)) in ("kind", "role", "type"))
    return named_kind([*layer_names, *[as_text(cell) or "" for cell in own][::-1]])


def named_kind(names: Sequence[str]) -> str | None:
    """The kind that one of these names means. The last counts first, as a folder's does before its parent's."""
    return next((_KINDS[word] for word in map(as_word, names[::-1]) if word in _KINDS), None)


def placed(areas: Sequence[AreaFeature], extras: InputExtras) -> tuple[Area, ...]:
    """One `Area` for each polygon, line or point, in the plane of these sites."""
    found = []
    for kind, feature, crs in areas:
        name = next((as_text(cell) for key, cell in feature.cells.items() if str(key).lower() == "name"), None)
        for rings in _outlines(feature):
            plane, degrees = zip(*(in_plane(feature.place, "areas", ring, crs, extras) for ring in rings), strict=True)
            own_name = name if name or feature.shape in POLYGONS else f"in {feature.place}"
            found.append(Area(kind, own_name, plane, None if extras.degrees is None else degrees))
    return tuple(found)


def _outlines(feature: Feature) -> list[list[Floats]]:
    """The rings of each part. A closed line is a ring; an open one runs there and back, and a point has one vertex."""
    if feature.shape in POINTS:
        given = feature.coordinates
        points = given if feature.shape == "MultiPoint" and isinstance(given, list | tuple) else [given]
        (line,) = feature._replace(shape="LineString", coordinates=[*points, *points]).lines()
        return [[point[None]] for point in line[: len(points)]]
    if feature.shape in LINES:
        lines = feature.lines()
        return [[line[:-1] if (line[0] == line[-1]).all() else np.vstack([line, line[-2:0:-1]])] for line in lines]
    return feature.rings()
