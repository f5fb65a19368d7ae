"""The anneal on levels: its running totals against recomputed ones, and its trees against the checker."""

import numpy as np
import pytest

import ringwood
from ringwood import Problem
from ringwood.kernels.common.dense_instance import dense_instance
from ringwood.kernels.hops import search
from ringwood.kernels.hops.state import NONE
from ringwood.methods.catalogue import reformulated
from ringwood.model.branch import cost_of
from ringwood.model.branch_table import BranchTable
from ringwood.subproblems.piece import Piece
from ringwood.subproblems.regions import RegionFinder, nothing_built
from ringwood.subproblems.search.annealing import best_of

RULES = [
    *({"max_hops": hops} for hops in (2, 3, 6)),
    {"max_hops": 3, "depots": [0, 1, 2]},
    *({"max_diameter": diameter} for diameter in (2, 3, 4, 7)),
]


def recomputed_cost(levels, is_virtual):
    """Of the present tree, once each node is found to hang off the nearest one of a lower level."""
    level, parent, span = (levels.node[field] for field in ("level", "parent", "span"))
    cost = levels.link[tuple(levels.centres)] if len(levels.centres) == 2 else 0.0
    roots = np.flatnonzero(level == 0)
    assert sorted([*range(levels.depots), *levels.centres]) == roots.tolist()
    assert (parent[roots] == NONE).all()
    for node in np.flatnonzero(level):
        assert level[parent[node]] < level[node] <= levels.deepest
        nearest = levels.link[node, ~is_virtual & (level < level[node])].min()
        assert span[node] == levels.link[node, parent[node]] == nearest
        assert span[node] <= levels.longest[level[node]]
        cost += nearest
    return cost


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_kernel_knows_its_tree_and_keeps_the_best(rules, on_grid):
    rng = np.random.default_rng(0)
    points = np.column_stack(np.divmod(rng.permutation(64)[:40], 8)) * 12.0 if on_grid else rng.random((40, 2)) * 100
    problem = Problem.from_arrays(points=points, **rules)
    form = reformulated(problem)
    piece = Piece(form.problem, nothing_built(RegionFinder(form.problem, rng), len(points)))
    inner = piece.problem  # Its depots come first, as the kernel needs.
    instance = dense_instance(inner, 0.0, rng, None)
    levels = search.walk_for(inner, instance, rng)
    search.load(instance, levels, BranchTable.of([]))
    tally, costs = levels.tally[0], [recomputed_cost(levels, inner.virtual)]
    for temperature in np.geomspace(30, 0.05, 60):
        tally["temperature"] = temperature
        search.run(instance, levels, 7)
        costs.append(recomputed_cost(levels, inner.virtual))
        assert tally["cost"] == pytest.approx(costs[-1])
        assert tally["best_cost"] <= min(costs) + 1e-9
    assert tally["best_cost"] < costs[0]
    best = best_of(levels)
    verdict = ringwood.check(problem, form.outward(piece.export_branches(BranchTable.of(best)).branches()))
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(tally["best_cost"]))
    again = search.walk_for(inner, instance, rng)
    search.load(instance, again, BranchTable.of(best))
    assert again.tally[0]["cost"] == pytest.approx(recomputed_cost(again, inner.virtual))
    assert again.tally[0]["cost"] <= cost_of(best) + 1e-9
