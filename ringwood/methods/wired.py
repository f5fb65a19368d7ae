"""The operators and methods for trees with cable types, limits on hops or degrees, prizes, or no crossings."""

from __future__ import annotations

from dataclasses import replace

from ringwood.methods import operators, toys, trees
from ringwood.methods.family import Family
from ringwood.model.problem import Problem
from ringwood.subproblems import regions
from ringwood.subproblems.contract import Operator


def family(problem: Problem) -> Family:
    kernel = "ringwood.kernels.wiring"
    search = [
        *operators.annealing(kernel, hot=(0.15, 0.6), cold=0.03, longest=1.5, share=4, overload=0.3),
        operators.WHOLE_MODEL,
        operators.cluster("ball", regions.ball, 16),
        operators.LOCAL_BRANCHING,
    ]
    if problem.max_diameter is None:
        search += [
            *operators.recombining(kernel, cut_rounds=16, columns=700, share=3),
            operators.dive(kernel, "ringwood.kernels.wiring_pricing"),
            operators.cluster("branches", regions.neighbouring_branches, 20),
        ]
    names = [operator.name for operator in search]
    mixes = {"auto": names, "refinement": [name for name in names if name in ("ball", "branches")]}
    own = Family(operators.openers(kernel), tuple(search), mixes) + operators.MODEL_METHODS
    own += trees.grasp(kernel) if problem.max_diameter is None else Family()
    return replace(
        own,
        openers=tuple(map(_with_toy, own.openers)),
        operators=tuple(map(_with_toy, own.operators)),
        own_openers={name: _with_toy(opener) for name, opener in own.own_openers.items()},
    )


def _with_toy(operator: Operator) -> Operator:
    return replace(operator, toy=operator.toy or (toys.layered if operator.needs_cuts else toys.cabled))
