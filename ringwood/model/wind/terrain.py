"""Where links may run, given the borders and obstacles, and the shortest way between any two sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints

DIRECT = -1  # In `Terrain.before`: the point is reached in a straight line.
NO_OPENING = -1  # In `Openings.of_site`: the site lies in the region.


class Precision(NamedTuple):
    slack: float  # How far outside the region a link may stray: the precision of its boundary.
    on_line: float  # A site that strays no farther than this lies on the boundary, and opens nothing.
    cramped: float  # No bend fits between a site and a corner that is this near.
    room: float  # Such a corner is cut back to this distance from the site.


class Openings(NamedTuple):
    """The walls for the links of sites that lie outside the region.

    A zone is an obstacle, or the outside of the border. An opening takes away or narrows some zones, and is shared by
    the sites that need just that. Walls have the open side on their left.
    """

    of_site: Ints  # (sites,): the number of each site's opening, or NO_OPENING.
    walls: Floats  # (walls, 2, 2): those of all zones, with their buffers.
    zone: Ints  # (walls,): the zone of each.
    # By opening, and by each zone that it changes: the distance that is still kept from the zone, and the walls there.
    changes: tuple[dict[int, tuple[float, Floats]], ...]

    def walls_for(self, *openings: int) -> Floats:
        """The walls that remain if all these openings count."""
        changes = [each for opening in openings if opening != NO_OPENING for each in self.changes[opening].items()]
        narrowest = dict(sorted(changes, key=lambda each: -each[1][0]))
        unchanged = self.walls[~np.isin(self.zone, list(narrowest))]
        return np.concatenate([unchanged, *(walls for _, walls in narrowest.values())])


class Terrain(NamedTuple):
    """The region in which all links may run, in the sites' plane.

    A corner is a vertex that a shortest way may bend round: of the region, or of an opening. Its point in `corners`
    lies off the vertex by the clearance, or on it where the router keeps the clearance itself.
    """

    rings: tuple[Floats, ...]  # Its boundary, with the region on the left. None repeats its first point.
    precision: Precision
    buffer: float  # What links keep from the obstacles and the border, in the plane. The rings allow for it.
    walls: Floats  # (walls, 2, 2): the pieces of the boundary, moved out by the slack.
    openings: Openings | None  # None if the region holds every site.
    corners: Floats  # (corners, 2).
    outwards: Floats  # (corners, 2): the unit vector that halves the region's angle at each corner.
    turns: Floats  # (corners,): the angle by which the boundary turns there, in radians.
    # (sites, sites + corners): on the way from a site to a site or a corner, the corner before that one; or DIRECT.
    # It has no rows if every way is straight.
    before: Ints

    @property
    def blocks_links(self) -> bool:
        """Whether the straight line between some two sites is closed to their link."""
        return bool(len(self.before))

    def way(self, start: int, end: int) -> Floats:
        """The bends of the shortest way between two sites, in order from `start`."""
        passed: list[int] = []
        sites, source, point = len(self.before), min(start, end), max(start, end)
        while sites and (corner := int(self.before[source, point])) != DIRECT:
            passed.append(corner)
            point = sites + corner
        return self.corners[passed[::-1] if start < end else passed].reshape(-1, 2)


def edges_of(rings: tuple[Floats, ...]) -> Floats:
    """The two ends of each piece of these rings."""
    pieces = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
    return np.concatenate([np.empty((0, 2, 2)), *pieces])
