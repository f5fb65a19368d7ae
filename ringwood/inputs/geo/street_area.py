"""Keeps streets, connectors and spurs inside the border, out of the obstacles, and a buffer away from both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from ringwood.inputs.account import count_left_out
from ringwood.inputs.geo.street_cutting import Cutting, Feet
from ringwood.inputs.geo.street_lines import Lines
from ringwood.inputs.geo.zones import Zone, grown
from ringwood.model.arrays import Flags, Ints
from ringwood.model.errors import InputError


class Barriers:
    """The zones that routes keep out of. A street may run along one's edge, to within `slack`.

    A site that lies in a zone has a spur out of it, as has one in a buffer, which must still keep out of the obstacle.
    """

    def __init__(self, zones: Sequence[Zone], slack: float, sites: int) -> None:
        self._sites = sites
        shapes = np.array([shape for zone in zones for shape in (zone.closed, zone.core)], object)
        shrunk = grown(shapes, -slack)
        is_thin = shapely.is_empty(shrunk)  # As a fence or a well is.
        self._index = shapely.STRtree(np.where(is_thin, shapes, shrunk))
        # Streets are cut a little outside those shapes, so that a spur to a cut end does not touch one.
        thin = grown(shapes[is_thin], slack / 2)
        self._closed = shapely.get_parts(shapely.union_all([grown(shapely.union_all(shapes), -slack / 2), *thin]))

    def clipped(self, lines: Lines) -> Lines:
        """The parts of the lines that are open."""
        whole = shapely.linestrings(lines.points[lines.edges])
        shape, piece = shapely.STRtree(whole).query(self._closed, "intersects")
        cut = np.unique(piece)
        if not len(cut):
            return lines
        left = whole.copy()
        for number in np.unique(shape).tolist():
            own = piece[shape == number]
            left[own] = shapely.difference(left[own], self._closed[number])
        parts, row = shapely.get_parts(left[cut], return_index=True)
        parts, piece = parts[shapely.length(parts) > 0], cut[row[shapely.length(parts) > 0]]
        count_left_out("street cut by the area", len(np.unique(lines.street[cut])))
        if len(cut) == len(whole) and not len(parts):
            raise InputError(f"{lines.source}: the area leaves no street open; are both in the same coordinates?")
        tips = shapely.get_coordinates(shapely.get_point(parts[:, None], [0, -1]).ravel()).reshape(-1, 2, 2)
        edges = len(lines.points) + np.arange(2 * len(parts)).reshape(-1, 2)
        for old in lines.edges[piece].T:
            edges = np.where((tips == lines.points[old, None]).all(axis=2), old[:, None], edges)
        kept, share = np.delete(np.arange(len(whole)), cut), shapely.length(parts) / shapely.length(whole[piece])
        return lines.taken(np.append(kept, piece))._replace(
            points=np.vstack([lines.points, tips.reshape(-1, 2)]),
            edges=np.vstack([lines.edges[kept], edges]),
            lengths=np.append(lines.lengths[kept], lines.lengths[piece] * share),
        )

    def admits(self, cutting: Cutting, feet: Feet) -> Flags:
        """Whether the straight way from each vertex to its foot is open."""
        starts = cutting.points[feet.vertex]
        ends = cutting.start[feet.piece] + feet.share[:, None] * cutting.step[feet.piece]
        row, shape = self._index.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "intersects")
        is_own = (feet.vertex[row] < self._sites) & shapely.intersects_xy(self._index.geometries[shape], *starts[row].T)
        return ~np.isin(np.arange(len(starts)), row[~is_own])

    def open_pieces(self, cutting: Cutting, lines: Lines, nearest: Ints, ids: Sequence[str]) -> Ints:
        """For each site its `nearest` piece; or if a zone is in the way, the nearest with an open way to it."""
        feet, nearest, component = cutting.feet(np.arange(len(nearest)), nearest), nearest.copy(), cutting.components()
        is_live = np.isin(component, component[nearest]) & ~lines.is_out_of_reach
        for site in np.flatnonzero(~self.admits(cutting, feet)).tolist():
            place, reach, found = shapely.Point(lines.points[site]), feet.gap[site], feet.taken(slice(0))
            while not len(found.piece):
                if reach > feet.gap[site] + lines.extent:
                    raise InputError(
                        f"{lines.source}: the area bars every straight spur from {ids[site]} to a street that reaches "
                        "a depot; draw a way to it, open the area there, or take the site out"
                    )
                reach *= 2
                near = cutting.index.query(place, "dwithin", reach)
                found = cutting.feet(np.full(is_live[near].sum(), site), near[is_live[near]])
                found = found.taken(self.admits(cutting, found))
            nearest[site] = found.piece[np.argmin(found.gap)]
        return nearest
