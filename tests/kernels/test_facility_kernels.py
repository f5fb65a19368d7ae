"""The anneal of facilities and Steiner trees: its running totals and lists against recomputed ones."""

import networkx
import numpy as np
import pytest

from ringwood import Problem, presolve
from ringwood.bench.facility_generators import street_grid
from ringwood.kernels.facilities import search
from ringwood.kernels.facilities.state import OUT
from ringwood.model.plan import Plan
from ringwood.subproblems.facilities.annealing import constructed, move_schedule
from ringwood.subproblems.facilities.arrays import FacilityArrays
from ringwood.subproblems.facilities.kernel_state import network_of

CASES = {  # The facilities' capacity, the changes to the nodes of each role, and rules.
    "roomy": (100, {}, {}),
    "tight": (12, {}, {}),
    "unrooted": (20, {"depot": {"role": "junction"}}, {}),
    "depot costs": (20, {"depot": {"open_cost": 400}}, {}),
    "prizes": (20, {"customer": {"prize": 450}, "facility": {"prize": 200}}, {}),
    "folded prizes": (1000, {"customer": {"prize": 450}}, {}),
    "coverage": (20, {}, {"coverage": 0.9}),
}


def listed(node, first):
    """The members of a doubly linked list, once its two directions are found to agree."""
    members = []
    while first >= 0:
        assert node.previous[first] == (members[-1] if members else -1)
        members.append(int(first))
        first = node.next[first]
    return members


def recomputed_cost(arrays, state):
    """From the nodes' parents alone, once the rest of their records is found to follow from those."""
    node, site, arc, core = state.node, state.site, state.arc, arrays.core
    parent, cost = node.parent, arrays.prizes.fallbacks.cost.sum()
    placed = np.flatnonzero(parent >= 0)
    assert networkx.is_tree(networkx.Graph([(at, parent[at]) for at in placed.tolist()]))
    assert (parent[site.is_terminal] != OUT).all()
    assert state.tally[0].unserved == (parent[core:] == OUT).sum()
    for at in placed:
        own = arc[site.links[at] : site.end[at]]
        price = site.open_cost[at] if site.is_depot[at] else own.cost[own.head == parent[at]].min()
        assert node.price[at] == pytest.approx(price)
        cost += price - site.prize[at]
    for at in np.flatnonzero(parent[:core] != OUT):
        children, customers = np.flatnonzero(parent[:core] == at), core + np.flatnonzero(parent[core:] == at)
        assert (sorted(listed(node, node.child[at])), node.children[at]) == (children.tolist(), len(children))
        assert sorted(listed(node, node.customer[at])) == customers.tolist()
        assert node.load[at] == pytest.approx(site.demand[customers].sum())
        assert node.load[at] <= max(site.capacity[at], 0.0) + 1e-6
        cost += site.open_cost[at] if len(customers) else 0.0
    return cost


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_knows_its_network_and_keeps_the_best(case):
    capacity, changes, rules = CASES[case]
    nodes, links = street_grid(1, junctions=150, facilities=25, customers=50, depots=2, capacity=capacity)
    problem = Problem.from_table([node | changes.get(node["role"], {}) for node in nodes], links, **rules)
    form = presolve.reformulate(problem).problem
    arrays = FacilityArrays(form)
    state = constructed(arrays, np.random.default_rng(0), 0.3)
    (schedule, scales), tally, best = move_schedule(state), state.tally[0], np.zeros(len(state.node), np.int64)
    costs = [recomputed_cost(arrays, state)]
    for heat in (2.0, 1.0, 0.5, 0.2, 0.05, 0.0, 0.0):
        schedule.heat[:] = heat * scales
        search.anneal(state, schedule, 400_000, best)
        costs.append(recomputed_cost(arrays, state))
        assert tally.cost == pytest.approx(costs[-1])
        assert heat or costs[-1] <= costs[-2] + 1e-6
    assert tally.best_cost <= min(costs[1:]) + 1e-6 < costs[1]
    links = arrays.links(network_of(arrays, best), np.arange(len(form)))
    assert Plan.from_links(form, links).cost == pytest.approx(tally.best_cost)
