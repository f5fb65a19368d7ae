"""OpenStreetMap's .osm and .osm.pbf, through pyosmium: the layers streets, buildings and power, with all their tags."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple
from xml.parsers import expat

import shapely

from ringwood.formats.signatures import gis_library
from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.features import Feature, Layer, from_shapely, require_few
from ringwood.inputs.geo.osm_sites import SUBSTATIONS
from ringwood.inputs.geo.projections import WGS84
from ringwood.model.errors import InputError

_Place = tuple[float, float]


class _Element(NamedTuple):
    tags: dict[str, str]
    members: list[int]  # A way's nodes, a relation's ways, or a node itself.


def layers(source: str, content: bytes | str) -> list[Layer]:
    """From PBF, or the text of XML. Ids are n, w or r and the element's number."""
    osmium = gis_library(source, "osmium")
    try:
        if isinstance(content, str):
            xml = re.sub(r"\A\s*(<\?xml[^>]*>)?", "", content).encode()  # Its declaration may name another encoding.
            deleted, centres = _editors_marks(xml)
            xml = re.sub(rb"<center [^<>]*/>", b"", xml)  # osmium refuses it.
            elements, ways, places = _load(osmium, source, osmium.io.FileBuffer(xml, "osm"), deleted)
        else:
            centres = {}
            elements, ways, places = _load(osmium, source, osmium.io.FileBuffer(content, "pbf"), set())
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, expat.ExpatError, osmium.InvalidLocationError) as error:
        raise InputError(f"{source}: cannot read it as OpenStreetMap data ({error})") from None

    def lines(nodes: list[int]) -> list[list[_Place]]:
        """An extract may lack some of a way's nodes; the way is cut there."""
        runs = ([places[node] for node in run] for known, run in groupby(nodes, places.__contains__) if known)
        return [run for run in runs if len(run) > 1]

    def shape(name: str, members: list[int]) -> Any:
        if name[0] == "n":
            return shapely.Point(places[members[0]]) if members[0] in places else None
        parts = [members] if name[0] == "w" else [ways.get(way, []) for way in members]
        outline = shapely.MultiLineString([line for part in parts for line in lines(part)])
        area = shapely.build_area(outline)
        return area if not area.is_empty else shapely.Point(centres[name]) if name in centres else outline.centroid

    found: dict[str, list[Feature]] = {"streets": [], "buildings": [], "power": []}
    for name, (tags, members) in elements.items():
        place = f"{source}, {name}"
        if "highway" in tags and name[0] == "w":
            found["streets"].append(Feature(place, name, tags, "MultiLineString", lines(members)))
        is_power = tags.get("power", tags.get("construction:power")) in ("generator", "transformer", *SUBSTATIONS)
        is_building = tags.get("building", "no") != "no" and tags.get("type") != "building"  # That groups its parts.
        if is_power or is_building:
            is_rooftop = is_building and tags.get("power") == "generator"
            site = from_shapely(place, {**tags, "id": name}, shape(name, members))
            found["power" if is_power and not is_rooftop else "buildings"].append(site)
    return [Layer(source, own, WGS84, names=(name,)) for name, own in found.items() if own]


def _editors_marks(xml: bytes) -> tuple[set[str], dict[str, _Place]]:
    """What osmium does not read: the elements that JOSM has deleted, and the centres that Overpass gives for ways."""
    deleted, centres, name = set(), {}, ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal name
        if tag in ("node", "way", "relation"):
            name = tag[0] + attributes.get("id", "")
            if attributes.get("action") == "delete":
                deleted.add(name)
        elif tag == "center":
            centres[name] = float(attributes["lon"]), float(attributes["lat"])

    def refuse(*_: Any) -> None:
        raise ValueError("XML entities are not supported")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    parser.Parse(xml, True)
    return deleted, centres


def _load(
    osmium: Any, source: str, file: Any, deleted: set[str]
) -> tuple[dict[str, _Element], dict[int, list[int]], dict[int, _Place]]:
    """The tagged elements, the ways of their relations, and the places of their nodes.

    Elements may come in any order, as Overpass writes them. Of several versions of one, the last counts.
    """
    gone: set[str] = set()

    def scan(entities: Any, *keys: str) -> Iterator[Any]:
        found = osmium.FileProcessor(file, entities)
        for each in found.with_filter(osmium.filter.KeyFilter(*keys)) if keys else found:
            if not each.visible or (deleted and f"{each.type_str()}{each.id}" in deleted):
                gone.add(f"{each.type_str()}{each.id}")
            else:
                yield each

    elements: dict[str, _Element] = {}
    places: dict[int, _Place] = {}
    for each in scan(osmium.osm.ALL, "highway", "building", "power", "construction:power"):
        if each.is_relation():
            members = [member.ref for member in each.members if member.type == "w"]
        elif each.is_way():
            members = [node.ref for node in each.nodes]
            if members and each.nodes[0].location.valid():  # Overpass may give a way its nodes' places.
                places |= {node.ref: (node.lon, node.lat) for node in each.nodes if node.location.valid()}
        else:
            members = [each.id]
        elements[f"{each.type_str()}{each.id}"] = _Element(dict(each.tags), members)
        require_few(source, len(elements))
    wanted = {way for name, each in elements.items() if name[0] == "r" for way in each.members}
    ways = {way.id: [node.ref for node in way.nodes] for way in scan(osmium.osm.WAY) if way.id in wanted}
    wanted = {node for nodes in (*ways.values(), *(each.members for each in elements.values())) for node in nodes}
    places |= {n.id: (n.lon, n.lat) for n in scan(osmium.osm.NODE) if n.id in wanted and n.location.valid()}
    count_left_out("deleted object", len(gone))
    return {name: each for name, each in elements.items() if name not in gone}, ways, places
