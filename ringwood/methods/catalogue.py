"""Each topology's operators and methods, and the method that a user's settings describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ringwood.methods import operators
from ringwood.model.errors import InputError, unknown
from ringwood.model.problem import Problem, Topology
from ringwood.model.rules import require_number
from ringwood.subproblems import regions
from ringwood.subproblems.contract import Method, Operator

METHODS = ("auto", "refinement", "local-branching", "exact")
_PLANNED = ("grasp", "multi-exchange", "brkga", "ramp", "pd-ramp", "ant-colony", "relax-and-cut")


@dataclass(frozen=True)
class Family:
    """All that the solver knows about a topology. `mixes` names the operators of each method."""

    openers: tuple[Operator, ...]
    operators: tuple[Operator, ...]
    mixes: Mapping[str, Sequence[str]]


def _trees() -> Family:
    kernel = "ringwood.kernels.tree_search"
    every = (
        *operators.annealing(kernel, coolest=0.25, hottest=1.0, cold=0.08, overload_share=0.5),
        operators.WHOLE_MODEL,
        *operators.partitioning(kernel, "ringwood.kernels.tree_pricing"),
        operators.cluster("branches", regions.neighbouring_branches, 24),
        operators.cluster("ball", regions.ball, 16),
        operators.LOCAL_BRANCHING,
    )
    mixes = {"auto": [operator.name for operator in every], "refinement": ["ball", "branches"]}
    return Family(operators.openers(kernel), every, mixes)


FAMILIES = {Topology.TREE: _trees()}
_COMMON_MIXES = {"local-branching": ["local-branching"], "exact": ["anneal", "whole-model"]}
_EXACT_TUNING = {"whole-model": {"size": operators.EXACT_LIMIT, "seconds": 2.0, "growth": 4.0, "share": 60.0}}


def build_method(
    problem: Problem, name: str, mix: Sequence[str] | None = None, tuning: Mapping[str, Mapping[str, Any]] | None = None
) -> Method:
    """The named method. `mix` replaces its list of operators, and `tuning` their parameters."""
    family = FAMILIES[problem.topology]
    mixes = {**_COMMON_MIXES, **family.mixes}
    if name not in mixes:
        if name in METHODS + _PLANNED:
            raise InputError(f"method {name!r} is not supported with topology {problem.topology.value!r}")
        raise InputError(unknown("method", name, mixes))
    sites = len(problem) - len(problem.depots)
    if name == "exact" and sites > operators.EXACT_LIMIT:
        raise InputError(f"method 'exact' takes at most {operators.EXACT_LIMIT} nodes, and this problem has {sites}")
    known = {operator.name: operator for operator in family.openers + family.operators}
    for changes in (_EXACT_TUNING if name == "exact" else {}, tuning or {}):
        for operator, parameters in changes.items():
            if operator not in known:
                raise InputError(unknown("operator", operator, known))
            known[operator] = _tuned(known[operator], parameters)
    names = list(dict.fromkeys(mixes[name] if mix is None else mix))
    for operator in set(names) - {operator.name for operator in family.operators}:
        raise InputError(unknown("operator", operator, [operator.name for operator in family.operators]))
    return Method(
        openers=tuple(known[opener.name] for opener in family.openers),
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
        least = 1 if is_count or name == "growth" else 0
        require_number(f"operators.{operator.name}.{key}", value, least, whole=is_count, above=not least and "share" not in name)
        (changes if name in scheduling else changes["options"])[name] = value
    return replace(operator, **changes)
