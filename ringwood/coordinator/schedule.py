"""Which operator runs next, on how large a region, for how long."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from ringwood.coordinator.proof_tree import ProofTree
from ringwood.model.result import OperatorStatistics
from ringwood.subproblems.operator import Operator, Outcome, SplitWork

_MOST_BY_MERIT = 0.4  # The rest of the effort follows the operators' shares, and is their floor.
_HALF_LIFE = 12  # Tasks after which a gain counts half.
_STRIKES = 3  # Failures in a row that switch an operator off. With fewer, a lost machine might do so.
_LEAST_PROMISE = 0.1  # No operator gets less of its share, so that it can show when it has become useful again.
_LEAST_ROOT_PROMISE = 0.5  # The same for a tree at its root, whose bound may still rise quickly.


@dataclass
class OperatorState:
    """What the schedule has learnt about one operator."""

    operator: Operator
    size: float  # Nodes in its next region.
    seconds: float  # Of its next task.
    tree: ProofTree | None = None  # The open nodes, if it searches a tree.
    split: SplitWork | None = None  # Its state, if its tasks work on parts of that side by side.
    statistics: OperatorStatistics = field(default_factory=OperatorStatistics)
    due: float = 0.0  # The effort it has had, over the fraction that it was owed.
    running: int = 0  # Tasks in flight.
    strikes: int = 0  # Failures in a row.
    promise: float = 1.0  # The part of its share that it asks for: a running mean of its outcomes' `promise`.
    recent_gain: float = 0.0  # This and the next decay with every task of any operator.
    recent_seconds: float = 0.0
    states: deque[Any] = field(default_factory=deque)  # That its tasks have left, oldest first.
    migrants: Any = None  # The latest that its tasks have sent.
    is_retired: bool = False
    is_paused: bool = False  # Shared cooling pauses the other searches, and they pause it.

    @property
    def is_on(self) -> bool:
        return self.strikes < _STRIKES

    @property
    def is_live(self) -> bool:
        return self.is_on and not self.is_retired and not self.is_paused

    @property
    def is_available(self) -> bool:
        has_work = all(each is None or each.has_work for each in (self.tree, self.split))
        return self.is_live and has_work and not (self.operator.exclusive and self.running)

    @property
    def share(self) -> float:
        return self.operator.share * self.promise

    @property
    def rate(self) -> float:
        return self.recent_gain / (self.recent_seconds + 0.1 * self.operator.seconds)

    def allow(self, nodes: int, coverage: float) -> float:
        """The seconds for a task on so many nodes, which are this share of all. Later tasks may get more."""
        operator, seconds = self.operator, self.seconds
        if self.tree is None:  # A tree's tasks grow only when one has run out of time.
            self.lengthen(seconds * operator.growth**coverage)
        return seconds * max(nodes / 100, 0.3) if operator.per_hundred else seconds

    def lengthen(self, seconds: float) -> None:
        self.seconds = max(min(seconds, self.operator.longest), self.seconds)

    def resize(self, factor: float) -> None:
        if self.operator.size_range:
            least, most = self.operator.size_range
            self.size = min(max(self.size * factor, least), most)


def entry_for(operator: Operator) -> OperatorState:
    tree, split = operator.tree and ProofTree(operator.tree), operator.split() if operator.split else None
    return OperatorState(operator, operator.size, operator.seconds, tree, split)


class Schedule:
    """Weighted fair queueing. A weight blends the operator's share with its recent gain per second."""

    def __init__(self, operators: Iterable[Operator]) -> None:
        self.entries = [entry_for(operator) for operator in operators]
        self._recent_successes = 0.0
        for entry in self.entries:
            entry.is_paused = entry.operator.cools
        for entry in self.queue():  # Small shares wait until the large ones have had a turn.
            self.charge(entry, 0.0 if entry.operator.eager else 0.2 if entry.operator.size_range else 0.05)

    def pause_all_but(self, names: Collection[str]) -> None:
        """The operators that resume are neither owed effort for the pause, nor do they owe any."""
        now = min((entry.due for entry in self.entries if entry.is_live), default=0.0)
        for entry in self.entries:
            was_paused, entry.is_paused = entry.is_paused, entry.operator.name not in names
            if was_paused != entry.is_paused:
                entry.due += now if was_paused else -now
        self._recent_successes = 0.0

    def queue(self) -> list[OperatorState]:
        return sorted((entry for entry in self.entries if entry.is_available), key=lambda entry: entry.due)

    def charge(self, entry: OperatorState, seconds: float) -> float:
        """Books time against an operator. Returns what a second costs it."""
        live = [other for other in self.entries if other.is_live] or [entry]
        rates = sum(other.rate for other in live)
        by_merit = _MOST_BY_MERIT * self._recent_successes / (1 + self._recent_successes) if rates > 0 else 0.0
        fraction = (1 - by_merit) * entry.share / sum(other.share for other in live)
        fraction += by_merit and by_merit * entry.rate / rates
        entry.due += seconds / fraction
        return 1 / fraction

    def state_for(self, entry: OperatorState, task: int, workers: int) -> Any:
        """The `state` of the operator's task with this number."""
        if entry.split is None:
            return entry.states.popleft() if entry.states else None
        live = sum(each.share for each in self.entries if each.is_live)
        return entry.split.take(task, workers * entry.share / (live or 1.0))

    def learn(self, entry: OperatorState, outcome: Outcome, allowed: float, gain: float) -> None:
        """Follows up a task that was allowed so many seconds."""
        decay = 0.5 ** (1 / _HALF_LIFE)
        for other in self.entries:
            other.recent_gain *= decay
            other.recent_seconds *= decay
        self._recent_successes = self._recent_successes * decay + (gain > 0)
        if entry.tree is None:
            entry.promise += (max(outcome.promise, _LEAST_PROMISE) - entry.promise) / 2
        entry.is_retired |= outcome.retires
        if outcome.state is not None and entry.split is None:
            entry.states.append(outcome.state)
        if outcome.migrants is not None:
            entry.migrants = outcome.migrants
        if entry.tree is not None and outcome.seconds > 0.9 * allowed:
            entry.lengthen(allowed * entry.operator.growth)
        entry.recent_gain += gain
        entry.recent_seconds += outcome.seconds
        if not outcome.solved:
            entry.resize(0.9)
        elif outcome.seconds < 0.5 * allowed:
            entry.resize(1.06)

    def favour_leading_tree(self, best_cost: float) -> None:
        """A tree's share falls with the square of its gap over the least gap, as it is less likely to close first."""
        trees = [(entry, entry.tree) for entry in self.entries if entry.tree and entry.statistics.tasks]
        leading = max((tree.bound for entry, tree in trees if not entry.is_retired), default=0.0)
        for entry, tree in trees:
            ratio = (best_cost - leading) / (best_cost - tree.bound) if tree.bound < leading <= best_cost else 1.0
            entry.promise = max(ratio**2, _LEAST_PROMISE if tree.has_branched else _LEAST_ROOT_PROMISE)

    def restart(self) -> None:
        """Tasks are short again, except those of the operators whose work does not depend on the network."""
        for entry in self.entries:
            if not (entry.operator.exclusive or entry.tree):
                entry.seconds = entry.operator.seconds
