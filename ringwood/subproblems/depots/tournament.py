"""Ranks choices of depots by successive halving, without rounds, so that all workers are busy.

Each choice first gets a short search: a heat. The best third at each level go on to a longer one, from their own best
network. New choices are the neighbours of the leaders, in the order of their predicted costs; and now and then one
that HiGHS proposes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ringwood.model.branch import Branch
from ringwood.subproblems.depots.options import Choice

_PROMOTED, _LONGER = 1 / 3, 2.5  # The share of a level that goes on, and how much longer its next heat is.
# The weights of the estimate for the first proposals. The first is the best guess, until the heats tell a better one.
_WEIGHTS = (0.8, 0.5, 1.25)
_PROPOSAL_EVERY = (
    8  # New choices. More proposals leave the leaders' neighbourhood sooner, and each takes several heats.
)
_FRUITLESS = 2  # Proposals in a row that came nowhere near the leader, after which there are no more.
# A choice is dropped if it is predicted to cost more than the leader by this share of the leader's links. After its
# first heat a third of that is enough, and less at each level.
_MARGIN = 0.06
_NOISE = 0.02  # Of a heat's cost, as a share of its links. The weight is fitted only to differences well above it.
_RETRIES = 2  # Heats of a choice that may end without a network. Tight capacities may take long to pack.


class Heat(NamedTuple):
    """A task's `state`."""

    choice: Choice | None  # None asks for a proposal, and its first heat.
    level: int
    weight: float  # Of the estimate.
    start: list[Branch] | None = None
    leader: Choice | None = None  # For a proposal: where to look.
    excluded: tuple[Choice, ...] = ()  # For a proposal: those that have had a heat.
    is_first: bool = False  # The run's first proposal must be quick, as there is no network yet.

    @property
    def effort(self) -> float:
        """Its length, in first heats."""
        return _LONGER**self.level


class Finish(NamedTuple):
    """An outcome's `state`."""

    choice: Choice
    branches: list[Branch] | None  # None if it found no network.
    cost: float  # Of that network.
    links: float  # The part of that cost that is not for opening depots.
    radial: float  # The estimate's ways to the depots, at a weight of 1.
    estimate: float  # Its whole estimated cost, less that of the leader which the heat named.
    neighbours: list[tuple[Choice, float]]  # With their estimated rises in cost.


@dataclass
class _Entrant:
    predicted: float
    costs: list[float] = field(default_factory=list)  # By level: the least up to that heat; infinite without a network.
    best: Finish | None = None
    is_running: bool = False


class Tournament:
    """The `SplitWork` of the operator that races depots."""

    def __init__(self) -> None:
        self._entrants: dict[Choice, _Entrant] = {}
        self._waiting: dict[Choice, float] = {}  # The choices without a heat, with their predicted costs.
        self._running: dict[int, Heat] = {}
        self._first_heats: list[Finish] = []
        self._proposals = self._fruitless = self._restarts = 0
        self._is_decided = False

    def decide(self) -> None:
        """Ends the ranking. From now on each task starts the search afresh, on one of the leaders in turn."""
        self._is_decided = True

    @property
    def has_work(self) -> bool:
        return self._next() is not None

    def take(self, task: int, workers: float) -> Heat:
        heat = self._next()
        assert heat is not None
        self._running[task] = heat
        self._restarts += self._is_decided
        if heat.choice is None:
            self._proposals += 1
        else:
            self._entrants.setdefault(heat.choice, _Entrant(self._waiting.pop(heat.choice, math.inf))).is_running = True
        return heat

    def settle(self, task: int, finish: Finish | None) -> None:
        heat, leader = self._running.pop(task), self._leader
        if heat.choice is None:
            is_near = finish is not None and (leader is None or finish.estimate < _MARGIN * leader.links)
            self._fruitless = 0 if is_near else self._fruitless + 1
        if (choice := heat.choice or (finish and finish.choice)) is None:
            return
        predicted = leader.cost + finish.estimate if leader and finish else math.inf
        entrant = self._entrants.setdefault(choice, _Entrant(predicted))
        self._waiting.pop(choice, None)
        entrant.is_running &= heat.choice is None
        if finish is not None and finish.branches is not None:
            if entrant.best is None:
                self._first_heats.append(finish)
            if entrant.best is None or finish.cost < entrant.best.cost:
                entrant.best = finish
        cost = math.inf if entrant.best is None else entrant.best.cost
        entrant.costs[heat.level :] = [cost] * max(len(entrant.costs) - heat.level, 1)
        for other, rise in () if finish is None else finish.neighbours:
            if other not in self._entrants:
                base = cost if cost < math.inf else entrant.predicted
                self._waiting[other] = min(self._waiting.get(other, math.inf), base + rise)

    @property
    def _leader(self) -> Finish | None:
        return min(
            (each.best for each in self._entrants.values() if each.best), key=lambda best: best.cost, default=None
        )

    def _next(self) -> Heat | None:
        leader, weight = self._leader, self._weight()
        if self._is_decided and leader is not None:
            ranked = sorted((each.best for each in self._entrants.values() if each.best), key=lambda best: best.cost)
            close = [best for best in ranked[:3] if best.cost <= leader.cost + _MARGIN / 12 * leader.links]
            return Heat(close[self._restarts % len(close)].choice, 1, weight)
        may_propose = self._fruitless < _FRUITLESS and all(heat.choice for heat in self._running.values())
        is_due = self._proposals < len(_WEIGHTS) + len(self._entrants) // _PROPOSAL_EVERY
        ceiling = math.inf if leader is None else leader.cost + _MARGIN * leader.links
        waiting = min(self._waiting, key=self._waiting.__getitem__, default=None)
        waiting = waiting if waiting is not None and self._waiting[waiting] <= ceiling else None
        if promotion := self._promotion(weight, is_closing=False):
            return promotion
        if (may_propose and (is_due or waiting is None)) or self._proposals < min(
            len(_WEIGHTS), len(self._running) + 1
        ):
            own = _WEIGHTS[self._proposals] if self._proposals < len(_WEIGHTS) else weight
            return Heat(None, 0, own, None, leader and leader.choice, tuple(self._entrants), not self._proposals)
        if waiting is not None:
            return Heat(waiting, 0, weight)
        return None if self._running else self._promotion(weight, is_closing=True)

    def _promotion(self, weight: float, is_closing: bool) -> Heat | None:
        """The next heat of a choice that has earned one. When no new choices are left, the better half have."""
        leader, entrants = self._leader, self._entrants
        for choice, entrant in entrants.items():
            is_hopeful = leader is None or entrant.predicted < leader.cost
            if entrant.best is None and is_hopeful and not entrant.is_running and len(entrant.costs) <= _RETRIES:
                return Heat(choice, len(entrant.costs), weight)
        levels = range(max((len(each.costs) for each in entrants.values()), default=0) if leader else 0)
        for level in levels if is_closing else reversed(levels):
            assert leader is not None
            ranked = sorted((each.costs[level], choice) for choice, each in entrants.items() if len(each.costs) > level)
            close = [
                choice for cost, choice in ranked if cost <= ranked[0][0] + _MARGIN / 3 / (level + 1) * leader.links
            ]
            count = (len(close) // 2 + 1 if len(close) > 2 else 0) if is_closing else int(len(ranked) * _PROMOTED)
            for choice in close[:count]:
                entrant = entrants[choice]
                if len(entrant.costs) == level + 1 and not entrant.is_running and entrant.best is not None:
                    return Heat(choice, level + 1, weight, entrant.best.branches)
        return None

    def _weight(self) -> float:
        """The slope of the links' cost over the estimate's ways, by ridge regression towards the first guess."""
        if len(self._first_heats) < 2:
            return _WEIGHTS[0]
        radial, links = np.array([(each.radial, each.links) for each in self._first_heats]).T
        prior, radial = 3 * (_NOISE * links.mean()) ** 2 + 1e-300, radial - radial.mean()
        return float(np.clip((radial @ links + prior * _WEIGHTS[0]) / (radial @ radial + prior), 0.2, 2.0))
