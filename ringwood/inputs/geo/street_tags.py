"""What a line's attributes say about it, mostly in OpenStreetMap's tags: whether it may be dug, and on which level."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ringwood.inputs.tables.rows import as_text
from ringwood.model.result import DUCT, TRENCH

Tags = Mapping[str, str]
Level = tuple[str, bool, bool]  # The layer, and whether it is a bridge, and a tunnel.
GROUND: Level = ("0", False, False)

# OpenStreetMap's keys for lines that are no streets.
_OTHER_KEYS = ("waterway", "railway", "barrier", "aerialway", "aeroway")
# More such keys. They count only among lines with a `highway`, since a table of streets may have a column of that name.
_OTHER_OSM_KEYS = ("power", "boundary", "natural", "building", "landuse")
_AREA_KEYS = ("leisure", "amenity", "man_made", "place", "route")
# The columns in which other data has a line's class, and the classes that are no streets.
_CLASS_KEYS = ("route", "man_made", "fclass", "class", "type", "kind", "category")
_OTHER_CLASSES = re.compile("river|stream|canal|ditch|drain|rail|railway|ferry|pipeline|coastline|contour")

_NOT_THERE = {  # The stages of a road's life in which it cannot be used, and what the summary calls such a road.
    **dict.fromkeys(("proposed", "planned"), "proposed road"),
    "construction": "road under construction",
    **dict.fromkeys(("disused", "abandoned"), "abandoned road"),
    **dict.fromkeys(("razed", "demolished", "dismantled", "destroyed", "removed", "was"), "razed road"),
}
_MOTORWAYS = dict.fromkeys(("motorway", "motorway_link"), "motorway")
_CLOSED_HIGHWAYS = {
    **_NOT_THERE,
    **_MOTORWAYS,
    **dict.fromkeys(("raceway", "bus_guideway", "escape", "via_ferrata"), "closed road"),
    **dict.fromkeys(("corridor", "elevator"), "indoor way"),
    **dict.fromkeys(("services", "rest_area"), "service area"),
}
_STAGE_KEY = re.compile(f"({'|'.join(_NOT_THERE)})[:_]h(i|ig|igh|ighw|ighwa|ighway)?")  # A shapefile cuts names short.
_MODES = ("foot", "bicycle", "vehicle", "motor_vehicle", "motorcar", "psv", "bus", "agricultural", "forestry")
_LAYER = re.compile(r"([+-]?[0-5])(\.0*)?")
_WORD = re.compile(r"\w+")
_NO = ("no", "false", "f", "0")


def tags_of(cells: Mapping[str, Any]) -> Tags:
    """The attributes that have a value, in lower case."""
    return {str(key).strip().lower(): text.lower() for key, cell in cells.items() if (text := as_text(cell))}


def tag(tags: Tags, key: str) -> str:
    """Empty for none, or for a value that says no."""
    value = tags.get(key, "")
    return "" if value in _NO else value


def other_than_street(tags: Tags, is_osm: bool) -> str | None:
    """The tag that makes the line a river, a railway or the like."""
    if tag(tags, "highway") or "trench_cost" in tags:
        return None
    keys = [key for key in ((*_OTHER_KEYS, *_OTHER_OSM_KEYS) if is_osm else _OTHER_KEYS) if tag(tags, key)]
    keys += [key for key in _CLASS_KEYS if _OTHER_CLASSES.fullmatch(tag(tags, key))]
    return f"{keys[0]}={tags[keys[0]][:40]}" if keys else None


def why_closed(tags: Tags, is_osm: bool) -> str | None:
    """What the line is, if no trench may follow it."""
    # OSMnx joins ways into one edge, and lists their values.
    kinds = _WORD.findall(tags.get("highway") or tags.get("fclass", ""))
    reasons = [_CLOSED_HIGHWAYS.get(kind) for kind in kinds]
    reasons += [_NOT_THERE[key] for key in tags if key in _NOT_THERE and tags[key] in ("yes", "true")]
    if not tag(tags, "highway"):
        reasons += [_MOTORWAYS.get(tags.get(key, "")) for key in _CLASS_KEYS]
        reasons += [_NOT_THERE[match[1]] for key in tags if (match := _STAGE_KEY.fullmatch(key))]
        if is_osm and (tags.get("highway") == "no" or any(tag(tags, key) for key in _AREA_KEYS)):
            reasons.append("line that is no street")
    if kinds and tags.get("access") in ("no", "false") and not any(tag(tags, mode) for mode in _MODES):
        reasons.append("closed road")
    return next(filter(None, reasons), None)


def level_of(tags: Tags) -> Level:
    """A passage through a building is on the ground. A `layer` that is no number is a drawing's, and says nothing."""
    is_bridge, is_tunnel = bool(tag(tags, "bridge")), tag(tags, "tunnel") not in ("", "building_passage")
    layer = _LAYER.fullmatch(tags.get("layer", ""))
    return str(int(layer[1]) if layer and int(layer[1]) else is_bridge - is_tunnel), is_bridge, is_tunnel


def is_own_trench(tags: Tags) -> bool:
    """Whether ringwood wrote the line as a trench of a result."""
    return tags.get("kind") in (TRENCH, DUCT) and "length" in tags and "cost" in tags
