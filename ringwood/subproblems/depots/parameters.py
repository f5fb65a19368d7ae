"""What the race of depots may be tuned by."""

from __future__ import annotations

from dataclasses import dataclass

from ringwood.subproblems.operator import Method, Parameters


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RaceParameters(Parameters):
    """The operator's `share` is the most of a run that the race takes, and its `seconds` are those of a first heat."""

    search: Method | None = None  # What a heat runs on its choice of depots.
    neighbours: int = 12  # Of a choice, that each of its longer heats adds to those waiting. More take longer to price.
    proposing: float = 3.0  # The most time for a proposal, in first heats.
