"""Places cabinets optimally on a spanning tree of the streets. It needs customers whose demands are all the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ringwood.kernels.streets.state import NONE
from ringwood.kernels.streets.tree_cabinets import CabinetTree, solve
from ringwood.kernels.streets.tree_selection import select
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.streets.street_form import FEEDER, TRENCH, StreetForm, packed
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.streets.branches import NO_ROUTE
from ringwood.subproblems.streets.graph import PathTree
from ringwood.subproblems.streets.steiner import roots, spanning_forest

# The tables allow a stretch this multiple of the largest cabinet's drops, within that range. More take longer.
_FLOW_FACTOR, _FLOW_RANGE = 1.25, (60, 150)
_MOST_ENTRIES = 40_000_000  # Of the tables, at 8 bytes each.
_STRETCH_SECONDS, _NODE_SECONDS = 3e-7, 8e-6  # What a repeatable task is charged for the streets, and for the tree.
SELECTION_SECONDS = 3e-6  # And for each site in one selection.
PRICE_STEPS = 9  # Of the search for the price on demand at which a selection just meets the coverage.


def has_equal_demands(form: StreetForm) -> bool:
    return len(np.unique(form.demand[form.customers])) == 1


def is_placed_exactly(form: StreetForm) -> bool:
    """Whether the best cabinets on a tree are sure to keep to the rules. The tables know no limits on lengths."""
    return has_equal_demands(form) and not _limits_lengths(form)


def _limits_lengths(form: StreetForm) -> bool:
    return form.limits_paths or form.longest_drop < np.inf


def cabinet_branch(form: StreetForm, depot: int, nodes: list[int], routes: list[Ints]) -> Branch:
    """A cabinet, which is the first node, with its feeder and the drops of the other nodes."""
    drops = np.concatenate([np.zeros(0, np.int64), *routes[1:]])
    cost = float(form.open_cost[nodes[0]] + form.drop_rate * form.stretches.length[drops].sum())
    return Branch(depot, tuple(nodes), (depot, *[nodes[0]] * (len(nodes) - 1)), 0, cost, packed(routes))


def with_left_out(form: StreetForm, cabinets: Sequence[Branch], customers: Ints) -> list[Branch]:
    """The cabinets' branches, and one for each of these customers that they do not serve."""
    served, depot, routes = [node for each in cabinets for node in each.nodes], int(form.depots[0]), packed([NO_ROUTE])
    left_out = np.setdiff1d(customers, served).tolist()
    return [*cabinets, *(Branch(depot, (node,), (depot,), 0, float(form.prize[node]), routes) for node in left_out)]


class SiteTree:
    """The spanning tree of least `preference`, as far as it leads to these sites.

    Its nodes are vertices, then customers, then cabinets. `paid` has the stretches whose trench and feeder are free.
    """

    def __init__(self, form: StreetForm, preference: Floats, customers: Ints, cabinets: Ints, paid: Flags) -> None:
        stretches, depots, is_taken = form.stretches, roots(form), np.zeros(len(preference), bool)
        one, other = stretches.ends.T
        is_taken[spanning_forest(one, other, preference, depots, len(stretches.plane))] = True
        self.form, self.paths = form, PathTree.of(stretches, np.ones(len(preference)), is_taken, depots)
        self.customers, self.cabinets = customers, cabinets[np.isfinite(self.paths.cost[stretches.vertex[cabinets]])]
        demand = float(form.demand[customers].sum()) / max(len(customers), 1) or 1e-300
        room = np.minimum(form.capacity[self.cabinets] * CAPACITY_SLACK, demand * (len(customers) + 0.5))
        self.ports = (room // demand).astype(np.int64)  # The customers that each cabinet can serve.
        self.most_flow = int(min(np.clip(_FLOW_FACTOR * self.ports.max(initial=0), *_FLOW_RANGE), len(customers)))
        # By stretch: what it costs if anything lies in it, what a feeder adds, and what each drop adds.
        self.prices = (
            stretches.trench * ~paid[TRENCH],
            form.rate * stretches.length * ~paid[FEEDER],
            form.drop_rate * stretches.length,
        )

    def best_branches(self, budget: Budget) -> list[Branch] | None:
        """None if the cheapest break a limit on lengths, or if the tables would not hold them."""
        form, (parent, stretch) = self.form, self._nodes()
        budget.charge(_STRETCH_SECONDS * len(form.stretches.length) + _NODE_SECONDS * len(parent))
        state = self._kernel_state(parent, stretch, len(parent) + len(self.cabinets))
        if state is None or solve(state) == np.inf:
            return None
        lengths, branches = form.stretches.length, []
        depot_at = {int(form.stretches.vertex[depot]): depot for depot in form.depots.tolist()}
        for cabinet, drops in self._drops(state, stretch.tolist()):
            vertex = int(form.stretches.vertex[cabinet])
            routes = [np.array(route, np.int64) for route in (self.paths.path(vertex), *drops.values())]
            if _limits_lengths(form):
                longest = max((lengths[route].sum() for route in routes[1:]), default=0.0)
                if longest > form.longest_drop or longest + lengths[routes[0]].sum() > form.max_path_length:
                    return None
            branches.append(cabinet_branch(form, depot_at[int(self.paths.root[vertex])], [cabinet, *drops], routes))
        return branches

    def worth_serving(self, most_left_out: float, budget: Budget) -> Ints | None:
        """The customers of the cheapest network with prizes, as if demands were equal and lengths had no limit.

        Under a coverage, demand gets a further prize, so that just enough is served. None if none was found.
        """
        form, (parent, stretch), sites = self.form, self._nodes(), len(self.customers) + len(self.cabinets)
        budget.charge(_STRETCH_SECONDS * len(form.stretches.length))
        if not len(self.customers) or (state := self._kernel_state(parent, stretch, 4 * sites)) is None:
            return None
        is_customer, demand, prizes = state.customers > 0, form.demand[self.customers], np.zeros(len(parent))

        def served_at(price: float) -> Ints | None:
            budget.charge(SELECTION_SECONDS * sites)
            prizes[is_customer] = form.prize[self.customers] + price * demand
            state.row[:], state.customers[:] = NONE, is_customer
            if select(state, prizes) == np.inf or demand[state.flow[is_customer] == 0].sum() > most_left_out:
                return None
            return self.customers[state.flow[is_customer] > 0]

        if (served := served_at(0.0)) is not None or most_left_out == np.inf:
            return served
        typical = sum(each.sum() for each in (state.trench, state.feeder, state.drop, state.open_cost)) / demand.sum()
        low, high = typical / 16, typical * 16
        for _ in range(PRICE_STEPS):
            price = float(np.sqrt(low * high))
            if (found := served_at(price)) is None:
                low = price
            else:
                served, high = found, price
        return served

    def _nodes(self) -> tuple[Ints, Ints]:
        """Each node's parent, and the stretch to it."""
        paths, at = self.paths, self.form.stretches.vertex[np.append(self.customers, self.cabinets)]
        vertices = np.flatnonzero(paths.towards(at))
        vertices = vertices[np.argsort(paths.cost[vertices], kind="stable")]
        number = np.full(len(paths.cost) + 1, NONE)  # By vertex. The last entry is for the parent of a root.
        number[vertices] = np.arange(len(vertices))
        parent = number[np.append(paths.parent[vertices].clip(NONE), at)]
        return parent, np.append(paths.stretch[vertices], np.full(len(at), NONE))

    def _kernel_state(self, parent: Ints, stretch: Ints, rows: int) -> CabinetTree | None:
        form, cabinets, size, served = self.form, self.cabinets, len(parent), len(self.customers)
        first, shape = size - len(cabinets), (rows, 2 * self.most_flow + 1)
        if shape[0] * shape[1] > _MOST_ENTRIES:
            return None
        trench, feeder, drop = (np.append(each, 0.0)[stretch] for each in self.prices)
        return CabinetTree(
            parent=parent,
            trench=trench,
            feeder=feeder,
            drop=drop,
            ports=np.append(np.full(first, NONE), self.ports),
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

    def _drops(self, solved: CabinetTree, stretch: list[int]) -> Iterator[tuple[int, dict[int, list[int]]]]:
        """Each open cabinet, with its customers' routes. Customers and ports go up the tree until they meet."""
        parent = solved.parent.tolist()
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
