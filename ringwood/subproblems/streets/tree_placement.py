"""Places cabinets optimally on a spanning tree of the streets. It needs customers whose demands are all the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ringwood.kernels.streets.state import NONE
from ringwood.kernels.streets.tree_cabinets import CabinetTree, solve
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.streets.street_form import FEEDER, TRENCH, StreetForm, packed
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.graph import PathTree
from ringwood.subproblems.streets.steiner import roots, spanning_forest

# The most drops in one stretch: as a multiple of the largest cabinet's, and at all. Time grows with their square.
_FLOW_FACTOR, _MOST_FLOW = 1.5, 150
_MOST_ENTRIES = 20_000_000  # Of the tables, at 8 bytes each.
_STRETCH_SECONDS, _NODE_SECONDS = 3e-7, 8e-6  # What a repeatable task is charged for the streets, and for the tree.


def has_equal_demands(form: StreetForm) -> bool:
    return len(np.unique(form.demand[form.customers])) == 1


def cabinet_branch(form: StreetForm, depot: int, nodes: list[int], routes: list[Ints]) -> Branch:
    """A cabinet, which is the first node, with its feeder and the drops of the other nodes."""
    drops = np.concatenate([np.zeros(0, np.int64), *routes[1:]])
    cost = float(form.open_cost[nodes[0]] + form.drop_rate * form.stretches.length[drops].sum())
    return Branch(depot, tuple(nodes), (depot, *[nodes[0]] * (len(nodes) - 1)), 0, cost, packed(routes))


def placed_on_tree(
    form: StreetForm, preference: Floats, customers: Ints, cabinets: Ints, paid: Flags, budget: Budget
) -> list[Branch] | None:
    """The cheapest branches for these customers and candidates, on the spanning tree of least `preference`.

    None if they would break a limit on lengths, or if the tables would not hold them.
    """
    tree = _SiteTree(form, preference, customers, cabinets)
    budget.charge(_STRETCH_SECONDS * len(preference) + _NODE_SECONDS * len(tree.parent))
    state = tree.kernel_state(paid)
    if state is None or solve(state) == np.inf:
        return None
    lengths, depot_at = form.stretches.length, {int(form.stretches.vertex[each]): each for each in form.depots.tolist()}
    branches = []
    for cabinet, drops in tree.drops(state):
        vertex = int(form.stretches.vertex[cabinet])
        routes = [np.array(route, np.int64) for route in (tree.paths.path(vertex), *drops.values())]
        if form.limits_paths or form.longest_drop < np.inf:
            longest = max((lengths[route].sum() for route in routes[1:]), default=0.0)
            if longest > form.longest_drop or longest + lengths[routes[0]].sum() > form.max_path_length:
                return None
        branches.append(cabinet_branch(form, depot_at[int(tree.paths.root[vertex])], [cabinet, *drops], routes))
    return branches


class _SiteTree:
    """The part of a spanning tree that leads to these sites. Its nodes are vertices, then customers, then cabinets."""

    def __init__(self, form: StreetForm, preference: Floats, customers: Ints, cabinets: Ints) -> None:
        stretches, depots, is_taken = form.stretches, roots(form), np.zeros(len(preference), bool)
        one, other = stretches.ends.T
        is_taken[spanning_forest(one, other, preference, depots, len(stretches.plane))] = True
        self.form, self.paths = form, PathTree.of(stretches, np.ones(len(preference)), is_taken, depots)
        self.customers, self.cabinets = customers, cabinets[np.isfinite(self.paths.cost[stretches.vertex[cabinets]])]
        at = stretches.vertex[np.append(customers, self.cabinets)]
        vertices = np.flatnonzero(self.paths.towards(at))
        vertices = vertices[np.argsort(self.paths.cost[vertices], kind="stable")]
        number = np.full(len(stretches.plane) + 1, NONE)  # By vertex. The last entry is for the parent of a root.
        number[vertices] = np.arange(len(vertices))
        self.parent = number[np.append(self.paths.parent[vertices].clip(NONE), at)]
        self.stretch = np.append(self.paths.stretch[vertices], np.full(len(at), NONE))  # To each node's parent.

    def kernel_state(self, paid: Flags) -> CabinetTree | None:
        form, cabinets, size, served = self.form, self.cabinets, len(self.parent), len(self.customers)
        first, demand = size - len(cabinets), float(form.demand[self.customers].max(initial=0.0)) or 1e-300
        ports = np.minimum(form.capacity[cabinets] * CAPACITY_SLACK, demand * (served + 0.5)) // demand
        most_flow = int(min(_FLOW_FACTOR * ports.max(initial=0), served, _MOST_FLOW))
        shape, lengths = (size + len(cabinets), 2 * most_flow + 1), form.stretches.length
        if shape[0] * shape[1] > _MOST_ENTRIES:
            return None

        def by_node(by_stretch: Floats) -> Floats:
            return np.append(by_stretch, 0.0)[self.stretch]

        return CabinetTree(
            parent=self.parent,
            trench=by_node(form.stretches.trench * ~paid[TRENCH]),
            feeder=by_node(form.rate * lengths * ~paid[FEEDER]),
            drop=by_node(form.drop_rate * lengths),
            ports=np.append(np.full(first, NONE), ports.astype(np.int64)),
            open_cost=np.append(np.zeros(first), form.open_cost[cabinets]),
            customers=np.repeat([0, 1, 0], [first - served, served, len(cabinets)]),
            bare=np.append(np.zeros(first), np.where(form.must_open[cabinets], np.inf, 0.0)),
            row=np.full(size, NONE),
            earlier_row=np.full(size, NONE),
            earlier_bare=np.zeros(size),
            tables=np.empty(shape),
            flow=np.zeros(size, np.int64),
            is_fed=np.zeros(size, bool),
        )

    def drops(self, solved: CabinetTree) -> Iterator[tuple[int, dict[int, list[int]]]]:
        """Each open cabinet, with its customers' routes. Customers and ports go up the tree until they meet."""
        parent, stretch = self.parent.tolist(), self.stretch.tolist()
        sites = np.append(self.customers, self.cabinets).tolist()
        site_of = dict(enumerate(sites, len(parent) - len(sites)))
        routes: dict[int, dict[int, list[int]]] = {node: {} for node in site_of if solved.is_fed[node]}
        waiting = defaultdict(list, {node: [node] for node in site_of if solved.flow[node] > 0})
        ports = defaultdict(list, {node: [node] * -int(solved.flow[node]) for node in routes})

        def way_up(leaf: int, top: int) -> list[int]:
            path, node = [], parent[leaf]
            while node != top:
                path.append(stretch[node])
                node = parent[node]
            return path

        for node in reversed(range(len(parent))):
            customers, free = waiting.pop(node, []), ports.pop(node, [])
            while customers and free:
                customer, cabinet = customers.pop(), free.pop()
                routes[cabinet][site_of[customer]] = way_up(customer, node) + way_up(cabinet, node)[::-1]
            waiting[parent[node]] += customers
            ports[parent[node]] += free
        return ((site_of[node], dict(sorted(own.items()))) for node, own in routes.items())
