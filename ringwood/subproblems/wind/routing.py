"""Lays all the links of a network so that they stay in the area, and meet only at the sites that they share."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ringwood.kernels.wind.router import Field, find_conflicts, new_field, shortest_route
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import Problem, Role
from ringwood.model.wind.terrain import DIRECT, NO_OPENING, Terrain
from ringwood.subproblems.wind.nesting import Contact, TautRoute, crossed_legs, inner_links, legs_of, pulled_taut

Bends = dict[int, np.ndarray]  # By link: the bends of its route as complex numbers, in order from its first end.

_FIRST_SLACK = 0.01  # Of a link's length: the detour that is looked for first. A search for a short one is quick.
_WIDENING = 6.0  # Each search that fails allows a detour this many times longer.
_SEARCHES = 5
# A search takes time in the square of the sites within its reach, so it widens only as far as this many. It may always
# widen to the given multiple of the link's way round the area.
_MOST_IN_REACH, _SURE_REACH = 150, 1.1
_REORDERINGS = 6  # The most links that get a try at a higher priority. Each try lays all again.
_PATIENCE = 2e-3  # Seconds of work for each link, after which no new order is tried. Only a tangle takes so long.
_ROOM_GROWTH = 1.15  # Room for one more nested cable over that for the last. Polygons need 1.1; more wastes cable.
_NESTING = 30  # Clearances. A route that the others lengthen by less is only nested, and gets no second try.
_ON_WALL = 20  # Times the slack: the farthest that a wall's end lies from its corner.
_SECONDS_A_STEP, _SECONDS_A_SEARCH = 4e-9, 2e-4  # What a repeatable task is charged.


class LaidRoutes(NamedTuple):
    bends: dict[int, Floats] | None  # By link, for those that are not straight; None if one has no route.
    stuck: int | None  # The link that has no route.
    seconds: float  # The work done, in the seconds that it takes on a typical core.


def route_links(problem: Problem, ends: Ints) -> LaidRoutes:
    """Routes links, each given by its two nodes. The same links in the same order always get the same routes.

    Links stay straight where they can. Of two in conflict, a feeder gives way, or else the longer. Among those that
    give way, the shorter have priority at first. The link that loses most by that then gets a try at a higher one.
    """
    router = _Router(problem, ends)
    priority = router.bending
    if (stuck := router.lay_each_alone()) is not None:
        return LaidRoutes(None, stuck, router.seconds)
    bends, stuck = router.lay(priority, math.inf)
    tried = set(priority[:1])
    for _ in range(_REORDERINGS):
        link = router.most_hindered(bends, tried) if stuck is None else stuck
        if link is None or link in tried or router.seconds > _PATIENCE * (len(ends) + 50):
            break
        tried.add(link)
        others = [other for other in priority if other != link]
        inner = [other for other in others if not router.is_feeder[other]]
        feeders = [other for other in others if router.is_feeder[other]]
        # Ahead of all, it may cut another branch in two. So it also gets a try between those links and the feeders.
        for reordered in ([link, *others], [*inner, link, *feeders])[: 1 + bool(inner)]:
            rival, rival_stuck = router.lay(reordered, router.total(bends) if stuck is None else math.inf)
            if rival_stuck is None or stuck is not None:
                priority, bends, stuck = reordered, rival, rival_stuck
    if stuck is not None:
        return LaidRoutes(None, stuck, router.seconds)
    rows = {link: np.column_stack([own.real, own.imag]) for link, own in bends.items() if len(own)}
    return LaidRoutes(rows, None, router.seconds)


class _Draft(NamedTuple):
    """A link's shortest route among the straight links and some others, before it is nested with the rest."""

    bends: np.ndarray  # Complex, in order from its first end.
    segments: np.ndarray  # (bends + 1, 2) complex: the ends of its straight pieces.
    taut: TautRoute  # The same route, from pivot to pivot.
    taut_legs: np.ndarray  # (legs, 2) complex: the ends of that route's straight pieces.


class _Router:
    """The straight links of one network, among which the others are laid. Lengths are those in the plane."""

    def __init__(self, problem: Problem, ends: Ints) -> None:
        rules, terrain = problem.routing, problem.extras.terrain
        assert rules is not None and problem.plane is not None
        self._sites = sites = problem.plane @ [1, 1j]
        self.may_pass_sites, self.clearance, self.chords = rules.bends, problem.bend_clearance, sites[ends]
        self.is_blocked = np.zeros(len(ends), bool)
        self.least = np.abs(self.chords[:, 1] - self.chords[:, 0])  # By link: the length of its way round the area.
        pivot, walls = sites if rules.bends else sites[:0], np.empty((0, 2), complex)
        facing, turn = np.zeros_like(pivot), np.full(len(pivot), 2 * np.pi)
        if terrain is not None:
            pivot, facing = np.append(pivot, terrain.corners @ [1, 1j]), np.append(facing, terrain.outwards @ [1, 1j])
            turn, walls = np.append(turn, terrain.turns), terrain.walls @ [1, 1j]
        if terrain is not None and terrain.blocks_links:
            self.is_blocked = terrain.before[ends.min(axis=1), ends.max(axis=1)] != DIRECT
            for link in np.flatnonzero(self.is_blocked).tolist():
                self.least[link] = self._length(link, terrain.way(*ends[link].tolist()) @ [1, 1j])
        points = np.column_stack([sites, sites])
        self.is_feeder = (problem.role[ends] == Role.DEPOT).any(axis=1)
        is_bending = self._giving_way(points, self.is_feeder)
        order = np.argsort(self.least, kind="stable")
        self.bending: list[int] = order[is_bending[order]].tolist()
        self._straight = np.concatenate([self.chords[~is_bending], points])
        self._field = new_field(pivot, facing, turn, walls, problem.bend_clearance, 4 * (len(ends) + len(sites)))
        self._terrain, self._ends = terrain, ends
        self._opened: dict[frozenset[int], Field] = {}  # By the openings of a link's two sites.
        self._alone: dict[int, _Draft] = {}
        self._searches = 0

    @property
    def seconds(self) -> float:
        return _SECONDS_A_STEP * float(self._field.work[0]) + _SECONDS_A_SEARCH * (self._searches + 5)

    def _giving_way(self, points: np.ndarray, is_feeder: Flags) -> Flags:
        """The links that cannot stay straight: for the area, for a site in their way, or for another link."""
        links = len(self.chords)
        conflict = np.zeros((links, links + len(points)), bool)
        find_conflicts(np.concatenate([self.chords, points]), links, float(self.clearance), conflict)
        is_bending = self.is_blocked | conflict[:, links:].any(axis=1)
        pairs = np.argwhere(conflict[:, :links] & ~is_bending & ~is_bending[:, None]).tolist()
        for pair in pairs:
            if not is_bending[pair].any():
                is_bending[max(pair, key=lambda link: (is_feeder[link], self.least[link]))] = True
        return is_bending

    def lay_each_alone(self) -> int | None:
        """Routes each link that gives way as if it were the only one. Returns a link that has no route even so."""
        for link in self.bending:
            may_bend = self.may_pass_sites or self.is_blocked[link]
            if not may_bend or (alone := self._draft(link, self._straight, math.inf)) is None:
                return link
            self._alone[link] = alone
        return None

    def lay(self, priority: list[int], ceiling: float) -> tuple[Bends, int | None]:
        """The links' routes, and the link that has none, if any. That includes one that takes the total to `ceiling`.

        Where cables go round the same pivot, the inner ones are laid first, whatever their priority. Two cables that
        wind side by side are each the inner one somewhere, so the first of them leaves room for the other.
        """
        least = {link: self._length(link, self._alone[link].bends) for link in priority}
        spare = ceiling - math.fsum(least.values()) - self.clearance
        drafts = self._uncrossed(priority, spare)
        inner = inner_links({link: draft.taut for link, draft in drafts.items()})
        laid, bends = self._straight[:0], Bends()
        for link in sorted(priority, key=lambda link: max(map(len, inner[link].values()), default=0)):
            longest = least[link] + spare
            room = [self._room(at, len(links)) for at, links in inner[link].items() if not bends.keys() >= set(links)]
            own = self._route(link, np.concatenate([self._straight, laid, *room]), longest) if room else None
            if own is None and self._is_clear(drafts[link], laid):
                own = drafts[link].bends
            elif own is None:
                own = self._route(link, np.concatenate([self._straight, laid]), longest)
            if own is None or (spare := longest - self._length(link, own)) < 0:
                return bends, link
            bends[link], laid = own, np.concatenate([laid, self._segments(link, own)])
        return bends, None

    def total(self, bends: Bends) -> float:
        return math.fsum(self._length(link, own) for link, own in bends.items())

    def most_hindered(self, bends: Bends, tried: set[int]) -> int | None:
        """Of the links not yet tried, the one that loses most to the other bent links. None if all are only nested."""
        loss = {
            link: self._length(link, own) - self._length(link, self._alone[link].bends) for link, own in bends.items()
        }
        worst = max((link for link in bends if link not in tried), key=loss.__getitem__, default=None)
        return worst if worst is not None and loss[worst] > _NESTING * self.clearance else None

    def _uncrossed(self, priority: list[int], spare: float) -> dict[int, _Draft]:
        """Each link's route round those of a higher priority that it would cross. It may overlap the others."""
        drafts, legs, owner = dict[int, _Draft](), self._straight[:0], np.empty(0, int)
        for link in priority:
            draft, avoided = self._alone[link], set[int]()
            longest = self._length(link, draft.bends) + spare
            while crossed := set(owner[crossed_legs(draft.taut_legs, legs, self.clearance)].tolist()) - avoided:
                avoided |= crossed
                laid = np.concatenate([self._straight, *(drafts[other].segments for other in sorted(avoided))])
                draft = self._draft(link, laid, longest) or draft
            drafts[link] = draft
            legs, owner = np.concatenate([legs, draft.taut_legs]), np.append(owner, [link] * len(draft.taut_legs))
        return drafts

    def _draft(self, link: int, laid: np.ndarray, longest: float) -> _Draft | None:
        if (bends := self._route(link, laid, longest)) is None:
            return None
        segments = self._segments(link, bends)
        taut = pulled_taut(np.append(segments[:, 0], segments[-1, 1]), self._field_for(link).pivot, self.clearance)
        return _Draft(bends, segments, taut, legs_of(taut))

    def _room(self, contact: Contact, cables: int) -> np.ndarray:
        """Segments that keep a route far enough from a pivot for so many cables to pass between."""
        radii = np.cumsum(_ROOM_GROWTH ** np.arange(1, cables + 1))
        points = contact.point + contact.outwards * self.clearance * radii
        return np.column_stack([points, np.append(points[1:], points[-1])])

    def _is_clear(self, draft: _Draft, laid: np.ndarray) -> bool:
        """Whether a route keeps its distance from these segments of other bent links."""
        count = len(draft.segments)
        conflict = np.zeros((count, count + len(laid)), bool)
        find_conflicts(np.concatenate([draft.segments, laid]), count, float(self.clearance), conflict)
        return not conflict[:, count:].any() and not (draft.bends[:, None] == laid[:, 0]).any()

    def _segments(self, link: int, bends: np.ndarray) -> np.ndarray:
        start, end = self.chords[link]
        return np.array(list(pairwise([start, *bends, end])))

    def _route(self, link: int, laid: np.ndarray, longest: float) -> np.ndarray | None:
        """The bends of the link's shortest route among these segments, unless it is longer than `longest`."""
        least, field = float(self.least[link]), self._field_for(link)
        if len(laid) > len(field.near_laid):
            field = field._replace(near_laid=np.zeros(len(laid), np.int32))
        slack = _FIRST_SLACK * least + 4 * self.clearance
        for _ in range(_SEARCHES):
            self._searches += 1
            count = shortest_route(field, laid, self.chords[link], float(min(least + slack, longest)))
            if count >= 0:
                bends = field.bends[:count][::-1].copy()
                # By returning to an opening, a route can undercut its link's shortest way, on which the bounds rest.
                return None if self._opened and self._length(link, bends) < least * (1 - 1e-12) else bends
            if len(self._sites) > _MOST_IN_REACH:
                ways = np.abs(self._sites[:, None] - self.chords[link]).sum(axis=1)
                longest = min(longest, max(np.partition(ways, _MOST_IN_REACH)[_MOST_IN_REACH], _SURE_REACH * least))
            if least + slack >= longest:
                break
            slack *= _WIDENING
        return None

    def _field_for(self, link: int) -> Field:
        terrain = self._terrain
        if terrain is None or terrain.openings is None:
            return self._field
        openings = frozenset(terrain.openings.of_site[self._ends[link]].tolist()) - {NO_OPENING}
        if openings not in self._opened:
            walls = terrain.openings.walls_for(*openings) if openings else terrain.walls
            self._opened[openings] = _among(self._field, terrain, walls)
        return self._opened[openings]

    def _length(self, link: int, bends: np.ndarray) -> float:
        start, end = self.chords[link].tolist()
        return sum(abs(there - here) for here, there in pairwise([start, *bends.tolist(), end]))


def _among(field: Field, terrain: Terrain, walls: Floats) -> Field:
    """The field with these walls, and of the terrain's corners only theirs, each once."""
    from scipy.spatial import KDTree

    sites = len(field.pivot) - len(terrain.corners)
    corners = np.sort(np.unique(field.pivot[sites:], return_index=True)[1])
    gaps = KDTree(walls[:, 0]).query(terrain.corners[corners])[0]
    kept = np.append(np.arange(sites), sites + corners[gaps <= _ON_WALL * terrain.precision.slack])
    # The region's vertices stay, as walls of no length, since every bend keeps the clearance from them.
    own = np.concatenate([walls, terrain.walls[:, [0, 0]]]) @ [1, 1j]
    pivots = {"pivot": field.pivot[kept], "facing": field.facing[kept], "spread": field.spread[kept]}
    return field._replace(walls=own, near_walls=np.zeros(len(own), np.int32), **pivots)  # type: ignore[arg-type]
