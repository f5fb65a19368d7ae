"""Quotes, stated lengths, existing links and losses, against enumeration from the tables' own numbers."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

import ringwood
from ringwood.model.branch import assemble, cost_of
from ringwood.model.branches_to_links import numbered_links
from ringwood.subproblems.bounding.quick import least_cost

# Name, capacity in kW, price a metre, ohms a kilometre. The last is never worth buying.
TYPES = [("thin", 30, 2.0, 1.2), ("thick", 70, 3.5, 0.4), ("old", 20, 9.0, 2.0)]
CABLES = [dict(zip(("name", "capacity", "cost", "resistance"), each, strict=True)) for each in TYPES]
VOLTAGE, LOSS_PRICE, FACTOR = 0.4, 0.5, 1.5


class Case:
    """A depot, five customers and a random link table."""

    def __init__(self, seed, topology, has_cables, has_losses=False, is_whole=True):
        rng = np.random.default_rng(seed)
        self.topology, self.has_cables, self.has_losses = topology, has_cables, has_losses
        self.points = rng.uniform(0, 1000, (6, 2)).round()
        self.demand = [0.0, *(10.0 * rng.integers(1, 3, 5) if is_whole else rng.uniform(5, 25, 5))]
        self.rows = {}
        for pair in map(tuple, rng.permutation(list(itertools.combinations(range(6), 2)))[:8].tolist()):
            row = {
                "status": str(rng.choice(["existing", "existing", "allowed", "forbidden"], p=[0.3, 0.3, 0.35, 0.05]))
            }
            if rng.random() < 0.4:
                row["cost"] = float(rng.integers(200, 3000))
            if rng.random() < 0.4:
                row["length"] = float(rng.integers(100, 1200))
            if row["status"] == "existing" and (kind := rng.random()) < 0.8:
                by_name = has_cables and kind < 0.4
                row |= {"cable": "old"} if by_name else {"capacity (kW)": float(rng.integers(5, 50))}
            self.rows[pair] = row

    def problem(self):
        sites = [
            {"id": f"N{at}", "role": "customer" if at else "depot", "x (m)": x, "y (m)": y, "demand (kW)": demand}
            for at, ((x, y), demand) in enumerate(zip(self.points.tolist(), self.demand, strict=True))
        ]
        links = [{"from": f"N{one}", "to": f"N{other}", **row} for (one, other), row in self.rows.items()]
        rules = {"topology": self.topology, "link_factor": FACTOR, "capacity": 70}
        rules |= {"cables": CABLES} if self.has_cables else {}
        rules |= {"voltage": VOLTAGE, "loss_price": LOSS_PRICE} if self.has_losses else {}
        return ringwood.Problem.from_table(sites, links, **rules)

    def price(self, one, other, load):
        row = self.rows.get((min(one, other), max(one, other)), {})
        if row.get("status") == "forbidden":
            return math.inf
        length = row.get("length", math.dist(self.points[one], self.points[other]))
        an_ohm = self.has_losses * LOSS_PRICE * (load / VOLTAGE) ** 2 * length / 1000
        types = TYPES if self.has_cables else [("", math.inf, 1.0, 0.0)]
        _, _, price, ohms = min(
            (each for each in types if load <= each[1] + 1e-9),
            key=lambda each: each[2] * FACTOR * length + each[3] * an_ohm,
        )
        new = row.get("cost", price * FACTOR * length) + ohms * an_ohm
        most, own_ohms = (20, 2.0) if "cable" in row else (row.get("capacity (kW)", math.inf), ohms)
        return min(new, own_ohms * an_ohm) if row.get("status") == "existing" and load <= most + 1e-9 else new

    def optimum(self):
        def load(nodes):
            return sum(self.demand[node] for node in nodes)

        def parts(nodes):
            first, *others = sorted(nodes)
            return (frozenset([first, *more]) for n in range(len(nodes)) for more in itertools.combinations(others, n))

        @cache
        def subtree(nodes, parent):
            return min(self.price(top, parent, load(nodes)) + forest(nodes - {top}, top) for top in nodes)

        @cache
        def forest(nodes, parent):
            return min(subtree(part, parent) + forest(nodes - part, parent) for part in parts(nodes)) if nodes else 0.0

        def ring(order, total):
            links, before = list(itertools.pairwise([0, *order, 0])), [load(order[:at]) for at in range(len(order) + 1)]
            if not self.has_cables:
                return sum(self.price(*link, total) for link in links)
            return min(sum(self.price(*link, abs(own - cut)) for link, own in zip(links, before)) for cut in before)  # noqa: B905

        def branch(nodes):
            if self.topology == "tree":
                return subtree(nodes, 0)
            sizes = range(2, len(nodes) + 1) if self.topology == "ring-star" else [max(len(nodes), 2)]
            return min(
                (
                    ring(order, load(nodes))
                    + sum(min(math.dist(*self.points[[node, host]]) for host in order) for node in nodes - set(order))
                    for size in sizes
                    for order in itertools.permutations(nodes, size)
                ),
                default=math.inf,
            )

        @cache
        def network(nodes):
            fitting = (part for part in parts(nodes) if load(part) <= 70 + 1e-9) if nodes else ()
            return min((branch(part) + network(nodes - part) for part in fitting), default=math.inf if nodes else 0.0)

        return network(frozenset(range(1, 6)))


KINDS = {
    "trees": ("tree", False),
    "cables": ("tree", True),
    "uneven": ("tree", True, False, False),
    "losses": ("tree", True, True),
    "rings": ("ring", False),
    "ring-stars": ("ring-star", False),
    "cabled rings": ("ring", True),
    "rings with losses": ("ring", True, True),
}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]


def assert_solved(case):
    problem, optimum = case.problem(), case.optimum()
    result = ringwood.solve(problem, workers=1, max_tasks=30, seed=1)
    assert result.cost == pytest.approx(optimum, rel=1e-9)
    assert 0 <= least_cost(problem) <= result.lower_bound * (1 + 1e-9) <= optimum * (1 + 2e-9)
    assert sum(link.cost for link in result.links) == pytest.approx(optimum, rel=1e-9)
    assert cost_of(assemble(problem, numbered_links(problem, result.links))) == pytest.approx(optimum, rel=1e-9)
    if case.topology == "tree" and not (case.has_losses and problem.link_costs.terms.losses.is_coarse):
        assert result.status == "optimal"
    return problem, result


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_and_the_bound_agree_with_enumeration(kind, seed):
    assert_solved(Case(seed, *KINDS[kind]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("topology", ["tree", "ring"])
def test_losses_are_exact_where_the_loads_are_too_many_for_a_step_each(topology, seed, monkeypatch):
    monkeypatch.setattr("ringwood.inputs.electrical._MOST_LOADS", 3)
    problem, result = assert_solved(Case(seed, topology, True, True, is_whole=False))
    assert problem.link_costs.terms.losses.is_coarse
    new = [link for link in result.links if not link.existing]
    assert all(link.cost == pytest.approx(LOSS_PRICE * link.loss) for link in result.links if link.existing)
    assert all(link.cost > LOSS_PRICE * link.loss for link in new)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["trees", "uneven", "losses"])
def test_the_model_alone_proves_the_optimum(kind, seed):
    case = Case(seed, *KINDS[kind])
    result = ringwood.solve(case.problem(), method="exact", workers=1, max_tasks=30)
    assert (result.status, result.cost) == ("optimal", pytest.approx(case.optimum(), rel=1e-9))


@pytest.mark.parametrize("kind", ["trees", "cables", "losses"])
def test_the_table_of_own_prices_holds_each_link_at_each_step(kind):
    case = Case(2, *KINDS[kind])
    problem = case.problem()
    own = problem.link_price.own_prices(problem.link_costs)
    assert len(own.start)
    for row, load in itertools.product(range(len(own.start)), (10.0, 20.0, 40.0, 60.0)):
        table = own.kept if load <= own.capacity[row] else own.new
        expected = case.price(int(own.start[row]), int(own.end[row]), load)
        assert table[row, problem.link_price.step(load)] == pytest.approx(expected)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6])  # In the others, existing links join all, so these bounds are 0.
@pytest.mark.parametrize("method", ["q-arborescences", "load-ascent"])
def test_bounds_that_know_only_the_quotes_stay_below_the_optimum(method, seed):
    case = Case(seed, *KINDS["cables"])
    result = ringwood.bound(case.problem(), method=method, workers=1, max_tasks=4)
    assert 0 < result.lower_bound <= case.optimum() * (1 + 1e-9)
