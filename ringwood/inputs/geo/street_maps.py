"""Streets as the user gave them: layers of lines, or a networkx graph."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from ringwood.inputs.geo.features import LINES, POLYGONS, Feature, Layer, leave_out, with_geometry
from ringwood.inputs.geo.layers import street_layers
from ringwood.inputs.geo.street_tags import Tags, is_own_trench, other_than_street, tag, tags_of
from ringwood.inputs.geo.wkt import wkt_layer
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import SHAPES, STREETS
from ringwood.inputs.tables.frames import grid_of, is_table, layer_of
from ringwood.inputs.tables.header_detection import Grid, understand
from ringwood.inputs.tables.rows import Row, as_text, notice
from ringwood.inputs.tables.units import unit_of
from ringwood.model.arrays import Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.metrics import euclidean
from ringwood.model.rules import MAX_NUMBER


class StreetMap(NamedTuple):
    """Straight pieces between points."""

    source: str
    points: Floats  # x and y of each, in `crs`.
    edges: Ints  # The two points of each piece.
    crs: str | None
    lengths: Floats  # Of each piece; NaN where it follows from the points.
    is_graph: bool  # Then only its edges join anything, and not lines that cross.
    street: Ints  # Of each piece: the feature or graph edge that it is part of, as a place in the three below.
    properties: tuple[Mapping[str, Any], ...]
    tags: tuple[Tags, ...]
    trench_costs: Floats  # Of each street, as its `trench_cost` property says; NaN without one.
    in_first_layout: bool = False  # Whether it is to be laid out as `street_first_layout` says.


def street_map(source: str, streets: Any, reading: Reading) -> StreetMap:
    """From a networkx graph, or a table in memory that has geometry."""
    if hasattr(streets, "is_multigraph"):
        return _from_graph(source, streets, reading)
    layer = layer_of(source, streets)
    if layer is None and (is_table(streets) or isinstance(streets, list)):
        layer = wkt_layer(grid_of(source, streets, SHAPES), reading)
    if layer is None:
        raise InputError(f"{source}: expected GeoJSON lines or a networkx graph; for a file, use ringwood.read")
    return from_layers(source, [layer], reading)


def from_layers(source: str, layers: Sequence[Layer], reading: Reading) -> StreetMap:
    chosen = street_layers(source, (not reading.layers and _own_trenches(layers)) or layers, reading)
    if len({layer.crs for layer in chosen}) > 1:
        raise InputError(f"{source}: its layers of streets are in different reference systems; pick one with --layer")
    streets, tags = _streets_among(with_geometry([each for layer in chosen for each in layer.features]))
    lines = [(line, number) for number, feature in enumerate(streets) for line in feature.lines()]
    if not lines:
        raise InputError(f"{source}: it has no lines")
    sizes = np.array([len(line) for line, _ in lines])
    places, vertex = np.unique(np.vstack([line for line, _ in lines]) @ [1, 1j], return_inverse=True)
    starts = np.delete(np.arange(sizes.sum()), sizes.cumsum() - 1)
    edges = np.column_stack([vertex[starts], vertex[starts + 1]])
    street = np.repeat([number for _, number in lines], sizes - 1)
    costs = _trench_costs(source, [Row(each.place, each.cells) for each in streets], reading, chosen[0].delimiter)
    return StreetMap(
        source,
        np.column_stack([places.real, places.imag]),
        edges,
        chosen[0].crs,
        np.full(len(edges), np.nan),
        False,
        street,
        tuple(feature.cells for feature in streets),
        tuple(tags),
        np.where(np.isnan(costs) & np.array([is_own_trench(each) for each in tags]), 0.0, costs),
    )


def _own_trenches(layers: Sequence[Layer]) -> list[Layer]:
    """Of a result that ringwood wrote, the layer of trenches. Its links lie in these, and add nothing."""
    names = {layer.names[-1]: layer for layer in layers if layer.names}
    if "TRENCHES" in names and any(name.startswith("LINKS_") for name in names):  # A drawing has no attributes.
        ducts = [each._replace(cells={**each.cells, "trench_cost": 0}) for each in names["TRENCHES"].features]
        return [names["TRENCHES"]._replace(features=ducts)]
    firsts = [tags_of(layer.features[0].cells) if layer.features else {} for layer in layers]
    is_result = all(is_own_trench(tags) or {"from", "to"} <= tags.keys() or "role" in tags for tags in firsts)
    return [layer for layer, tags in zip(layers, firsts, strict=True) if is_result and is_own_trench(tags)]


def _streets_among(features: Sequence[Feature]) -> tuple[list[Feature], list[Tags]]:
    """The lines, and the outlines of polygons with a `highway` tag; and the tags of each.

    Rivers, railways and the like count only if all lines are such, as in a file of pole lines.
    """
    tags = [tags_of(each.cells) for each in features]
    is_line = [
        each.shape in LINES or (each.shape in POLYGONS and bool(tag(own, "highway")))
        for each, own in zip(features, tags, strict=True)
    ]
    lines, tags = list(compress(features, is_line)), list(compress(tags, is_line))
    others = [each for each, counts in zip(features, is_line, strict=True) if not counts]
    if lines and others and not any(map(is_own_trench, tags)):
        leave_out(others, f"a {others[0].shape}", "only lines count")
    is_osm = any("highway" in own for own in tags)
    reasons = [other_than_street(own, is_osm) for own in tags]
    if lines and all(reasons):
        notice(f"{lines[0].place}: a line tagged {reasons[0]} is used as a street, since no line is a street")
        return lines, tags
    leave_out(list(compress(lines, reasons)), f"a line tagged {next(filter(None, reasons), '')}", "it is no street")
    is_street = [reason is None for reason in reasons]
    return list(compress(lines, is_street)), list(compress(tags, is_street))


def _trench_costs(source: str, rows: Sequence[Row], reading: Reading, delimiter: str | None) -> Floats:
    """A heading with a length, such as `trench_cost (EUR/km)`, is turned into a cost for each metre."""
    schema = reading.schema(STREETS)
    headings = [name for name in dict.fromkeys(name for row in rows for name in row.cells) if schema.meaning(name)]
    if not headings:
        return np.full(len(rows), np.nan)
    lines = [(row.place, [row.cells.get(name) for name in headings]) for row in rows]
    table = understand(
        Grid(source, [(source, headings), *lines], delimiter=delimiter, points=[]), schema, reading.decimal
    )
    unit = unit_of(table.headings["trench_cost"])
    return (
        np.array([row.number("trench_cost", math.nan) for row in table.rows]) * unit.multiple / (unit.per_metres or 1.0)
    )


def _from_graph(source: str, graph: Any, reading: Reading) -> StreetMap:
    """Directions are ignored. An edge's `length` or `weight`, if it has one, is spread over its `geometry`."""
    number = {node: at for at, node in enumerate(graph)}
    points = [_position(source, node, cells) for node, cells in graph.nodes(data=True)]
    edges: list[tuple[int, int]] = []
    lengths: list[float] = []
    street: list[int] = []
    rows: list[Row] = []
    for start, end, cells in graph.edges(data=True):
        row = Row(f"{source}, edge {start!r} - {end!r}", cells)
        length = row.number("length" if "length" in cells else "weight", math.nan)
        first, last = number[start], number[end]
        line = [point[:2] for point in getattr(cells.get("geometry"), "coords", ())]
        if line and math.dist(line[0], points[first]) > math.dist(line[-1], points[first]):
            line.reverse()
        chain = [first, *range(len(points), len(points) + len(line[1:-1])), last]
        points += line[1:-1]
        shares: Floats = np.ones(1)
        if len(chain) > 2:
            places = np.array([points[at] for at in chain])
            shares = euclidean(places[:-1], places[1:]) + 1e-300
        edges += pairwise(chain)
        street += [len(rows)] * (len(chain) - 1)
        rows.append(Row(row.place, {name: cell for name, cell in cells.items() if name != "geometry"}))
        lengths += (length * (shares / shares.sum())).tolist()
    if not edges:
        raise InputError(f"{source}: the graph has no edges")
    has_degrees = any("lat" in cells and "x" not in cells for _, cells in graph.nodes(data=True))
    crs = as_text(graph.graph.get("crs")) or ("EPSG:4326" if has_degrees else None)
    properties, costs = tuple(row.cells for row in rows), _trench_costs(source, rows, reading, None)
    tags = tuple(map(tags_of, properties))
    return StreetMap(
        source,
        np.array(points),
        np.array(edges),
        crs,
        np.array(lengths),
        True,
        np.array(street),
        properties,
        tags,
        costs,
    )


def _position(source: str, node: Any, cells: Mapping[str, Any]) -> tuple[float, float]:
    options = [[cells[key] for key in keys] for keys in (("x", "y"), ("lon", "lat")) if cells.keys() >= set(keys)]
    pair = next(iter(options), cells.get("pos", node))
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
        raise InputError(f"{source}, node {node!r}: expected the attributes x and y, lon and lat, or pos")
    row = Row(f"{source}, node {node!r}", dict(zip("xy", pair, strict=True)))
    return row.number("x", least=-MAX_NUMBER), row.number("y", least=-MAX_NUMBER)
