"""Each topology's operators and methods, and the method that a user's settings describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ringwood.methods import operators
from ringwood.model.errors import InputError, unknown
from ringwood.model.problem import Problem, Topology
from ringwood.model.rules import require_number
from ringwood.subproblems import regions, ring_regions
from ringwood.subproblems.contract import Method, Operator

METHODS = ("auto", "refinement", "local-branching", "multi-exchange", "exact")
_PLANNED = ("grasp", "brkga", "ramp", "pd-ramp", "ant-colony", "relax-and-cut")


@dataclass(frozen=True)
class Family:
    """All that the solver knows about a topology. `mixes` names the operators of each method."""

    openers: tuple[Operator, ...]
    operators: tuple[Operator, ...]
    mixes: Mapping[str, Sequence[str]]
    own_openers: Mapping[str, Operator] = field(default_factory=dict)  # By method; tried before the others.


def _trees() -> Family:
    kernel = "ringwood.kernels.tree_search"
    every = (
        *operators.annealing(kernel, hot=(0.25, 0.9), cold=0.08, longest=0.7, share=1.7, overload=0.3),
        operators.WHOLE_MODEL,
        *operators.recombining(kernel, cut_rounds=16, columns=700, share=3),
        operators.dive(kernel, "ringwood.kernels.tree_pricing"),
        operators.cluster("branches", regions.neighbouring_branches, 24),
        operators.cluster("ball", regions.ball, 16),
        operators.LOCAL_BRANCHING,
    )
    mixes = {"auto": [operator.name for operator in every], "refinement": ["ball", "branches"]}
    return Family(operators.openers(kernel), every, mixes)


def _rings() -> Family:
    kernel = "ringwood.kernels.ring_search"
    contraction = Operator(
        "contraction",
        "ringwood.subproblems.contraction:contract",
        regions.nothing_built,
        size=regions.DENSE_LIMIT,
        seconds=1.0,
        share=0.5,
        options={"kernel": kernel, "clusters": 14},
    )
    contractions = [
        replace(contraction, name="contract-two-rings", where=ring_regions.two_rings),
        replace(contraction, name="contract-depot", where=ring_regions.one_depot),
        replace(contraction, name="contract-all", where=ring_regions.all_rings, seconds=2.0),
    ]
    clusters = [
        operators.cluster("ring-star", ring_regions.ring_star, 55, share=0.15),
        operators.cluster("path-star", ring_regions.path_star, 20, share=0.15),
        operators.cluster("path-star-exchange", ring_regions.path_star_exchange, 17, share=0.15),
        operators.cluster("ball", regions.ball, 22),
        operators.cluster("ring-edge", ring_regions.ring_edge, 22, share=0.15),
    ]
    search = [
        *operators.annealing(kernel, hot=(0.5, 2.0), cold=0.02, longest=2.0, share=10, overload=0.5),
        operators.WHOLE_MODEL,
        *operators.recombining(kernel, cut_rounds=8, columns=2000, share=1.5),
    ]
    multi_exchange = Operator(
        "multi-exchange",
        "ringwood.subproblems.multi_exchange:multi_start",
        regions.neighbourhood,
        size=200,
        options={"kernel": kernel},
    )
    mixes = {
        "auto": [*(operator.name for operator in search), "ball", "local-branching"],
        "refinement": [operator.name for operator in clusters + contractions],
        "multi-exchange": ["multi-exchange"],
    }
    every = (*search, *clusters, *contractions, operators.LOCAL_BRANCHING, multi_exchange)
    return Family(operators.openers(kernel), every, mixes, {"refinement": contraction})


_RINGS = _rings()
FAMILIES = {
    Topology.TREE: _trees(),
    Topology.RING: _RINGS,
    Topology.RING_STAR: _RINGS,
    Topology.RING_TREE: _RINGS,
}
_COMMON_MIXES = {"local-branching": ["local-branching"], "exact": ["anneal", "whole-model"]}
_EXACT_TUNING = {
    "whole-model": {"size": operators.EXACT_LIMIT, "seconds": 2.0, "growth": 4.0, "share": 60.0},
    "anneal": {"growth": 1.0, "share": 3.0},
}


def build_method(
    problem: Problem,
    name: str,
    mix: Sequence[str] | None = None,
    tuning: Mapping[str, Mapping[str, Any]] | None = None,
) -> Method:
    """The named method. `mix` replaces its list of operators, and `tuning` their parameters."""
    family = FAMILIES[problem.topology]
    needs_no_ring = problem.topology.has_trees and not problem.protected.any() and not problem.required
    if needs_no_ring and name == "auto" and mix is None and not tuning:
        family = FAMILIES[Topology.TREE]
    openers = (family.own_openers[name], *family.openers) if name in family.own_openers else family.openers
    mixes = {**_COMMON_MIXES, **family.mixes}
    if name not in mixes:
        if name in METHODS + _PLANNED:
            raise InputError(f"method {name!r} is not supported with topology {problem.topology.value!r}")
        raise InputError(unknown("method", name, mixes))
    sites = len(problem) - len(problem.depots)
    if name == "exact" and sites > operators.EXACT_LIMIT:
        raise InputError(f"method 'exact' takes at most {operators.EXACT_LIMIT} nodes, and this problem has {sites}")
    known = {operator.name: operator for operator in openers + family.operators}
    for changes in (_EXACT_TUNING if name == "exact" else {}, tuning or {}):
        for operator, parameters in changes.items():
            if operator not in known:
                raise InputError(unknown("operator", operator, known))
            known[operator] = _tuned(known[operator], parameters)
    if sites > regions.DENSE_LIMIT:  # Its regions are too many for a pool to cover.
        known |= {name: replace(each, share=0) for name, each in known.items() if each.needs_pool}
    names = list(dict.fromkeys(mixes[name] if mix is None else mix))
    for operator in set(names) - {operator.name for operator in family.operators}:
        raise InputError(unknown("operator", operator, [operator.name for operator in family.operators]))
    return Method(
        openers=tuple(known[opener.name] for opener in openers),
        operators=tuple(known[operator] for operator in names if known[operator].share > 0),
        restarts=name != "exact",
    )


def _tuned(operator: Operator, parameters: Mapping[str, Any]) -> Operator:
    scheduling = ("share", "size", "seconds", "growth", "longest")
    numeric = [name for name, value in operator.options.items() if isinstance(value, int | float)]
    changes: dict[str, Any] = {"options": dict(operator.options)}
    for key, value in parameters.items():
        name = key.replace("-", "_")
        if name not in (*scheduling, *numeric):
            raise InputError(unknown(f"key in operators.{operator.name}", key, (*scheduling, *numeric)))
        is_count = name == "size" or isinstance(operator.options.get(name), int)
        may_be_zero = name.endswith(("share", "rounds"))
        least = 1 if (is_count or name == "growth") and not may_be_zero else 0
        require_number(
            f"operators.{operator.name}.{key}",
            value,
            least,
            whole=is_count,
            above=not least and not may_be_zero,
        )
        (changes if name in scheduling else changes["options"])[name] = value
    return replace(operator, **changes)
