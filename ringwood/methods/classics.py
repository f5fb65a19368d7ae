"""The papers' own metaheuristics and Lagrangian methods for trees."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ringwood.methods import toys
from ringwood.methods.family import Family
from ringwood.model.problem import Problem, Topology
from ringwood.subproblems import regions
from ringwood.subproblems.contract import Operator, Region


def family(problem: Problem) -> Family:
    """The methods that can honour all of this problem's rules."""
    is_spanning = problem.mandatory.sum() + len(problem.depots) == len(problem)
    if problem.topology is not Topology.TREE or not is_spanning or problem.has_open_costs:
        return Family()
    return Family() if problem.is_wired else _capacitated()


def _capacitated() -> Family:
    genetics = {"populations": 2, "individuals": 60, "patience": 40, "exchange_every": 10}
    genetics |= {"elite_share": 0.25, "mutant_share": 0.1, "inheritance_share": 0.65, "beta": 1.0}
    genetics |= {"oscillation_share": 0.5, "penalty": 2.5, "penalty_step": 0.2}
    dual = {"patience": 10, "neighbours": 12, "tenure": 10, "tabu_patience": 30}
    primal = {"best_trees": 6, "diverse_trees": 4, "failures": 10}
    every = (
        _operator("brkga", "brkga:evolve", {**genetics, "decoder": "predecessor"}),
        _operator("brkga-direct", "brkga:evolve", {**genetics, "decoder": "direct"}),
        _operator("brkga-cost-based", "brkga:evolve", {**genetics, "decoder": "cost-based"}),
        _operator("ramp", "ramp:search", dual),
        _operator("pd-ramp", "ramp:search", dual | primal),
    )
    return Family(operators=every, mixes={name: [name] for name in ("brkga", "ramp", "pd-ramp")})


def _operator(name: str, entry: str, options: Mapping[str, Any]) -> Operator:
    return Operator(name, f"ringwood.subproblems.{entry}", _whole_or_part, size=250, options=options, toy=toys.levelled)


def _whole_or_part(survey: regions.Survey, size: int) -> Region:
    """A part is small enough for its search to settle within one task."""
    return regions.whole(survey, size) or regions.neighbourhood(survey, max(size // 4, 2))
