"""Depot types and a limit on the number of depots: their catalogue, their price, and brute force."""

import pytest

import ringwood
from ringwood import InfeasibleError, InputError, Problem
from ringwood.coordinator.checkpoint import digest
from ringwood.model.branch import assemble
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import plain
from tests.helpers.depot_truth import best_choice, tiny_choice

TYPES = [("small", 4, 100.5), ("large", 8, 250)]
LINE = [
    {"id": "A", "role": "depot", "x": 0, "y": 0},
    {"id": "B", "role": "depot", "x": 10, "y": 0, "open_cost": 7},
    *({"id": f"c{x}", "role": "customer", "x": x, "y": 0, "demand": 3} for x in (1, 2, 9)),
]
BOTH, ALL_AT_A = [("c1", "A"), ("c2", "c1"), ("c9", "B")], [("c1", "A"), ("c2", "c1"), ("c9", "c2")]


def test_a_used_depot_pays_for_the_cheapest_type_that_carries_it():
    assert ringwood.check(Problem.from_table(LINE, depot_types=TYPES), BOTH).cost == 3 + 7 + 250 + 100.5


def test_open_cost_is_for_the_depots_that_state_none():
    assert ringwood.check(Problem.from_table(LINE, open_cost=100), BOTH).cost == 3 + 7 + 100


def test_check_names_an_overloaded_type_and_a_depot_too_many():
    problem = Problem.from_table(LINE, depot_types=TYPES, max_depots=1)
    assert ringwood.check(problem, BOTH).violations == ("2 depots are used, most is 1",)
    verdict = ringwood.check(problem, ALL_AT_A)
    assert verdict.violations == ("depot A carries 9, and its largest type large carries 8",)
    assert verdict.cost == 9 + 250


def test_a_plan_prices_and_counts_its_depots():
    problem = Problem.from_table(LINE, depot_types=TYPES, max_depots=1)
    near, far = (assemble(problem, links) for links in ({plain(0, 2), plain(2, 3)}, {plain(1, 4)}))
    plan = Plan(problem, near)
    assert plan.cost == 2 + 250
    assert plan.gain(Change([], far)) == -(1 + 7 + 100.5)
    assert not plan.depots.keeps_counts(Change([], far))
    assert plan.depots.keeps_counts(Change(near, far))
    plan.apply(Change([], far))
    assert not plan.depots.are_kept


def test_a_catalogue_keeps_its_useful_types_in_the_unit_of_the_demands(tmp_path):
    (table := tmp_path / "types.csv").write_text("Type;Rating (MW);Price (kEUR)\nb;0,63;30\nx;0,4;31\na;0,25;20\n")
    rows = [{"demand (kW)" if key == "demand" else key: value for key, value in row.items()} for row in LINE]
    types = Problem.from_table(rows, depot_types=table).depot_types
    assert types == (("a", pytest.approx(250), 20_000), ("b", pytest.approx(630), 30_000))


@pytest.mark.parametrize("types", ["a:0:1", "a:1:2,a:3:4", "5", "a:b:c", "1:-1"])
def test_a_bad_catalogue_is_refused(types):
    with pytest.raises(InputError):
        Problem.from_table(LINE, depot_types=types)


def test_too_few_depots_for_the_demand_are_named():
    with pytest.raises(InfeasibleError, match="carries 8 in all with max_depots 1, and the demand is 9"):
        ringwood.solve(Problem.from_table(LINE, depot_types=TYPES, max_depots=1), workers=1, max_tasks=5)


@pytest.mark.parametrize(
    "rules",
    [{}, {"topology": "ring", "ring_types": "9:1:4"}, {"topology": "facility", "assign_to_depot": True}],
    ids=["tree", "ring types", "facility"],
)
def test_a_sole_depot_adds_its_cost_under_any_rules(rules):
    plain, priced = (
        ringwood.solve(Problem.from_table(rows, **rules, **more), workers=1, max_tasks=20)
        for rows, more in (([LINE[1] | {"open_cost": 0}, *LINE[2:]], {}), (LINE[1:], {"depot_types": "a:8:1,b:9:30"}))
    )
    assert (priced.cost, priced.lower_bound) == pytest.approx((plain.cost + 37, plain.lower_bound + 37))
    assert priced.equipment[0].type == "b"


def test_a_checkpoint_tells_the_rules_apart():
    rules = [{}, {"max_depots": 1}, {"depot_types": "9:1"}, {"depot_types": "9:2"}]
    assert len({digest(Problem.from_table(LINE, **each)) for each in rules}) == len(rules)


@pytest.mark.parametrize("choice", [{"depot_types": TYPES}, {"max_depots": 1}, {"depot_types": TYPES, "max_depots": 2}])
@pytest.mark.parametrize(
    ("seed", "rules"),
    list(
        enumerate(
            [
                {"capacity": 5},
                {"cables": "2:1,5:1.5"},
                {"topology": "ring", "capacity": 6, "min_ring_size": 1},
                {"topology": "ring-star", "capacity": 6, "min_ring_size": 1},
            ]
        )
    ),
)
def test_brute_force_agrees(seed, rules, choice):
    rows = tiny_choice(seed, customers=4)
    truth = best_choice(rows, **choice, **rules)
    result = ringwood.solve(Problem.from_table(rows, **choice, **rules), workers=1, max_tasks=40, seed=seed)
    assert result.cost == pytest.approx(truth)
    assert result.lower_bound <= truth * (1 + 1e-9)
