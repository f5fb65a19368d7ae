"""Finds the problem that a stored network was designed for, where its streets were laid out in the first way."""

from __future__ import annotations

import re
from dataclasses import replace
from weakref import WeakKeyDictionary

from ringwood.model.input_extras import InputExtras
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.streets.streets import FIRST_LAYOUT

_REBUILT: WeakKeyDictionary[InputExtras, Problem] = WeakKeyDictionary()


def has_first_layout(problem: Problem | None) -> bool:
    streets = None if problem is None else problem.extras.streets
    return streets is not None and streets.layout == FIRST_LAYOUT


def in_first_layout(problem: Problem) -> Problem:
    """It is built once. A problem without streets stays as it is."""
    streets = problem.extras.streets
    if streets is None or streets.in_first_layout is None:
        return problem
    if problem.extras not in _REBUILT:
        first = streets.in_first_layout()
        _REBUILT[problem.extras] = replace(first, extras=replace(first.extras, account=problem.extras.account))
    return _REBUILT[problem.extras]


def with_layout_known(problem: Problem, links: list[Link]) -> list[Link]:
    """For links that name no layout. Only the first one numbers the cabinets that it proposes."""
    if problem.extras.proposal is None or problem.extras.proposal.kind != "cabinet":
        return links
    strangers = {end for link in links for end in (link.source, link.target)}.difference(problem.ids)
    is_first = any(re.fullmatch("cabinet-[0-9]+", name) for name in strangers)
    return [replace(link, in_first_layout=True) for link in links] if is_first else links
