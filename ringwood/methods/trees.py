"""The operators and methods for capacitated trees."""

from __future__ import annotations

from ringwood.methods import operators
from ringwood.methods.family import Family
from ringwood.subproblems import regions


def family() -> Family:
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
    return Family(operators.openers(kernel), every, mixes) + operators.MODEL_METHODS
