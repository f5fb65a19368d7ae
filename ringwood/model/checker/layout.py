"""The checker's rules on routes, the area and clearances. It shares no code with the solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.checker.area import are_open_to_all, trespasses
from ringwood.model.checker.verdict import Verdict
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.wind.ground import Ground

# How far a route's end may lie from its site: on the earth, where seven decimals of a degree are a centimetre; or else
# as a share of the sites' extent.
_NEAR_METRES, _NEAR_SHARE = 0.05, 1e-6
_CLEARANCE_KEPT = 0.999  # The share of the clearance that must be left after rounding.


def check_layout(
    problem: Problem, links: Sequence[Link], check_rest: Callable[[Problem, Sequence[Link]], Verdict]
) -> Verdict:
    """`check_rest` holds the other rules, on a problem in which each link is as long as its route."""
    shapes = Shapes(problem, links)
    faults = [*shapes.faults, *shapes.area_faults(), *_misplaced(problem, links), *shapes.clearance_faults()]
    faults += shapes.meeting_faults() if problem.is_routed else ()
    verdict = check_rest(shapes.measured(), links)
    return replace(verdict, violations=(*verdict.violations, *faults))


def _misplaced(problem: Problem, links: Sequence[Link]) -> Iterator[str]:
    """A listed site may lie anywhere, but a proposed one must keep to the area."""
    terrain, proposal = problem.extras.terrain, problem.extras.proposal
    if terrain is not None and proposal is not None and problem.plane is not None:
        used = {end for link in links for end in (link.source, link.target)}
        is_open = are_open_to_all(terrain, problem.plane[proposal.given :])
        for name, fits in zip(problem.ids[proposal.given :], is_open, strict=True):
            if name in used and not fits:
                yield f"{name} lies outside the border, in an obstacle or within the buffer"


class Shapes:
    """The line of each link in the sites' plane.

    A link without a route is straight. But where links may cross, it stands for the shortest way, and has no line here.
    """

    def __init__(self, problem: Problem, links: Sequence[Link]) -> None:
        assert problem.plane is not None
        self.problem, self.sites, self.ground = problem, problem.plane, Ground(problem.extras)
        self.is_routed = problem.is_routed
        self.faults: list[str] = []
        self.ends: list[tuple[int, int]] = []
        self.lines: list[Floats] = []
        self.number: dict[frozenset[int], int] = {}  # By pair of nodes: its place in those two lists.
        node = {name: at for at, name in enumerate(problem.ids)}
        near = _NEAR_SHARE * float(np.ptp(self.sites, axis=0).max()) if problem.extras.degrees is None else _NEAR_METRES
        for link in links:
            one, other = node.get(link.source), node.get(link.target)
            if one is None or other is None or one == other or not (link.route or self.is_routed):
                continue
            straight = self.sites.take((one, other), axis=0)
            line = self._along(link.route, straight, near) if link.route else straight
            if line is None:
                self.faults.append(f"link {link.source} - {link.target}: its route does not run from one to the other")
                continue
            earlier = self.number.setdefault(frozenset((one, other)), len(self.lines))
            if earlier == len(self.lines):
                self.ends.append((one, other))
                self.lines.append(line)
            elif not math.isclose(*map(self.ground.length_of, (line, self.lines[earlier])), rel_tol=1e-6):
                self.faults.append(f"link {link.source} - {link.target} is listed with two different routes")

    def _along(self, route: Sequence[Sequence[float]], ends: Floats, near: float) -> Floats | None:
        """A route's line from the first of these ends to the second, without repeated points; None if it has others."""
        given = self.ground.to_plane(np.array(route, float))
        fitting = [way for way in (given, given[::-1]) if np.abs(way[[0, -1]] - ends).max() <= near]
        if not fitting:
            return None
        line = np.vstack([ends[0], fitting[0][1:-1], ends[1]])
        line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
        return line if len(line) > 1 else ends

    @cached_property
    def geometries(self) -> Any:
        """The lines, as an array for shapely."""
        return _geometries(self.lines)

    def name(self, line: int) -> str:
        return "link " + " - ".join(self.problem.ids[node] for node in self.ends[line])

    def place(self, point: Floats) -> str:
        return "({:.10g}, {:.10g})".format(*self.ground.from_plane(point.reshape(1, 2))[0])

    def measured(self) -> Problem:
        """The problem without its area and rules on routes. No link is shorter in it than its shortest way."""
        problem, changes = self.problem, {}
        bent = [at for at, line in enumerate(self.lines) if len(line) > 2]
        ends = np.array([self.ends[at] for at in bent], np.int64).reshape(-1, 2)
        lengths = np.array([self.ground.length_of(self.lines[at]) for at in bent])
        for name in ("link_costs", "assignment_costs"):
            costs = getattr(problem, name)
            own = np.maximum(np.floor(lengths + 0.5) if costs.rounded else lengths, costs.lengths(*ends.T))
            for starts, stops in (ends.T, ends.T[::-1]):
                is_free = ~np.isin(starts * costs.size + stops, getattr(problem, name).listed_pairs)
                costs = costs.listing(starts[is_free], stops[is_free], costs.of_lengths(own[is_free]))
            if problem.limits_paths and bent:
                every = np.arange(costs.size)
                matrix = costs.lengths(every[:, None], every).copy()
                matrix[ends[:, 0], ends[:, 1]] = matrix[ends[:, 1], ends[:, 0]] = own
                costs = replace(costs, length_matrix=matrix)
            changes[name] = costs
        return replace(problem, routing=None, extras=replace(problem.extras, terrain=None), **changes)

    def area_faults(self) -> Iterator[str]:
        if self.problem.extras.terrain is not None and self.lines:
            for line, fault, point in trespasses(self.problem.extras, self.geometries):
                yield f"{self.name(line)} {fault} at {self.place(point)}"

    def clearance_faults(self) -> Iterator[str]:
        """Bends too near a corner; and where links may not cross, too near a site or another link."""
        import shapely

        problem, terrain = self.problem, self.problem.extras.terrain
        owner = [at for at, line in enumerate(self.lines) for _ in line[2:]]
        if not owner:
            return
        bends = np.vstack([line[1:-1] for line in self.lines])
        corners = np.vstack(terrain.rings) if terrain else np.empty((0, 2))
        things, names = list(shapely.points(corners)), ["a corner of the area"] * len(corners)
        if self.is_routed:
            things += [*shapely.points(self.sites), *self.geometries]
            names += [*problem.ids, *map(self.name, range(len(self.lines)))]
        least = _CLEARANCE_KEPT * problem.bend_clearance
        told = {(at, self.name(at)) for at in owner}
        for bend, thing in shapely.STRtree(things).query(shapely.points(bends), "dwithin", least).T.tolist():
            if (owner[bend], names[thing]) not in told:
                told.add((owner[bend], names[thing]))
                yield (
                    f"{self.name(owner[bend])} bends {things[thing].distance(shapely.Point(bends[bend])):.3g} from "
                    f"{names[thing]}, at {self.place(bends[bend])}; the clearance is {problem.bend_clearance:.3g}"
                )

    def meeting_faults(self) -> Iterator[str]:
        """Two routes may meet only at a site that both end at. Without `bends`, none bends that could be straight."""
        import shapely

        rules, terrain = self.problem.routing, self.problem.extras.terrain
        lines, gap = self.geometries, min(self.problem.clearance, self.problem.bend_clearance / 4)
        close = shapely.STRtree(lines).query(lines, "dwithin", gap) if len(lines) else np.empty((2, 0), int)
        one, other = close[:, close[0] < close[1]]
        ends = np.array(self.ends, np.int64).reshape(-1, 2)
        is_shared = ends[one, :, None] == ends[other, None, :]  # By pair, end of the first, and end of the second.
        # Two pieces that leave a shared site can meet only where one of them ends. So each line is tested without it.
        beyond = np.array([_geometries([line[part] for line in self.lines]) for part in (slice(1, None), slice(-1))])
        apart = np.minimum(
            shapely.distance(beyond[is_shared.any(axis=2).argmax(axis=1), one], lines[other]),
            shapely.distance(beyond[is_shared.any(axis=1).argmax(axis=1), other], lines[one]),
        )
        shares_site = is_shared.any(axis=(1, 2))
        for at in np.flatnonzero(~shares_site | (apart <= gap)).tolist():
            yield f"{self.name(one[at])} {'meets' if shares_site[at] else 'crosses'} {self.name(other[at])}"
        for at, (start, end) in enumerate(self.ends) if rules and terrain and not rules.bends else ():
            if len(self.lines[at]) > 2 and terrain and not len(terrain.way(start, end)):
                yield f"{self.name(at)} bends although the area lets it be straight; that needs bends"


def _geometries(lines: Sequence[Floats]) -> Any:
    """An array of shapely's lines. One of a single point has no length."""
    import shapely

    if not lines:
        return np.empty(0, object)
    lines = [line if len(line) > 1 else line.repeat(2, axis=0) for line in lines]
    return shapely.linestrings(np.concatenate(lines), indices=np.repeat(np.arange(len(lines)), [*map(len, lines)]))
