import gc
from dataclasses import replace

import numpy as np
import pytest
from instances import FAMILIES, TOPOLOGIES, constructed, medium, run_operator, scrambled

import ringwood
from ringwood.coordinator.incumbent import merge
from ringwood.kernels.compiler.jit import Kernel
from ringwood.methods.catalogue import build_method
from ringwood.methods.warmup import rehearse
from ringwood.model.branch import assemble, cost_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.branches_to_links import named_links
from ringwood.model.problem import Topology
from ringwood.subproblems import regions
from ringwood.subproblems.mip.branch_and_cut import BranchAndCut
from ringwood.subproblems.mip.link_model import LinkModel
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.piece import Piece

OPERATORS = [(topology.value, operator) for topology, family in FAMILIES.items() for operator in family.operators]


def checked_cost(plan):
    verdict = ringwood.check(plan.problem, named_links(plan.problem, plan.branches.values()))
    assert verdict.violations == ()
    return verdict.cost


def pools_for(finder, region, seed):
    """The branches that an anneal of the region meets. Its own gain is not applied."""
    anneal = FAMILIES[finder.problem.topology].operators[0]
    outcome = run_operator(anneal, finder, region, seed, 0.02)
    return {"pool": outcome.branches, "candidates": outcome.candidates}


@pytest.mark.parametrize(("topology", "operator"), OPERATORS, ids=[f"{t}-{o.name}" for t, o in OPERATORS])
def test_a_patch_gives_a_valid_network_at_the_predicted_cost(topology, operator):
    gains = 0.0
    for seed in range(6):
        finder = scrambled(medium(seed, topology, customers=9 if operator.name == "whole-model" else 24), seed)
        region = operator.pick_region(finder, 10 + seed if operator.size_range else 40 if seed % 2 else 16)
        if region is None:
            continue
        before = checked_cost(finder.plan)
        # A contraction tries three kinds of cluster, and a limit on flips makes the relaxation more fractional.
        seconds = 0.45 if "contract" in operator.name or operator.name == "local-branching" else 0.15
        pools = pools_for(finder, region, seed) if operator.needs_pool else {}
        outcome = run_operator(operator, finder, region, seed, seconds, **pools)
        if outcome.patch is not None:
            result = merge(finder.plan, region, outcome.patch)
            assert result.verdict in ("applied", "dearer")
            assert checked_cost(finder.plan) == pytest.approx(before - result.gain)
            gains += result.gain
        for branch in BranchTable.joined(filter(None, [outcome.candidates, outcome.branches])).branches()[-40:]:
            assert cost_of(assemble(finder.problem, branch.links(finder.problem))) == pytest.approx(branch.cost)
    assert gains > 0


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("seed", range(8))
def test_a_contracted_piece_gains_exactly_what_the_whole_does(topology, seed):
    finder = constructed(medium(seed, topology, customers=60), seed)
    region = regions.ball(finder, 7)
    piece = Piece(finder.problem, region)
    assert piece.problem.demand.sum() == pytest.approx(finder.problem.demand[region.nodes()].sum())
    search = BranchAndCut(LinkModel(piece.problem, Budget(0.3, repeatable=True)), piece.start)
    search.run()
    change = finder.plan.fit(piece.patch(search.best))
    assert change.gain == pytest.approx(cost_of(piece.start) - search.cost, abs=1e-9)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_cuts_from_subproblems_leave_the_optimum_as_it_is(topology):
    finder = constructed(medium(4, topology, customers=10))
    whole = next(operator for operator in FAMILIES[Topology(topology)].operators if operator.name == "ball")
    cuts = [cut for _ in range(12) for cut in run_operator(whole, finder, regions.ball(finder, 8)).cuts]
    region = regions.whole(finder, 100)
    alone, helped = (run_operator(whole, finder, region, seconds=60, cuts=known) for known in ((), tuple(cuts)))
    assert cuts
    assert alone.solved
    assert helped.bound == pytest.approx(alone.bound)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_bound_stopped_early_is_still_below_the_optimum(topology):
    finder = constructed(medium(2, topology, customers=10))
    whole = next(operator for operator in FAMILIES[Topology(topology)].operators if operator.name == "whole-model")
    region = regions.whole(finder, 100)
    steps = [run_operator(whole, finder, region, seconds=seconds).proof for seconds in (1e-4, 0.005, 0.02, 0.1, 60)]
    bounds = [min([step.closed, *(subtree.bound for subtree in step.subtrees)]) for step in steps]
    assert bounds[0] < bounds[-1]
    assert max(bounds) <= bounds[-1] + 1e-9


def test_local_branching_keeps_within_its_flips():
    finder = scrambled(medium(0, customers=12))
    operator = next(each for each in FAMILIES[Topology.TREE].operators if each.name == "local-branching")
    operator = replace(operator, parameters=replace(operator.parameters, most_flips=4, least_flips=4))
    patch = run_operator(operator, finder, regions.whole(finder, 100), seconds=1).patch
    assert 0 < len(patch.removed) + len(patch.added) <= 4


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_no_kernel_is_compiled_after_the_announced_compilation(topology):
    def signatures():
        return {(each, kind) for each in gc.get_objects() if isinstance(each, Kernel) for kind in each.loaded}

    problem = medium(1, topology, customers=70)
    rehearse(build_method(problem, "auto"))
    before = signatures()
    assert before
    tuning = {operator.name: {"seconds": 0.03} for operator in FAMILIES[Topology(topology)].operators}
    ringwood.solve(problem, workers=1, max_tasks=40, operators=tuning)
    assert signatures() == before


def test_esau_williams_without_a_capacity_is_the_minimum_spanning_tree():
    from scipy.sparse.csgraph import minimum_spanning_tree

    from ringwood.kernels.trees.esau_williams import esau_williams

    problem = ringwood.Problem.from_arrays(points=np.random.default_rng(0).random((30, 2)))
    costs, customers = problem.link_costs, problem.customers
    near = costs.nearest(customers, customers, 28)
    gates = costs.between(customers, 0)
    joins = esau_williams(
        near.astype(int) - 1, costs.between(customers[:, None], near), gates, np.full(29, np.inf), np.ones(29)
    )
    total = np.where(joins[:, 0] < 0, gates, costs.between(*(joins + 1).T)).sum()
    assert total == pytest.approx(minimum_spanning_tree(np.nan_to_num(costs.among(np.arange(30)), posinf=0)).sum())


def test_an_anneal_takes_its_temperatures_in_either_order():
    result = ringwood.solve(
        medium(1, "tree"), workers=1, max_tasks=3, mix=["anneal"], operators={"anneal": {"coolest": 5}}
    )
    assert result.operators["anneal"].tasks
    assert not result.warnings
