"""Finds the problem that a stored network was designed for, where its streets were laid out in the first way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ringwood.model.input_extras import InputExtras
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.streets.joints import in_plane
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


def as_designed(problem: Problem, links: Sequence[Link]) -> Problem:
    """The problem with its streets laid out as they were for these links."""
    return in_first_layout(problem) if links and links[0].in_first_layout else problem


def with_layout_known(problem: Problem, links: list[Link]) -> list[Link]:
    """For a file that names no layout. The first shows in where its routes find the cabinets that were proposed."""
    account = problem.extras.account
    if account is None or not account.proposed_sites or _end_at_their_sites(problem, links):
        return links
    is_first = _end_at_their_sites(in_first_layout(problem), links)
    return [replace(link, in_first_layout=True) for link in links] if is_first else links


def _end_at_their_sites(problem: Problem, links: Sequence[Link]) -> bool:
    """Whether each assignment's route ends at its facility, as near as a drawing would give it."""
    number = {name: node for node, name in enumerate(problem.ids)}
    drops = [link for link in links if link.route and link.kind == "assignment"]
    if problem.extras.plane is None or any(link.target not in number for link in drops):
        return False
    ends = in_plane(problem.extras, np.array([link.route[-1] for link in drops if link.route], float).reshape(-1, 2))
    return bool(np.allclose(ends, problem.extras.plane[[number[link.target] for link in drops]], rtol=0, atol=0.01))
