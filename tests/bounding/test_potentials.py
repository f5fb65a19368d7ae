"""The bound by load potentials: valid for any multipliers and for the arcs that it does not list, and close."""

import math
import pickle
from dataclasses import replace

import networkx
import numpy as np
import pytest
from brute_force import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import TOPOLOGIES, mixed, successive_outcomes

import ringwood
from ringwood import Problem
from ringwood.actors.worker import perform
from ringwood.kernels.bounding.load_potentials import ASSIGNED, GATE, LINK, TREES, new_pricing_space, price_arcs
from ringwood.kernels.bounding.sparse_arborescence import cheapest_arcs, new_nested_sets
from ringwood.methods import bounds
from ringwood.methods.catalogue import reformulated
from ringwood.model import metrics
from ringwood.subproblems.bounding import quick
from ringwood.subproblems.bounding.potentials import clusters, progress, shared_ascent
from ringwood.subproblems.bounding.potentials import relaxation as relaxation_module
from ringwood.subproblems.bounding.potentials.relaxation import PotentialRelaxation
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Budget, Region, Task

seeds = st.integers(0, 10**6)
RULES = [
    {"capacity": 9},
    {"cables": "2:1,5:1.6,9:2.5", "round": True},
    {"capacity": 9, "topology": "ring", "link_factor": 1.5},
    {"capacity": 9, "topology": "ring-star", "assignment_factor": 0.7},
]


def clustered(seed, size, **rules):
    rng = np.random.default_rng(seed)
    points = rng.choice(rng.random((4, 2)) * 100, size + 1) + rng.normal(0, 5, (size + 1, 2))
    points[0] = 0
    return Problem.from_arrays(points=points, demand=np.append(0, rng.integers(1, 3, size)), **rules)


def shaken(relaxation, rng, best_cost, amount):
    """Random multipliers of the shapes that the relaxation asks for."""
    at = relaxation.radial(rng.random(), best_cost)
    tolls = rng.random(at.toll.shape) * (rng.random(at.toll.shape) < 0.3) * amount
    at.potential[:, int(relaxation.shape == TREES) :] += rng.normal(0, amount, at.potential.shape)[
        :, int(relaxation.shape == TREES) :
    ]
    at.toll[:] = tolls if relaxation.is_path else np.cumsum(tolls, axis=2) / len(relaxation.knots)
    at.branch[:] += rng.normal(0, amount)
    at.cuts[:] += rng.random(len(at.cuts)) * amount
    return at


def proof_of(relaxation, at, keys, best_cost, budget=None):
    """The bound, and the keys of the violated arcs."""
    arcs, heads = relaxation.arcs(keys, best_cost), np.arange(relaxation.size)
    proof = relaxation.prove(arcs, at, heads, best_cost, budget or Budget(1.0))
    return proof.duals - proof.shortfall, proof.violated


@settings(max_examples=30)
@given(seed=seeds, size=st.integers(1, 25))
def test_the_arborescence_is_the_cheapest_and_its_duals_sum_to_its_cost(seed, size):
    rng = np.random.default_rng(seed)
    exists = (rng.random((size, size + 1)) < 0.4) & ~np.eye(size, size + 1, dtype=bool)
    exists[:, size] = True
    head, tail = map(np.ascontiguousarray, np.nonzero(exists))
    cost, sets = rng.integers(-5, 20, len(head)) + 30.0 * (tail == size), new_nested_sets(size)
    count = cheapest_arcs(np.searchsorted(head, np.arange(size + 1)), tail, cost, sets)
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), cost.tolist(), strict=True))
    least = networkx.minimum_spanning_arborescence(graph).size("weight")
    assert cost[sets.chosen].sum() == sets.dual[:count].sum() == least
    assert networkx.is_arborescence(networkx.DiGraph(zip(tail[sets.chosen].tolist(), range(size), strict=True)))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=12)
@given(seed=seeds)
def test_the_ascent_stays_below_the_optimum_with_a_cut_for_every_set(topology, seed):
    problem = mixed(seed, topology)
    if 0 < (best := optimum(problem)) < math.inf and problem.max_diameter is None:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(clusters, "_APART", -1.0)
            found = successive_outcomes(bounds.LOAD_ASCENT, reformulated(problem).problem, 2 * best, 0.025, tasks=2)
            assert max(outcome.bound or 0 for outcome in found) <= best * (1 + 1e-12)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("form", ["points", "matrix", "manhattan"])
@settings(max_examples=4)
@given(seed=seeds, amount=st.sampled_from([0.3, 10.0]))
def test_the_search_of_the_unlisted_arcs_misses_none(rules, form, seed, amount):
    """The bound from a few arcs is at most that from all, and reaches it once the violated ones have been added."""
    problem, rng = clustered(seed, 60, **rules), np.random.default_rng(seed)
    every = np.arange(len(problem))
    for name in ("link_costs", "assignment_costs") if form != "points" else ():
        costs = getattr(problem, name)
        changes = (
            {"matrix": costs.lengths(every[:, None], every)} if form == "matrix" else {"metric": metrics.manhattan}
        )
        problem = problem if costs.is_sparse else replace(problem, **{name: replace(costs, **changes)})
    relaxation = PotentialRelaxation(RelaxedProblem.of(problem))
    at, keys = shaken(relaxation, rng, 1e4, amount), relaxation.base
    head, tail = np.nonzero(~np.eye(60, dtype=bool))
    all_keys = [relaxation.keys(head, tail, kind) for kind in (LINK, ASSIGNED)[: 1 + relaxation.is_star]]
    truth, _ = proof_of(relaxation, at, np.union1d(keys, np.concatenate(all_keys)), 1e4)
    bound, violated = proof_of(relaxation, at, keys, 1e4)
    while len(violated):
        assert bound <= truth + 1e-6
        keys = np.union1d(keys, violated)
        bound, violated = proof_of(relaxation, at, keys, 1e4)
    assert bound == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("rules", RULES)
@settings(max_examples=15)
@given(seed=seeds, pieces=st.integers(1, 12), is_whole=st.booleans())
def test_no_load_makes_a_link_cheaper_than_its_breakpoints_do_and_no_children_pay_more(rules, seed, pieces, is_whole):
    rng = np.random.default_rng(seed)
    demand = rng.integers(rng.integers(2), 5, 8) if is_whole else rng.random(8) * 3
    problem = Problem.from_arrays(
        points=rng.random((9, 2)) * 20, demand=np.append(0, demand + (not demand.any())), **rules
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relaxation_module, "_PIECES", (pieces, pieces))
        relaxation = PotentialRelaxation(relaxed := RelaxedProblem.of(problem))
    at, arcs, own = (
        shaken(relaxation, rng, 1e4, 10.0),
        relaxation.arcs(relaxation.base, 1e4),
        problem.demand[relaxation.sites],
    )
    prices, cost = relaxation.prices(at, np.arange(8), 1e4), np.empty(len(arcs.tail))
    space = new_pricing_space(relaxation.points, len(relaxation.knots))
    price_arcs(arcs, relaxation.points, prices, space, cost, np.empty(len(cost), np.int64))
    capacity = (
        relaxed.capacity.max() // (unit := math.gcd(*map(int, own))) * unit if is_whole else relaxed.capacity.max()
    )

    def at_load(values, load):
        return np.interp(load, relaxation.knots * capacity, values)

    sums = np.array([own @ [subset >> site & 1 for site in range(8)] for subset in range(1, 256)])
    for arc, head in enumerate(relaxation.heads(relaxation.base)):
        if (kind := arcs.kind[arc]) <= GATE:
            left = sums[sums + own[head] <= capacity - own.min() * (kind == LINK) - 1e-9 * (not is_whole)]
            load, tolls = (
                left + own[head],
                [
                    at_load(prices.toll[row], x) * (row >= 0)
                    for row, x in ((arcs.pair[arc], left + own[head]), (arcs.back[arc], left))
                ],
            )
            paid = at_load(at.potential[arcs.tail[arc]], load) if kind == LINK else at.branch[0]
            earned = at_load(prices.refund[head] + at.toll[head].sum(axis=0, dtype=float), left)
            reduced = arcs.length[arc] * problem.link_price.rate(load) + paid + sum(tolls) - earned
            assert cost[arc] <= reduced.min(initial=np.inf) + 1e-7
    for _ in range(0 if relaxation.is_path else 40):
        site, children = rng.integers(8), rng.choice(own, rng.integers(1, 5))
        paid = at_load(at.potential[site], children)
        if relaxation.is_star:
            slope = np.diff(at.potential[site, :2])[0] / (relaxation.knots[1] * capacity)
            paid = np.append(max(paid[0], slope * children[0] - prices.closing[site]), slope * children[1:])
        if children.sum() <= capacity - own.min():
            assert paid.sum() <= at_load(prices.refund[site], children.sum()) + 1e-7


def test_a_proof_that_is_cancelled_claims_nothing():
    relaxation = PotentialRelaxation(RelaxedProblem.of(clustered(0, 40, capacity=9)))
    cancelled = Budget(1.0, cancelled=lambda: True)
    assert proof_of(relaxation, relaxation.radial(0.9, 1e4), relaxation.base, 1e4, cancelled)[0] == -np.inf


@pytest.mark.parametrize("rules", RULES)
def test_any_multipliers_price_a_network_at_no_more_than_its_cost(rules):
    problem, rng = clustered(1, 40, **rules), np.random.default_rng(0)
    cost = ringwood.solve(problem, workers=1, max_tasks=3).cost
    relaxation = PotentialRelaxation(RelaxedProblem.of(problem))
    assert len(relaxation.clusters)
    for amount in np.geomspace(0.01, 100, 12):
        at = shaken(relaxation, rng, 2 * cost, amount)
        assert proof_of(relaxation, at, relaxation.base, 2 * cost)[0] <= cost


@pytest.mark.parametrize("rules", [RULES[0], *(pytest.param(each, marks=pytest.mark.slow) for each in RULES[1:])])
def test_it_closes_over_half_of_the_quick_bounds_gap_and_retires(rules):
    problem = clustered(2, 40, **rules)
    cost = ringwood.solve(problem, workers=1, max_tasks=4).cost
    *_, last = successive_outcomes(bounds.LOAD_ASCENT, problem, cost, 0.3, tasks=15)
    assert last.retires
    assert (cost + quick.least_cost(problem)) / 2 < last.bound < cost


def shared_run(problem, ceiling, workers, steps, failing=0.0):
    """Tasks that return in any order, or fail. Returns the best bound, and the kinds of task that ran side by side."""
    rng, operator, ascent = np.random.default_rng(0), bounds.LOAD_ASCENT, shared_ascent.SharedAscent()
    running, together, bound, issued = [], set(), 0.0, 0
    while True:
        while ascent.has_work:
            state, region = pickle.loads(pickle.dumps(ascent.take(issued, workers))), Region((), (), (), is_whole=True)
            given = {"repeatable": True, "best_cost": ceiling * (1 + 1 / (issued + 1)), "state": state}
            running.append(
                Task(issued, operator.name, operator.entry, operator.parameters, region, issued, 0.005, **given)
            )
            issued += 1
        together |= {type(running[0].state)} if len(running) > 1 else set()
        task = running.pop(rng.integers(len(running)))
        outcome = perform(problem, task, lambda: False, lambda early: None)
        assert outcome.error is None
        ascent.settle(task.number, None if rng.random() < failing else outcome.state)
        bound = max(bound, outcome.bound or 0.0)
        if outcome.retires or (outcome.bound is not None and outcome.state.proofs.bounds[-1][0] >= steps):
            return bound, together


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=6)
@given(seed=seeds)
def test_regions_and_slices_that_may_fail_stay_below_the_optimum(topology, seed):
    problem = mixed(seed, topology)
    inner = reformulated(problem).problem if 0 < (best := optimum(problem)) < math.inf else None
    if inner and any(operator.name == "load-ascent" for operator in bounds.family(inner).operators):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(clusters, "_APART", -1.0)
            patch.setattr(relaxation_module, "NEIGHBOURS", 1 + seed % 3)
            patch.setattr(shared_ascent, "_LEAST_REGION", 1)
            patch.setattr(shared_ascent, "_UNSPLIT_STEPS", 0)
            assert shared_run(inner, 2 * best, 3, 90, failing=0.15)[0] <= best * (1 + 1e-12)


@pytest.mark.parametrize("rules", RULES[1:3])
def test_regions_come_close_to_the_bound_of_one_worker(rules, monkeypatch):
    monkeypatch.setattr(shared_ascent, "_LEAST_REGION", 30)
    monkeypatch.setattr(shared_ascent, "_UNSPLIT_STEPS", 50)
    problem = clustered(3, 120, **rules)
    cost = ringwood.solve(problem, workers=1, max_tasks=1).cost
    (early, _), (alone, none), (shared, kinds) = (
        shared_run(problem, cost, *given) for given in ((1, 50), (1, 300), (4, 300))
    )
    assert (none, kinds) == (set(), {progress.RegionSteps, progress.ProofSlice})
    assert (early + alone) / 2 < shared < cost


def test_slices_add_up_to_the_whole_proof_and_only_if_all_are_there_and_agree():
    problem, operator = clustered(0, 60, capacity=9), bounds.LOAD_ASCENT
    relaxation = PotentialRelaxation(RelaxedProblem.of(problem))
    at, proofs = relaxation.radial(0.9, 1e4), progress.Proofs(np.empty(0, np.int64), relaxation.base, 1e4)

    def outcome(state):
        region = Region((), (), (), is_whole=True)
        task = Task(0, operator.name, operator.entry, operator.parameters, region, 0, 1.0, best_cost=1e4, state=state)
        return perform(problem, task, lambda: False, lambda early: None)

    def bound(*slices):
        return outcome(progress.ProofSum(slices, proofs, 0, 1)).bound

    one, two = (outcome(progress.ProofSlice(at, proofs, number, 2)).state for number in range(2))
    other = outcome(progress.ProofSlice(relaxation.radial(0.8, 1e4), proofs, 1, 2)).state
    assert bound(one, two) == pytest.approx(proof_of(relaxation, at, relaxation.base, 1e4)[0])
    assert bound(one) == bound(one, other) == 0 < bound(one, two)
