"""Topologies and rules together, on problems too large for brute force: a valid network, or a proof of none."""

import random

import pytest
from instances import TOPOLOGIES
from rule_sets import drawn, sampled_rules

import ringwood
from ringwood import InfeasibleError, Problem
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model.plan import Plan


def outcome(problem, seed, tasks=14):
    """The status of a run with short tasks, or "infeasible"."""
    try:
        family = family_of(reformulated(problem).problem)
        brief = {each.name: {"seconds": min(each.seconds, 0.01)} for each in (*family.openers, *family.operators)}
        if "first-solution" in brief:  # It needs time to prove that there is no network.
            brief["first-solution"] = {"longest": 2.0}
        result = ringwood.solve(problem, workers=1, max_tasks=tasks, seed=seed, operators=brief)
    except InfeasibleError:
        return "infeasible"
    assert result.warnings == ()
    assert not any(statistics.failures for statistics in result.operators.values())
    if result.cost is not None:
        verdict = ringwood.check(problem, result)
        assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost))
        assert 0 <= result.lower_bound <= result.cost * (1 + 1e-9)
    return result.status


@pytest.mark.parametrize("topology", [*TOPOLOGIES, "facility"])
def test_supported_rules_end_in_a_valid_network_or_a_proof_that_there_is_none(topology):
    rng = random.Random(0)
    sample = [sampled_rules(topology, rng) for _ in range(5)]
    statuses = [outcome(drawn(topology, rules, seed, room=1.5), seed) for seed, rules in enumerate(sample)]
    assert "unsolved" not in statuses
    assert statuses.count("infeasible") < len(statuses) / 2


def test_a_start_s_heaviest_ring_picks_its_type_first():
    points, demand = [(0, 0), (1, 0), (0, 1), (0, 2)], [0, 1, 2, 1]
    types = [("cheap", 3, 1, 1), ("small", 1, 1, 5), ("dear", 3, 1, 50)]
    problem = Problem.from_arrays(points=points, demand=demand, topology="ring", min_ring_size=1, ring_types=types)
    start = [ringwood.Link(*pair, "ring") for pair in ("12", "21", "13", "34", "41")]
    form = reformulated(problem)
    plan = Plan.from_links(form.problem, form.inward(start))
    assert plan.cost == ringwood.check(problem, start).cost == 2 + 4 + 1 + 5


def test_full_coverage_has_the_optimum_of_no_coverage():
    points = [(0, 0), (1, 0), (2, 1), (3, 0), (1, 2)]
    free, covered = (
        ringwood.solve(
            Problem.from_arrays(points=points, max_hops=2, **rule), workers=1, method="exact", mix=["whole-model"]
        )
        for rule in ({}, {"coverage": 1})
    )
    assert (free.status, covered.status) == ("optimal", "optimal")
    assert covered.cost == pytest.approx(free.cost)
