"""The race of depots: its estimate against linear programs and enumeration, its tournament, and whole runs."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import ringwood
from ringwood import Problem
from ringwood.coordinator.chains import Chain
from ringwood.kernels.common.depot_rules import depot_rules
from ringwood.methods.catalogue import reformulated
from ringwood.model.plan import Change, Plan
from ringwood.subproblems.depots.estimate import Estimate
from ringwood.subproblems.depots.options import options_of
from ringwood.subproblems.depots.tournament import Finish, Tournament
from ringwood.subproblems.operator import Budget

RULES = [
    {"capacity": 12},
    {"topology": "ring", "capacity": 12, "max_depots": 2},
    {"cables": "3:1,12:2", "depot_types": "small:20:10,large:60:90"},
    {"capacity": 12, "coverage": 0.8},
]


def with_candidates(seed, customers, depots, **rules):
    rng = np.random.default_rng(seed)
    rows = [{"id": f"n{node}", "x": x, "y": y} for node, (x, y) in enumerate(rng.random((depots + customers, 2)) * 400)]
    for row in rows[:depots]:
        row |= {"role": "depot", "open_cost": rng.uniform(30, 200), "max_load": rng.uniform(1.0, 1.6) * customers}
    for row in rows[depots:]:
        row |= {"role": "customer", "demand": int(rng.integers(1, 4))}
    return Problem.from_table(rows, **rules)


def by_linear_program(options, choice):
    service = (0.8 * options.radial + options.flat)[:, choice]
    groups, count = service.shape
    loads, once = np.kron(options.demand, np.eye(count)), np.kron(np.eye(groups), np.ones(count))
    solved = linprog(service.ravel(), loads, options.capacity[list(choice)], once, np.ones(groups))
    return solved.fun + options.cost[list(choice)].sum() if solved.success else np.inf


def every_choice(options):
    forced = set(options.depot[options.is_forced].tolist())
    for size in range(1, len(set(options.depot)) + 1):
        for choice in itertools.combinations(range(len(options.depot)), size):
            depots = set(options.depot[list(choice)].tolist())
            if len(depots) == size and forced <= depots and 0 < options.is_counted[list(choice)].sum() <= options.most:
                yield choice


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_estimate_prices_every_choice_and_highs_lists_them_from_the_best(rules):
    options = options_of(reformulated(with_candidates(1, 25, 4, **rules)).problem)
    estimate = Estimate(options, 0.8, Budget(1e3, repeatable=True))
    truth = {choice: by_linear_program(options, choice) for choice in every_choice(options)}
    assert {choice: estimate.cost(choice) for choice in truth} == pytest.approx(truth, rel=1e-5)
    start, listed = estimate.descended(estimate.first_choice()), []
    for choice, rise in estimate.neighbours(start, 100):
        assert truth[choice] - truth[start] == pytest.approx(rise, abs=1e-2)
    for _ in range(3):
        listed.append(estimate.best_near(start, listed, np.random.default_rng(0)))
    assert [truth[choice] for choice in listed] == pytest.approx(sorted(truth.values())[:3], rel=1e-5)


@pytest.mark.parametrize("workers", [1, 3, 16])
def test_the_tournament_finds_the_best_choice_through_noise_and_failures_and_then_ends(workers):
    rng, tournament, running = np.random.default_rng(workers), Tournament(), {}
    truth = 1000 + 2.0 * np.abs(np.arange(40) - 23)
    for task in range(2000):
        if len(running) < workers and tournament.has_work:
            running[task] = tournament.take(task, workers)
            continue
        if not running:
            break
        heat = running.pop(number := rng.choice(list(running)))
        (at,) = heat.choice or (int(rng.integers(10)),)
        cost = truth[at] + rng.exponential(8) / heat.effort
        near = [((other,), 0.0) for other in range(max(at - 3, 0), min(at + 4, 40)) if other != at]
        is_lost = heat.choice and rng.random() < 0.05
        tournament.settle(number, None if is_lost else Finish((at,), [], cost, cost, 0.0, 100.0, near))
    assert not running
    assert not tournament.has_work
    tournament.decide()
    assert tournament.take(-1, workers).choice in [(22,), (23,), (24,)]


@pytest.mark.parametrize("rules", [*RULES, {"capacity": 12, "no_crossings": True, "max_path_length": 260}], ids=str)
def test_the_first_network_has_only_the_depots_that_pay(rules):
    problem = with_candidates(2, 60, 12, **rules | ({"max_depots": 3} if "max_depots" in rules else {}))
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    opened = {link.target for link in result.links} & set(problem.ids[:12])
    assert result.history[0].operator == "race-depots"
    assert 2 <= len(opened) <= 7
    assert not result.warnings


def test_annealing_holds_each_depot_to_the_type_that_it_has():
    """The kernels cannot price a larger type, so a load that needs one counts as overload."""
    rows = [{"id": f"d{at}", "x": 10 * at, "y": 0, "role": "depot"} for at in range(2)]
    rows += [{"id": f"c{at}", "x": 3 * at, "y": 1, "role": "customer"} for at in range(4)]
    problem = Problem.from_table(rows, capacity=1, depot_types="small:2:10,large:4:90")
    even, uneven = (
        Plan.from_links(problem, {(depot, node, 0) for node, depot in enumerate(depots, 2)})
        for depots in ([0, 0, 1, 1], [0, 0, 0, 1])
    )
    chain = Chain(even)
    chain.plan.apply(Change(list(even.branches.values()), list(uneven.branches.values())))
    assert (uneven.depots.overloaded(), chain.plan.depots.overloaded(), chain.copy().plan.depots.overloaded()) == (
        [],
        [0],
        [0],
    )
    shares = uneven.depots.shares([uneven.branches[2]], [0, 1])
    assert depot_rules(problem, np.inf).within_types(shares).max_load == pytest.approx([2, 1], rel=1e-6)
