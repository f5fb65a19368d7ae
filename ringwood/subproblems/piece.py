"""A region as a smaller `Problem`, and the way back from its solution to a patch."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ringwood.kernels.common.depot_rules import DepotRules, depot_rules
from ringwood.kernels.common.piece_matrices import cost_matrix
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch, assemble, cost_of, ends_of, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.costs import Costs
from ringwood.model.depot_limits import spread_of
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.geometry import segments
from ringwood.model.path_lengths import counted_lengths, tails_of
from ringwood.model.plan import Patch, Plan
from ringwood.model.problem import ASSIGNMENT, PLAIN, UNLIMITED, LinkKey, Problem, Role, Topology, plain
from ringwood.model.rules import supporting
from ringwood.subproblems.operator import Cut, Region

# Under these a path of links that stay may be contracted into one link.
_CONTRACTIBLE = supporting(
    *("assign_to_depot", "junctions", "prizes", "protected", "required", "no_crossings", "max_degree"),
    *("max_load", "max_feeders", "balanced"),
)


def node_fields(problem: Problem, nodes: Ints) -> dict[str, Any]:
    """Every field of the problem that has an entry a node, for these nodes."""
    arrays = {name: value for name, value in problem.__getstate__().items() if isinstance(value, np.ndarray)}
    arrays.pop("fixed_segments", None)
    return {name: array[nodes] for name, array in arrays.items()} | {
        "ids": tuple(map(problem.ids.__getitem__, nodes.tolist()))
    }


class Piece:
    """The depots come first, as artificial ones that hold only the branches left over for the region.

    Links between nodes that are not free become required. Whatever they alone hold together is contracted:
    a leaf into its neighbour, a path into one link. So a piece grows with its free nodes, not with its branches.
    """

    def __init__(self, whole: Problem, region: Region, in_branch_order: bool = False) -> None:
        """With `in_branch_order`, neighbours get close numbers, which makes a kernel's memory accesses quicker."""
        self.whole, self.region = whole, region
        frame = _Frame(whole, region, self._links if region.free is not None else set())
        depots = [share.depot for share in region.depots]
        sites = [node for node in region.nodes() if node not in frame.gone]
        self.nodes = np.array(depots + (sites if in_branch_order else sorted(sites)), np.int64)
        self.number = np.full(len(whole), -1, np.int64)
        self.number[self.nodes] = np.arange(len(self.nodes))
        self.is_contracted = region.free is not None
        self._staying = frame.fixed
        self._fixed = self._renumbered(frame.kept, self.number)
        self.problem = self._problem(whole, region, frame)
        self.offset = 0.0  # What the contracted links cost.
        if self.is_contracted:
            self.offset = cost_of(region.branches) - cost_of(self.start)

    @cached_property
    def start(self) -> list[Branch]:
        """The region's branches, as they are in the piece."""
        if not self.is_contracted:
            return sorted(self.start_table.branches(), key=lambda branch: branch.nodes[0])
        start = assemble(self.problem, self._renumbered(self._released, self.number) | self._fixed)
        assert start is not None, "a region's own links are valid in its piece"
        return start

    @cached_property
    def start_table(self) -> BranchTable:
        if self.is_contracted:
            return BranchTable.of(self.start)
        return BranchTable.of(self.region.branches).renumbered(self.number)

    @cached_property
    def _links(self) -> set[LinkKey]:
        return links_of(self.whole, self.region.branches)

    @cached_property
    def _released(self) -> set[LinkKey]:
        """The region's links that may change."""
        return self._links - self._staying

    @cached_property
    def depot_rules(self) -> DepotRules:
        """Those of `problem`, and the balance with the branches outside the region, which it cannot state."""
        return depot_rules(self.problem, spread_of(self.whole), self.region.depots)

    def keeps_depot_rules(self, branches: Iterable[Branch]) -> bool:
        if not self.depot_rules.applies:
            return True
        table = BranchTable.of(list(branches))
        return self.depot_rules.are_kept(table.depot, table.sums(self.problem.demand))

    def patch(self, branches: Iterable[Branch]) -> Patch | None:
        """The patch that turns the region into these branches, or None unless they solve the piece."""
        links = links_of(self.problem, branches)
        plan = Plan.from_links(self.problem, links)
        if plan is None or not self.keeps_depot_rules(plan.branches.values()):
            return None
        return Patch.between(self._released, self._renumbered(links - self._fixed, self.nodes))

    def import_branches(self, table: BranchTable | None) -> BranchTable:
        if table is None or self.is_contracted:
            return BranchTable.of([])
        return table.within(self.number >= 0).renumbered(self.number)

    def export_branches(self, table: BranchTable) -> BranchTable | None:
        return None if self.is_contracted else table.renumbered(self.nodes)

    def import_pairs(self, pairs: Ints | None) -> Flags | None:
        """As a symmetric matrix, from `Task.eliminated_links`. The links that the region has now are not flagged."""
        if pairs is None:
            return None
        ends = self.number[np.stack(np.divmod(pairs, len(self.whole)))]
        flagged = np.zeros((len(self.nodes),) * 2, bool)
        flagged[tuple(ends[:, (ends >= 0).all(axis=0)])] = True
        flagged |= flagged.T
        one, other = ends_of(links_of(self.problem, self.start)).T
        flagged[one, other] = flagged[other, one] = False
        return flagged

    def import_cuts(self, cuts: Iterable[Cut]) -> list[Cut]:
        number = {**dict(zip(self.nodes.tolist(), range(len(self.nodes)), strict=True)), -1: -1}
        return [
            Cut(family, tuple(map(number.__getitem__, anchors)), tuple(map(number.__getitem__, nodes)))
            for family, anchors, nodes in cuts
            if all(map(number.__contains__, anchors + nodes))
        ]

    def export_cuts(self, cuts: Iterable[Cut]) -> tuple[Cut, ...]:
        outer = [*self.nodes.tolist(), -1].__getitem__
        return tuple(Cut(cut.family, tuple(map(outer, cut.anchors)), tuple(map(outer, cut.nodes))) for cut in cuts)

    @staticmethod
    def _renumbered(links: Collection[LinkKey], number: np.ndarray) -> set[LinkKey]:
        """Leaves out the links that have an end without a number."""
        table = np.array(list(links), np.int64).reshape(-1, 3)
        ends = number[table[:, :2]]
        table[:, :2] = np.where(table[:, 2:] == ASSIGNMENT, ends, np.sort(ends, axis=1))
        return set(map(tuple, table[(ends >= 0).all(axis=1)].tolist()))

    @staticmethod
    def _fixed_segments(whole: Problem, region: Region, frame: _Frame) -> Floats:
        staying = segments(whole, ends_of(sorted(frame.fixed | whole.required)))
        return staying if region.fixed_segments is None else np.concatenate([staying, region.fixed_segments])

    def _problem(self, whole: Problem, region: Region, frame: _Frame) -> Problem:
        nodes, size, depots = self.nodes, len(self.nodes), len(region.depots)
        own = node_fields(whole, nodes)
        role, demand, protected = own["role"], own["demand"], own["protected"]
        own["min_branches"][:] = own["max_branches"][:] = 0
        own["min_branches"][:depots], own["max_branches"][:depots] = np.array(region.depots).T[1:3]
        for node, carried in frame.carried.items():
            role[self.number[node]] = Role.CUSTOMER
            demand[self.number[node]] += carried
        protected[self.number[sorted(frame.pinned - frame.gone)]] = True
        link_costs = cost_matrix(whole.link_costs, nodes)
        for one, other, _ in self._renumbered(frame.kept - frame.fixed, self.number):
            link_costs[one, other] = link_costs[other, one] = 0.0
        assignment_costs: Floats | None = None
        if whole.topology.has_assignments:
            assignment_costs = cost_matrix(whole.assignment_costs, nodes)
        required = self._renumbered(whole.required - frame.fixed, self.number) | self._fixed
        own["prize"] = np.where(role == Role.CUSTOMER, np.inf, 0.0)
        own["open_cost"][:depots] *= [not share.outside for share in region.depots]
        own["max_load"] = self._max_load(whole, region)
        if whole.balanced:
            in_balance = (np.array([share.lightest for share in region.depots]) + spread_of(whole)) / CAPACITY_SLACK
            capacity = own["capacity"][:depots]
            np.minimum(capacity, in_balance, out=capacity, where=~own["virtual"][:depots])
        for node, (height, links) in frame.hidden.items():
            own["height"][self.number[node]] = height
            own["max_degree"][self.number[node]] -= links * (whole.max_degree[node] < UNLIMITED)
        lengths, assignment_lengths = self._lengths(whole, frame, own) if whole.limits_paths else (None, None)
        terms = whole.link_costs.terms if whole.link_costs.is_floor else None
        terms = terms and terms.taken(nodes)
        return replace(
            whole,
            **own,
            fixed_segments=self._fixed_segments(whole, region, frame) if whole.no_crossings else None,
            link_costs=Costs(size, link_costs, length_matrix=lengths, terms=terms),
            assignment_costs=Costs(size, assignment_costs, length_matrix=assignment_lengths),
            required=frozenset(required),
            max_feeders=region.feeders,
            balanced=whole.balanced and region.is_whole,
        )

    def _max_load(self, whole: Problem, region: Region) -> Floats | None:
        """By node: the load that the region may put on each depot. Every kernel and model takes its limit from here."""
        if whole.max_load is None:
            return None
        max_load = whole.max_load[self.nodes]
        max_load[: len(region.depots)] -= [share.load / CAPACITY_SLACK for share in region.depots]
        return max_load.clip(0.0)

    def _lengths(self, whole: Problem, frame: _Frame, own: dict[str, Any]) -> tuple[Floats, Floats | None]:
        """The lengths of links and of assignments. Puts the lengths of the contracted leaves in the node fields."""
        nodes, number = self.nodes, self.number
        lengths = counted_lengths(whole, whole.link_costs, nodes[:, None], nodes)
        for one, other, _ in frame.kept - frame.fixed:
            lengths[number[one], number[other]] = lengths[number[other], number[one]] = frame.length[one, other, PLAIN]
        own["stop_length"], own["tail_length"] = None, tails_of(whole, nodes)
        for node, tail in frame.tail.items():
            own["tail_length"][number[node]] = max(own["tail_length"][number[node]], tail)
        if not whole.topology.has_assignments:
            return lengths, None
        return lengths, counted_lengths(whole, whole.assignment_costs, nodes[:, None], nodes)


class _Frame:
    """The links of a region that stay (`fixed`), and what is left of them after contraction (`kept`)."""

    def __init__(self, whole: Problem, region: Region, links: set[LinkKey]) -> None:
        self.whole = whole
        self.fixed: set[LinkKey] = set()
        self.gone: set[int] = set()
        self.carried: dict[int, float] = {}  # The demand that a node has absorbed.
        self.pinned: set[int] = set()  # Nodes that must stay on a ring for the sake of what they absorbed.
        self.hidden: dict[int, tuple[int, int]] = {}  # Of what a node has absorbed: the height, and the links.
        self.kept: set[LinkKey] = set()
        self.length: dict[LinkKey, float] = defaultdict(float)  # Under `max_path_length`: of the links that stay.
        self.tail: dict[int, float] = {}  # The longest way down what a node has absorbed.
        if region.free is None:
            return
        free, depots = set(region.free), {share.depot for share in region.depots}
        self.fixed = {
            link for link in links if free.isdisjoint(link[:2]) and (link[2] == PLAIN or depots.isdisjoint(link[:2]))
        }
        terminals = {node for link in links - self.fixed for node in link[:2]} | depots
        terminals.update(np.flatnonzero(whole.virtual).tolist())
        for branch in region.branches:  # Depot links stay real, and rings stay large enough.
            terminals.update(branch.nodes[: max(min(branch.ring_size, whole.min_ring_size), 1)])
            terminals.update(branch.nodes[branch.ring_size - 1 : branch.ring_size])
        if whole.limits_paths:
            for is_assignment, costs in ((False, whole.link_costs), (True, whole.assignment_costs)):
                own = [link for link in self.fixed if (link[2] == ASSIGNMENT) == is_assignment]
                self.length.update(zip(own, counted_lengths(whole, costs, *ends_of(own).T).tolist(), strict=True))
        self._contract(terminals)

    def _contract(self, terminals: set[int]) -> None:
        adjacent: dict[int, dict[int, LinkKey]] = defaultdict(dict)
        for link in sorted(self.fixed):
            adjacent[link[0]][link[1]] = adjacent[link[1]][link[0]] = link
        leaves = [node for node in adjacent if len(adjacent[node]) == 1 and node not in terminals]
        for leaf in leaves:
            ((host, link),) = adjacent.pop(leaf).items()
            del adjacent[host][leaf]
            self._absorb(leaf, host)
            height, count = self.hidden.get(host, (0, 0))
            self.hidden[host] = max(height, self.hidden.pop(leaf, (0, 0))[0] + 1), count + 1
            if self.whole.limits_paths:
                below = max(self.tail.pop(leaf, -np.inf), float(tails_of(self.whole, leaf)))
                self.tail[host] = max(self.tail.get(host, -np.inf), below + self.length[link])
            if link[2] == ASSIGNMENT:
                self.pinned.add(host)
            if len(adjacent[host]) == 1 and host not in terminals:
                leaves.append(host)
        inner = [node for node in adjacent if len(adjacent[node]) == 2 and node not in terminals]
        rules = _CONTRACTIBLE | {"max_path_length"} if self.whole.topology is Topology.RING else _CONTRACTIBLE
        needs_each_link = not self.whole.features <= rules or self.whole.link_costs.is_floor
        for node in [] if needs_each_link else inner:
            if any(link[2] == ASSIGNMENT for link in adjacent[node].values()):
                continue
            one, other = adjacent[node]
            self.length[plain(one, other)] = sum(self.length[link] for link in adjacent.pop(node).values())
            self.tail.pop(node, None)
            del adjacent[one][node], adjacent[other][node]
            adjacent[one][other] = adjacent[other][one] = plain(one, other)
            self._absorb(node, one)
            self.hidden.pop(node, None)
            self.carried.setdefault(other, 0.0)
            if node in self.pinned or self.whole.protected[node]:
                self.pinned.update((one, other))
        self.kept = {link for links in adjacent.values() for link in links.values()}

    def _absorb(self, node: int, host: int) -> None:
        self.gone.add(node)
        self.carried[host] = self.carried.get(host, 0.0) + self.carried.pop(node, 0.0) + self.whole.demand[node]
