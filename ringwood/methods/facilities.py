"""The operators and methods for connected facilities."""

from __future__ import annotations

from ringwood.methods.family import Family
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.model.reformulation import Reformulation


def family(problem: Problem) -> Family:
    return Family()


def reformulate(problem: Problem, seconds: float) -> Reformulation:
    """The problem as the operators take it, for a run of so many seconds. Raises if it plainly has no network."""
    raise InputError("topology 'facility' is not supported")
