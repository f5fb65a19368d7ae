"""`solve` in this process."""

import threading
import time
from pathlib import Path

import faulty
import networkx
import numpy as np
import pytest
from instances import TOPOLOGIES, medium

import ringwood
from ringwood import InfeasibleError, InputError, Problem
from ringwood.api import search
from ringwood.bench.generators import Recipe, generate
from ringwood.settings import Settings

QUICK = {"workers": 1, "max_tasks": 8}


def with_fault(name, **options):
    problem = medium(0)
    method = faulty.method_with(problem, name)
    return search(problem, Settings(**options), None, lambda step: None, time.monotonic(), threading.Event(), method)


@pytest.mark.parametrize(
    ("arrays", "cost"),
    [
        ({"points": [[0, 0]]}, 0),
        ({"points": [[0, 0], [1, 1]], "junctions": [1]}, 0),
        ({"points": [[0, 0], [3, 4]]}, 5),
        ({"points": [[2, 2]] * 9, "capacity": 2}, 0),
        ({"points": [[2, 2]] * 9, "capacity": 4, "topology": "ring-star"}, 0),
        ({"points": [[0, 0], [1, 0], [2, 0]], "demand": [0, 0.1, 0.2], "capacity": 0.3}, 2),
        ({"points": [[0, 0], [1, 0], [2, 0]], "demand": [0, 0, 0], "capacity": 0}, 2),
        ({"points": [[0, 0], [1e-9, 0], [2e-9, 0], [0, 1e-9]], "capacity": 1}, 4e-9),
        ({"points": [[0, 0], [1e12, 0], [2e12, 0]], "capacity": 1}, 3e12),
    ],
)
def test_degenerate_problems_are_solved(arrays, cost):
    result = ringwood.solve(Problem.from_arrays(**arrays), workers=1)
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.cost == pytest.approx(cost, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (
            {"demand": [0, 12, 1, 1], "capacity": 10, "ids": ["D", "T7", "a", "b"]},
            "customer T7 needs 12, capacity is 10",
        ),
        ({"capacity": 1, "max_branches": 2}, "need 3 in all"),
        ({"min_branches": 4}, "there are 3 customers"),
        ({"topology": "ring", "min_ring_size": 4}, "a ring needs 4 nodes"),
        ({"demand": [0, 2, 2, 2], "capacity": 3, "max_branches": 2}, "exhaustive search"),
    ],
)
def test_an_impossible_problem_names_its_cause(arrays, cause):
    with pytest.raises(InfeasibleError, match=cause):
        ringwood.solve(Problem.from_arrays(points=[[0, 0], [1, 0], [2, 0], [3, 1]], **arrays), workers=1)


def test_an_unreachable_customer_is_named():
    problem = Problem.from_table({"role": ["depot", "customer", "customer"]}, [{"from": 1, "to": 2, "cost": 1}])
    with pytest.raises(InfeasibleError, match="customer 3 cannot be reached"):
        ringwood.solve(problem, workers=1)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("limits", [{"min_branches": 9}, {"capacity": 36, "max_branches": 3}])
def test_limits_on_branches_are_met_beyond_the_reach_of_the_exact_model(topology, limits):
    problem = Problem.from_table(generate(Recipe(210, depots=2), seed=0), topology=topology, **limits)
    assert ringwood.solve(problem, workers=1, max_tasks=2).status == "feasible"


def test_a_path_through_many_junctions_is_found():
    graph = networkx.grid_2d_graph(7, 7)
    networkx.set_edge_attributes(graph, 1, "weight")
    networkx.set_node_attributes(graph, "junction", "role")
    networkx.set_node_attributes(graph, {(0, 0): "depot", (6, 0): "customer", (3, 6): "customer"}, "role")
    assert ringwood.solve(Problem.from_networkx(graph), **QUICK).cost == 12


@pytest.mark.parametrize("topology", ["tree", "ring-tree"])
def test_the_same_seed_and_tasks_give_the_same_network(topology):
    problem = medium(1, topology, customers=70)
    first, second = (ringwood.solve(problem, workers=1, seed=3, max_tasks=9) for _ in range(2))
    assert first.links == second.links
    assert [each.gain for each in first.operators.values()] == [each.gain for each in second.operators.values()]
    assert (first.stopped_by, sum(first.workers.values())) == ("max_tasks", 9)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_start_is_never_made_worse(topology):
    problem = medium(3, topology)
    good = ringwood.solve(problem, **QUICK)
    again = ringwood.solve(problem, start=good, workers=1, max_tasks=1, seed=9)
    assert again.cost <= good.cost + 1e-9
    assert again.history[0].operator == "start"


def test_an_invalid_start_is_refused():
    with pytest.raises(InputError, match="not a valid network to start from"):
        ringwood.solve(medium(0), start=[("C0", "D0")], **QUICK)


@pytest.mark.parametrize("topology", TOPOLOGIES[1:])
def test_protected_customers_survive_the_loss_of_any_ring_link(topology):
    problem = medium(2, topology)
    links = [link for link in ringwood.solve(problem, **QUICK).links if link.kind != "assignment"]
    protected = {problem.ids[node] for node in np.flatnonzero(problem.protected)}
    for lost in [link for link in links if link.kind == "ring"]:
        graph = networkx.Graph([(link.source, link.target) for link in links if link is not lost] + [("D0", "D1")])
        assert protected and protected <= networkx.node_connected_component(graph, "D0")


def test_tree_links_point_to_the_depot_and_carry_their_loads():
    problem = Problem.from_arrays(points=[[0, 0], [1, 0], [2, 0]], demand=[0, 2, 3], ids="Dab")
    assert ringwood.solve(problem, workers=1).links == (
        ringwood.Link("a", "D", "tree", 1, 5, length=1),
        ringwood.Link("b", "a", "tree", 1, 3, length=1),
    )


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "configs").glob("*.toml")), ids=lambda p: p.stem)
def test_every_recipe_runs(path):
    rules, options = ringwood.settings.read_config(path)
    is_limited = "max_hops" in rules or "max_diameter" in rules
    nodes = generate(Recipe(customers=12), seed=1)
    if rules.get("topology") == "facility":
        nodes[1:4] = [node | {"role": "facility", "demand": 0} for node in nodes[1:4]]
    problem = Problem.from_table(nodes, **rules if is_limited else {"capacity": 5} | rules)
    result = ringwood.solve(problem, **options | {"workers": 1, "max_tasks": 3})
    assert ringwood.check(problem, result).ok
    assert not result.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 1}, "did you mean 'time_limit'"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"capacity": 3}, "capacity is a rule"),
        ({"method": "multi-exchange"}, "not supported with these rules"),
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"operators": {"bal": {"size": 3}}}, "did you mean 'ball'"),
        ({"operators": {"ball": {"secs": 3}}}, "did you mean 'seconds'"),
        ({"deterministic": True}, "needs max_tasks"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        ringwood.solve(medium(0), **options)


@pytest.mark.parametrize("name", ["raises", "drops_a_link", "invents_a_node"])
def test_a_faulty_operator_is_counted_reported_and_switched_off(name):
    result = with_fault(name, workers=1, max_tasks=20)
    assert ringwood.check(medium(0), result).ok
    assert (result.operators[name].tasks, result.operators[name].failures) == (3, 3)
    assert f"operator {name} is switched off" in result.warnings[-1]


def test_a_bound_above_a_valid_network_is_not_believed():
    result = with_fault("overstates_the_bound", workers=1, max_tasks=10)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "is switched off" in result.warnings[-1]


def test_a_thread_that_hangs_is_left_behind():
    try:
        result = with_fault("hangs_in_this_process", workers=1, max_tasks=8, time_limit=120)
    finally:
        faulty.RELEASED.set()
    assert faulty.HAS_HUNG.is_set()
    assert result.stopped_by == "max_tasks"
    assert result.workers["local"] > 2  # The first network, the hung task, and those of the next thread.


@pytest.mark.parametrize(
    ("recipe", "rules"),
    [
        (Recipe(1700, 3, 40), {"capacity": 20}),
        (Recipe(1700, 9, max_demand=9), {"capacity": 100, "max_branches": 10}),
        (Recipe(1700, 2, clustered=True, max_demand=9), {"topology": "ring", "capacity": 60}),
        (Recipe(1700, 400), {"topology": "ring", "capacity": 20}),
        (Recipe(1700), {"topology": "ring", "max_branches": 1}),
        (Recipe(1700, 4, protected=0.1), {"topology": "ring-tree", "capacity": 30, "min_branches": 2}),
        (Recipe(1700, 4), {"topology": "ring-star", "capacity": 30, "link_factor": 3}),
    ],
)
def test_a_problem_too_large_for_a_matrix_is_built_and_improved(recipe, rules):
    links = [{"from": "C1", "to": "C2", "status": "required"}] if recipe.depots == 4 else None
    problem = Problem.from_table(generate(recipe, seed=0), links, **rules)
    result = ringwood.solve(problem, workers=1, max_tasks=4)
    assert result.history[0].operator == ("construct-soft" if links else "construct-large")
    assert result.cost < result.history[0].cost
    assert not result.warnings


def test_a_problem_beyond_the_size_limit_is_refused(tmp_path):
    (tmp_path / "huge.csv").write_text("role,x,y\n" + "customer,1,2\n" * 250_001)
    with pytest.raises(InputError, match="the limit is 250,000"):
        ringwood.read(tmp_path / "huge.csv")
