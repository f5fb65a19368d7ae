"""Joins streets where they meet, snaps the sites to them, and measures the shortest paths between sites."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from ringwood.inputs.geo.snapping import Snapping
from ringwood.inputs.geo.street_area import Barriers
from ringwood.inputs.geo.street_cutting import Cutting
from ringwood.inputs.geo.street_edges import cheapest_of_each, without_bends
from ringwood.inputs.geo.street_first_layout import first_cutting
from ringwood.inputs.geo.street_gaps import Scale, join_ducts, join_ends, line_ends
from ringwood.inputs.geo.street_lines import Lines, in_one_plane, with_shared_vertices, without_closed, without_overlaps
from ringwood.inputs.geo.street_maps import StreetMap
from ringwood.inputs.geo.street_spurs import cheapest_spurs, near_feet
from ringwood.inputs.layout_rules import open_ground
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.input_extras import InputExtras
from ringwood.model.metrics import earth_centred, euclidean, over_ground, unflattened
from ringwood.model.rules import Rules
from ringwood.model.streets.streets import FIRST_LAYOUT, Streets

_BUFFER_SLACK = 1e-3  # Of a buffer, which is drawn a little too wide: a street at just that distance stays open.
_CELLS = 20_000_000  # Of the distances that one search may return.


def lay_out(
    maps: Sequence[StreetMap],
    extras: InputExtras,
    ids: Sequence[str],
    is_depot: Flags,
    is_customer: Flags,
    rules: Rules,
) -> Streets:
    """The streets in the sites' plane, with connectors, and a spur from each site to a street that reaches a depot."""
    lines = in_one_plane(maps, extras)
    if maps[0].in_first_layout:
        cutting = first_cutting(lines, ids, is_depot, rules.trench_cost, extras.degrees is not None)
        return _as_streets(lines, cutting, extras)._replace(layout=FIRST_LAYOUT)
    lines = without_closed(lines, maps, rules.trench_cost is not None)
    scale = Scale.of(extras, lines.extent, rules.snap)
    lines = with_shared_vertices(lines, scale.touch)
    ends, lines = line_ends(lines), without_overlaps(lines, scale.touch, rules.trench_cost)
    barriers = None
    if extras.areas and np.ptp(lines.points[: len(ids)], axis=0).any():
        space, buffer, _ = open_ground(lines.source, ids, is_depot, rules, extras)
        barriers = Barriers(space.zones, max(scale.touch, _BUFFER_SLACK * buffer), len(ids))
        lines = barriers.clipped(lines)
        ends = ends[:, np.isin(ends[0], lines.edges)]
    cutting = Cutting(lines.points, lines.edges, None if barriers is None else barriers.admits)
    prices = lines.prices(rules.trench_cost)
    cutting.join_crossings(lines.level, lines.in_graph)
    join_ends(cutting, lines, ends, scale, mends_graphs=rules.snap is not None)
    join_ducts(cutting, lines, prices, lines.edges.ravel(), np.arange(lines.edges.size) // 2, scale)

    snapping = Snapping(lines, cutting, ids, is_depot, "" if extras.degrees is None else " m")
    nearest = snapping.pieces(rules.trench_cost, scale.touch)
    nearest = nearest if barriers is None else barriers.open_pieces(cutting, lines, nearest, ids)
    feet = near_feet(cutting, lines, nearest, rules.trench_cost, scale)
    vertices = cutting.cut(feet.piece, feet.share)
    join_ducts(cutting, lines, prices, vertices, feet.piece, scale)
    chosen = cheapest_spurs(cutting, lines, feet, vertices, is_depot, is_customer, rules)
    spurs = np.column_stack([feet.vertex, vertices])
    cutting.spurs.append(spurs[chosen])
    streets = _as_streets(lines, cutting, extras)
    spare = np.delete(spurs, chosen, axis=0)
    return streets._replace(spare_spurs=spare, spare_lengths=_lengths(streets.plane, streets.degrees, spare))


def _as_streets(lines: Lines, cutting: Cutting, extras: InputExtras) -> Streets:
    """The pieces as they are cut, and the spurs, each with its length on the ground."""
    assert extras.plane is not None
    size, plane, (edges, piece, share) = len(extras.plane), cutting.points, cutting.pieces()
    degrees = None
    if extras.degrees is not None:
        around = earth_centred(*extras.degrees.T[::-1])
        degrees = np.vstack([extras.degrees, unflattened(plane[size:], around).round(10)])
    given, trench_costs = lines.lengths[piece] * share, np.append(lines.trench_costs, np.nan)[piece]
    lengths = np.where(np.isnan(given), _lengths(plane, degrees, edges), given)
    pairs, kept = cheapest_of_each(edges, lengths, trench_costs)
    street = np.append(lines.street, -1)[piece[kept]]
    return Streets(plane, degrees, pairs, lengths[kept], size, street, lines.properties, trench_costs[kept])


def _lengths(plane: Floats, degrees: Floats | None, edges: Ints) -> Floats:
    return euclidean(*plane[edges.T]) if degrees is None else over_ground(*earth_centred(*degrees.T[::-1])[edges.T])


def distances(streets: Streets) -> Floats:
    """Between all sites; infinite where no streets join them. O(sites * crossroads * log)."""
    size = streets.sites
    edges, lengths, is_left = without_bends(streets.edges, streets.lengths, np.arange(len(streets.plane)) < size)
    graph = Streets(streets.plane[is_left], None, edges, lengths, size).graph()
    batches = np.array_split(np.arange(size), min(size, 1 + size * graph.shape[0] // _CELLS))
    matrix = np.vstack([csgraph.dijkstra(graph, indices=batch)[:, :size].copy() for batch in batches])
    return np.minimum(matrix, matrix.T)
