"""The soft kernels' running totals against recomputed ones, their faults against the rules, and their prices."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from brute_force import optimum
from soft_searches import CABLES, scattered

from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model.branch import assemble, cost_of, ends_of, links_of
from ringwood.model.crossings import crossing_pairs
from ringwood.model.crossings import tested_links as links_to_test
from ringwood.model.geometry import segments
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED
from ringwood.subproblems.construction.prizes import Slack
from ringwood.subproblems.construction.sparse import sparse_networks
from ringwood.subproblems.operator import Budget, CoolingStage
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.search.cooling_regions import soft_region
from ringwood.subproblems.search.soft_cooling import SoftSearch

REQUIRED, WEAK, FORBIDDEN = {"status": "required"}, {"status": "existing", "capacity": 5}, {"status": "forbidden"}
RING, STAR, RING_TREE = ({"topology": name, "capacity": 14} for name in ("ring", "ring-star", "ring-tree"))
RULES = [
    {"capacity": 12},
    {"capacity": 12, "branch_cost": 40, "max_branches": 12, "min_branches": 1},
    {"capacity": 12, "max_link_length": 55, "max_degree": 2},
    {"capacity": 12, "max_hops": 3, "junctions": 2, "no_crossings": True},
    {"capacity": 12, "max_load": 0.6, "max_feeders": 10, "prizes": 15.0},
    {"capacity": 12, "balanced": True},
    {"cables": CABLES, "no_crossings": True, "coverage": 0.7},
    {"cables": CABLES, "max_path_length": 95, "junctions": 1, "prizes": 20.0},
    {"cables": CABLES, "listed": [WEAK, REQUIRED]},
    RING,
    RING | {"min_ring_size": 3, "max_branches": 7, "branch_cost": 15},
    RING | {"no_crossings": True, "junctions": 1, "max_load": 0.6},
    RING | {"max_path_length": 210, "prizes": 25.0, "max_link_length": 70},
    RING | {"balanced": True, "listed": [REQUIRED, WEAK]},
    STAR | {"assignment_factor": 0.4},
    STAR | {"no_crossings": True, "protected": 0.2, "coverage": 0.8},
    STAR | {"junctions": 2, "link_factor": 3, "max_path_length": 200, "listed": [REQUIRED, FORBIDDEN]},
    RING_TREE | {"protected": 0.3, "junctions": 1},
    RING_TREE | {"protected": 0.3, "no_crossings": True, "max_load": 0.6, "min_ring_size": 1},
    RING_TREE | {"protected": 0.2, "max_path_length": 190, "listed": [WEAK, REQUIRED]},
]
TERMS = {"stiffness": 0.05, "fine": 0.1, "crossing_fine": 0.5, "site_fine": 0.4}


def loosened(problem):
    """Without the rules that the soft stage may break."""
    size = len(problem)
    costs = {name: replace(getattr(problem, name), longest=np.inf) for name in ("link_costs", "assignment_costs")}
    limits = dict.fromkeys(("max_degree", "max_hops"), np.full(size, UNLIMITED))
    limits |= {"capacity": np.full(size, np.inf), "min_ring_size": 1, "no_crossings": False, "max_path_length": np.inf}
    return replace(problem, **costs, **limits).without_depot_limits()


class Search:
    """A kernel on the whole of a problem, under prices that stay at 0."""

    def __init__(self, problem, seed, branches=None):
        self.problem, self.slack, rng = problem, Slack.of(problem), np.random.default_rng(seed)
        start = replace(loosened(problem), capacity=problem.capacity, min_ring_size=problem.min_ring_size)
        finder = RegionFinder(problem, rng)
        finder.plan = Plan(problem, branches or next(sparse_networks(start, rng)).branches())
        region = soft_region(
            finder, [each for each in finder.plan.branches.values() if not problem.virtual[each.depot]]
        )
        parameters = next(each.parameters for each in family_of(problem).operators if each.is_soft)
        prices = np.zeros((len(region.depots) + region.size, 2))
        self.search = SoftSearch(problem, region, parameters, CoolingStage(1.0, 1.0, 1.0), rng, prices)
        self.network, self.instance, self.tally = self.search.network, self.search.region.instance, self.search.tally
        self.instance.site["scale"] = 10.0
        for term in ("stiffness_by_price", "price_step", "site_step", "pressure"):
            self.tally[term] = 0.0
        for term, value in TERMS.items():
            self.tally[term] = value

    def move(self, temperature, sweeps):
        """Returns the branches, with the slack branch."""
        self.tally["temperature"] = temperature
        self.search.advance(sweeps, Budget(1.0))
        return self.branches()

    def branches(self):
        table = self.search.table()
        left_out = np.setdiff1d(self.problem.customers, table.nodes).tolist()
        return table.branches() + ([self.slack.branch(self.problem, left_out)] if self.slack else [])

    def by_node(self, field):
        nodes = self.search.region.nodes
        placed = np.isin(nodes, self.search.table().nodes)
        return dict(zip(nodes[placed].tolist(), self.network.row[field][: len(nodes)][placed].tolist(), strict=True))

    def value(self, temperature, sweeps):
        """The cost with all penalties after so many sweeps, once the kernel's totals are found to be right."""
        problem, branches = self.problem, self.move(temperature, sweeps)
        links = links_of(problem, branches)
        assert (
            problem.mandatory[[node for branch in branches for node in branch.nodes]].sum() == problem.mandatory.sum()
        )
        assert problem.required <= links
        assert cost_of(branches) == pytest.approx(cost_of(assemble(loosened(problem), links)))
        assert (self.tally["faults"] == 0) == (Plan.from_links(problem, links) is not None)
        crossings = 0
        if problem.no_crossings:
            crossings = len(crossing_pairs(problem, segments(problem, ends_of(links_to_test(problem, links))))[0])
        assert self.network.segments.met.sum() == 2 * crossings
        afresh = Search(problem, 0, branches)
        for field in ("load", "size", "excess", "surcharge"):
            assert self.by_node(field) == pytest.approx(afresh.by_node(field), abs=1e-9)
        unit = problem.demand[problem.customers].mean()
        loads = np.array([problem.demand[list(branch.nodes)].sum() for branch in branches])
        depots = np.array([branch.depot for branch in branches])
        beyond = [loads - problem.capacity[depots]]
        if problem.max_load is not None:
            beyond.append(np.bincount(depots, loads)[:2] - problem.max_load[:2])
        overload = np.concatenate(beyond).clip(0) / unit
        too_small = sum(0 < branch.ring_size < problem.min_ring_size for branch in branches)
        penalty = 0.5 * (overload**2).sum() + overload.sum() + 0.1 * (overload > 1e-9).sum() + too_small
        return cost_of(branches) + penalty + 5 * crossings + 4 * sum(self.by_node("excess").values())


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_a_kernel_knows_its_network_and_at_no_temperature_never_makes_it_dearer(rules, on_grid):
    scaled = rules | {"junctions": 6 * rules.get("junctions", 0)}
    search = Search(reformulated(scattered(on_grid + 4, 60, on_grid, **scaled)).problem, 1)
    for _ in range(3):
        values = [search.value(1.5, 15), *(search.value(0.0, 1) for _ in range(4))]
        assert values[-1] < values[0]
        if "balanced" not in rules:  # Its range of loads moves from sweep to sweep.
            assert all(later <= earlier + 1e-6 for earlier, later in itertools.pairwise(values))


@pytest.mark.parametrize("rules", [each for each in RULES if "balanced" not in each], ids=str)
def test_the_cheapest_valid_network_that_a_hot_kernel_visits_is_the_optimum_of_a_tiny_problem(rules):
    rules = {name: value for name, value in rules.items() if name not in ("max_load", "max_feeders", "min_branches")}
    rules |= {"listed": [each for each in rules.get("listed", ()) if each is REQUIRED]}
    rules |= {} if "cables" in rules else {"capacity": 6}
    problems = (scattered(seed, 7, **rules) for seed in range(20))
    problem, least = next((each, least) for each in problems if (least := optimum(each)) < np.inf)
    search, cheapest = Search(reformulated(problem).problem, 0), np.inf
    search.instance.site["scale"] *= problem.link_costs.factor
    for term in ("fine", "crossing_fine", "site_fine"):
        search.tally[term] = 6.0
    for _ in range(5000):
        branches = search.move(3.0, 1)
        cheapest = cheapest if search.tally["faults"] else min(cheapest, cost_of(branches))
        if cheapest < least + 1e-6:
            break
    assert cheapest == pytest.approx(least)
