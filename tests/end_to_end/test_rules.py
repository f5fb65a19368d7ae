"""Cable types, limits on hops, diameter and degrees, crossings, and the business rules."""

import math

import numpy as np
import pytest
from brute_force import optimum
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from instances import RULES, TOPOLOGIES, cost_or_infinity, mixed, run_operator

import ringwood
from ringwood import Problem
from ringwood.coordinator.incumbent import merge
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model.branch import assemble, cost_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Plan
from ringwood.subproblems import regions
from ringwood.subproblems.construction.large import construct_large
from ringwood.subproblems.mip.branch_and_cut import BranchAndCut
from ringwood.subproblems.mip.layered_ascent import LayeredAscent
from ringwood.subproblems.mip.layered_model import LayeredModel
from ringwood.subproblems.mip.layers import split_columns
from ringwood.subproblems.mip.link_model import link_columns
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.piece import Piece

seeds = st.integers(0, 10**6)
LINE = [(0, 0), (1, 0), (2, 0), (3, 0)]


@pytest.mark.parametrize(("topology", "rule"), [(each, rule) for rule, takers in RULES.items() for each in takers])
@settings(max_examples=14)
@given(seed=seeds)
def test_the_model_agrees_with_brute_force_under_each_rule_and_any_others(topology, rule, seed):
    problem = mixed(seed, topology, always=[rule])
    assert cost_or_infinity(problem, method="exact", mix=["whole-model"]) == pytest.approx(optimum(problem))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@settings(max_examples=20)
@given(seed=seeds)
def test_auto_ends_in_the_optimum_or_a_proof_that_there_is_none(topology, seed):
    problem = mixed(seed, topology)
    assert cost_or_infinity(problem) == pytest.approx(optimum(problem))


def test_a_dearer_route_wins_where_it_spares_a_dear_cable():
    problem = Problem.from_arrays(points=LINE, cables="thin:2:1,thick:3:9")
    result = ringwood.solve(problem, workers=1, max_tasks=9)
    assert result.cost == pytest.approx(1 + 2 + 1)
    assert [line[:3] for line in result.bill_of_materials] == [("thin", 3, pytest.approx(4))]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"max_hops": 2, "max_link_length": 1}, "at least 3 links from any depot"),
        ({"max_diameter": 2, "max_link_length": 1}, "at least 3 links apart"),
        ({"max_diameter": 1}, "holds 2 nodes, not 4"),
        ({"max_hops": 2, "max_degree": 2, "max_branches": 1}, "hold at most 2 nodes"),
        ({"cables": "0.5:1"}, "needs 1, capacity is 0.5"),
        ({"no_crossings": True, "capacity": 2}, "no_crossings"),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(rules, cause):
    with pytest.raises(ringwood.InfeasibleError, match=cause):
        ringwood.solve(Problem.from_arrays(points=LINE, **rules), workers=1, max_tasks=9)


def scattered(size, rules, seed=0):
    """Three depots, with an `open_cost` if the rules name one; likewise the customers' `prize`."""
    rng, rules = np.random.default_rng(seed), dict(rules)
    prize, open_cost = rules.pop("prize", None), rules.pop("open_cost", None)
    nodes = [{"id": f"N{at}", "x": x, "y": y} for at, (x, y) in enumerate((rng.random((size, 2)) * 100).tolist())]
    for at, node in enumerate(nodes):
        node |= {"role": "depot", "open_cost": open_cost} if at < 3 else {"prize": prize and prize * rng.random()}
    return Problem.from_table(nodes, **rules)


SETS = {
    "cables": {"cables": "1:1,3:2,7:3"},
    "hops": {"max_hops": 3},
    "odd diameter": {"max_diameter": 7},
    "all of a farm's": {"cables": "2:1,5:1.6", "max_hops": 4, "max_degree": 3, "no_crossings": True},
    "prizes": {"capacity": 6, "prize": 30, "branch_cost": 4, "open_cost": 40},
    "plane rings": {"topology": "ring", "capacity": 8, "no_crossings": True, "open_cost": 60},
    "typed ring-stars": {"topology": "ring-star", "ring_types": [(5, 2, 3), (20, 9, 25)], "coverage": 0.8},
}


@pytest.mark.parametrize("rules", SETS.values(), ids=SETS)
def test_every_operator_s_patch_is_valid_and_gains_what_it_says(rules):
    problem = scattered(36, rules)
    form = reformulated(problem)
    family, finder = family_of(form.problem), regions.RegionFinder(form.problem, np.random.default_rng(0))
    opener = next(each for each in family.openers if each.name == "construct")
    first = run_operator(opener, finder, opener.pick_region(finder, 100), seconds=0.01).patch.added
    gainers, names = set(), set(family.mixes["auto"]) - {"whole-model"}
    for seed, operator in enumerate(2 * [each for each in family.operators if each.name in names]):
        finder.plan = Plan.from_links(form.problem, first)
        if (region := operator.pick_region(finder, 14 if operator.size_range else 50)) is None:
            continue
        before, outcome = finder.plan.cost, run_operator(operator, finder, region, seed)
        result = merge(finder.plan, region, outcome.patch) if outcome.patch else None
        verdict = ringwood.check(problem, form.outward(finder.plan.branches.values()))
        assert verdict.violations == ()
        assert result is None or result.verdict in ("applied", "dearer")
        assert finder.plan.cost == pytest.approx(before - (result.gain if result else 0))
        priced = finder.plan
        if problem.ring_types:  # A search may leave a ring on a dearer type than the checker gives it.
            priced = Plan.from_links(form.problem, form.inward(form.outward(finder.plan.branches.values())))
        assert verdict.cost == pytest.approx(priced.cost)
        assert priced.cost <= finder.plan.cost * (1 + 1e-9)
        gainers |= {operator.name} if result and result.gain else set()
        for branch in BranchTable.joined(filter(None, [outcome.candidates, outcome.branches])).branches()[-20:]:
            assert cost_of(assemble(form.problem, branch.links(form.problem))) == pytest.approx(branch.cost)
    assert gainers


@pytest.mark.parametrize("rules", [*SETS.values(), {"max_diameter": 10, "no_crossings": True}, {"max_hops": 1}])
def test_the_construction_for_large_problems_keeps_to_the_rules(rules):
    rules = rules | ({"ring_types": [(5, 2, 3), (20, 90, 25)]} if "ring_types" in rules else {})
    problem = scattered(300, rules)
    form = reformulated(problem)
    finder = regions.RegionFinder(form.problem, np.random.default_rng(0))
    opener = next(each for each in family_of(form.problem).openers if each.entry.endswith(construct_large.__name__))
    plan = Plan(form.problem, run_operator(opener, finder, opener.pick_region(finder, 0)).change.new)
    assert ringwood.check(problem, form.outward(plan.branches.values())).cost == pytest.approx(plan.cost)


@pytest.mark.parametrize(
    ("method", "rules"),
    [
        *[(each, {"max_hops": 2}) for each in ("auto", "ant-colony", "grasp")],
        *[(each, {"max_diameter": most}) for each in ("auto", "ant-colony") for most in (2, 3, 4, 5)],
        ("grasp", SETS["cables"]),
        ("grasp", {"capacity": 3}),
    ],
)
def test_a_method_alone_reaches_what_the_model_proves(method, rules):
    problem = scattered(13, rules, seed=3)
    best = cost_or_infinity(problem, method="exact", mix=["whole-model"])
    alone = {"auto": {"mix": ["anneal"]}, "ant-colony": {"operators": {"ants": {"seconds": 0.05}}}}.get(method, {})
    result = ringwood.solve(problem, method=method, workers=1, max_tasks=25, target=best + 1e-9, **alone)
    assert (result.cost, result.warnings) == (pytest.approx(best), ())


def test_ants_take_an_evaporation_above_one_as_total():
    problem = Problem.from_arrays(points=np.random.default_rng(1).random((9, 2)) * 100, max_diameter=5)
    options = {"method": "ant-colony", "mix": ["ants"], "workers": 1, "max_tasks": 3, "seed": 0}
    total, beyond = (
        ringwood.solve(problem, operators={"ants": {"evaporation": share, "seconds": 0.1}}, **options)
        for share in (1, 3)
    )
    assert (beyond.links, beyond.warnings) == (total.links, ())


def test_grasp_takes_its_range_of_alpha_in_either_order():
    options = {"method": "grasp", "workers": 1, "max_tasks": 1, "operators": {"partition": {"least_alpha": 0.5}}}
    result = ringwood.solve(Problem.from_arrays(points=LINE), **options)
    assert (result.cost, result.warnings) == (pytest.approx(3), ())


def test_the_race_closes_the_depots_that_do_not_pay():
    problem = scattered(40, {"capacity": 10, "open_cost": 500})
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    assert len({link.target for link in result.links} & {"N0", "N1", "N2"}) == 1


def test_a_start_under_a_diameter_limit_is_taken_in_at_its_centre():
    problem = Problem.from_arrays(points=[*LINE, (4, 0)], max_diameter=4, ids=list("abcde"))
    form = reformulated(problem)
    links = form.inward([ringwood.Link(*pair, "tree") for pair in ("ab", "bc", "cd", "de")])
    assert list(Plan.from_links(form.problem, links).branches) == [2]
    assert math.isclose(ringwood.solve(problem, workers=1, max_tasks=3).cost, 4)


@settings(max_examples=40)
@given(seed=seeds, rule=st.sampled_from(["max_hops", "max_diameter"]), excess=st.sampled_from([1.0, 1.2]))
def test_the_layered_ascent_stays_below_the_optimum_and_keeps_its_columns(seed, rule, excess):
    problem = mixed(seed, "tree", always=[rule])
    assume((best := optimum(problem)) < math.inf)
    inner = reformulated(problem).problem
    whole = Piece(inner, regions.nothing_built(regions.RegionFinder(inner, np.random.default_rng(0)), 99)).problem
    ascent = LayeredAscent(whole, *split_columns(whole, *link_columns(whole)), excess * best)
    ascent.run(Budget(1.0, repeatable=True), 1.0, np.random.default_rng(seed))
    assert ascent.best.bound <= best + 1e-9
    search = BranchAndCut(LayeredModel(whole, Budget(60.0, repeatable=True), upper=excess * best), None)
    search.run()
    assert search.cost == pytest.approx(best)
