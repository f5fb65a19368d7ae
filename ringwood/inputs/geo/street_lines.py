"""The lines of all files as one set of pieces in the sites' plane, without closed roads and without overlaps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.plane import in_plane
from ringwood.inputs.geo.projections import standard_name
from ringwood.inputs.geo.street_cutting import Cutting, Feet
from ringwood.inputs.geo.street_edges import cheapest_of_each, components
from ringwood.inputs.geo.street_maps import StreetMap
from ringwood.inputs.geo.street_tags import GROUND, level_of, why_closed
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import euclidean

_FAR_EXTENTS = 10  # A file is far off at this many times the extent of the sites, or of the widest file.


class Lines(NamedTuple):
    """Straight pieces. The first points are the sites, and end no piece."""

    source: str
    points: Floats
    properties: tuple[Mapping[str, Any], ...]  # Of each street.
    edges: Ints  # The two points of each piece. The arrays below have an entry for each piece too.
    street: Ints  # Its place in `properties`.
    lengths: Floats  # NaN where it follows from the points.
    trench_costs: Floats  # For a unit of length; NaN where its street states none.
    level: Ints  # 0 on the ground.
    is_out_of_reach: Flags  # Whether it is on a bridge or in a tunnel, where no spur gets to it.
    in_graph: Flags  # Whether it came from a graph, which says itself what meets.

    def taken(self, pieces: Any) -> Lines:
        return self._replace(**{name: getattr(self, name)[pieces] for name in self._fields[3:]})

    def prices(self, trench_cost: float | None) -> Floats:
        """What it costs to dig a unit of length of each piece."""
        if trench_cost is None:
            return np.zeros(len(self.edges))
        return np.nan_to_num(self.trench_costs, nan=trench_cost)

    @property
    def extent(self) -> float:
        return float(np.hypot(*np.ptp(self.points[self.edges.ravel()], axis=0)))


def in_one_plane(maps: Sequence[StreetMap], extras: InputExtras) -> Lines:
    """Every line of every map, as it was drawn."""
    systems = {standard_name(each.crs, each.source): each.source for each in maps if each.crs}
    points = [in_plane(each.source, "streets", each.points, each.crs, extras)[0] for each in maps]
    if extras.degrees is None and len(systems) > 1:
        raise InputError(f"{' and '.join(systems.values())} are in different reference systems; give the sites' --crs")
    assert extras.plane is not None
    if len(maps) > 1:
        _refuse_far_files(maps, points, extras.plane)
    first_points = np.cumsum([len(extras.plane), *map(len, points)])
    first_streets = np.cumsum([0, *(len(each.properties) for each in maps)])
    street = np.concatenate([each.street + first for each, first in zip(maps, first_streets, strict=False)])
    levels, numbers = [level_of(tags) for each in maps for tags in each.tags], {GROUND: 0}
    trench_costs = np.concatenate([each.trench_costs for each in maps])[street]
    return Lines(
        " and ".join(dict.fromkeys(each.source for each in maps)),
        np.vstack([extras.plane, *points]),
        tuple(cells for each in maps for cells in each.properties),
        np.vstack([each.edges + first for each, first in zip(maps, first_points, strict=False)]),
        street,
        np.concatenate([each.lengths for each in maps]),
        trench_costs,
        np.array([numbers.setdefault(level, len(numbers)) for level in levels])[street],
        np.array([is_bridge or is_tunnel for _, is_bridge, is_tunnel in levels])[street],
        np.concatenate([np.full(len(each.edges), each.is_graph) for each in maps]),
    )


def _refuse_far_files(maps: Sequence[StreetMap], points: list[Floats], sites: Floats) -> None:
    """Among other files, one in the wrong coordinates would join nothing, and so go unnoticed."""
    extent = max(float(np.hypot(*np.ptp(own, axis=0))) for own in (sites, *points))
    gaps = [float(np.hypot(*(own - sites[0]).T).min()) for own in points]
    if max(gaps) > _FAR_EXTENTS * extent:
        raise InputError(
            f"{maps[int(np.argmax(gaps))].source}: its lines are {max(gaps):,.0f} away from the sites; "
            "are all files in the same coordinates? See --crs"
        )


def without_closed(lines: Lines, maps: Sequence[StreetMap], is_dug: bool) -> Lines:
    """A line stays, whatever its tags, if it is a duct or has a price of its own that is paid."""
    reasons = []
    for each in maps:
        is_osm = any("highway" in tags for tags in each.tags)
        is_priced = ~np.isnan(each.trench_costs) if is_dug else each.trench_costs == 0
        reasons += [
            None if stays else why_closed(tags, is_osm) for tags, stays in zip(each.tags, is_priced, strict=True)
        ]
    closed = Counter(filter(None, reasons))
    if all(reasons):
        raise InputError(
            f"{lines.source}: no line may be dug ({', '.join(closed)}); add the ordinary streets, "
            "or give these lines a trench_cost, and the run --trench-cost"
        )
    for reason, count in closed.items():
        count_left_out(reason, count)
    return lines.taken(np.array([reason is None for reason in reasons])[lines.street])


def with_shared_vertices(lines: Lines, touch: float) -> Lines:
    """Vertices within `touch` of each other become one, unless both are a graph's."""
    used, is_drawn = np.flatnonzero(np.bincount(lines.edges.ravel())), np.zeros(len(lines.points), bool)
    is_drawn[lines.edges[~lines.in_graph]] = True
    used = used[np.lexsort(lines.points[used].T)]  # So that the order of the files does not decide which one stays.
    close = KDTree(lines.points[used], balanced_tree=False).query_pairs(touch, output_type="ndarray")
    group = components(close[is_drawn[used[close]].any(axis=1)], len(used))
    kept = np.arange(len(lines.points))
    kept[used] = used[np.unique(group, return_index=True)[1]][group]
    edges = kept[lines.edges]
    if (edges[:, 0] == edges[:, 1]).all():
        raise InputError(f"{lines.source}: its lines have no length")
    return lines._replace(edges=edges).taken(edges[:, 0] != edges[:, 1])


def without_overlaps(lines: Lines, touch: float, trench_cost: float | None) -> Lines:
    """Cuts pieces that lie on each other at each other's ends, and keeps the cheapest of the parts that coincide.

    It takes the level of the others, since a duct across a bridge seldom says so itself.
    """
    cutting = Cutting(lines.points, lines.edges)
    feet = _ends_on_overlaps(cutting, lines.in_graph, touch)
    cutting.cuts.insert(1, (feet.piece, feet.share, feet.vertex))  # Between the pieces' own starts and ends.
    edges, piece, share = cutting.pieces()
    lines = lines.taken(piece)._replace(edges=edges, lengths=lines.lengths[piece] * share)
    lengths = np.where(np.isnan(lines.lengths), euclidean(*lines.points[edges.T]), lines.lengths)
    kept = cheapest_of_each(edges, lines.prices(trench_cost) * lengths, lengths, lines.trench_costs)[1]
    off_ground = cheapest_of_each(edges, -1.0 * lines.level)[1] if lines.level.any() else kept
    return lines.taken(kept)._replace(level=lines.level[off_ground], is_out_of_reach=lines.is_out_of_reach[off_ground])


def _ends_on_overlaps(cutting: Cutting, in_graph: Flags, touch: float) -> Feet:
    """The ends of pieces that lie inside another piece, where the two have a second point in common."""
    edges, count = cutting.edges, len(cutting.edges)
    used, middles = np.flatnonzero(np.bincount(edges.ravel())), cutting.start + cutting.step / 2
    # The circle round most pieces holds just their own ends, which a tree of the vertices shows quickly.
    index, radii = KDTree(cutting.points[used], balanced_tree=False), np.hypot(*cutting.step.T) / 2 + touch
    sizes = index.query_ball_point(middles, radii, return_length=True)
    pieces = np.flatnonzero(sizes > 2)
    within = np.fromiter(chain.from_iterable(index.query_ball_point(middles[pieces], radii[pieces])), np.int64)
    feet = cutting.feet(used[within], np.repeat(pieces, sizes[pieces]))
    feet = feet.taken((feet.gap <= touch) & (edges[feet.piece] != feet.vertex[:, None]).all(axis=1))
    shape = len(cutting.points), count
    inside = csr_array((np.ones(len(feet.vertex)), (feet.vertex, feet.piece)), shape=shape)
    ends = csr_array((np.ones(2 * count), (edges.ravel(), np.arange(2 * count) // 2)), shape=shape)
    ends_inside = ends.T @ inside  # For two pieces: how many ends of the first lie inside the second.
    touching = (ends_inside + ends_inside.T).tocoo()
    one, other = touching.row.astype(np.int64), touching.col.astype(np.int64)
    shared_ends = (edges[one][:, :, None] == edges[other][:, None, :]).sum(axis=(1, 2))
    overlap = (touching.data + shared_ends > 1) & ~(in_graph[one] & in_graph[other])
    wanted = edges[one[overlap]] * count + other[overlap, None]
    return feet.taken(np.isin(feet.vertex * count + feet.piece, wanted))
