"""Every supported pair of rules, and a sample of larger sets, against brute force."""

import itertools
import math
import random

import pytest
from brute_force import optimum
from instances import TOPOLOGIES
from rule_sets import drawn, is_refused, pairs_of, rules_of, sampled_rules

import ringwood
from ringwood.methods.catalogue import build_method, reformulated

PAIRS = [(topology, pair) for topology in TOPOLOGIES for pair in pairs_of(topology)]
SAMPLE = random.Random(0).sample(PAIRS, 40)


def telling_problem(topology, pair):
    """Of a few tiny problems, the one with a network on which most of the two rules change the optimum."""
    has_capacity = not is_refused(topology, ("capacity", *pair))
    rng, found = random.Random(f"{topology} {pair}"), []
    for _ in range(8):
        seed, others = rng.randrange(10**6), ["capacity"] if has_capacity and rng.random() < 0.6 else []
        sites = 4 if {"max_diameter", "no_crossings"} & set(pair) or topology == "ring-tree" else 5
        problem = drawn(topology, [*pair, *others], seed, sites)
        least, binding = optimum(problem), -1
        if least < math.inf:
            without = (optimum(drawn(topology, [rule, *others], seed, sites)) for rule in pair)
            binding = sum(each != pytest.approx(least) for each in without)
        found.append((binding, problem, least))
        if binding == 2:
            break
    return max(found, key=lambda each: each[0])[1:]


@pytest.mark.parametrize(
    ("topology", "pair"),
    [
        pytest.param(*each, id="-".join([each[0], *each[1]]), marks=() if each in SAMPLE else pytest.mark.slow)
        for each in PAIRS
    ],
)
def test_a_pair_of_rules_gives_the_optimum_and_a_bound_below_it(topology, pair):
    assert_solved(*telling_problem(topology, pair))


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=pytest.mark.slow if seed > 1 else ()) for seed in range(15)])
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_many_rules_give_the_optimum_or_a_proof_that_there_is_none(topology, seed):
    problem = drawn(topology, sampled_rules(topology, random.Random(seed)), seed, sites=4, room=1.3)
    assert_solved(problem, optimum(problem))


def test_a_required_dead_end_at_a_junction_may_pass_the_path_limit():
    nodes = {"id": ["D", "C", "J"], "role": ["depot", "customer", "junction"], "x": [0, 500, 1000], "y": [0, 0, 0]}
    links = [{"from": "C", "to": "J", "status": "required"}]
    problem = ringwood.Problem.from_table(nodes, links, max_path_length=600)
    assert optimum(problem) == pytest.approx(1000)
    assert_solved(problem, 1000)


def assert_solved(problem, least):
    try:
        result = ringwood.solve(problem, workers=1, max_tasks=30, operators={"construct": {"longest": 0.2}})
    except ringwood.InfeasibleError:
        assert least == math.inf
        return
    assert not result.warnings
    assert result.cost == pytest.approx(least)
    assert ringwood.check(problem, result).cost == pytest.approx(least)
    assert result.lower_bound <= least * (1 + 1e-9)


def is_accepted(topology, rules, seed=0):
    try:
        build_method(reformulated(drawn(topology, rules, seed)).problem, "auto")
    except ringwood.InfeasibleError:
        return True
    except ringwood.InputError as error:
        if "not supported" not in str(error):
            raise
        return False
    return True


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_the_pairs_that_are_left_out_are_really_refused(topology):
    left_out = set(itertools.combinations(rules_of(topology), 2)) - set(pairs_of(topology))
    assert [pair for pair in sorted(left_out) if is_accepted(topology, pair)] == []
