"""The functions that pick a task's region of the incumbent. They run in the coordinator, so they must be quick."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.depot_limits import is_free
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Role, Topology
from ringwood.subproblems.operator import DepotShare, Region

DENSE_LIMIT = 1500  # The most nodes in one subproblem with a cost matrix, whose memory and time grow with their square.
_NEIGHBOURHOOD = 400  # Nodes in a region of a larger problem. Building its piece is then a small part of annealing it.
_NEIGHBOURS = 12  # In each node's list, through which a ball grows. Fewer would not lead out of a dense cluster.
_DEPOTS = 3  # The depots nearest to each node that its region may use. More would seldom be of use.
_CENTRES = 16  # A region grows round the least searched of so many random nodes. Fewer would spread effort unevenly.
_MOSTLY_COOLED = 0.6  # The share of a run in shared cooling, after which the rest only polishes.


class RegionFinder:
    """The incumbent, with the neighbour lists and the random numbers that picking a region needs."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.plan = Plan(problem)
        self.sites = np.flatnonzero(problem.role != Role.DEPOT)
        self._has_virtual = bool(problem.virtual.any()) and problem.topology is not Topology.FACILITY
        self.held = np.zeros(len(problem), bool)  # In shared cooling: the nodes of other tasks' regions.
        self.visited = np.zeros(len(problem), np.int64)  # In shared cooling: the last task that held each node.
        self.centres: Ints | None = None  # In shared cooling: the nodes that a region must grow round, if not any.
        self.cooled = 0.0  # The share of the run that a finished anneal of shared cooling took.
        self._usable = self._nearest_usable = np.zeros(0, int)  # Depots, and by node those of them that are nearest.
        self.effort = np.zeros(len(problem))  # Seconds of search that each node has had.

    def prepare(self) -> None:
        """Builds the neighbour lists now, and not when the first region needs them."""
        _ = self._near

    @cached_property
    def _near(self) -> Ints:
        return self._nearest(self.sites, _NEIGHBOURS)

    def _near_depots(self, usable: Ints) -> Ints:
        if not np.array_equal(usable, self._usable):
            self._usable, self._nearest_usable = usable, self._nearest(usable, _DEPOTS)
        return self._nearest_usable

    def _usable_depots(self) -> Ints:
        """Those that may have branches. Only the race of depots opens one that costs something."""
        problem, gates_at = self.problem, self.plan.gates_at
        depots = problem.depots[problem.max_branches[problem.depots] > 0]
        return depots[[bool(gates_at[depot]) or is_free(problem, depot) for depot in depots.tolist()]]

    def _nearest(self, targets: Ints, count: int) -> Ints:
        problem, nodes = self.problem, np.arange(len(self.problem))
        near = problem.link_costs.nearest(nodes, targets, count)
        if len(problem.assignment_costs.listed_pairs):
            near = np.hstack([near, problem.assignment_costs.nearest(nodes, targets, count)])
        return near

    def centre(self) -> int:
        """A random node of the network: of a few, the one that has had least effort."""
        nodes = self.problem.customers if len(self.problem.customers) else np.flatnonzero(self.plan.gate_of >= 0)
        drawn = nodes[self.rng.integers(len(nodes), size=_CENTRES)]
        return int(drawn[np.argmin(self.effort[drawn])])

    def around(self, centre: int, count: int) -> Ints:
        """The centre and the nodes nearest to it, depots aside: about `count`, nearest first."""
        found = self.sites
        if len(found) > max(DENSE_LIMIT, count) or self.problem.link_costs.is_sparse:
            seen = np.zeros(len(self.problem) + 1, bool)  # The last entry is for the padding, -1.
            seen[[centre, -1]] = True
            layers = [np.array([centre])]
            while len(layers[-1]) and sum(map(len, layers)) < 1.5 * count:
                reached = self._near[layers[-1]].ravel()
                layers.append(np.unique(reached[~seen[reached]]))
                seen[layers[-1]] = True
            found = np.concatenate(layers)
        distance = np.where(found == centre, -1.0, self.problem.link_costs.between(centre, found))
        return found[np.argsort(distance, kind="stable")[:count]]

    def branches_of(self, nodes: Ints) -> list[Branch]:
        """The branches that hold these nodes, in the order of their first node here."""
        return [self.plan.branches[gate] for gate in dict.fromkeys(self.plan.gate_of[nodes].tolist()) if gate >= 0]

    def spare_near(self, nodes: Ints, count: int, is_spare: Flags | None = None) -> list[int]:
        """Up to `count` unused junctions, or flagged nodes; those that are some node's nearest neighbour first."""
        if not self.problem.has_optional_nodes:
            return []
        near = self._near[nodes].T.ravel()
        near = near[near >= 0]
        return list(dict.fromkeys(near[self.plan.gate_of[near] < 0 if is_spare is None else is_spare[near]].tolist()))[
            :count
        ]

    def region(
        self,
        branches: Iterable[Branch],
        spare: Iterable[int],
        free: Iterable[int] | None = None,
        has_slack: bool = True,
    ) -> Region:
        """The region of these branches, with their depots and the nearest others that have a branch to give.

        With `has_slack` it also holds the virtual branch of the customers who are left out, to take them in.
        """
        plan, problem = self.plan, self.problem
        chosen, extra = tuple(sorted(branches)), tuple(sorted(spare))
        loose = None if free is None else tuple(sorted(free))
        for slack in (slack for slack in self.slack() if has_slack and slack not in chosen):
            if loose is None and len(slack.nodes) > _NEIGHBOURHOOD // 4:
                loose = tuple(sorted([*(node for branch in chosen for node in branch.nodes), *extra]))
            chosen = tuple(sorted([*chosen, slack]))
        size = sum(len(branch.nodes) for branch in chosen) + len(extra)
        if loose is not None and len(loose) == size:
            loose = None
        is_whole = loose is None and size == len(self.sites)
        depots = {branch.depot for branch in chosen}
        if is_whole or len(problem.depots) <= _DEPOTS:
            depots.update(plan.gates_at)
        elif len(usable := self._usable_depots()):
            probes = loose or [node for branch in chosen for node in branch.nodes[::4]]
            depots.update(set(self._near_depots(usable)[list(probes)].ravel().tolist()) - {-1})
        shares = tuple(share for share in plan.depots.shares(chosen, sorted(depots)) if share.most > 0 or is_whole)
        region = Region(chosen, extra, shares, loose, is_whole, feeders=plan.depots.feeders_for(chosen))
        return region._replace(fixed_segments=self._fixed_segments(region)) if problem.no_crossings else region

    def _fixed_segments(self, region: Region) -> Floats:
        assert self.problem.plane is not None
        assert self.plan.crossings is not None
        nodes = np.array([*region.nodes(), *(share.depot for share in region.depots)])
        places, reach = self.problem.plane[nodes[~self.problem.virtual[nodes]]], self.problem.clearance
        links = self.plan.crossings.without(region.branches)
        low, high = places.min(axis=0) - reach, places.max(axis=0) + reach
        is_near = (np.maximum(links[:, 0], links[:, 1]) >= low) & (np.minimum(links[:, 0], links[:, 1]) <= high)
        return links[is_near[:, 0] & is_near[:, 1]]

    def slack(self) -> list[Branch]:
        """The virtual branch that holds the customers who are left out, if there is one."""
        depots = self.problem.depots if self.problem.max_diameter is None else self.problem.depots[:0]
        virtual = depots[self.problem.virtual[depots]].tolist() if self._has_virtual else []
        return [self.plan.branches[gate] for depot in virtual for gate in self.plan.gates_at[depot]]

    def cluster(self, nodes: Ints) -> Region:
        """The region in which the links of just these nodes may change."""
        spare = nodes[self.plan.gate_of[nodes] < 0]
        return self.region(self.branches_of(nodes), spare.tolist(), nodes.tolist())


Picker = Callable[[RegionFinder, int], Region | None]


def nothing_built(finder: RegionFinder, size: int) -> Region | None:
    """Every node and none of the incumbent, if there are at most `size`: where a construction starts."""
    problem = finder.problem
    if len(finder.sites) > size:
        return None
    shares = zip(
        *(values[problem.depots].tolist() for values in (problem.min_branches, problem.max_branches)),
        strict=True,
    )
    depots = tuple(DepotShare(depot, *share) for depot, share in zip(problem.depots.tolist(), shares, strict=True))
    return Region((), tuple(finder.sites.tolist()), depots, None, True, feeders=problem.max_feeders)


def nothing_built_large(finder: RegionFinder, size: int) -> Region | None:
    """Every node and none of the incumbent, if there are more than `size`."""
    return nothing_built(finder, len(finder.sites)) if len(finder.sites) > size else None


def whole(finder: RegionFinder, size: int) -> Region | None:
    """The whole incumbent, if the problem has at most `size` nodes besides its depots."""
    if len(finder.sites) > size:
        return None
    return finder.region(finder.plan.branches.values(), finder.sites[finder.plan.gate_of[finder.sites] < 0].tolist())


def ball(finder: RegionFinder, size: int) -> Region:
    """A random node and its nearest neighbours, whatever branches they are in (cluster IV of Hill and Voß)."""
    return finder.cluster(finder.around(finder.centre(), size))


def neighbouring_branches(finder: RegionFinder, size: int) -> Region | None:
    """Whole branches around a random node, up to `size` nodes. Declines where not even two fit."""
    if len(finder.sites) <= size:
        return whole(finder, size)
    chosen, room = [], size
    for branch in finder.branches_of(finder.around(finder.centre(), 2 * size)):
        if len(branch.nodes) > room:
            break
        chosen.append(branch)
        room -= len(branch.nodes)
    if len(chosen) < min(2, len(finder.plan.branches)):
        return None
    nodes = np.array([node for branch in chosen for node in branch.nodes])
    return finder.region(chosen, finder.spare_near(nodes, max(room, size // 2) if size < 100 else 3 * size))


def promising_branches(finder: RegionFinder, size: int) -> Region | None:
    """A random inner node's branch, and others with a node that lies nearer to it than to its parent (Martins et al.).

    They have at most between half of `size` and all of it.
    """
    problem, rng, centre = finder.problem, finder.rng, finder.centre()
    own, *others = finder.branches_of(finder.around(centre, 4 * size))
    parent = own.parents[own.nodes.index(centre)]
    centre = centre if centre in own.parents or parent == own.depot else parent
    chosen, room = [own], rng.integers(size // 2, size + 1) - len(own.nodes)
    for branch in (others[at] for at in rng.permutation(len(others))):
        between = problem.link_costs.between
        if len(branch.nodes) <= room and (between(centre, branch.nodes) < between(branch.parents, branch.nodes)).any():
            chosen.append(branch)
            room -= len(branch.nodes)
    if len(chosen) == 1:
        return None
    return finder.region(chosen, finder.spare_near(np.concatenate([branch.nodes for branch in chosen]), size // 3))


def several_branches(finder: RegionFinder, size: int) -> Region | None:
    """Neighbouring branches. Declines a network of one branch, which leaves nothing to recombine."""
    return neighbouring_branches(finder, size) if len(finder.plan.branches) > 1 else None


def mostly_some_branches(finder: RegionFinder, size: int) -> Region | None:
    """Three times in four, a third to two thirds of what `several_branches` would take."""
    if finder.rng.random() < 0.75:
        size = max(int(min(size, len(finder.sites)) * finder.rng.uniform(0.35, 0.7)), min(size, 30))
    return several_branches(finder, size)


def neighbourhood(finder: RegionFinder, size: int) -> Region:
    """Neighbouring branches, or a ball where the branches are too large for that."""
    return neighbouring_branches(finder, size) or ball(finder, size // 2)


def whole_or_neighbourhood(finder: RegionFinder, size: int) -> Region | None:
    """Where a hot anneal works. Declines after shared cooling that took longer than any such anneal now could."""
    if finder.cooled > _MOSTLY_COOLED:
        return None
    return whole(finder, size) or neighbourhood(finder, min(size, _NEIGHBOURHOOD))


def afresh_part(finder: RegionFinder, size: int) -> Region | None:
    """Half of `size`, which a short anneal can settle; or all of a small problem that has too few branches to part.

    Declines after shared cooling that took most of the run: short anneals from nothing come nowhere near its result.
    """
    if finder.cooled > _MOSTLY_COOLED:
        return None
    return neighbouring_branches(finder, size // 2) or whole(finder, size) or ball(finder, size // 4)


def varied_neighbourhood(finder: RegionFinder, size: int) -> Region:
    """A neighbourhood of between a third of `size` and all of it, and of at most most of the problem."""
    return neighbourhood(finder, max(int(min(size, len(finder.sites)) * finder.rng.uniform(0.3, 0.8)), min(size, 30)))
