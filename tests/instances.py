"""Seeded random problems that use every rule, and helpers to run one operator."""

import itertools
import pkgutil
from dataclasses import replace

import numpy as np

from ringwood import Problem
from ringwood.methods import rings, trees
from ringwood.model.plan import Plan
from ringwood.model.problem import Topology
from ringwood.subproblems.contract import Budget, Task
from ringwood.subproblems.regions import Survey

TOPOLOGIES = ["tree", "ring", "ring-star", "ring-tree"]
FAMILIES = {Topology(name): trees.family() if name == "tree" else rings.family() for name in TOPOLOGIES}


def tiny(seed, topology="tree"):
    """At most six nodes besides the depots. Some of these have no network."""
    rng = np.random.default_rng(seed)
    depots, sites = rng.integers(1, 3), rng.integers(1, 7 if topology in ("ring", "ring-star") else 6)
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
    if has_points:
        for node in nodes:
            node["x"], node["y"] = rng.integers(0, 6, 2) if is_whole else rng.random(2) * 100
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
    return Problem.from_table(nodes, links, **rules)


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


def run_operator(operator, survey, region, seed=0, seconds=0.05, **extras):
    task = Task(0, operator.name, operator.entry, operator.options, region, seed, seconds, True, **extras)
    return pkgutil.resolve_name(operator.entry)(survey.problem, task, Budget(seconds, repeatable=True))


def constructed(problem, seed=0):
    """A survey of the problem, whose plan is a first network."""
    survey = Survey(problem, np.random.default_rng(seed))
    construct = FAMILIES[problem.topology].openers[0]
    outcome = run_operator(construct, survey, construct.where(survey, len(problem)), seed)
    survey.plan = Plan.from_links(problem, outcome.patch.added)
    return survey


def scrambled(problem, seed=0):
    """A survey whose plan is valid but poor: it was built with the nodes somewhere else."""
    points = np.random.default_rng(seed).permutation(problem.link_costs.points)
    moved = {name: replace(getattr(problem, name), points=points) for name in ("link_costs", "assignment_costs")}
    survey = Survey(problem, np.random.default_rng(seed))
    survey.plan = Plan.from_links(problem, constructed(replace(problem, **moved), seed).plan.links())
    return survey
