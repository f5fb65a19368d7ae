"""The rules for wind farms together with the others end in a valid network, and a bound below it."""

import random

import pytest
import shapely
from farms import area_of

import ringwood
from ringwood import Problem

_SHARED = {"max_link_length": 75, "branch_cost": 9, "min_branches": 1, "link_factor": 2.5, "round": True}
_OWN = {
    "tree": {"balanced": True, "max_feeders": 4, "max_degree": 2, "max_hops": 3, "cables": "1:1,3:2,5:3"},
    "ring": {"cables": "1:1,3:2,5:3", "min_ring_size": 1, "balanced": True, "max_feeders": 4},
    "ring-star": {"assignment_factor": 0.5},
    "ring-tree": {},
}


def drawn(seed):
    """Nodes on a grid, often exactly in line, with uneven demands, an obstacle, and a link that is there already."""
    rng = random.Random(seed)
    topology = rng.choice(["tree"] * 3 + [*_OWN])
    rules = {name: value for name, value in (_SHARED | _OWN[topology]).items() if rng.random() < 0.35}
    rules |= rng.choice([{"bends": True}, {"bends": True, "clearance": 1}, {"no_crossings": topology == "tree"}, {}])
    if topology == "ring-tree":
        rules.pop("branch_cost", None)
    roles = ["depot"] * rng.randint(1, 2) + ["customer"] * 8 + ["junction"] * (topology != "ring") * rng.randint(0, 2)
    nodes = []
    for at, (role, cell) in enumerate(zip(roles, rng.sample(range(49), len(roles)), strict=True)):
        node = {"id": f"N{at}", "role": role, "x": 10 * (cell % 7), "y": 10 * (cell // 7)}
        if role == "customer":
            node |= {"demand": rng.choice([0, 1, 1, 2]), "protected": topology == "ring-tree" and at % 2 == 0}
        elif role == "depot" and rng.random() < 0.4:
            node |= {"max_load": 6} if topology in ("tree", "ring") and at else {"open_cost": 20}
        nodes.append(node)
    links = [{"from": "N3", "to": "N4", "status": rng.choice(["existing", "forbidden", "allowed"])}]
    area = area_of(shapely.box(-8, -8, 68, 68), [shapely.box(22, 13, 27, 47)]) if rng.random() < 0.7 else None
    return Problem.from_table(nodes, links, topology=topology, capacity=5, area=area, **rules)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_supported_rules_end_in_a_valid_network(seed):
    problem = drawn(seed)
    result = ringwood.solve(problem, workers=1, max_tasks=12, seed=seed)
    assert result.warnings == ()
    verdict = ringwood.check(problem, result)
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost))
    assert result.history[-1].cost == pytest.approx(result.cost)
    assert 0 < result.lower_bound <= result.cost * (1 + 1e-9)
