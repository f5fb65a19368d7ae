"""A result as GeoJSON or GraphML."""

from __future__ import annotations

import io
import json
import math
from itertools import pairwise
from typing import Any

from ringwood.model import geometry
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.result_tables import Inventory, filled
from ringwood.report.wording import printable


def require_coordinates(path: object, problem: Problem) -> None:
    if problem.extras.plane is None:
        raise InputError(f"{path}: this format needs coordinates, and the input has none; use .graphml or .csv")


def to_geojson(problem: Problem, result: Result) -> bytes:
    """One feature a line: links, trenches, nodes. In WGS84 where degrees are known, else in the input's x and y."""
    inventory = Inventory(problem, result)
    extras = inventory.problem.extras
    is_geographic = extras.degrees is not None
    places = extras.degrees if is_geographic else extras.plane
    assert places is not None
    features = []
    dug = geometry.as_arrays(problem, [trench.route for trench in inventory.result.trenches], is_geographic)
    for link, route in zip(inventory.links + inventory.trenches, inventory.routes(is_geographic) + dug, strict=True):
        parts = _cut_at_antimeridian(route.tolist()) if is_geographic else [route.tolist()]
        features.append(_feature(link, *(("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts))))
    points = places[inventory.listed].tolist()
    features += [_feature(node, "Point", place) for node, place in zip(inventory.nodes, points, strict=True)]
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    crs = "" if is_geographic else '"crs": null, '  # Or a reader would take x and y for degrees.
    return f'{{"type": "FeatureCollection", {crs}"features": [\n{lines}\n]}}\n'.encode()


def _feature(properties: dict[str, Any], shape: str, coordinates: Any) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": filled(properties), "geometry": geometry}


def _cut_at_antimeridian(points: list[list[float]]) -> list[list[list[float]]]:
    """Or a map would draw the line the long way round the earth (RFC 7946, 3.1.9)."""
    parts = [[points[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(points):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180.0, lon)
            across = lat + (next_lat - lat) * (edge - lon) / (next_lon + 2 * edge - lon or 1.0)
            parts[-1].append([edge, across])
            parts.append([[-edge, across]])
        parts[-1].append([next_lon, next_lat])
    return parts


def to_graphml(problem: Problem, result: Result) -> bytes:
    import networkx

    content = io.BytesIO()
    networkx.write_graphml_xml(Inventory(problem, result).graph(), content, infer_numeric_types=True)
    return printable(content.getvalue().decode()).encode()
