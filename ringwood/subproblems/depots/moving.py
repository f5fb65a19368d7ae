"""Moves each open, proposed depot to the best place for the links that it has: the Weber problem, with barriers.

A pattern search tries places that an id can spell. Its own tests keep to the rules nearly always, and the checker has
the last word.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from ringwood.model import geometry
from ringwood.model.arrays import Floats, Ints
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.proposed import id_at
from ringwood.model.result import Result
from ringwood.model.wind.ground import Ground

_ROUNDS = 4  # Round obstacles, each move gives the links other corners to bend at, and so may allow a further one.
# The steps that are tried together: a spiral, from the whole radius down to half of it.
_STEPS = np.exp(2.4j * np.arange(48)) * np.linspace(1, 0.5, 48)
_CORNERS = 12  # The most at which a link may bend anew: those nearest to its way.
_ROOM = 4  # Clearances between a depot and any other site, link or outline.


def with_depots_moved(
    result: Result, appraise: Callable[[Sequence[Link]], Result], has_time: Callable[[], bool]
) -> Result:
    """The cheapest valid network that moving finds. `appraise` checks and prices links whose depots have new ids."""

    def improved(depots: Sequence[str]) -> Result | None:
        """The result itself if none of these depots moves; None if the checker does not confirm a gain."""
        network = _Network(result)
        for depot in depots:
            if has_time():
                network.move(depot)
        if network.links == list(result.links):
            return result
        trial = appraise(network.links)
        return trial if not trial.warnings and (trial.cost or 0.0) < (result.cost or 0.0) else None

    assert result.problem is not None
    for _ in range(_ROUNDS if result.problem.extras.terrain else 1):
        depots, before = _proposed_depots(result), result
        if (together := improved(depots)) is not None:
            result = together
        elif len(depots) > 1:
            for depot in depots:
                result = (has_time() and improved([depot])) or result
        if result is before:
            break
    return result


def _proposed_depots(result: Result) -> list[str]:
    assert result.problem is not None
    assert result.problem.extras.proposal is not None
    proposed = set(result.problem.ids[result.problem.extras.proposal.given :])
    return [each.id for each in result.equipment if each.id in proposed]


class _Leg(NamedTuple):
    """A link at the depot. From a new place it runs straight to one of its waypoints, and on from there."""

    link: int
    line: Floats  # From the depot outwards, as it is.
    waypoints: Floats  # The line's other points, and then corners of the area.
    onwards: Floats  # From each waypoint, the length to the link's other end.
    rate: float  # The cost of a unit of length.
    longest: float
    walls: Any  # What it may not cross, besides other links.


class _Network:
    """The links of a result while its depots move. All points and lengths are in the sites' plane."""

    def __init__(self, result: Result) -> None:
        assert result.problem is not None
        self.problem, self.links = result.problem, list(result.links)
        self.ground, self._number = Ground(self.problem.extras), {name: at for at, name in enumerate(self.problem.ids)}
        pairs = [(self._number[link.source], self._number[link.target]) for link in self.links]
        self._pairs, self._lines = np.array(pairs), geometry.link_routes(self.problem, self.links, pairs)
        self._spare = _spare_lengths(self.problem, self.links, self._pairs)

    @cached_property
    def _shapes(self) -> Any:
        sizes = [len(line) for line in self._lines]
        return shapely.linestrings(np.vstack(self._lines), indices=np.repeat(np.arange(len(sizes)), sizes))

    def move(self, depot: str) -> None:
        problem, proposal, node = self.problem, self.problem.extras.proposal, self._number[depot]
        assert proposal is not None
        legs = [self._leg(at, node) for at in np.flatnonzero((self._pairs == node).any(axis=1)).tolist()]
        point = legs[0].line[0]
        reach = max(float(np.hypot(*(leg.line - point).T).max()) for leg in legs)
        search = _Search(problem, legs, self._others(legs, reach), reach)
        found = search.best_place(
            lambda own: self.ground.to_plane(self.ground.from_plane(own).round(proposal.decimals))
        )
        if found is None:
            return
        point, waypoints = found
        place = self.ground.from_plane(point[None])[0].round(proposal.decimals)
        if (name := id_at(proposal, place)) in {end for link in self.links for end in (link.source, link.target)}:
            return
        for leg, waypoint in zip(legs, waypoints, strict=True):
            link, line = self.links[leg.link], np.vstack([point, leg.line[min(waypoint + 1, len(leg.line) - 1) :]])
            route = None  # Where links may cross, the new problem has their shortest ways.
            if problem.is_routed and link.route and len(line) > 2:
                kept = (link.route if link.source == depot else link.route[::-1])[1 - len(line) :]
                route = ((float(place[0]), float(place[1])), *kept)[:: 1 if link.source == depot else -1]
            source, target = (name if end == depot else end for end in (link.source, link.target))
            self.links[leg.link] = replace(link, source=source, target=target, route=route)
            if problem.no_crossings or problem.is_routed:
                self._shapes[leg.link] = shapely.LineString(line)

    def _leg(self, at: int, depot: int) -> _Leg:
        problem, link, terrain = self.problem, self.links[at], self.problem.extras.terrain
        line = self._lines[at] if self._pairs[at, 0] == depot else self._lines[at][::-1]
        onwards = np.append(np.hypot(*np.diff(line, axis=0).T)[::-1].cumsum()[::-1], 0.0)
        costs, length = problem.assignment_costs if link.kind == "assignment" else problem.link_costs, onwards[0]
        growth = min(costs.longest - (link.length or 0.0), self._spare[at]) * self.ground.scale * (1 - 1e-3)
        rate = (link.cost or 0.0) / length if length else costs.factor
        waypoints, onwards, walls = line[1:], onwards[1:], None
        if terrain is not None:
            opening = terrain.openings.of_site[self._pairs[at].sum() - depot] if terrain.openings else -1
            pieces = terrain.openings.walls_for(opening) if terrain.openings and opening >= 0 else terrain.walls
            shapely.prepare(walls := shapely.multilinestrings(pieces))
        if terrain is not None and not problem.is_routed:
            ways = np.hypot(*(terrain.corners - line[1]).T)
            near = np.argsort(ways + np.hypot(*(terrain.corners - line[0]).T))[:_CORNERS]
            near = near[~shapely.intersects(walls, _segments(line[1], terrain.corners[near]))]
            waypoints, onwards = (
                np.vstack([waypoints, terrain.corners[near]]),
                np.append(onwards, onwards[0] + ways[near]),
            )
        return _Leg(at, line, waypoints, onwards, rate, length + growth, walls)

    def _others(self, legs: list[_Leg], reach: float) -> Any:
        """Where links may not cross: those of the others that are near the depot."""
        if not (self.problem.no_crossings or self.problem.is_routed):
            return np.empty(0, object)
        is_near = shapely.dwithin(self._shapes, shapely.Point(legs[0].line[0]), 1.01 * reach)
        is_near[[leg.link for leg in legs]] = False
        return self._shapes[is_near]


class _Search:
    """The search for one depot's place, within `reach` of where it is."""

    def __init__(self, problem: Problem, legs: list[_Leg], others: Any, reach: float) -> None:
        self._legs, self._reach, self._others = legs, reach, shapely.STRtree(others)
        self._may_cross = not (problem.no_crossings or problem.is_routed)
        self._gap = min(problem.clearance, problem.bend_clearance / 4) if problem.is_routed else problem.clearance
        self._bend_gap = problem.bend_clearance
        self._room = _ROOM * max(self._gap, problem.bend_clearance if problem.has_free_routes else 0.0)
        lines = [shapely.get_coordinates(each) for each in others[shapely.get_num_coordinates(others) > 2]]
        self._bends = np.vstack([np.empty((0, 2)), *(line[1:-1] for line in lines)])
        self._points = np.vstack([shapely.get_coordinates(others), *(leg.line[-1:] for leg in legs)])

    def best_place(self, rounded: Callable[[Floats], Floats]) -> tuple[Floats, list[int]] | None:
        """With each leg's waypoint. None if no place is better than the present one."""
        legs, start = self._legs, self._legs[0].line[0]
        ends, rates = np.array([leg.line[-1] for leg in legs]), np.array([leg.rate for leg in legs])
        best = sum(leg.rate * (np.hypot(*(leg.line[1] - start)) + leg.onwards[0]) for leg in legs)
        found, centre, radius, turn = None, start, self._reach, 1.0 + 0j
        while radius > 1e-6 * self._reach:
            steps, turn = radius * turn * _STEPS, turn * np.exp(0.7j)
            points = rounded(centre + np.column_stack([steps.real, steps.imag]))
            points = points[np.hypot(*(points - start).T) <= self._reach]
            least = np.hypot(*(points[:, None] - ends).T).T @ rates
            for at in np.argsort(least)[: np.count_nonzero(least < best * (1 - 1e-7))]:
                if priced := self._priced(points[at], best * (1 - 1e-7) - least[at]):
                    best, centre, found = least[at] + priced[0], points[at], (points[at], priced[1])
                    break
            else:
                radius /= 2
        return found

    def _priced(self, point: Floats, most: float) -> tuple[float, list[int]] | None:
        """What the legs' detours cost from there, and their waypoints. None if that exceeds `most` or breaks a rule."""
        detours, chosen, spot = 0.0, [], shapely.Point(point)
        for leg in self._legs:
            lengths = np.hypot(*(leg.waypoints - point).T) + leg.onwards
            extra = leg.rate * (lengths - np.hypot(*(leg.line[-1] - point)))
            allowed = (at for at in np.argsort(lengths) if lengths[at] <= leg.longest and detours + extra[at] <= most)
            if (at := next((at for at in allowed if self._is_clear(leg, point, leg.waypoints[at])), None)) is None:
                return None
            detours += extra[at]
            chosen.append(int(at))
        is_cramped = len(self._others.query(spot, "dwithin", self._room)) or any(
            np.hypot(*(leg.line[1:] - point).T).min() < self._room
            or (leg.walls is not None and leg.walls.dwithin(spot, self._room))
            for leg in self._legs
        )
        return None if is_cramped or not self._are_apart(point, chosen) else (detours, chosen)

    def _is_clear(self, leg: _Leg, point: Floats, waypoint: Floats) -> bool:
        """Whether the straight piece keeps to the area, and away from the other links."""
        if leg.walls is not None and leg.walls.intersects(shapely.LineString([point, waypoint])):
            return False
        if self._may_cross:
            return True
        short = shapely.LineString([point, waypoint + 1e-4 * (point - waypoint)])  # Other links end at its site.
        return not (
            len(self._others.query(short, "intersects"))
            or _passes(point, waypoint, self._points, 2 * self._gap)
            or _passes(point, waypoint, self._bends, self._bend_gap)
        )

    def _are_apart(self, point: Floats, chosen: list[int]) -> bool:
        """Whether no leg's new piece meets what stays of another."""
        if self._may_cross:
            return True
        tails = [leg.line[at + 1 :] for leg, at in zip(self._legs, chosen, strict=True)]
        return not any(
            _passes(point, own[0], tail[:-1], self._bend_gap)
            or shapely.LineString([point, own[0]]).intersects(shapely.LineString(tail))
            for tail in tails
            if len(tail) > 1
            for own in tails
            if (own[-1] != tail[-1]).any()
        )


def _segments(start: Floats, ends: Floats) -> Any:
    return shapely.linestrings(np.stack(np.broadcast_arrays(start, ends), axis=1))


def _passes(start: Floats, end: Floats, points: Floats, gap: float) -> bool:
    """Whether the segment comes within the gap of any of the points, other than its own end."""
    step, offsets = end - start, points[(points != end).any(axis=1)] - start
    shares = (offsets @ step / (step @ step or 1.0)).clip(0, 1)
    return bool((np.hypot(*(offsets - shares[:, None] * step).T) < gap).any())


def _spare_lengths(problem: Problem, links: Sequence[Link], pairs: Ints) -> Floats:
    """By how much `max_path_length` lets each link at a depot grow. The two of a ring share its spare length."""
    if not problem.limits_paths:
        return np.full(len(links), np.inf)
    from scipy.sparse import coo_array, csgraph

    size, lengths = len(problem), np.array([link.length or 0.0 for link in links])
    is_gate, on_ring = problem.is_real_depot[pairs].any(axis=1), np.array([link.kind == "ring" for link in links])

    def graph(rows: Any) -> Any:
        return coo_array((lengths[rows] + 1e-300, pairs[rows].T.astype(np.int32)), (size, size))

    branch = csgraph.connected_components(graph(~is_gate), directed=False)[1]
    own = branch[np.where(problem.is_real_depot[pairs[:, 0]], pairs[:, 1], pairs[:, 0])]
    ways = csgraph.dijkstra(graph(slice(None)), directed=False, indices=problem.depots, min_only=True)
    used = np.bincount(own, lengths * on_ring, size)
    np.maximum.at(used, branch, np.nan_to_num(ways, posinf=0.0))
    return np.asarray((problem.max_path_length - used[own]) / np.bincount(own, is_gate, size)[own].clip(1))
