"""A layout is a start after its sites have moved, even if its links now cross."""

import numpy as np
import pytest
import shapely
from farms import area_of

import ringwood
from ringwood import Link, Problem
from ringwood.methods.catalogue import reformulated
from ringwood.subproblems.wind.warm_start import laid_again

_POINTS = np.array([(0, 0), (100, 10), (200, 10), (200, -10), (300, -20), (-100, 50), (-200, -50)], float)
_WALL = area_of(obstacles=[shapely.box(-160, -20, -140, 20)])


@pytest.mark.parametrize(
    "rules",
    [{}, {"area": _WALL}, {"balanced": True}, {"topology": "ring"}, {"topology": "ring", "area": _WALL}],
    ids=lambda rules: " ".join(rules),
)
def test_links_that_have_come_to_cross_are_mended(rules):
    pairs = ["12", "23", "14", "45", "16", "67", *(["31", "51", "71"] if "topology" in rules else [])]
    links = [Link(*pair, "ring" if "topology" in rules else "tree") for pair in pairs]
    moved = _POINTS.copy()
    moved[2] = (190, -40)
    problem = Problem.from_arrays(points=moved, capacity=2, no_crossings=True, **rules)
    assert laid_again(reformulated(problem), links, may_mend=False) is None
    mended = laid_again(reformulated(problem), links, may_mend=True)
    assert ringwood.check(problem, mended).violations == ()
    assert {"6", "7"} in [{link.source, link.target} for link in mended]


def test_a_result_whose_sites_have_moved_is_mended_or_else_left_aside(caplog):
    moved, rules = _POINTS.copy(), {"capacity": 2, "no_crossings": True}
    moved[2] = (190, -40)
    links = tuple(Link(*pair) for pair in ("12", "23", "14", "45", "16", "67"))
    before = ringwood.Result("feasible", 0.0, None, 0.0, links, problem=Problem.from_arrays(points=_POINTS, **rules))
    after = ringwood.solve(Problem.from_arrays(points=moved, **rules), start=before, workers=1, max_tasks=1)
    assert after.cost <= after.start_cost
    after = ringwood.solve(Problem.from_arrays(points=moved, capacity=1), start=before, workers=1, max_tasks=1)
    assert after.cost
    assert after.start_cost is None
    assert "its sites have moved, and it is not used" in caplog.text
