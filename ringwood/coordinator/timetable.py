"""When a run's anneals begin and end, in shares of the run."""

from __future__ import annotations

import math
from typing import NamedTuple

# With so many nodes, half of a run is shared cooling. With fewer, many short anneals and set partitioning do better.
_EVEN_SIZE = 300
# Other searches come first, for this times the square of the share that cooling leaves them. A small problem is mostly
# solved by then; on a large one cooling would undo their work, so they get their time afterwards.
_OPENING_SHARE = 0.8
_LEAST_POLISH = 0.02  # The share of any run that follows the cooling.
_TRIAL_SHARE = 1 / 20  # A shorter anneal comes first, so that a run that is stopped early has a good network.
_LEAST_TRIAL_SECONDS = 4e-4  # For each node. A shorter one would hardly improve the first network.
_MOST_STRETCH = 4.0  # The rest of a resumed anneal may take this many times as long. More time goes to a new one.


class Period(NamedTuple):
    """An anneal. One that was resumed or hurried begins as long ago as its progress would take at its new pace."""

    begin: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.begin

    def after(self, elapsed: float) -> Period:
        """Its place in what is left after this share of the run."""
        return Period(*(elapsed + (1 - elapsed) * each for each in self))


def cooling_share(sites: int) -> float:
    """The part of a run that shared cooling takes beside other searches."""
    return min(sites**2 / (sites**2 + _EVEN_SIZE**2), 1 - _LEAST_POLISH)


def timetable(share: float, seconds_a_node: float) -> list[Period]:
    """The anneals that together take this share of a run."""
    if seconds_a_node == math.inf:
        return []
    begin = _OPENING_SHARE * max(1 - _LEAST_POLISH - share, 0.0) ** 2
    periods = [Period(begin, begin + share)]
    while share * _TRIAL_SHARE * seconds_a_node > _LEAST_TRIAL_SECONDS and begin < share * _TRIAL_SHARE:
        share *= _TRIAL_SHARE
        periods[:1] = [Period(begin, begin + share), Period(begin + share, periods[0].end)]
    return periods


def resumed(last: Period, elapsed: float, rest: float) -> list[Period]:
    """In place of a timetable that ends with `last`: an anneal that lacks this share of the run, and any other."""
    if _MOST_STRETCH * rest >= last.end - elapsed:
        return [Period(elapsed, last.end)]
    return [Period(elapsed, elapsed + rest), Period(max(elapsed + rest, last.begin), last.end)]
