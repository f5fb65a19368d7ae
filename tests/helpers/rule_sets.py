"""Seeded problems under any named set of rules. The names, and what is refused, come from `ringwood.model.rules`."""

import itertools
import random

from ringwood import Problem
from ringwood.model.rules import RULES
from ringwood.model.rules.compatibility import REFUSALS
from ringwood.model.topology import Topology

# The rules that need streets, an area or electrical data, and those that only define a problem or its units. The
# tests of those features hold them against enumerations of their own.
ELSEWHERE = {
    *("trench_cost", "taps", "disjoint", "facility_spacing", "snap", "routes"),
    *("bends", "detours", "clearance", "buffer", "rated_power", "voltage", "power_factor", "loss_price"),
    *("topology", "facilities", "no_round", "depot_spacing"),
}
_NEEDS = {"ring_sizing": "cables"}


def rules_of(topology):
    """The rules that `drawn` takes with this topology. It fails on a new one until it has been given a value."""
    return [name for name, rule in RULES.items() if Topology(topology) in rule.topologies and name not in ELSEWHERE]


def completed(rules):
    return {*rules, *(_NEEDS[name] for name in rules if name in _NEEDS)}


def is_refused(topology, rules):
    """By the table of refusals; or by the readers, for a link's capacity and for a facility's path without streets."""
    rules = completed(rules) | ({"opening_costs"} if "open_cost" in rules else set())
    if {"max_diameter", "own_prices"} <= rules or (
        topology == "facility" and rules & {"own_prices", "max_path_length"}
    ):
        return True
    refusals = (each for each in REFUSALS if Topology(topology) in each.topologies)
    return any(rules & set(each.rules) and rules & set(each.others) for each in refusals)


def pairs_of(topology):
    """Every supported pair of rules."""
    return [pair for pair in itertools.combinations(rules_of(topology), 2) if not is_refused(topology, pair)]


def sampled_rules(topology, rng, share=0.3):
    """A supported set in which each rule has about this chance."""
    chosen = []
    for rule in rng.sample(rules_of(topology), len(rules_of(topology))):
        if rng.random() < share and not is_refused(topology, [*chosen, rule]):
            chosen.append(rule)
    return chosen


def drawn(topology, rules, seed, sites=9, room=1.0):
    """One or two depots, and sites with uneven demands. For one seed, the rules alone differ between problems.

    Limits are in proportion to the sites, and often bind. Some problems have no network; fewer with more `room`.
    """
    rng, rules = random.Random(seed), completed(rules)
    depots = rng.randint(1, 2)
    nodes = _nodes(rng, ["depot"] * depots + ["customer"] * sites + ["facility"] * 3 * (topology == "facility"), rules)
    total = sum(node.get("demand", 0) for node in nodes)
    share = max(round(total * rng.uniform(0.4, 0.75)), 3)  # Of the demand, so that two or three branches carry all.
    for node in nodes[:depots]:
        most = round(total * rng.uniform(0.3, 0.6) if node is not nodes[0] else total * (1.0 if depots == 1 else 0.7))
        node |= {"max_load": round(room * most)} if "max_load" in rules else {}
    options = {
        "capacity": round(room * share),
        "max_branches": rng.randint(1, 2) + (depots == 1),
        "min_branches": rng.randint(1, 2) if depots == 1 else 1,
        "min_ring_size": rng.choice([1, 3]),
        "ring_types": [("small", max(share - 1, 1), 2, 1), ("large", total + 1, 1, rng.choice([5, 90]))],
        "assign_to_depot": True,
        "coverage": rng.choice([0.3, 0.6, 0.8]),
        "depot_types": f"small:{share}:{rng.choice([0, 20])},large:{total + 1}:{rng.choice([30, 150])}",
        "max_depots": 1,
        "max_hops": round(room * rng.randint(1, 1 + sites // 3)),
        "max_diameter": round(room * rng.randint(2, 2 + sites // 2)),
        "max_degree": rng.choice([1, 2, 2, 2]) if sites < 7 else rng.randint(2, 3),
        "max_link_length": room * rng.uniform(45, 80),
        "max_path_length": room * rng.uniform(60, 120) * (1 if topology == "tree" else 2.2),
        "no_crossings": True,
        "max_feeders": rng.randint(1, 3) + (sites > 7),
        "balanced": True,
        "cables": rng.choice(["1:1,3:2,20:3", "2:0.7,4:1,20:4"]),
        "ring_sizing": "fault",
        "link_factor": 2.5,
        "assignment_factor": rng.choice([0.3, 1.6]),
        "branch_cost": rng.choice([5, 60]),
        "open_cost": rng.choice([5, 60]),
        "round": True,
    }
    in_tables = {"max_load", "protected", "junctions", "prizes", "opening_costs", "required", "own_prices"}
    chosen = {name: options[name] for name in rules - in_tables}
    return Problem.from_table(nodes, _links(rng, nodes, topology, rules), topology=topology, crs="planar", **chosen)


def _nodes(rng, roles, rules):
    cells, jitter = rng.sample(range(100), len(roles)), rng.choice([0, 5])  # Without jitter, many nodes are in line.
    nodes, first = [], roles.index("customer")
    for at, (role, cell) in enumerate(zip(roles, cells, strict=True)):
        x, y = (10 * each + jitter * rng.random() for each in divmod(cell, 10))
        node, is_first = {"id": f"N{at}", "role": role, "x": x, "y": y}, at == first
        demand, open_cost, prize = rng.choice([0, 0.5, 1, 1, 2, 2]), rng.choice([5, 80]), rng.uniform(1, 70)
        is_protected, has_prize, is_junction = (rng.random() < share for share in (0.35, 0.6, 0.15))
        if role != "customer":
            node |= {"open_cost": open_cost} if "opening_costs" in rules else {}
        elif "junctions" in rules and not is_first and (is_junction or at == first + 1):
            node["role"] = "junction"
        else:
            node["demand"] = max(demand, 1) if is_first else demand
            node |= {"protected": is_protected or is_first} if "protected" in rules else {}
            node |= {"prize": prize} if "prizes" in rules and (has_prize or is_first) else {}
        nodes.append(node)
    return nodes


def _links(rng, nodes, topology, rules):
    """One link is forbidden, and one lies there already. The rules add a required one, and weak existing ones."""
    ends = [node for node in nodes if topology != "facility" or node["role"] != "customer"]
    pairs = [{"from": one["id"], "to": other["id"]} for one, other in itertools.combinations(ends, 2)]
    depots = {node["id"] for node in nodes if node["role"] == "depot"}
    pairs = [pair for pair in pairs if pair["to"] not in depots]
    rng.shuffle(pairs)
    links = [pairs.pop() | {"status": "forbidden"}, pairs.pop() | {"status": "existing"}]
    barred = depots if "ring_types" in rules else set()
    required = next((pair for pair in pairs if not barred & set(pair.values())), None)
    weak = [pair | {"status": "existing", "capacity": rng.randint(1, 4)} for pair in pairs[-3:] if pair is not required]
    links += [required | {"status": "required"}] if "required" in rules and required else []
    return links + (weak if "own_prices" in rules else [])
