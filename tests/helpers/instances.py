"""Seeded random problems that use every rule, and helpers to run one operator."""

import itertools
import math
import pickle
import pkgutil
from dataclasses import replace

import numpy as np
import pytest

import ringwood
from ringwood import Problem
from ringwood.coordinator.proof_tree import ProofTree
from ringwood.methods import rings, trees
from ringwood.model.plan import Plan
from ringwood.model.problem import Topology
from ringwood.subproblems.operator import Budget, Task
from ringwood.subproblems.regions import RegionFinder, nothing_built

TOPOLOGIES = ["tree", "ring", "ring-star", "ring-tree"]
FAMILIES = {Topology(name): trees.family() if name == "tree" else rings.family() for name in TOPOLOGIES}


RULES = {  # Beyond capacities and limits on branches; with the topologies that take each.
    "cables": ["tree"],
    "max_hops": ["tree"],
    "max_diameter": ["tree"],
    "max_degree": ["tree"],
    "no_crossings": TOPOLOGIES,
    "max_link_length": TOPOLOGIES,
    "prize": TOPOLOGIES[:3],
    "coverage": TOPOLOGIES[:3],
    "branch_cost": TOPOLOGIES[:3],
    "open_cost": TOPOLOGIES,
    "ring_types": TOPOLOGIES[1:3],
}


def mixed(seed, topology="tree", always=(), magnitudes=None):
    """A tiny problem under these RULES and a random choice of others that go with them. See also MAGNITUDES."""
    rng = np.random.default_rng([seed, 1])
    chosen = {rule for rule, takers in RULES.items() if topology in takers and rng.random() < 0.25}
    chosen = (chosen - {"max_diameter", "ring_types"} if always else chosen) | set(always)
    if "max_diameter" in chosen:
        chosen &= {"max_diameter", "max_degree", "no_crossings", "max_link_length"}
    return tiny(seed, topology, chosen - {"open_cost"} if "ring_types" in chosen else chosen, magnitudes)


MAGNITUDES = ["costs", "prizes", "opening", "zeros", "demands", "outlier", "units"]


def with_magnitudes(nodes, links, rules, kind, rng):
    """Puts numbers of very different sizes side by side, in place. It serves facility problems too."""
    huge = float(rng.choice([9999999999, 1e7 + 0.25, 1e12, 1e15]))
    if kind in ("costs", "zeros"):
        if "x" in nodes[0]:
            listed = {frozenset((link["from"], link["to"])) for link in links}
            pairs = [(one["id"], other["id"]) for one, other in itertools.combinations(nodes, 2)]
            unlisted = [pair for pair in pairs if frozenset(pair) not in listed]
            links += [{"from": one, "to": other, "cost": rng.random() * 100, "kind": "link"} for one, other in unlisted]
        share = rng.choice([0.2, 0.6])
        for link in links:
            if rng.random() < share:
                link["cost"] = huge if kind == "costs" else rng.choice([0, 0, 1e-9])
    for node in nodes:
        if kind == "prizes" and "prize" in node and rng.random() < 0.6:
            node["prize"] = huge
        if kind == "opening" and "open_cost" in node and rng.random() < 0.6:
            node["open_cost"] = huge
    if kind == "opening" and "branch_cost" in rules:
        rules["branch_cost"] = huge
    if kind == "demands":
        unit = 1.0 if "cables" in rules or "ring_types" in rules else float(rng.choice([1, 1e9]))
        for row in [*nodes, rules]:
            row.update({name: row[name] * unit for name in ("demand", "capacity") if name in row})
            if row.get("demand") and rng.random() < 0.4:
                row["demand"] = unit * float(rng.choice([1e-7, 1e-5]))
    if kind == "outlier":
        far, distance = nodes[rng.integers(len(nodes))], min(huge, 1e12)
        if "x" in far and not rules.get("no_crossings"):
            far["x"] += distance
        for link in links:
            link["cost"] += distance * (far["id"] in (link["from"], link["to"]))
    if kind == "units":
        unit = float(rng.choice([1e-9, 1e9]))
        for row in [*nodes, *links, rules]:
            row.update(
                {name: row[name] * unit for name in ("cost", "prize", "open_cost", "branch_cost") if name in row}
            )
        rules.update({"link_factor": unit} if "x" in nodes[0] else {})


def with_rules(nodes, links, rules, extra, rng):
    """Changes the tables and the rules in place."""
    drawn = {
        "cables": ["1:1,3:2,10:3", "0.5:1,2:1.5,4:4", "2:0.7,5:1"][rng.integers(3)],
        "max_hops": int(rng.integers(1, 4)),
        "max_diameter": int(rng.integers(1, 6)),
        "max_degree": int(rng.integers(1, 4)),
        "no_crossings": True,
        "max_link_length": float(rng.uniform(0.5, 0.9) * (6 if rules["round"] else 100)),
        "coverage": float(rng.choice([0.3, 0.6, 0.9])),
        "branch_cost": float(rng.choice([1, 7.5, 40])),
        "ring_types": [("small", 2, int(rng.integers(1, 3)), 1), ("large", 6, 1, float(rng.choice([2, 30])))],
    }
    rules |= {name: value for name, value in drawn.items() if name in extra}
    for node in nodes:
        if "prize" in extra and node["id"][0] == "C" and rng.random() < 0.7:
            node["prize"] = rng.integers(0, 8) if rules["round"] else rng.random() * 80
        if "open_cost" in extra and node["id"][0] == "D":
            node["open_cost"] = rng.choice([0, 3, 50])
        for column in ["max_branches"] * ("ring_types" in extra) + ["max_branches", "capacity"] * (
            "max_diameter" in extra
        ):
            node.pop(column, None)
    if "max_diameter" in extra:
        rules.pop("capacity", None)
    if extra & {"max_diameter", "ring_types"}:
        rules.pop("min_branches", None)
        for link in links:
            if link.get("status") == "required" and "D" in (link["from"][0], link["to"][0]):
                link["status"] = "allowed"


def tiny(seed, topology="tree", extra=frozenset(), magnitudes=None):
    """At most six nodes besides the depots, and the `extra` RULES. Some of these have no network."""
    rng = np.random.default_rng(seed)
    depots, sites = rng.integers(1, 3), rng.integers(1, 7 if topology in ("ring", "ring-star") else 6)
    sites = min(sites, 6 - depots) if extra & {"max_diameter", "no_crossings"} else sites
    nodes = [{"id": f"D{at}", "role": "depot"} for at in range(depots)]
    for depot in nodes:
        if rng.random() < 0.3:
            depot["capacity"] = rng.integers(2, 9)
        if rng.random() < 0.3:
            depot["max_branches"] = rng.integers(0, 3)
    for at in range(sites):
        if at and rng.random() < 0.25:
            nodes.append({"id": f"J{at}", "role": "junction"})
        else:
            protected = topology != "tree" and rng.random() < 0.3
            nodes.append({"id": f"C{at}", "demand": rng.choice([0, 0.5, 1, 1, 2, 3]), "protected": protected})
    has_points, is_whole = rng.random() < 0.6, rng.random() < 0.5
    has_points = has_points or bool(extra & {"no_crossings", "max_link_length"})
    if has_points:
        for node in nodes:
            node["x"], node["y"] = rng.integers(0, 6, 2) if is_whole else rng.random(2) * 100
    if "no_crossings" in extra and is_whole:  # Many in line, and no two at one place.
        for node, cell in zip(nodes, rng.permutation(16), strict=False):
            node["x"], node["y"] = divmod(cell, 4)
    links = []
    for one, other in itertools.permutations(nodes, 2):
        kinds = ["link"] * (one["id"] < other["id"]) + ["assignment"] * (
            topology == "ring-star" and one["id"][0] == "C"
        )
        for kind in kinds:
            if rng.random() < (0.15 if has_points else 0.8):
                status = rng.choice(["allowed", "forbidden", "existing", "required"], p=[0.78, 0.1, 0.06, 0.06])
                cost = rng.integers(0, 20) if is_whole else rng.random() * 100
                links.append({"from": one["id"], "to": other["id"], "cost": cost, "status": status, "kind": kind})
    links = links or [{"from": "D0", "to": "C0", "cost": 1}]
    rules = {"topology": topology, "round": bool(is_whole)}
    if rng.random() < 0.8:
        rules["capacity"] = float(rng.integers(3, 7))
    if rng.random() < 0.2:
        rules["min_branches"] = int(rng.integers(1, 3))
    if topology != "tree":
        rules["min_ring_size"] = int(rng.choice([1, 1, 2, 2, 3]))
    if topology == "ring-star":
        rules |= {
            "assignment_factor": float(rng.choice([0.3, 1, 2])),
            "assign_to_depot": bool(rng.random() < 0.4),
        }
    with_rules(nodes, links, rules, extra, rng)
    if magnitudes:
        with_magnitudes(nodes, links, rules, magnitudes, rng)
    return Problem.from_table(nodes, links, **rules, **({"crs": "planar"} if "x" in nodes[0] else {}))


def medium(seed, topology="tree", customers=24):
    """Two unequal depots, junctions, mixed demands and some fixed links. It always has a network."""
    rng = np.random.default_rng(seed)
    nodes = [{"id": "D0", "role": "depot", "capacity": 20}, {"id": "D1", "role": "depot", "max_branches": 2}]
    nodes += [
        {"id": f"C{at}", "demand": rng.integers(0, 4), "protected": topology != "tree" and rng.random() < 0.3}
        for at in range(customers)
    ]
    nodes += [{"id": f"J{at}", "role": "junction"} for at in range(6)]
    for node in nodes:
        node["x"], node["y"] = rng.random(2) * 100
    links = [
        {"from": "C0", "to": "C1", "status": "required" if seed % 2 else "existing"},
        {"from": "C2", "to": "C3", "status": "forbidden"},
    ]
    rules = {"assignment_factor": 0.5, "assign_to_depot": seed % 3 == 0} if topology == "ring-star" else {}
    return Problem.from_table(nodes, links, topology=topology, capacity=12, **rules)


def run_operator(operator, finder, region, seed=0, seconds=0.05, **extras):
    task = Task(0, operator.name, operator.entry, operator.parameters, region, seed, seconds, True, **extras)
    return pkgutil.resolve_name(operator.entry)(finder.problem, task, Budget(seconds, repeatable=True))


def successive_outcomes(operator, problem, ceiling, seconds=0.003, tasks=12):
    """Of short tasks, each of which takes up the last one's state. Bounds count only below the ceiling."""
    finder, state = RegionFinder(problem, np.random.default_rng(0)), None
    tree = operator.tree and ProofTree(operator.tree)
    for seed in range(tasks):
        region = nothing_built(finder, len(problem))
        given = {"proof": tree.take(seed, workers=1)} if tree else {"state": state}
        outcome = run_operator(operator, finder, region, seed, seconds * 1.5**seed, best_cost=ceiling, **given)
        state, proof = pickle.loads(pickle.dumps((outcome.state, outcome.proof)))
        if tree:
            tree.settle(seed, proof)
            outcome = replace(outcome, bound=tree.bound, retires=outcome.retires or tree.is_over)
        yield outcome
        if outcome.retires:
            return


def constructed(problem, seed=0):
    """A region finder for the problem, whose plan is a first network."""
    finder = RegionFinder(problem, np.random.default_rng(seed))
    construct = FAMILIES[problem.topology].openers[0]
    outcome = run_operator(construct, finder, construct.pick_region(finder, len(problem)), seed)
    finder.plan = Plan.from_links(problem, outcome.patch.added)
    return finder


def scrambled(problem, seed=0):
    """A region finder whose plan is valid but poor: it was built with the nodes somewhere else."""
    points = np.random.default_rng(seed).permutation(problem.link_costs.points)
    moved = {name: replace(getattr(problem, name), points=points) for name in ("link_costs", "assignment_costs")}
    finder = RegionFinder(problem, np.random.default_rng(seed))
    finder.plan = Plan.from_links(problem, constructed(replace(problem, **moved), seed).plan.links())
    return finder


def cost_or_infinity(problem, **options):
    try:
        result = ringwood.solve(problem, workers=1, max_tasks=30, **options)
    except ringwood.InfeasibleError:
        return math.inf
    assert not result.warnings
    assert result.status == "optimal"
    assert ringwood.check(problem, result).cost == pytest.approx(result.cost)
    return result.cost
