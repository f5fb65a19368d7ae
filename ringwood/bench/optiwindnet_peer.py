"""Runs OptiWindNet in place of `ringwood solve`: Esau-Williams, then CP-SAT from it.

Its routes touch the sites and corners that they go round, which `check` does not allow. So the result has two figures.
Its `links` are OptiWindNet's, laid by ringwood's router with ringwood's clearance, and the benchmark checks and prices
them. Its `own_cost` is the least cost of OptiWindNet's layouts with its own routes. Nothing checks those routes.

OR-Tools cannot share a process with highspy, so nothing here may import ringwood's operators.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
import tomllib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import ringwood
from ringwood.actors.processes import usable_cores
from ringwood.model.input_extras import BORDER
from ringwood.model.network import Link
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.model.wind.ground import Ground
from ringwood.subproblems.wind import pricing


class _Layout(NamedTuple):
    """What one of OptiWindNet's routers has found."""

    pairs: list[tuple[str, str]]  # The two sites of each link.
    own_cost: float  # Of OptiWindNet's own routes: their length, or their price if there are cable types.


def _layouts(problem: Problem, seconds: float, cores: int, seed: int) -> Iterator[_Layout]:
    """Yields the layout that each router finds. They minimise length, at the capacity of the largest cable.

    The clock starts once OptiWindNet has been imported.
    """
    from optiwindnet.api import EWRouter, MILPRouter, WindFarmNetwork
    from optiwindnet.constraints import NetworkConstraints

    assert problem.plane is not None
    deadline = time.monotonic() + seconds
    borders = [area.plane[0] for area in problem.extras.areas if area.kind == BORDER]
    limits, rates = problem.link_price
    cables = [(int(cable.capacity), float(rates[limits.searchsorted(cable.capacity)])) for cable in problem.cables]
    farm = WindFarmNetwork(
        cables=cables or [(int(problem.capacity[problem.depots].min()), 1.0)],
        turbinesC=problem.plane[problem.customers],
        substationsC=problem.plane[problem.depots],
        constraints=NetworkConstraints(**_constraints(problem)),
        obstacleC_=[area.plane[0] for area in problem.extras.areas if area.kind != BORDER],
        **({"borderC": borders[0]} if borders else {}),
    )
    names = [problem.ids[node] for node in (*problem.customers, *problem.depots)]  # Substations count back from -1.

    ground = Ground(problem.extras)

    def latest() -> _Layout:
        pairs = _links_of(farm.G, len(problem.customers))
        return _Layout([(names[one], names[other]) for one, other in pairs], _own_cost(farm.G, ground))

    if len(_constraints(problem)) == 1:  # Esau-Williams keeps to no other limit.
        farm.optimize(router=EWRouter())
        yield latest()
    options = {"num_workers": cores, "random_seed": seed}
    farm.optimize(router=MILPRouter("ortools.cp_sat", max(deadline - time.monotonic(), 1.0), 1e-4, options))
    yield latest()


def _links_of(routed: Any, turbines: int) -> Iterator[tuple[int, int]]:
    """The links of OptiWindNet's routed graph, in which the nodes from `turbines` on are bends.

    They may differ from those that its optimiser chose, since its router moves a feeder to shorten a detour.
    """
    for site in range(turbines):
        for here in routed[site]:
            before = site
            while here >= turbines:
                before, here = here, next(onward for onward in routed[here] if onward != before)
            if here < site:
                yield site, here


def _own_cost(routed: Any, ground: Ground) -> float:
    """The cost of OptiWindNet's routed graph. Where sites have degrees, each piece is measured over the ground."""
    places, origin = routed.graph["VertexC"], routed.graph.get("fnT")  # A bend is a copy of a site or a corner.
    return sum(
        piece["cost"] / piece["length"] * ground.length_of(places[[*ends] if origin is None else origin[ends]])
        for *ends, piece in routed.edges(data=True)
        if piece["length"]
    )


def _constraints(problem: Problem) -> dict[str, Any]:
    """The problem's rules as OptiWindNet names them. It balances only a fixed number of feeders."""
    constraints = dict[str, Any]()
    constraints["feeder_route"] = "segmented" if problem.is_routed else "straight"
    if problem.limits_degrees:
        constraints["topology"] = "radial"
    feeders = min(problem.max_feeders, problem.max_branches[problem.depots].sum())
    if feeders < UNLIMITED and (problem.is_routed or problem.limits_depots):
        constraints |= (
            {"feeders": int(feeders), "balanced": True} if problem.balanced else {"max_feeders": int(feeders)}
        )
    return constraints


def _laid(problem: Problem, pairs: list[tuple[str, str]]) -> list[Link]:
    """The links with their routes; without, if they cannot be laid, so that `check` says why."""
    links = [Link(*pair) for pair in pairs]
    if not problem.is_routed:
        return links
    form = pricing.reformulate(problem)
    plan = Plan.from_links(form.problem, form.inward(links) or ())
    return links if plan is None else list(form.outward(plan.branches.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("path", "--config", "--out", "--cables", "--area"):
        parser.add_argument(name)
    parser.add_argument("--capacity", type=float)
    for name in ("--max-degree", "--max-feeders"):
        parser.add_argument(name, type=int)
    for name in ("--no-crossings", "--bends", "--balanced"):
        parser.add_argument(name, action="store_true")
    rules = vars(parser.parse_args())
    if find_spec("optiwindnet") is None:
        print('OptiWindNet is not installed; in the clone, run pip install ".[optiwindnet]"', file=sys.stderr)
        sys.exit(2)
    settings, out = tomllib.loads(Path(rules.pop("config")).read_text()), Path(rules.pop("out"))
    problem = ringwood.read(rules.pop("path"), **rules)
    layouts = [*_layouts(problem, settings["time_limit"], settings.get("workers", usable_cores()), settings["seed"])]
    valid = []
    for layout in (_laid(problem, each.pairs) for each in layouts):
        if verdict := ringwood.check(problem, layout):
            valid.append((verdict.cost, layout))
        else:
            print(f"a layout of cost {verdict.cost:.1f} is not valid: {verdict.violations[0]}", file=sys.stderr)
    best = min(valid, key=lambda each: each[0], default=(0.0, []))[1]
    links = [{"from": link.source, "to": link.target, "route": link.route} for link in best]
    own_cost = min(each.own_cost for each in layouts)
    out.write_text(json.dumps({"status": "feasible" if valid else "unsolved", "links": links, "own_cost": own_cost}))


if __name__ == "__main__":
    main()
