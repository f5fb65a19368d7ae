"""The ascent under a coverage and prizes: valid on tiny problems, and no weaker where these rules are idle."""

import math

import numpy as np
import pytest
from brute_force import optimum
from instances import successive_outcomes

import ringwood
from ringwood.methods.bounds import LOAD_ASCENT
from ringwood.methods.catalogue import reformulated
from ringwood.subproblems.bounding.potentials import clusters
from ringwood.subproblems.bounding.quick import least_cost

RULES = {
    "trees": {"cables": "2:1,5:1.7"},
    "rings": {"topology": "ring", "capacity": 6},
    "ring-stars": {"topology": "ring-star", "capacity": 5, "assign_to_depot": True, "assignment_factor": 1.5},
}


def ascended(problem, ceiling, seconds):
    outcomes = successive_outcomes(LOAD_ASCENT, reformulated(problem).problem, ceiling, seconds, tasks=1)
    return max(outcome.bound or 0.0 for outcome in outcomes)


def scattered(rng, customers, most_demand=1, prize=None, **rules):
    sites = [
        {"id": at, "x": x, "y": y, "demand": int(rng.integers(most_demand) + 1), "prize": prize and prize(at)}
        for at, (x, y) in enumerate(rng.uniform(0, 100, (customers + 1, 2)).tolist())
    ]
    return ringwood.Problem.from_table([{**sites[0], "role": "depot", "demand": 0, "prize": None}, *sites[1:]], **rules)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 24))])
@pytest.mark.parametrize("kind", RULES)
def test_no_bound_passes_the_optimum(kind, seed, monkeypatch):
    monkeypatch.setattr(clusters, "_APART", -1.0)
    rng = np.random.default_rng(seed)
    prize = (lambda at: float(rng.uniform(0, 60)) if at > 1 else None) if seed % 2 else None
    problem = scattered(
        rng, 6, 3, prize, coverage=float(rng.uniform(0.3, 1.0)), branch_cost=5 * (seed % 3), **RULES[kind]
    )
    assert (best := optimum(problem)) < math.inf
    assert 0 < least_cost(reformulated(problem).problem) <= best * (1 + 1e-12)
    assert 0 < ascended(problem, 2 * best, 0.05) <= best * (1 + 1e-12)


@pytest.mark.parametrize("kind", ["trees", "rings"])
def test_an_idle_coverage_or_prize_leaves_the_bound_as_it_was(kind):
    plain, *others = (
        ascended(scattered(np.random.default_rng(0), 300, **rules, **RULES[kind]), 2e4, 0.15)
        for rules in ({}, {"coverage": 0.999}, {"prize": lambda _: 1000})
    )
    assert plain > 0
    assert others == pytest.approx([plain, plain], rel=0.01)
