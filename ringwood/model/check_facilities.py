"""Verifies a network of connected facilities. It shares no code with the solver."""

from __future__ import annotations

from ringwood.model.errors import InputError
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.verdict import Verdict


def check_facilities(problem: Problem, links: list[Link]) -> Verdict:
    raise InputError("topology 'facility' is not supported")
