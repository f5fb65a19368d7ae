"""A result as GeoPackage, KML, DXF or a windIO wind farm."""

from __future__ import annotations

import io
import math
import re
import warnings
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ringwood.formats.signatures import gis_library
from ringwood.formats.writers.graphs import require_coordinates
from ringwood.inputs.geo.projections import WGS84, transformed, unit_metres, utm_zone
from ringwood.model import geometry
from ringwood.model.arrays import Floats
from ringwood.model.equipment import CAPACITY_SLACK, CableData
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.result import Result, material_of
from ringwood.model.result_tables import Inventory, Record, columns_of, filled
from ringwood.report.scene import BRANCH_COLOURS
from ringwood.report.wording import printable, rating

_DXF_CODES = re.compile(r"[\\^\t\r\n]|%(?=%)")  # What would end a text, or format it.
_SPARE_LAYER = "CANDIDATES"  # Of a drawing: the depots that are not used. It is switched off.


def require_geopackage(path: object, problem: Problem) -> None:
    require_coordinates(path, problem)
    gis_library(path, "pyogrio")


def require_drawing(path: object, problem: Problem) -> None:
    require_coordinates(path, problem)
    gis_library(path, "ezdxf")


def require_degrees(path: object, problem: Problem) -> None:
    if problem.extras.degrees is None:
        raise InputError(f"{path}: KML needs the sites' place on the earth; give lat and lon, or --crs")


def require_wind_farm(path: object, problem: Problem) -> None:
    require_coordinates(path, problem)
    has_joints = problem.street_rules is not None and problem.street_rules.has_joints
    if problem.has_optional_nodes or problem.topology.has_assignments or has_joints:
        raise InputError(f"{path}: windIO holds only turbines, substations and cables, not junctions or assignments")


def _shapes(inventory: Inventory, crs: str | None) -> tuple[Floats, list[Floats]]:
    """The nodes' places and the routes of links and then trenches, in this system; in the plane if that is None."""
    problem = inventory.problem
    places = np.asarray(problem.extras.degrees if crs else problem.extras.plane)
    dug = geometry.as_arrays(problem, [trench.route for trench in inventory.result.trenches], bool(crs))
    parts = [places, *inventory.routes(geographic=bool(crs)), *dug]
    if crs and crs != WGS84:
        parts = np.split(transformed(np.vstack(parts), WGS84, crs), np.cumsum([len(part) for part in parts])[:-1])
    return parts[0], parts[1:]


def _projection(problem: Problem) -> str | None:
    extras = problem.extras
    return None if extras.degrees is None else extras.crs or utm_zone(extras.degrees)


def _is_spare(inventory: Inventory, node: Record) -> bool:
    """Whether it is a candidate depot that the network does not use."""
    return node["role"] == "depot" and node["state"] == "unused" and inventory.chooses_depots


def to_geopackage(problem: Problem, result: Result) -> bytes:
    """The layers links, nodes and any trenches, in the input's reference system."""
    import tempfile
    from pathlib import Path

    import shapely
    from pyogrio import raw

    inventory, crs = Inventory(problem, result), None if problem.extras.degrees is None else problem.extras.crs or WGS84
    places, routes = _shapes(inventory, crs)
    lines = np.array([shapely.LineString(route) for route in routes], object)
    layers = [
        ("links", "LineString", lines[: len(result.links)], inventory.links),
        ("nodes", "Point", shapely.points(places[inventory.listed]), inventory.nodes),
    ]
    if inventory.trenches:
        layers.append(("trenches", "LineString", lines[len(result.links) :], inventory.trenches))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):  # Of a missing CRS.
        path = Path(folder, "network.gpkg")
        for name, shape, shapes, records in layers:
            headings, fields = columns_of(records) or ["from", "to"], list[str]()
            for heading in headings:  # GeoPackage ignores the case of names, and keeps two for itself.
                while heading.lower() in ("fid", "geom", *map(str.lower, fields)):
                    heading += "_input"
                fields.append(heading)
            columns = [_column([record.get(heading) for record in records]) for heading in headings]
            raw.write(
                path, shapely.to_wkb(shapes), columns, fields, layer=name, driver="GPKG", geometry_type=shape, crs=crs
            )
        return path.read_bytes()


def _column(cells: list[Any]) -> Any:
    if any(cell is not None for cell in cells) and all(
        cell is None or (type(cell) in (int, float) and abs(cell) < 2**53) for cell in cells
    ):
        return np.array([math.nan if cell is None else cell for cell in cells])
    return np.array([None if cell is None else str(cell) for cell in cells], object)


def to_kml(problem: Problem, result: Result) -> str:
    """The folders links and nodes. Links are coloured by cable type, or else by branch; only depots show a label."""
    inventory = Inventory(problem, result)
    places, routes = _shapes(inventory, WGS84)
    types = {name: at for at, name in enumerate(dict.fromkeys(cable.name for cable in problem.cables))}

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")

    def add(parent: Element, tag: str, **children: object) -> Element:
        element = SubElement(parent, tag)
        for name, text in children.items():
            SubElement(element, name).text = str(text)
        return element

    def placemark(folder: Element, name: str, style: str, record: Record, points: Floats) -> None:
        mark = add(folder, "Placemark", name=name, styleUrl=f"#{style}")
        data = add(mark, "ExtendedData")
        for key, cell in filled(record).items():
            add(data, "Data", value=cell).set("name", key)
        coordinates = " ".join(f"{x:.11f},{y:.11f}" for x, y in points.tolist())
        if len(points) == 1:
            add(mark, "Point", coordinates=coordinates)
        else:
            add(mark, "LineString", tessellate=1, coordinates=coordinates)
        mark.tail = "\n"

    for at, colour in enumerate(BRANCH_COLOURS):
        colour = f"ff{colour[5:7]}{colour[3:5]}{colour[1:3]}"  # Alpha, blue, green, red.
        add(SubElement(document, "Style", id=f"line{at}"), "LineStyle", color=colour, width=3)
    add(SubElement(document, "Style", id="trench"), "LineStyle", color="802d52a0", width=7)
    for name, size, label in (("depot", 1.2, 1), ("site", 0.5, 0)):
        look = SubElement(document, "Style", id=name)
        add(look, "IconStyle", scale=size)
        add(look, "LabelStyle", scale=label)
    folder = add(document, "Folder", name="links")
    for link, route in zip(inventory.links, routes, strict=False):
        style = f"line{types.get(link.get('cable', ''), (link['branch'] or 1) - 1) % len(BRANCH_COLOURS)}"
        placemark(folder, f"{link['from']} - {link['to']}", style, link, route)
    if inventory.trenches:
        folder = add(document, "Folder", name="trenches")
        for trench, route in zip(inventory.trenches, routes[len(result.links) :], strict=True):
            placemark(folder, trench["street"] or "trench", "trench", trench, route)
    folder = add(document, "Folder", name="nodes")
    for node, place in zip(inventory.nodes, places[inventory.listed], strict=True):
        is_depot = node["role"] == "depot" and not _is_spare(inventory, node)
        placemark(folder, node["id"], "depot" if is_depot else "site", node, place[None])
    return printable(tostring(root, "UTF-8", xml_declaration=True).decode()) + "\n"


def to_dxf(problem: Problem, result: Result) -> str:
    """Release 2010, in UTF-8 and with its unit: a layer for each kind of link and each role, and one of labels."""
    from ezdxf import filemanagement, zoom

    from ringwood.formats.geo.dxf import UNITS

    inventory, crs = Inventory(problem, result), _projection(problem)
    places, routes = _shapes(inventory, crs)
    places = places[inventory.listed]
    height = float(np.ptp(places, axis=0).max()) / (10 * len(places) ** 0.5) or 1.0
    metres = unit_metres(crs) if crs else problem.extras.unit_metres or 0.0
    document = filemanagement.new(
        "R2010", units=next((code for code, own in UNITS.items() if math.isclose(own, metres)), 0)
    )
    document.header.custom_vars.append("Coordinates", " ".join((crs or "as in the input").split())[:200])
    space = document.modelspace()

    def on(layer: str) -> dict[str, str]:
        if layer not in document.layers:
            document.layers.add(layer, color=1 + len(document.layers) % 6)
        return {"layer": layer}

    def label(text: str, layer: str, x: float, y: float) -> None:
        text = _DXF_CODES.sub(lambda sign: f"\\U+{ord(sign[0]):04X}", printable(text))
        space.add_text(text, height=height, dxfattribs=on(layer) | {"insert": (x, y)})

    layers = ["LINKS_" + re.sub(r"\W", "_", material_of(link))[:200] for link in result.links]
    for layer, route in zip(layers + ["TRENCHES"] * len(inventory.trenches), routes, strict=True):
        space.add_lwpolyline(route.tolist(), "xy", dxfattribs=on(layer))
    ratings = {each["depot"]: rating(each) for each in inventory.depots}
    for node, (x, y) in zip(inventory.nodes, places.tolist(), strict=True):
        is_spare = _is_spare(inventory, node)
        space.add_point((x, y), dxfattribs=on(_SPARE_LAYER if is_spare else node["role"].upper()))
        label(node["id"], _SPARE_LAYER if is_spare else "LABELS", x, y)
        if node["id"] in ratings:
            label(ratings[node["id"]], "RATINGS", x, y - 1.5 * height)
    if _SPARE_LAYER in document.layers:
        document.layers.get(_SPARE_LAYER).off()
    zoom.window(space, (places.min(axis=0) - 5 * height).tolist(), (places.max(axis=0) + 5 * height).tolist())
    content = io.StringIO()
    document.write(content)
    return content.getvalue()


def to_windio(problem: Problem, result: Result) -> str:
    """A wind farm in the current schema, in metres. What is not known of a cable is null.

    The schema allows no further keys, but any items in an edge. So a bent link has its route there, after its cable.
    """
    import yaml

    from ringwood.formats.wind.windio import OWN_NAME, in_metres

    inventory, crs, extras = Inventory(problem, result), _projection(problem), problem.extras
    metres, turbines, depots = extras.unit_metres or 1.0, problem.customers.tolist(), problem.depots.tolist()
    depots = [depot for depot in depots if not _is_spare(inventory, inventory.all_nodes[depot])]
    places, routes = _shapes(inventory, crs)
    scale = unit_metres(crs) if crs else metres

    def axes(points: Floats) -> Record:
        return dict(zip("xy", (points * scale).round(6).T.tolist(), strict=True))

    def coordinates(nodes: list[int]) -> Record:
        return axes(places[nodes]) | ({"crs": in_metres(crs)} if crs else {})

    limit = min(float(problem.capacity[depots].max(initial=0)), float(problem.demand.sum()))
    types = extras.cable_data or (CableData("0", limit, None),)
    each = float(problem.demand.max()) if len(set(problem.demand[turbines].tolist()) - {0}) == 1 else 1.0
    number = {node: at for at, node in enumerate(turbines)} | {node: at - len(depots) for at, node in enumerate(depots)}

    named = {own.name: at for at, own in enumerate(types)}

    def cable(name: str | None, load: float) -> int:
        if name in named:
            return named[name]
        return min(
            range(len(types)),
            key=lambda at: (types[at].capacity * CAPACITY_SLACK < load, types[at].cost or 0, types[at].capacity),
        )

    farm = {
        "name": OWN_NAME,
        "layouts": [
            {"coordinates": coordinates(turbines), "turbine_identifiers": [problem.ids[at] for at in turbines]}
        ],
        "electrical_substations": [{"electrical_substation": {"coordinates": coordinates([at])}} for at in depots],
        "electrical_collection_array": {
            "edges": [
                [number[one], number[other], cable(link.cable, link.load or 0.0)]
                + ([axes(route)] if len(route) > 2 or extras.streets is not None else [])
                for (one, other), link, route in zip(inventory.pairs, result.links, routes, strict=False)
            ],
            "cables": {
                "cable_type": list(range(len(types))),
                "cross_section": [own.cross_section for own in types],
                "capacity": [math.floor(min(own.capacity / each, 1e9) * CAPACITY_SLACK) for own in types],
                "cost": [own.cost and own.cost / metres for own in types],
            },
        },
    }
    return yaml.safe_dump(farm, sort_keys=False, default_flow_style=None, allow_unicode=True)
