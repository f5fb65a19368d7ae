"""The operators that prove lower bounds for trees and rings."""

from __future__ import annotations

from ringwood.methods.family import Family
from ringwood.model.problem import Problem


def family(problem: Problem) -> Family:
    return Family(bounds={"auto": ["whole-model"]})
