"""Sites that ringwood proposes. The id of each spells out its place, so a saved network says where they stand."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.input_extras import InputExtras, Proposal
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.streets.layouts import in_first_layout

METRES_A_DEGREE = 111_195.0  # Of latitude, on average.
_ID = re.compile(r"([a-z]+)-([0-9]{1,15}(?:\.[0-9]{1,20})?)([EW])-([0-9]{1,15}(?:\.[0-9]{1,20})?)([NS])")
_LAST_REBUILT: WeakKeyDictionary[InputExtras, Problem] = WeakKeyDictionary()


def decimals_of(spacing: float, in_degrees: bool) -> int:
    """Of an id's coordinates: to about a metre on the earth, or a unit of a plane, and finer for a small spacing."""
    if in_degrees:
        return min(max(math.ceil(math.log10(100 * METRES_A_DEGREE / spacing)), 5), 10)
    return min(max(math.ceil(math.log10(1000 / spacing)), 0), 20)


def id_at(proposal: Proposal, place: Sequence[float]) -> str:
    """Such as `depot-1200E-75.5S`, from x and y, or from longitude and latitude."""
    east, north = (
        np.format_float_positional(abs(own), proposal.decimals, trim="-") + sides[int(own < 0)]
        for own, sides in zip(np.round(place, proposal.decimals), ("EW", "NS"), strict=True)
    )
    return f"{proposal.kind}-{east}-{north}"


def places_of(proposal: Proposal, ids: Sequence[str]) -> Floats:
    """A row for each id; NaN for one that is no proposed site's."""
    places = np.full((len(ids), 2), np.nan)
    for row, name in enumerate(ids):
        if (found := _ID.fullmatch(name)) and found[1] == proposal.kind:
            places[row] = float(found[2]), float(found[4])
            places[row] *= np.where([found[3] == "W", found[5] == "S"], -1, 1)
    return places


def has_free_depots(problem: Problem) -> bool:
    """Whether proposed depots may stand anywhere in the area, and not only at the candidates."""
    return problem.extras.proposal is not None and problem.extras.streets is None


def as_designed(problem: Problem, links: Sequence[Link], keeps_candidates: bool = False) -> Problem:
    """The problem with its streets laid out as they were for these links, and with the proposed sites that they name.

    Off the streets, a problem that has to be built again has only those, unless it `keeps_candidates`.
    """
    if links and links[0].in_first_layout:
        return in_first_layout(problem)
    if (proposal := problem.extras.proposal) is None:
        return problem
    ends = {end for link in links for end in (link.source, link.target) if end.startswith(proposal.kind)}
    ids = sorted(ends.difference(problem.ids[: proposal.given]))
    named = tuple(name for name, (x, _) in zip(ids, places_of(proposal, ids), strict=True) if not np.isnan(x))
    if set(named) <= {*problem.ids, *proposal.named}:
        return problem
    wanted = named, keeps_candidates or not has_free_depots(problem)
    rebuilt = _LAST_REBUILT.get(problem.extras)
    if rebuilt is None or (last := rebuilt.extras.proposal) is None or (last.named, last.has_candidates) != wanted:
        rebuilt = proposal.rebuild(*wanted)
        rebuilt = replace(rebuilt, extras=replace(rebuilt.extras, account=problem.extras.account))
        _LAST_REBUILT[problem.extras] = rebuilt
    return rebuilt
