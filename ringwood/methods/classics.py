"""The papers' own metaheuristics and Lagrangian methods for trees."""

from __future__ import annotations

from ringwood.methods.family import Family
from ringwood.model.problem import Problem


def family(problem: Problem) -> Family:
    return Family()
