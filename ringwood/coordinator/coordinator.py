"""The coordinator: serves the tasks that the dispatcher issues, and takes in their outcomes."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from ringwood.coordinator.dispatcher import Dispatcher, Flight
from ringwood.coordinator.incumbent import merge, patched
from ringwood.coordinator.networks import Networks
from ringwood.coordinator.pools import Pools
from ringwood.coordinator.proof_tree import ProofTree
from ringwood.coordinator.snapshot import News, Snapshot, Totals
from ringwood.coordinator.stopping import Limits
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable
from ringwood.model.facilities.facility_plan import new_plan
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem
from ringwood.model.result import Progress
from ringwood.subproblems.operator import Method, Outcome, Task
from ringwood.subproblems.regions import RegionFinder

_GRACE = 5.0  # Seconds by which a task may overrun thrice its time before its worker counts as hung.
_QUENCH_SECONDS = 1.0  # More gives a better network, and `ray job stop` leaves 3 s for this and for writing it.


class Coordinator:
    """A pure state machine: callers tell it the time, as seconds since the run began.

    With a `window`, the search is repeatable: that many tasks are out at once, outcomes merge in the order of
    their tasks, and each merge issues the next task. So neither timing nor the choice of worker matters.
    """

    def __init__(self, problem: Problem, method: Method, limits: Limits, seed: int, window: int = 0) -> None:
        self.problem, self.method, self.limits, self.window = problem, method, limits, window
        self.stopped_by: str | None = None
        self._networks, self._pools = Networks(), Pools(problem, method)
        self._dispatcher = Dispatcher(problem, method, limits, seed, window, self._networks, self._pools)
        self._flights, self._entries = self._dispatcher.flights, self._dispatcher.entries
        self.totals = Totals(operators={name: entry.statistics for name, entry in self._entries.items()})
        self._last_failure: dict[str, int] = {}  # By operator: the tasks issued by then.

    @property
    def best(self) -> Plan | None:
        return self._networks.best

    @property
    def current(self) -> Plan | None:
        return self._networks.current

    @property
    def finder(self) -> RegionFinder:
        return self._dispatcher.finder

    def adopt(self, branches: list[Branch], origin: str, now: float) -> None:
        """Continues from a valid network, unless a better one is known."""
        if (plan := new_plan(self.problem, branches)).cost <= self._networks.best_cost:
            self._networks.continue_from(plan, origin, now)
        self._check(now)

    def next_task(self, worker: str, now: float) -> Task | None:
        """None if the run has stopped, or has nothing to do until a task in flight returns."""
        self._check(now)
        if self.stopped_by:
            return None
        if self.window:
            self._fill_window(now)
            flight = next((flight for flight in self._flights.values() if flight.worker is None), None)
        else:
            flight = self._dispatcher.issue_to(worker, now)
        if flight is None:
            self.stopped_by = None if self._flights else "exhaustion"
            return None
        flight.worker = worker
        flight.due = now + _GRACE + flight.task.seconds * (20 if self.window else 3) + 2e-4 * len(self.problem)
        return flight.task

    def report(self, number: int, outcome: Outcome, now: float) -> None:
        """Takes an early patch from a task on the whole network. A part's would make its final patch stale."""
        flight = self._flights.get(number)
        if flight and flight.task.region.is_whole and outcome.patch and not self.window:
            self._take_result(flight, outcome, now)
            self._check(now)

    def submit(self, number: int, outcome: Outcome, now: float) -> None:
        flight = self._flights.get(number)
        if flight is None:
            return
        flight.outcome, flight.due = outcome, math.inf
        if not self.window:
            self._conclude(flight, outcome, now)
        while self.window and self._flights and self.stopped_by in (None, "time_limit"):
            oldest = next(iter(self._flights.values()))
            if oldest.outcome is None:
                break
            self._conclude(oldest, oldest.outcome, now)
            self._fill_window(now)

    def abandon(self, worker: str, now: float) -> None:
        """Frees whatever a lost worker held."""
        for flight in [flight for flight in self._flights.values() if flight.worker == worker and not flight.outcome]:
            self.submit(flight.task.number, Outcome(error="its worker was lost"), now)

    def news(self, now: float) -> News:
        self._check(now)
        (gone, come), progress = self._networks.take_changes(), self.take_progress()
        running = [flight for flight in self._flights.values() if flight.worker and not flight.outcome]
        overdue = [flight.worker for flight in running if flight.worker and now > flight.due]
        totals = copy.deepcopy(self.totals)
        return News(totals, self.best is not None, gone, come, progress, self.stopped_by, len(running), overdue)

    def take_progress(self) -> list[Progress]:
        """The new best networks since this was last called."""
        return self._networks.take_progress()

    def memory(self) -> Snapshot:
        flying = {flight.key for flight in self._flights.values()}
        return Snapshot(
            totals=copy.deepcopy(self.totals),
            best=BranchTable.of(list(self.best.branches.values())) if self.best else None,
            pool=self._pools.finished.table(),
            candidates=self._pools.candidates.table(),
            cuts=self._pools.cuts.cuts(),
            solved=[
                key for key, until in self._dispatcher.tabu.until.items() if until == math.inf and key not in flying
            ],
            sizes={name: (entry.size, entry.seconds) for name, entry in self._entries.items()},
            anneal=self._dispatcher.cooling.anneal() if self._dispatcher.cooling else None,
        )

    def restore(self, memory: Snapshot, origin: str, now: float) -> None:
        """Carries on from another coordinator's memory. Call it before the first task."""
        self.totals = copy.deepcopy(memory.totals)
        self._dispatcher.issued = self.totals.tasks
        self.finder.rng = np.random.default_rng([int(self.finder.rng.integers(2**32)), self._dispatcher.issued])
        for name, entry in self._entries.items():
            entry.statistics = self.totals.operators.setdefault(name, entry.statistics)
            entry.size, entry.seconds = memory.sizes.get(name, (entry.size, entry.seconds))
        self._pools.finished.add(memory.pool)
        self._pools.candidates.add(memory.candidates)
        self._pools.cuts.add(memory.cuts)
        for key in memory.solved:
            self._dispatcher.tabu.hold(key)
        if memory.best is not None:
            self.adopt(memory.best.branches(), origin, now)
            self._dispatcher.resume(memory.anneal, now)

    def hurry(self, now: float) -> float:
        """For a run that is asked to stop: cools its anneal at once, if that pays. Returns the run's new time limit."""
        seconds = min(_QUENCH_SECONDS, now / 2)
        end = now + seconds if not self.stopped_by and self._dispatcher.hurry(now, seconds) else now
        self.limits = replace(self.limits, seconds=min(end, self.limits.seconds))
        return self.limits.seconds

    def _check(self, now: float) -> None:
        if self.stopped_by in (None, "time_limit"):
            self.stopped_by = self.limits.reached(self._networks.best_cost, self.totals.bound, self.totals.tasks, now)
        if self.method.ends_with and all(self._entries[name].is_retired for name in self.method.ends_with):
            self.stopped_by = self.stopped_by or "exhaustion"

    def _fill_window(self, now: float) -> None:
        while len(self._flights) < self.window and not self.stopped_by and self._dispatcher.issue(now):
            pass

    def _conclude(self, flight: Flight, outcome: Outcome, now: float) -> None:
        task, entry, statistics = flight.task, flight.entry, flight.entry.statistics
        error = outcome.error or self._take_result(flight, outcome, now)
        self._dispatcher.release(flight)
        if outcome.bound is not None and task.eliminated_links is not None:
            # Such a bound holds only for the networks that are cheaper than the best.
            outcome = replace(outcome, bound=min(outcome.bound, self._networks.best_cost))
        if (outcome.bound or 0.0) > self._networks.best_cost * (1 + 1e-6):
            error = "it claimed a bound above the cost of a valid network"
        if entry.split is not None:
            entry.split.settle(task.number, None if error else outcome.state)
        if entry.tree is not None:
            outcome = self._settle(entry.tree, task.number, replace(outcome, proof=None) if error else outcome)
        if flight.key is not None and (error or not outcome.solved):
            self._dispatcher.tabu.time_out(flight.key, self._dispatcher.issued)
        self.totals.tasks += 1
        process = str(flight.worker).partition("#")[0]  # The rest numbers its threads.
        self.totals.workers[process] = self.totals.workers.get(process, 0) + 1
        statistics.tasks += 1
        statistics.seconds += outcome.seconds
        statistics.work += outcome.work
        statistics.improvements += flight.gain > 0
        if error:
            self._count_failure(flight, error)
        else:
            entry.strikes = 0 if entry.is_on else entry.strikes
            self._learn(flight, outcome)
        if flight.plan is None and self.current is None and self.best is not None:
            self._networks.current = self.best  # A restart found no network.
        self._check(now)

    def _settle(self, tree: ProofTree, number: int, outcome: Outcome) -> Outcome:
        """Returns a task's nodes to their tree. The outcome retires the operator if the tree is over."""
        tree.settle(number, outcome.proof, outcome.seconds)
        tree.cap(self._networks.best_cost)
        self.totals.bound = max(self.totals.bound, tree.bound)
        self._dispatcher.schedule.favour_leading_tree(self._networks.best_cost)
        return replace(outcome, retires=outcome.retires or tree.is_over)

    def _learn(self, flight: Flight, outcome: Outcome) -> None:
        self._pools.learn(outcome)
        self.totals.bound = max(self.totals.bound, outcome.bound or 0.0)
        self._dispatcher.learn(flight, outcome)

    def _count_failure(self, flight: Flight, error: str) -> None:
        """Tasks that were in flight together, as on a machine that is lost, count as one failure in a row."""
        entry, name, was_on = flight.entry, flight.task.operator, flight.entry.is_on
        entry.statistics.failures += 1
        if flight.task.number >= self._last_failure.get(name, 0):
            entry.strikes += 1
            self._last_failure[name] = self._dispatcher.issued
        if entry.statistics.failures == 1:
            self.totals.warnings.append(f"operator {name} failed: {error}")
        if was_on and not entry.is_on:
            self.totals.warnings.append(f"operator {name} is switched off after {entry.strikes} failures in a row")

    def _take_result(self, flight: Flight, outcome: Outcome, now: float) -> str | None:
        """Merges the outcome's network, if it has one. Returns an error if that was never valid."""
        region, name, patch, change = flight.task.region, flight.task.operator, outcome.patch, outcome.change
        if patch is None and change is None and outcome.prices is None:
            return None
        if flight.entry.operator.races and change and self.current is not None:
            if (plan := new_plan(self.problem, change.new)).cost < self.current.cost:
                flight.gain = gain = max(self._networks.best_cost - plan.cost, 0.0)
                flight.entry.statistics.gain += gain
                self._networks.continue_from(plan, name, now)
            return None
        if flight.plan is None and self.current is None:
            branches = change.new if change else patch and patched(self.finder.plan, region, patch)
            if branches is None:
                return "it returned an invalid network"
            self._networks.continue_from(new_plan(self.problem, branches), name, now)
            return None
        return self._merge(flight, outcome, now)

    def _merge(self, flight: Flight, outcome: Outcome, now: float) -> str | None:
        region, name, patch, change = flight.task.region, flight.task.operator, outcome.patch, outcome.change
        plan = flight.plan or self.current
        assert plan is not None
        if flight.chain is not None and outcome.prices is not None:
            result = flight.chain.take_soft(flight.task.number, region, outcome)
        else:
            result = merge(plan, region, patch, change, even_if_dearer=flight.chain is not None)
        gain = result.gain
        if flight.chain is not None:
            gain = max(self._networks.best_cost - plan.cost, 0.0) if flight.chain.is_valid else 0.0
        flight.gain += gain
        flight.entry.statistics.gain += gain
        flight.entry.statistics.stale += result.verdict == "stale"
        if result.leftovers:
            self._pools.learn(Outcome(branches=BranchTable.of(result.leftovers)))
        if gain and flight.chain is None:
            self._networks.keep_if_best(plan, name, now)
        elif gain:  # The chain may get dearer again, so the best network is a copy.
            self._networks.continue_from(plan.copy(), name, now)
        return "it returned an invalid patch" if result.verdict == "invalid" else None
