"""Finds the pieces of street that each link's route lies on. It shares no code with the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.streets.joints import in_plane, joints_of
from ringwood.model.streets.street_graph import street_graph

# How far a point may lie from the street: on the earth, where seven decimals of a degree are a centimetre; or else as a
# share of the plane's extent.
_NEAR_METRES, _NEAR_SHARE = 0.05, 1e-6


class Tracing:
    """`paths` has the vertices of each link, from source to target; None where `faults` says what is wrong.

    A link without a route takes the shortest path. A route may leave out vertices, and add points, on a straight line.
    Where routes are decisions, a link that exists or has a quote lies in no street: it has neither a path nor a fault.
    """

    def __init__(self, problem: Problem, links: Sequence[Link]) -> None:
        self.extras, self.faults, streets = problem.extras, list[str](), problem.extras.streets
        assert streets is not None
        self._near = (
            _NEAR_SHARE * float(np.ptp(streets.plane, axis=0).max()) if streets.degrees is None else _NEAR_METRES
        )
        self.own_lengths = _own_lengths(problem, links)
        routed = [link for at, link in enumerate(links) if at not in self.own_lengths]
        self.graph = graph = street_graph(_with_spurs_of(problem, routed, self._near))
        self._used = np.union1d(graph.ends, graph.vertex)
        self._at = {graph.points[vertex]: vertex for vertex in self._used.tolist()}
        self._vertex = dict(zip(problem.ids, graph.vertex.tolist(), strict=False))
        joints = joints_of(problem, links)
        self._vertex |= dict(zip(joints, self._vertices([*joints.values()]).tolist(), strict=True))
        self.paths = self._trace(links, follows_routes=problem.street_rules is not None)

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """For each time that a route passes along a piece, in order: the link's number, and the piece."""
        paths = [path or () for path in self.paths]
        link = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        vertices, goes_on = np.fromiter(chain.from_iterable(paths), np.int64), link[1:] == link[:-1]
        return link[1:][goes_on], self.graph.pieces_between(vertices[:-1][goes_on], vertices[1:][goes_on])

    @cached_property
    def lengths(self) -> Floats:
        """Of each link; 0 for one that lacks a path."""
        link, piece = self.steps
        lengths = np.bincount(link, self.graph.lengths[piece], len(self.paths)).astype(float)
        lengths[[*self.own_lengths]] = [*self.own_lengths.values()]
        return lengths

    def _trace(self, links: Sequence[Link], follows_routes: bool) -> list[list[int] | None]:
        routes = [link.route or () if follows_routes else () for link in links]
        vertices = self._vertices(list(chain.from_iterable(routes)))
        is_step = (self.graph.pieces_between(vertices[:-1], vertices[1:]) >= 0) & (vertices[:-1] >= 0)
        misses, listed = np.append(0, np.cumsum(~is_step)).tolist(), vertices.tolist()
        paths: list[list[int] | None] = []
        for link, (first, end) in zip(links, pairwise(np.cumsum([0, *map(len, routes)]).tolist()), strict=True):
            ends, path = [self._vertex.get(link.source), self._vertex.get(link.target)], listed[first:end]
            if None in ends or len(paths) in self.own_lengths:  # The other checks name an unknown id.
                paths.append(None)
            elif len(path) > 1 and misses[end - 1] == misses[first] and ends == [path[0], path[-1]]:
                paths.append(path)
            elif isinstance(found := self._searched(link, path), str):
                self.faults.append(f"link {link.source} - {link.target}: {found}")
                paths.append(None)
            else:
                paths.append(found)
        return paths

    def _searched(self, link: Link, matches: list[int]) -> list[int] | str:
        """The path of a link whose points are not simply one vertex after another; or why it has none."""
        start, end = self._vertex[link.source], self._vertex[link.target]
        if min(start, end) < 0:
            return f"the joint {link.source if start < 0 else link.target} is at no vertex of the streets"
        if not matches or link.route is None:
            return self._shortest(start, end, self._by_length) or "no street joins its ends"
        if start == end and set(matches) == {start}:
            return [start]
        points, plane = in_plane(self.extras, np.array(link.route, float)), self.graph.plane
        for way in (slice(None), slice(None, None, -1)):
            if np.abs(points[way][[0, -1]] - plane[[start, end]]).max() <= self._near:
                points, matches, route = points[way], [start, *matches[way][1:-1], end], link.route[way]
                break
        else:
            return "its route does not run from the one to the other"
        path = [start]
        for first, last in pairwise(at for at, vertex in enumerate(matches) if vertex >= 0):
            part = self._shortest(matches[first], matches[last], self._by_distance)
            if part is None or not self._coincide(plane[part], points[first : last + 1]):
                return "its route leaves the streets after ({:.10g}, {:.10g})".format(*route[first])
            path += part[1:]
        return path

    def _coincide(self, one: Floats, other: Floats) -> bool:
        import shapely

        lines = [shapely.LineString(np.vstack([line, line[-1:]])) for line in (one, other)]
        return bool(
            max(lines[0].hausdorff_distance(lines[1]), abs(lines[0].length - lines[1].length) / 2) <= 2 * self._near
        )

    def _vertices(self, points: list[tuple[float, float]]) -> Ints:
        """The vertex at each point, or -1."""
        vertices = np.array([self._at.get(point, -1) for point in points], np.int64)
        if len(inexact := np.flatnonzero(vertices < 0)):
            from scipy.spatial import KDTree

            places = in_plane(self.extras, np.array([points[at] for at in inexact], float))
            gaps, nearest = KDTree(self.graph.plane[self._used]).query(places)
            vertices[inexact] = np.where(gaps <= self._near, self._used[nearest], -1)
        return vertices

    @cached_property
    def _by_length(self) -> Any:
        return (one_way := self.graph.matrix(self.graph.lengths)) + one_way.T

    @cached_property
    def _by_distance(self) -> Any:
        """Whatever lengths the streets state."""
        one, other = self.graph.plane[self.graph.ends.T]
        return (one_way := self.graph.matrix(np.hypot(*(one - other).T))) + one_way.T

    def _shortest(self, start: int, end: int, matrix: Any) -> list[int] | None:
        from scipy.sparse.csgraph import dijkstra

        for limit in (3 * float(np.hypot(*(self.graph.plane[start] - self.graph.plane[end]))), np.inf):
            before = dijkstra(matrix, indices=end, return_predecessors=True, limit=limit)[1]
            if start == end or before[start] >= 0:
                path = [start]
                while path[-1] != end:
                    path.append(int(before[path[-1]]))
                return path
        return None


def _own_lengths(problem: Problem, links: Sequence[Link]) -> dict[int, float]:
    """By their numbers, the lengths of the links that have a way of their own."""
    known = {
        (is_assignment, problem.ids[start], problem.ids[end]): length
        for is_assignment, terms in ((False, problem.link_costs.terms), (True, problem.assignment_costs.terms))
        if terms is not None and problem.street_rules is not None
        for start, end, length in terms.rows[["start", "end", "length"]].tolist()
    }
    keys = ((link.kind == "assignment", link.source, link.target) for link in links)
    return {at: known[key] for at, key in enumerate(keys) if key in known}


def _with_spurs_of(problem: Problem, links: Sequence[Link], near: float) -> Problem:
    """The problem in which each site has the spur that its routes take, if that is one of its spare ones."""
    streets = problem.extras.streets
    assert streets is not None
    beside = {link.source: link.route[1] for link in links if link.route}
    beside |= {link.target: link.route[-2] for link in links if link.route}
    if not beside or not len(streets.spare_spurs) or problem.street_rules is None:
        return problem
    sites, feet = streets.spare_spurs.T
    points = np.array([beside.get(problem.ids[site], (np.nan, np.nan)) for site in sites.tolist()], float)
    points, own = in_plane(problem.extras, points), np.flatnonzero(streets.edges[:, 0] < streets.sites)
    spur = own[np.argsort(streets.edges[own, 0])][sites]
    off_spare, off_own = (np.hypot(*(points - streets.plane[ends]).T) for ends in (feet, streets.edges[spur, 1]))
    taken = (off_spare <= near) & (off_own > off_spare)
    if not taken.any():
        return problem
    edges, lengths = streets.edges.copy(), streets.lengths.copy()
    edges[spur[taken], 1], lengths[spur[taken]] = feet[taken], streets.spare_lengths[taken]
    return replace(problem, extras=replace(problem.extras, streets=streets._replace(edges=edges, lengths=lengths)))
