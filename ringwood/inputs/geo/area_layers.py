"""The borders and obstacles of the file that `--area` names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ringwood.inputs.geo.areas import AreaFeature, placed, stated_kind
from ringwood.inputs.geo.features import LINES, POINTS, POLYGONS, Layer, leave_out, with_geometry
from ringwood.inputs.geo.wkt import wkt_layer
from ringwood.inputs.options import Reading
from ringwood.inputs.tables.column_names import SHAPES
from ringwood.inputs.tables.frames import grid_of, is_table, layer_of
from ringwood.inputs.tables.rows import notice
from ringwood.model.arrays import Flags
from ringwood.model.errors import InputError
from ringwood.model.input_extras import BORDER, OBSTACLE, Area, InputExtras

_UNSTATED = ""
_MOST_SITES = 0.75  # The share of the sites that unnamed polygons must hold to be the border.
_SAME_PLACE = 1e-4  # Of the sites' extent. A point this near a site is that site, and a site this near a line is on it.


def area_features(source: str, layers: Sequence[Layer]) -> list[AreaFeature]:
    """Every polygon, line and point, with the kind that it or its layer states, if any."""
    found = [
        AreaFeature(stated_kind(each, layer.names) or _UNSTATED, each, layer.crs)
        for layer in layers
        for each in with_geometry(layer.features)
    ]
    if not found:
        raise InputError(f"{source}: it has no polygons, lines or points, so it gives no border or obstacle")
    if odd := next((each.feature for each in found if each.feature.shape not in POLYGONS + LINES + POINTS), None):
        raise InputError(f"{odd.place}: a {odd.shape} is no border or obstacle; save it as a polygon, line or point")
    return found


def areas_in_memory(given: Any, reading: Reading) -> list[AreaFeature]:
    """From GeoJSON, or a table that has geometry."""
    layer = layer_of("area", given)
    if layer is None and (is_table(given) or isinstance(given, list)):
        layer = wkt_layer(grid_of("area", given, SHAPES), reading)
    if layer is None:
        raise InputError("area: expected GeoJSON or a table of polygons; for a file, use ringwood.read")
    return area_features("area", [layer])


def classified(features: Sequence[AreaFeature], extras: InputExtras) -> tuple[Area, ...]:
    """The areas in the sites' plane, each with a kind.

    Where none is stated, one that holds no site is an obstacle, and those that hold the sites between them are the
    border. Any other could be either, and is refused. Points and lines that only draw the sites and their links go.
    """
    parts = [(feature, placed([feature], extras)) for feature in features]
    unstated = [(feature, areas) for feature, areas in parts if feature.kind == _UNSTATED]
    if not unstated:
        return tuple(area for _, areas in parts for area in areas)
    import shapely

    assert extras.plane is not None
    sites, near = shapely.STRtree(shapely.points(extras.plane)), _SAME_PLACE * np.ptp(extras.plane, axis=0).max()
    kinds: dict[int, str | None] = {}
    held: dict[int, Flags] = {}
    for at, (feature, areas) in enumerate(parts):
        if feature.kind != _UNSTATED:
            kinds[at] = feature.kind
        elif (outline := _enclosed(areas)).area:
            touched = np.isin(np.arange(len(extras.plane)), sites.query(outline, "dwithin", near))
            is_holder = touched.all() or shapely.contains_xy(outline.buffer(-near), *extras.plane[touched].T).any()
            kinds[at] = BORDER if is_holder else OBSTACLE
            if is_holder:
                held[at] = touched
        else:
            ends = shapely.points([area.plane[0][end] for area in areas for end in (0, len(area.plane[0]) // 2)])
            kinds[at] = None if len(set(sites.query(ends, "dwithin", near)[0])) == len(ends) else OBSTACLE
    if held:
        times, smallest = sum(held.values(), np.zeros(len(extras.plane))), min(held, key=lambda at: held[at].sum())
        has_border = any(feature.kind == BORDER for feature in features)
        if has_border or times.max() > 1 or times.mean() < _MOST_SITES or held[smallest].sum() < 2:
            raise InputError(
                f"{features[smallest].feature.place}: it holds {held[smallest].sum():,} of the {len(times):,} sites, "
                "and may be a border or an obstacle; say which in a column 'kind', or by its layer's name"
            )
    if drawn := [features[at].feature for at, kind in kinds.items() if kind is None]:
        leave_out(drawn, "a point or line on the sites", "give it the kind 'obstacle' if it is one")
    more = f" and {len(unstated) - 1} more" if len(unstated) > 1 else ""
    notice(
        f"{unstated[0][0].feature.place}{more}: no kind is stated; what holds the sites is the border, and any other "
        "shape an obstacle"
    )
    return tuple(area._replace(kind=kind) for at, kind in kinds.items() if kind for area in parts[at][1])


def _enclosed(areas: Sequence[Area]) -> Any:
    """All that these areas enclose, as a shapely geometry. A line, which runs there and back, encloses nothing."""
    import shapely

    outlines = [
        shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2])
        for shell, *holes in (area.plane for area in areas)
        if len(shell) > 2 and not np.array_equal(shell[1:], shell[:0:-1])
    ]
    return shapely.union_all(shapely.make_valid(outlines))
