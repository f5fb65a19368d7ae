"""What a drawing's marks, texts and curves are: sites with names, streets, borders and obstacles."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import shapely

from ringwood.formats.geo.dxf import Curve, Drawing, Mark, area_kind
from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.features import Feature, Layer, from_shapely
from ringwood.inputs.tables.column_names import NODES, ROLES
from ringwood.inputs.tables.rows import as_word
from ringwood.model.errors import InputError
from ringwood.model.input_extras import BORDER, OBSTACLE

_CIRCLE_CORNERS = 64
_CONCENTRIC = 0.05  # A circle is drawn round a mark that is within this share of its radius from its centre.

_Found = list[tuple[str, Feature]]  # Each with the name of its layer.


def as_streets(drawing: Drawing) -> list[Layer]:
    """Every curve, closed or not, that is no border or obstacle."""
    return _layers(drawing, [_line(each) for each in drawing.curves if each.fill is None and not area_kind(each.layer)])


def as_areas(drawing: Drawing) -> list[Layer]:
    """Those of the layers that are named for borders and obstacles; or else every closed curve and circle."""
    if found := _named_areas(drawing):
        count_left_out("outline on another layer", sum(c.is_closed and not area_kind(c.layer) for c in drawing.curves))
        return _layers(drawing, found)
    outlined = {each.layer for each in drawing.curves if each.fill is None and each.is_closed}
    curves = [each for each in drawing.curves if each.fill is None or each.layer not in outlined]
    names = _layer_names(drawing)
    return _layers(drawing, [each for name in names for each in _areas(name, curves, drawing.marks, None)])


def as_sites(drawing: Drawing, picked: Collection[str]) -> list[Layer]:
    """Marks are the sites. Closed curves are too in a drawing without marks, or on a layer that --layer has picked."""
    marks = _distinct([each for each in drawing.marks if not area_kind(each.layer)])
    texts = [each for each in drawing.texts if not area_kind(each.layer)]
    curves = [each for each in drawing.curves if each.fill is None and not area_kind(each.layer)]
    outlines = [each for each in curves if each.is_closed]
    if not marks and len(texts) > 2 * len(outlines):
        marks, texts = texts, []
    if len(marks) > 1 and not all(_is_for_depots(each.layer) for each in marks):
        marked, wanted = {each.layer for each in marks}, {name.casefold() for name in picked}
        outlines = [
            each
            for each in outlines
            if each.layer not in marked and (each.layer.casefold() in wanted or _is_for_depots(each.layer))
        ]
        tree = shapely.STRtree(_points(marks))
        outlines = [
            each
            for each in outlines
            if each.layer.casefold() in wanted or not len(tree.query(shapely.Polygon(each.points), "intersects"))
        ]
    sites = [(each.layer, Feature(each.place, None, each.cells, "Point", each.point)) for each in marks]
    for each in outlines:
        cells = {"role": "depot"} if _is_for_depots(each.layer) else {}
        sites.append((each.layer, Feature(each.place, None, cells, "Polygon", [each.points])))
    shapes = [*_points(marks), *(shapely.Polygon(each.points) for each in outlines)]
    taken = set(map(id, outlines))
    lines = [_line(each) for each in curves if id(each) not in taken]
    return _layers(drawing, _named(sites, _labels(shapes, texts)) + lines + _named_areas(drawing))


def scaled(layers: Sequence[Layer], factor: float) -> list[Layer]:
    def times(value: Any) -> Any:
        return [times(each) for each in value] if isinstance(value, list | tuple) else value and value * factor

    if factor == 1:
        return list(layers)
    return [
        layer._replace(features=[each._replace(coordinates=times(each.coordinates)) for each in layer.features])
        for layer in layers
    ]


def _layers(drawing: Drawing, found: _Found) -> list[Layer]:
    by_name = defaultdict(list)
    for name, feature in found:
        by_name[name].append(feature)
    return [
        Layer(f"{drawing.source}, layer {name!r}", own, names=(name,), is_part=True) for name, own in by_name.items()
    ]


def _layer_names(drawing: Drawing) -> list[str]:
    return list(dict.fromkeys([each.layer for each in drawing.curves] + [each.layer for each in drawing.marks]))


def _line(curve: Curve) -> tuple[str, Feature]:
    return curve.layer, Feature(curve.place, None, {}, "LineString", curve.points)


def _points(marks: Sequence[Mark]) -> Any:
    return shapely.points(np.reshape([each.point for each in marks], (-1, 2)))


def _is_for_depots(layer: str) -> bool:
    return ROLES.get(as_word(layer), ROLES.get(as_word(layer).removesuffix("s"))) == "depot"


def _named_areas(drawing: Drawing) -> _Found:
    kinds = {name: area_kind(name) for name in _layer_names(drawing)}
    return [each for name, kind in kinds.items() if kind for each in _areas(name, drawing.curves, drawing.marks, kind)]


def _areas(layer: str, curves: Sequence[Curve], marks: Sequence[Mark], kind: str | None) -> _Found:
    """The closed curves, hatches and circles of one layer, and what its loose lines enclose.

    Other lines and points can be obstacles, as pipelines and wrecks are, but no border.
    """
    curves, marks = [each for each in curves if each.layer == layer], [each for each in marks if each.layer == layer]
    shapes = [(each.place, shapely.Polygon(each.points)) for each in curves if each.fill is None and each.is_closed]
    fills: dict[str, Any] = {}
    for ring in (each for each in curves if each.fill is not None):
        inside = shapely.make_valid(shapely.Polygon(ring.points), method="structure", keep_collapsed=False)
        fills[ring.place] = shapely.symmetric_difference(fills.get(ring.place, shapely.Polygon()), inside)
    shapes += fills.items()
    for each in (each for each in marks if each.radius):
        radius = each.radius / math.cos(math.pi / _CIRCLE_CORNERS)  # The polygon holds the whole circle.
        shapes.append((each.place, shapely.Point(each.point).buffer(radius, quad_segs=_CIRCLE_CORNERS // 4)))
    if loose := [each for each in curves if each.fill is None and not each.is_closed]:
        lines = np.array([shapely.LineString(each.points) for each in loose])
        grid = 10.0 ** math.floor(math.log10(max(shapely.length(lines).max(), 1e-3)) - 6)  # Joins what rounding parted.
        faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=grid)]))
        shapes += [(loose[0].place, face) for face in faces]
        outside = shapely.difference(
            lines, shapely.union_all(shapely.make_valid([each for _, each in shapes])).buffer(10 * grid)
        )
        rest = [(each.place, line) for each, line, part in zip(loose, lines, outside, strict=True) if not part.is_empty]
        if rest and kind == BORDER and not shapes:
            raise InputError(f"{rest[0][0]}: this line encloses no border; close it, or move it to another layer")
        if kind == OBSTACLE:
            shapes += rest
        else:
            count_left_out("open line", len(rest))
    points = [(each.place, shapely.Point(each.point)) for each in marks if not each.radius]
    if kind == OBSTACLE:
        tree = shapely.STRtree([shape for _, shape in shapes])
        shapes += [(place, point) for place, point in points if not len(tree.query(point, "intersects"))]
    else:
        count_left_out("point", len(points))
    return [(layer, from_shapely(place, {"kind": kind} if kind else {}, shape)) for place, shape in shapes]


def _distinct(marks: Sequence[Mark]) -> list[Mark]:
    """One mark for each site. A circle round another mark is no site, nor is a point or a copy under a block."""
    blocks = {each.point for each in marks if each.entity == "INSERT"}
    copies = {
        (each.point, *each.cells.items()) if each.entity == "INSERT" else at: each
        for at, each in enumerate(marks)
        if each.entity != "POINT" or each.point not in blocks
    }
    kept = list(copies.values())
    points, radius = _points(kept), np.array([each.radius for each in kept])
    circles = np.flatnonzero(radius)
    outer, inner = shapely.STRtree(points).query(points[circles], "dwithin", distance=radius[circles])
    outer = circles[outer]
    apart = shapely.distance(points[outer], points[inner])
    is_within = (radius[inner] < radius[outer]) & (apart + radius[inner] <= radius[outer] * (1 + _CONCENTRIC))
    is_copy = (radius[inner] == radius[outer]) & (apart == 0) & (inner < outer)
    spare = set(outer[is_within | is_copy].tolist())
    count_left_out("repeated or surrounding mark", len(marks) - len(kept) + len(spare))
    return [each for at, each in enumerate(kept) if at not in spare]


def _labels(shapes: Sequence[Any], texts: Sequence[Mark]) -> dict[int, str]:
    """By site: the closest of the texts that are nearest to it. A text in nested outlines names the innermost."""
    if not shapes or not texts:
        return {}
    labels = _points(texts)
    text, site = shapely.STRtree(shapes).query_nearest(labels)
    sizes, apart = shapely.area(shapes), shapely.distance(labels[text], np.array(shapes, object)[site])
    found: dict[int, str] = {}
    used: set[int] = set()
    for at in np.lexsort((text, site, sizes[site], apart)).tolist():
        if site[at] not in found and text[at] not in used:
            found[int(site[at])] = texts[text[at]].cells["name"]
            used.add(text[at])
    return found


def _named(sites: _Found, labels: dict[int, str]) -> _Found:
    """A site's name is its attribute that means an id, or else its label, or else an attribute that tells it apart."""
    tags: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for layer, site in sites:
        for tag, value in site.cells.items():
            tags[layer][tag].append(value)
    ranked = {layer: _id_tags(own) for layer, own in tags.items()}
    unique = {
        layer: [tag for tag, values in own.items() if len(set(values)) == len(values) and _may_name(tag)]
        for layer, own in tags.items()
    }
    found = []
    for at, (layer, site) in enumerate(sites):
        known = ranked.get(layer, [])
        names = (*map(site.cells.get, known), labels.get(at), *map(site.cells.get, unique.get(layer, [])))
        name = next(filter(None, names), None)
        found.append((layer, site._replace(cells={**site.cells, (*known, "name")[0]: name}) if name else site))
    return found


def _id_tags(tags: Collection[str]) -> list[str]:
    """The likeliest first."""
    ranks = {tag: found.rank for tag in tags if (found := NODES.meaning(tag)) and found.column == "id"}
    return sorted(ranks, key=ranks.__getitem__)


def _may_name(tag: str) -> bool:
    return as_word(tag).endswith(("id", "name", "no", "nr", "num", "number", "nummer", "ref", "code", "tag", "label"))
