"""A branch, and the one function that decides whether links form valid branches."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.crossings import any_cross
from ringwood.model.equipment import CAPACITY_SLACK as CAPACITY_SLACK
from ringwood.model.path_lengths import longest_path
from ringwood.model.problem import ASSIGNMENT, RETURN, LinkKey, Problem, Role, Topology, plain
from ringwood.model.wind.ring_loads import listed_ring_loads


class Branch(NamedTuple):
    """A ring or tree that leaves a depot, with all that hangs off it.

    The first `ring_size` nodes are the ring, in order. A node's parent is its neighbour towards the depot
    and comes before it. Customers assigned to the depot itself ride with one of its rings, at no load.

    The solver's facility problems keep the roles apart: customers come last, each assigned to a facility.
    """

    depot: int
    nodes: tuple[int, ...]
    parents: tuple[int, ...]
    ring_size: int
    cost: float  # Along streets, without what branches share: trenches, and the feeder tree.
    routes: bytes = b""  # Where routes are decisions: those of its links, as `street_form.packed` writes them.

    def links(self, problem: Problem) -> list[LinkKey]:
        """One link a node, in the order of the nodes; then the link that closes the ring."""
        linked = self.ring_size if problem.topology.has_assignments else len(self.nodes)
        if problem.topology is Topology.FACILITY:
            linked = int(np.count_nonzero(problem.role[list(self.nodes)] != Role.CUSTOMER))
        links = list(map(plain, self.nodes[:linked], self.parents))
        links += [(self.nodes[at], self.parents[at], ASSIGNMENT) for at in range(linked, len(self.nodes))]
        if self.ring_size == 1:
            links.append((*links[0][:2], RETURN))
        elif self.ring_size:
            links.append(plain(self.nodes[self.ring_size - 1], self.depot))
        return links

    def loads(self, demand: Sequence[float]) -> list[float]:
        """For each node, its demand and that of all beyond it."""
        load = {node: demand[node] for node in self.nodes} | {self.depot: 0.0}
        for node, parent in zip(self.nodes[::-1], self.parents[::-1], strict=True):
            load[parent] += load[node]
        return [load[node] for node in self.nodes]


def ends_of(links: Collection[LinkKey]) -> Ints:
    return np.array(list(links), np.int64).reshape(-1, 3)[:, :2]


def links_of(problem: Problem, branches: Iterable[Branch]) -> set[LinkKey]:
    return {link for branch in branches for link in branch.links(problem)}


def cost_of(branches: Iterable[Branch]) -> float:
    return math.fsum(branch.cost for branch in branches)


def link_prices(problem: Problem, links: Collection[LinkKey]) -> Floats:
    starts, ends, kinds = np.array(list(links), np.int64).reshape(-1, 3).T
    prices = problem.link_costs.between(starts, ends)
    assigned = kinds == ASSIGNMENT
    if assigned.any():
        prices[assigned] = problem.assignment_costs.between(starts[assigned], ends[assigned])
    return prices


def link_loads(problem: Problem, branch: Branch, demand: Sequence[float]) -> list[float] | None:
    """What each of `branch.links` carries; None if no cable can. A ring without cable types carries all its load."""
    if problem.has_cabled_rings:
        sized = listed_ring_loads(problem, branch.depot, branch.nodes)
        return None if sized is None else sized.tolist()
    loads, ring = branch.loads(demand), branch.ring_size
    return [*[loads[0]] * ring, *loads[ring:], loads[0]] if ring else loads


def assemble(problem: Problem, links: Collection[LinkKey]) -> list[Branch] | None:
    """The branches that these links form, or None if one would break a rule. O(links log links).

    Rules between branches are `Plan`'s to hold.
    """
    try:
        return _Assembly(problem, sorted(links)).branches()
    except _BrokenRuleError:
        return None


class _BrokenRuleError(Exception):
    pass


def _require(condition: object) -> None:
    if not condition:
        raise _BrokenRuleError


_NodeLists = tuple[frozenset[int], list[float], frozenset[int], frozenset[int]]
_NODE_LISTS: WeakKeyDictionary[Problem, _NodeLists] = WeakKeyDictionary()


def _node_lists(problem: Problem) -> _NodeLists:
    """Depots, demands, customers and protected nodes as Python objects, which are quicker one by one."""
    if problem not in _NODE_LISTS:
        _NODE_LISTS[problem] = (
            frozenset(problem.depots.tolist()),
            problem.demand.tolist(),
            frozenset(problem.customers.tolist()),
            frozenset(np.flatnonzero(problem.protected).tolist()),
        )
    return _NODE_LISTS[problem]


class _Assembly:
    """Orients a set of links from the depots outwards."""

    def __init__(self, problem: Problem, links: list[LinkKey]) -> None:
        self.problem = problem
        self.depots, self.demand, self.customers, self.protected = _node_lists(problem)
        self.price = dict(zip(links, link_prices(problem, links).tolist(), strict=True))
        self.neighbours: dict[int, list[int]] = defaultdict(list)
        self.gates: dict[int, list[int]] = defaultdict(list)  # node -> the depot of each link it has to one
        self.assigned: dict[int, list[int]] = defaultdict(list)
        self.placed: set[int] = set()
        for one, other, kind in links:
            if kind == ASSIGNMENT:
                _require(problem.topology.has_assignments and one in self.customers)
                self.assigned[other].append(one)
            elif one in self.depots:
                _require(other not in self.depots)
                self.gates[other].append(one)
            elif other in self.depots:
                self.gates[one].append(other)
            else:
                self.neighbours[one].append(other)
                self.neighbours[other].append(one)

    def branches(self) -> list[Branch]:
        branches = [self._grow(gate) for gate in sorted(self.gates) if gate not in self.placed]
        _require(sum(len(branch.nodes) + (branch.ring_size > 0) for branch in branches) == len(self.price))
        _require(not (self.problem.no_crossings and any_cross(self.problem, self.price)))
        return branches

    def _grow(self, gate: int) -> Branch:
        problem, depot = self.problem, self.gates[gate][0]
        parent = {gate: depot}
        nodes = [gate]
        for node in nodes:
            for neighbour in self.neighbours.get(node, ()):
                if neighbour not in parent:
                    parent[neighbour] = node
                    nodes.append(neighbour)
        ring = self._ring(nodes, parent, depot)
        if ring:
            on_ring = set(ring)
            nodes = ring + [node for node in nodes if node not in on_ring]
        has_facilities = problem.topology is Topology.FACILITY
        _require(self.customers.isdisjoint(nodes) if has_facilities else problem.topology.has_trees or ring == nodes)
        opened = [node for node in nodes if node in self.assigned] if has_facilities else []
        for facility in opened:
            load = sum(map(self.demand.__getitem__, self.assigned[facility]))
            _require(problem.role[facility] == Role.FACILITY and load <= problem.capacity[facility] * CAPACITY_SLACK)

        def attach(supplier: int) -> None:
            for customer in self.assigned.pop(supplier, ()):
                parent[customer] = supplier
                nodes.append(customer)

        for supplier in ring + opened:
            attach(supplier)
        _require(sum(map(self.demand.__getitem__, nodes)) <= problem.capacity[depot] * CAPACITY_SLACK)
        if problem.assign_to_depot:
            attach(depot)
        _require(len(parent) == len(nodes) and self.placed.isdisjoint(nodes))
        _require(self.protected.isdisjoint(nodes[len(ring) :]))
        self.placed.update(nodes)
        branch = Branch(depot, tuple(nodes), tuple(map(parent.__getitem__, nodes)), len(ring), 0.0)
        links = branch.links(problem)
        prices = [self.price.get(link, math.inf) for link in links]
        _require(math.inf not in prices)
        if problem.limits_hops or problem.limits_degrees:
            _require(_keeps_shape(problem, branch))
        if problem.limits_paths:
            _require(longest_path(problem, *branch[:4]) <= problem.max_path_length * CAPACITY_SLACK)
        if (problem.cables or problem.link_costs.is_floor) and not problem.virtual[depot]:
            prices = self._at_loads(branch, links, prices)
        prices += [float(problem.open_cost[facility]) for facility in opened]
        return branch._replace(cost=sum(prices) + float(problem.branch_cost[depot]))

    def _at_loads(self, branch: Branch, links: list[LinkKey], costs: list[float]) -> list[float]:
        """What the branch's links, which have these costs, are priced at with the loads that they carry."""
        problem, loads = self.problem, link_loads(self.problem, branch, self.demand)
        if loads is None:
            raise _BrokenRuleError
        if not problem.link_costs.is_floor:
            return (costs * problem.link_price.rate(np.array(loads))).tolist()
        starts, ends, kinds = np.array(links).T
        paid = problem.link_price.paid(problem.link_costs, starts, ends, np.array(loads))
        return np.where(kinds == ASSIGNMENT, costs, paid).tolist()

    def _ring(self, nodes: list[int], parent: dict[int, int], depot: int) -> list[int]:
        """The path between the two links that these nodes have to their depot; empty if they have one."""
        ends = [(node, end) for node in nodes for end in self.gates.get(node, ())]
        if len(ends) == 1:
            return []
        _require(self.problem.topology.has_rings and len(ends) == 2 and ends[1][1] == depot)
        ring = [ends[1][0]]
        while parent[ring[-1]] != depot:
            ring.append(parent[ring[-1]])
        _require(len(ring) >= self.problem.min_ring_size)
        return ring[::-1]


def _keeps_shape(problem: Problem, tree: Branch) -> bool:
    """Whether a tree keeps to the limits on hops, or on its diameter, and on degrees."""
    nodes = list(tree.nodes)
    arm = dict(zip(nodes, problem.height[nodes].tolist(), strict=True))
    longest = 0
    for node, parent in zip(nodes[:0:-1], tree.parents[:0:-1], strict=True):
        longest = max(longest, arm[parent] + arm[node] + 1)
        arm[parent] = max(arm[parent], arm[node] + 1)
    degree = Counter(tree.parents)
    degree.update(node for node, parent in zip(nodes, tree.parents, strict=True) if not problem.virtual[parent])
    if (np.array([degree[node] for node in nodes]) > problem.max_degree[nodes]).any():
        return False
    if problem.max_diameter is not None:
        return longest <= problem.max_diameter
    return bool(arm[nodes[0]] < problem.max_hops[tree.depot])
