"""Which layers of a file are meant, and which of their features are sites, borders and obstacles."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ringwood.inputs.geo.areas import AreaFeature, named_kind, stated_kind
from ringwood.inputs.geo.features import LINES, POINTS, POLYGONS, Feature, Layer, leave_out, with_geometry
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import NODES, ROLES
from ringwood.inputs.tables.frames import from_records
from ringwood.inputs.tables.header_detection import Grid
from ringwood.inputs.tables.rows import as_text, as_word, notice
from ringwood.model.errors import InputError
from ringwood.model.input_extras import BORDER

_SITE_LAYERS = ("sites", "nodes")
_STREET_LAYERS = ("streets", "roads", "highways")
_DUCT_LAYERS = ("duct", "ducts", "conduits", "trenches", "poles", "pole_lines")
_MOST_POINTS = 0.75  # The share of the points that a polygon without a role must hold to be their border.
_OSM_TAGS = ("type", "capacity", "class", "category", "function", "site")  # They do not mean what our columns do.


def site_grids(source: str, layers: Sequence[Layer], reading: Reading) -> tuple[list[Grid], list[AreaFeature]]:
    """A node table for each layer of sites, and the borders and obstacles that lie among them."""
    named = _named(layers, POINTS + POLYGONS, reading)
    pool = named or layers
    areas = [
        AreaFeature(kind, each, layer.crs)
        for layer in layers
        for each in layer.features
        if each.shape in POINTS + LINES + POLYGONS
        and (kind := stated_kind(each, layer.names))
        and not (kind == BORDER and each.shape in POINTS)
    ]
    taken = {id(area.feature) for area in areas}
    areas += _borders(pool, taken)
    taken = {id(area.feature) for area in areas}
    rest = [layer._replace(features=[each for each in layer.features if id(each) not in taken]) for layer in pool]
    chosen = _holding(rest, POINTS + POLYGONS)
    if not chosen:
        raise InputError(f"{source}: it has no points or polygons that are sites")
    if not named:
        chosen = _unasked(source, chosen, "sites")
    points = sum(each.shape in POINTS for layer in chosen for each in layer.features)
    polygons = sum(map(_is_bare_polygon, (each for layer in chosen for each in layer.features)))
    grids = []
    if polygons < points:
        _require_outlines([layer for layer in chosen if not named or _holding([layer], POINTS)], chosen)
    for layer in chosen:
        is_picked = bool(named) and not _holding([layer], POINTS)
        if sites := _sites(layer, takes_bare_polygons=polygons >= points or is_picked, has_points=points > 0):
            grids.append(_grid(layer, sites, reading)._replace(role=_role(layer, reading, len(chosen) > 1)))
    return grids, areas


def street_layers(source: str, layers: Sequence[Layer], reading: Reading) -> Sequence[Layer]:
    if named := _named(layers, LINES, reading):
        return named
    lines = [layer for layer in _holding(layers, LINES) if not named_kind(layer.names)]
    return _unasked(source, lines, "streets") or layers


def _holding(layers: Sequence[Layer], shapes: Collection[str]) -> list[Layer]:
    return [layer for layer in layers if any(each.shape in shapes for each in layer.features)]


def _named(layers: Sequence[Layer], shapes: Collection[str], reading: Reading) -> list[Layer]:
    """The layers that --layer names, and that hold such shapes."""
    wanted = {name.casefold() for name in reading.layers}
    found = [layer for layer in _holding(layers, shapes) if wanted & {name.casefold() for name in layer.names}]
    for name in (name for layer in layers for name in layer.names):
        reading.layers_met.setdefault(name, False)
    reading.layers_met.update((name, True) for layer in found for name in layer.names)
    return found


def _unasked(source: str, layers: list[Layer], what: str) -> list[Layer]:
    """Without --layer: the only layer, or all parts of a drawing.

    Else it is the layer that has the usual name, with those whose names say that they hold depots or ducts.
    """
    if len(layers) < 2:
        return layers
    names = [layer.names[-1] if layer.names else "" for layer in layers]
    listed, words = ", ".join(map(repr, dict.fromkeys(filter(None, names)))), [as_word(name) for name in names]
    is_usual = [word in (_STREET_LAYERS if what == "streets" else _SITE_LAYERS) for word in words]
    if all(layer.is_part for layer in layers) and not (any(is_usual) and what == "streets"):
        notice(f"{source}: the {what} are those of all its layers, {listed}; --layer picks among them")
        return layers
    if not any(is_usual):
        raise InputError(f"{source}: the layers {listed} may hold {what}; pick one or more with --layer")
    belongs = [word in _DUCT_LAYERS if what == "streets" else _names_depots(word) for word in words]
    chosen = [at for at in range(len(layers)) if is_usual[at] or belongs[at]]
    taken = " and ".join(repr(names[at]) for at in chosen)
    notice(f"{source}: of the layers {listed}, the {what} are those of {taken}; --layer picks others")
    return [layers[at] for at in chosen]


def _names_depots(word: str) -> bool:
    return ROLES.get(word, ROLES.get(word.removesuffix("s"))) == "depot"


def _is_bare_polygon(feature: Feature) -> bool:
    """Whether it is a polygon that does not say that it is a building, or has the role of a site."""
    if feature.shape not in POLYGONS:
        return False
    for name, cell in feature.cells.items():
        heading, word = as_word(str(name)), as_word(as_text(cell) or "")
        if (heading == "building" and word) or (heading in ("role", "power", *NODES.columns["role"]) and word in ROLES):
            return False
    return True


def _borders(layers: Sequence[Layer], taken: Collection[int]) -> list[AreaFeature]:
    """The bare polygons that are no buildings, since they hold the sites.

    That is one which holds all other features; or, where points outnumber such polygons, most of the points.
    """
    every = [(each, layer.crs) for layer in layers for each in layer.features if id(each) not in taken]
    bare = [(each, crs) for each, crs in every if _is_bare_polygon(each)]
    if not bare:
        return []
    import shapely

    shapes = shapely.make_valid([_shape(each) for each, _ in every if each.shape in POINTS + POLYGONS])
    outlines = shapely.make_valid([each.polygon() for each, _ in bare])
    holder, held = shapely.STRtree(shapes).query(outlines, predicate="covers")
    holder, held = (each[shapely.area(shapes[held]) < shapely.area(outlines[holder]) / 2] for each in (holder, held))
    is_border = np.bincount(holder, minlength=len(bare)) >= max(len(shapes) - 1, 2)
    is_point = shapely.get_dimensions(shapes) == 0
    if not is_border.any() and is_point.sum() > len(bare):
        is_border = np.bincount(holder[is_point[held]], minlength=len(bare)) >= _MOST_POINTS * is_point.sum()
    return [AreaFeature(BORDER, *bare[at]) for at in np.flatnonzero(is_border)]


def _require_outlines(layers: Sequence[Layer], all_layers: Sequence[Layer]) -> None:
    """Among more points, a bare polygon is left out only as the outline of a point. Any other is refused."""
    bare = [each for layer in layers for each in layer.features if _is_bare_polygon(each)]
    if not bare:
        return
    import shapely

    points = [_shape(each) for layer in all_layers for each in layer.features if each.shape in POINTS]
    holders = shapely.STRtree(points).query(shapely.make_valid([each.polygon() for each in bare]), "intersects")[0]
    if len(empty := np.setdiff1d(np.arange(len(bare)), holders)):
        raise InputError(
            f"{bare[empty[0]].place}: this polygon among points may be a site or an obstacle; give it a role, such as "
            "'customer' or 'obstacle', or pick the sites' layers with --layer"
        )


def _shape(feature: Feature) -> Any:
    import shapely

    if feature.shape in POLYGONS:
        return feature.polygon()
    try:
        point = np.array(feature.point(), float)
    except (TypeError, ValueError, OverflowError):  # The node table names what is wrong with it.
        return None
    return shapely.Point(point) if (np.abs(point) < 1e100).all() else None


def _sites(layer: Layer, takes_bare_polygons: bool, has_points: bool) -> list[Feature]:
    features = with_geometry(layer.features)
    others = [each for each in features if each.shape not in POINTS + POLYGONS]
    leave_out(others, f"a {others[0].shape}" if others else "", "only points and polygons are sites")
    bare = [each for each in features if _is_bare_polygon(each)]
    if not takes_bare_polygons:
        leave_out(bare, "a Polygon", "give it a role to make it a site, a border or an obstacle")
        return [each for each in features if each.shape in POINTS + POLYGONS and not _is_bare_polygon(each)]
    if bare and has_points:
        notice(f"{bare[0].place}: this polygon is a site at its centre, as are all {len(bare):,} without a role")
    return [each for each in features if each.shape in POINTS + POLYGONS]


def _role(layer: Layer, reading: Reading, is_one_of_several: bool) -> str | None:
    """The role that --layer gives it. Else, a layer called Substations among others holds the depots."""
    given = {name.casefold(): role for name, role in reading.layers.items()}
    if role := next(filter(None, (given.get(name.casefold()) for name in layer.names[::-1])), None):
        return role
    word = as_word(layer.names[-1]) if layer.names and is_one_of_several and not reading.depots else ""
    if not _names_depots(word):
        return None
    notice(f"{layer.source}: by the layer's name, its sites are depots unless they have a role")
    return "depot"


def _grid(layer: Layer, sites: Sequence[Feature], reading: Reading) -> Grid:
    """A feature's own id counts, unless a property is called id, or it only counts features that have names."""
    headings = {str(name) for each in sites for name in each.cells}
    has_ids = any(as_word(heading) == "id" for heading in headings)
    has_names = any((found := NODES.meaning(heading)) and found.column == "id" for heading in headings)
    is_counter = all(str(each.id).isdecimal() for each in sites)
    uses_own = not has_ids and not (has_names and is_counter) and all(each.id is not None for each in sites)
    records = [(each.place, {"id": each.id, **each.cells} if uses_own else each.cells) for each in sites]
    is_from_osm = not headings.isdisjoint(("@id", "osm_id")) or str(sites[0].id).startswith(("node/", "way/"))
    return from_records(layer.source, records, reading.schema(NODES))._replace(
        points=[each.point() for each in sites],
        crs=layer.crs,
        default_crs=layer.default_crs,
        delimiter=layer.delimiter,
        foreign=[heading for heading in headings if is_from_osm and (":" in heading or heading in _OSM_TAGS)],
    )
