"""The coordinator: hands out tasks, and takes in their outcomes."""

from __future__ import annotations

import copy
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ringwood.coordinator.cooling import Chain, SharedCooling
from ringwood.coordinator.incumbent import merge, patched
from ringwood.coordinator.phases import CentredFinder, Descent
from ringwood.coordinator.pools import BranchPool, CutPool, areas
from ringwood.coordinator.proof_tree import ProofTree
from ringwood.coordinator.schedule import OperatorState, Schedule, entry_for
from ringwood.coordinator.snapshot import News, Snapshot, Totals
from ringwood.coordinator.stopping import Limits
from ringwood.coordinator.tabu import Tabu, fingerprint
from ringwood.model.arrays import Ints
from ringwood.model.branch import Branch, cost_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.facilities.facility_plan import new_plan
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.model.result import Progress
from ringwood.subproblems.operator import CoolingStage, Method, Outcome, Region, Task
from ringwood.subproblems.proofs import ProofWork
from ringwood.subproblems.regions import DENSE_LIMIT

_ATTEMPTS = 4  # Regions drawn for an operator before the next has its turn. More avoid overlaps, and take longer.
_PATIENCE = 0.07  # Seconds of search for each node without a gain, after which a fresh start is the better bet.
_TURN_SECONDS = 0.008  # A task's least length for each worker: a few times what the coordinator needs to serve it.
_LEAST_REGION = 80  # Nodes. Regions shrink so that every worker has one, but below this they hold too little to gain.
_POOLED_FROM = 0.6  # The progress of an anneal from which its branches are good enough to pool.
_GRACE = 5.0  # Seconds by which a task may overrun thrice its time before its worker counts as hung.


@dataclass
class _Flight:
    """A task that has been issued, and whose outcome has not been merged yet."""

    task: Task
    entry: OperatorState
    plan: Plan | None  # The one it was cut from; None for an opener.
    key: int | None  # Its fingerprint, if tabu applies to it.
    price: float = 0.0  # What the schedule charges it a second.
    worker: str | None = None
    due: float = math.inf  # When its worker counts as hung.
    gain: float = 0.0  # Of its early reports and its outcome together.
    outcome: Outcome | None = None  # In a repeatable search, an outcome waits here for those of earlier tasks.
    chain: Chain | None = None  # In shared cooling: the one that holds its region.
    payer: OperatorState | None = None  # In a phase: the operator whose turn it took, and who is charged for it.


class Coordinator:
    """A pure state machine: callers tell it the time, as seconds since the run began.

    With a `window`, the search is repeatable: that many tasks are out at once, outcomes merge in the order of
    their tasks, and each merge issues the next task. So neither timing nor the choice of worker matters.
    """

    def __init__(self, problem: Problem, method: Method, limits: Limits, seed: int, window: int = 0) -> None:
        self.problem, self.method, self.limits, self.window = problem, method, limits, window
        self.best: Plan | None = None
        self.current: Plan | None = None  # None while the openers run: at the start, and at a restart.
        self.stopped_by: str | None = None
        self.finder = CentredFinder(problem, np.random.default_rng(seed))
        self._schedule = Schedule(method.operators)
        self._openers = deque(map(entry_for, method.openers))
        self._entries = {entry.operator.name: entry for entry in (*self._openers, *self._schedule.entries)}
        self.totals = Totals(operators={name: entry.statistics for name, entry in self._entries.items()})
        self._tabu, self._cuts = Tabu(), CutPool()
        self._is_large = len(self.finder.sites) > DENSE_LIMIT
        self._pools_branches = any(operator.needs_pool for operator in method.operators)
        area = areas(problem) if self._pools_branches else np.zeros(len(problem), np.int32)
        self._pool, self._candidates = BranchPool(area), BranchPool(area)
        self._last_failure: dict[str, int] = {}  # By operator: the tasks issued by then.
        self._flights: dict[int, _Flight] = {}
        self._issued = 0
        self._effort = self._effort_at_gain = 0.0  # Since the last restart.
        self._told: dict[int, Branch] = {}
        self._progress: list[Progress] = []
        self._best_cost = math.inf
        self._eliminated_links: Ints | None = None
        cooler = next((entry for entry in self._schedule.entries if entry.operator.cools), None)
        self._cooling = SharedCooling(cooler, method, len(self.finder.sites), limits, bool(window)) if cooler else None
        self._stage: CoolingStage | None = None  # None outside shared cooling.
        self._descent = Descent(method.phases, {entry.operator.name: entry for entry in self._schedule.entries})

    def adopt(self, branches: list[Branch], origin: str, now: float) -> None:
        """Continues from a valid network, unless a better one is known."""
        if (plan := new_plan(self.problem, branches)).cost <= self._best_cost:
            self.current = plan
            self._keep_if_best(self.current, origin, now)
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
            flight = self._issue(now)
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
        best = self.best.branches if self.best else {}
        gone = [gate for gate in self._told if gate not in best]
        come = [branch for gate, branch in best.items() if self._told.get(gate) is not branch]
        self._told, progress = dict(best), self.take_progress()
        running = [flight for flight in self._flights.values() if flight.worker and not flight.outcome]
        overdue = [flight.worker for flight in running if flight.worker and now > flight.due]
        totals = copy.deepcopy(self.totals)
        return News(totals, self.best is not None, gone, come, progress, self.stopped_by, len(running), overdue)

    def take_progress(self) -> list[Progress]:
        """The new best networks since this was last called."""
        progress, self._progress = self._progress, []
        return progress

    def memory(self) -> Snapshot:
        flying = {flight.key for flight in self._flights.values()}
        return Snapshot(
            totals=copy.deepcopy(self.totals),
            best=BranchTable.of(list(self.best.branches.values())) if self.best else None,
            pool=self._pool.table(),
            candidates=self._candidates.table(),
            cuts=self._cuts.cuts(),
            solved=[key for key, until in self._tabu.until.items() if until == math.inf and key not in flying],
            sizes={name: (entry.size, entry.seconds) for name, entry in self._entries.items()},
        )

    def restore(self, memory: Snapshot, origin: str, now: float) -> None:
        """Carries on from another coordinator's memory. Call it before the first task."""
        self.totals = copy.deepcopy(memory.totals)
        self._issued = self.totals.tasks
        self.finder.rng = np.random.default_rng([int(self.finder.rng.integers(2**32)), self._issued])
        for name, entry in self._entries.items():
            entry.statistics = self.totals.operators.setdefault(name, entry.statistics)
            entry.size, entry.seconds = memory.sizes.get(name, (entry.size, entry.seconds))
        self._pool.add(memory.pool)
        self._candidates.add(memory.candidates)
        self._cuts.add(memory.cuts)
        for key in memory.solved:
            self._tabu.hold(key)
        if memory.best is not None:
            self.adopt(memory.best.branches(), origin, now)

    @property
    def _tasks_out(self) -> int:
        return self.window or len(self._flights)

    @property
    def _least_seconds(self) -> float:
        """With many workers, tasks last longer, so that they do not queue for the coordinator."""
        return _TURN_SECONDS * self._tasks_out

    def _check(self, now: float) -> None:
        if self.stopped_by in (None, "time_limit"):
            self.stopped_by = self.limits.reached(self._best_cost, self.totals.bound, self.totals.tasks, now)
        if self.method.ends_with and all(self._entries[name].is_retired for name in self.method.ends_with):
            self.stopped_by = self.stopped_by or "exhaustion"

    def _fill_window(self, now: float) -> None:
        while len(self._flights) < self.window and not self.stopped_by and self._issue(now):
            pass

    def _issue(self, now: float) -> _Flight | None:
        if self._issued >= self.limits.tasks:
            return None
        if self.current is not None:
            self._follow_timetable(now)
            if self._stage or not (self.method.restarts and self._has_stalled()):
                flight = self._issue_improvement(self.current, now)
                if flight or self._flights or not self.method.restarts or not self._schedule.queue():
                    return flight
            self.current, self._effort, self._effort_at_gain = None, 0.0, 0.0
            self._schedule.restart()
            self._descent.restart()
        for _ in range(len(self._openers)):
            entry = self._openers[0]
            self._openers.rotate(-1)
            wanted = entry.is_available and (self.best is None or entry.operator is self.method.openers[0])
            if wanted and (region := entry.operator.pick_region(self.finder, int(entry.size))):
                return self._launch(entry, None, region, None, now)
        self.current = self.best
        return self._issue_improvement(self.current, now) if self.current else None

    def _has_stalled(self) -> bool:
        """Whether a fresh start is the better bet: after the last phase, or after long without a gain."""
        if self._descent.has_phases:
            return self._descent.is_over
        patience = max(_PATIENCE * len(self.problem) * max(1, len(self.problem) / 200), self._effort_at_gain)
        return self._effort - self._effort_at_gain > patience

    def _follow_timetable(self, now: float) -> None:
        """Begins, advances or ends shared cooling, and pauses the operators whose turn it is not."""
        if self._cooling is None or self.best is None:
            return
        stage = self._cooling.stage(now, self._issued, self.window or len(self._flights) + 1, self.best)
        self.finder.cooled = self._cooling.finished_share
        if (stage is None) != (self._stage is None):
            names = {name for name, entry in self._entries.items() if entry.operator.cools == (stage is not None)}
            self._schedule.pause_all_but(names | self.method.background)
            self.current, self._effort_at_gain = self.best, self._effort
        self._stage = stage

    def _issue_cooling(self, entry: OperatorState, now: float) -> _Flight | None:
        """A step of shared cooling. If the operator declines this network, the other operators take over."""
        assert self._cooling is not None
        size = self._cooling.region_size
        chain = self._cooling.chain_with_room(size)
        self.finder.plan, self.finder.held, self.finder.visited = chain.plan, chain.held, chain.visited
        region = entry.operator.pick_region(self.finder, size)
        if region is None:
            self._cooling.skip()
            self._follow_timetable(now)
            return None
        chain.hold(region, self._issued)
        flight = self._launch(entry, chain.plan, region, None, now)
        flight.chain, flight.price = chain, self._schedule.charge(entry, flight.task.seconds)
        return flight

    def _issue_improvement(self, plan: Plan, now: float) -> _Flight | None:
        queue = self._schedule.queue()
        for rank, entry in enumerate(queue):
            self.finder.plan = plan
            if entry.operator.cools:
                return self._issue_cooling(entry, now) or self._issue_improvement(plan, now)
            if self._descent.includes(entry):
                if flight := self._issue_phase(entry, plan, now):
                    return flight
            elif found := self._find_region(entry):
                for skipped in queue[:rank]:  # They found no region: they are owed nothing, and wait a little.
                    skipped.due = entry.due
                    self._schedule.charge(skipped, 0.2 * skipped.seconds)
                flight = self._launch(entry, plan, *found, now)
                flight.price = self._schedule.charge(entry, flight.task.seconds)
                return flight
        return None

    def _issue_phase(self, payer: OperatorState, plan: Plan, now: float) -> _Flight | None:
        """The descent's next region that is not tabu. It takes the turn of whichever of its operators is due."""
        while step := self._descent.next_region(self.finder):
            entry, region = step
            key = fingerprint(entry.operator.name, region)
            if not self._tabu.forbids(key, self._issued):
                flight = self._launch(entry, plan, region, key, now)
                flight.payer, flight.price = payer, self._schedule.charge(payer, flight.task.seconds)
                self._descent.note_issued(flight.task.number)
                return flight
        return None

    def _find_region(self, entry: OperatorState) -> tuple[Region, int | None] | None:
        """Of a few regions that are not tabu, the one that overlaps least with those in flight."""
        found, size = [], int(entry.size)
        if self._is_large and size < UNLIMITED:  # Leaves room for every worker to find a region of its own.
            size = min(size, max(_LEAST_REGION, len(self.finder.sites) // (4 * (self._tasks_out + 1))))
        for _ in range(_ATTEMPTS):
            region = entry.operator.pick_region(self.finder, size)
            if region is None:
                continue
            key = fingerprint(entry.operator.name, region) if entry.operator.size_range else None
            if key is None or not self._tabu.forbids(key, self._issued):
                found.append((self._tabu.overlap(region), region, key))
                if not found[-1][0]:
                    break
        if not found:
            entry.resize(1.1)
            return None
        return min(found, key=lambda each: each[0])[1:]

    def _launch(self, entry: OperatorState, plan: Plan | None, region: Region, key: int | None, now: float) -> _Flight:
        operator = entry.operator
        outside = plan.cost - cost_of(region.branches) if plan else 0.0
        stage = self._stage if operator.cools else None
        if stage is None or self._cooling is None:
            seconds = max(entry.allow(region.size, region.size / len(self.finder.sites)), self._least_seconds)
        else:
            seconds = self._cooling.task_seconds(stage.effort, region.size)
        if not region.is_whole and stage is None:
            self.finder.effort[list(region.free or region.nodes())] += seconds / region.size
        workers = self.window or len(self._flights) + 1
        task = Task(
            number=self._issued,
            operator=operator.name,
            entry=operator.entry,
            parameters=operator.parameters,
            region=region,
            seed=int(self.finder.rng.integers(2**63)),
            seconds=seconds if self.window else min(seconds, self.limits.seconds - now),
            repeatable=bool(self.window),
            target=self.limits.good_enough - outside,
            shares_branches=self._pools_branches and (stage is None or stage.progress > _POOLED_FROM),
            pool=self._pool.within(region) if operator.needs_pool else None,
            candidates=self._candidates.within(region) if operator.needs_candidates else None,
            cuts=self._cuts.near(region) if operator.needs_cuts else (),
            state=self._schedule.state_for(entry, self._issued, workers),
            cooling=stage,
            migrants=entry.migrants,
            best_cost=self._best_cost,
            eliminated_links=self._eliminated_links if operator.needs_cuts else None,
            proof=entry.tree.take(self._issued, workers, self._least_seconds) if entry.tree else ProofWork(),
        )
        self._issued += 1
        entry.running += 1
        if stage is None:  # A chain keeps its own account of the nodes that are held.
            self._tabu.reserve(region)
        if key is not None:
            self._tabu.hold(key)
        self._flights[task.number] = flight = _Flight(task, entry, plan, key)
        return flight

    def _conclude(self, flight: _Flight, outcome: Outcome, now: float) -> None:
        task, entry, statistics = flight.task, flight.entry, flight.entry.statistics
        del self._flights[task.number]
        entry.running -= 1
        if flight.chain is not None:
            flight.chain.release(task.region)
        else:
            self._tabu.release(task.region)
        error = outcome.error or self._take_result(flight, outcome, now)
        self._descent.note_result(task.number, flight.gain > 0)
        if outcome.bound is not None and task.eliminated_links is not None:
            outcome = replace(outcome, bound=min(outcome.bound, self._best_cost))  # It holds for the cheaper networks.
        if (outcome.bound or 0.0) > self._best_cost * (1 + 1e-6):
            error = "it claimed a bound above the cost of a valid network"
        if entry.split is not None:
            entry.split.settle(task.number, None if error else outcome.state)
        if entry.tree is not None:
            outcome = self._settle(entry.tree, task.number, replace(outcome, proof=None) if error else outcome)
        if flight.key is not None and (error or not outcome.solved):
            self._tabu.time_out(flight.key, self._issued)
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
            self.current = self.best  # A restart found no network.
        self._check(now)

    def _settle(self, tree: ProofTree, number: int, outcome: Outcome) -> Outcome:
        """Returns a task's nodes to their tree. The outcome retires the operator if the tree is over."""
        tree.settle(number, outcome.proof, outcome.seconds)
        tree.cap(self._best_cost)
        self.totals.bound = max(self.totals.bound, tree.bound)
        self._schedule.favour_leading_tree(self._best_cost)
        return replace(outcome, retires=outcome.retires or tree.is_over)

    def _learn(self, flight: _Flight, outcome: Outcome) -> None:
        entry = flight.entry
        for pool, table in ((self._pool, outcome.branches), (self._candidates, outcome.candidates)):
            if table is not None and self._pools_branches:
                pool.add(table)
        self._cuts.add(outcome.cuts)
        if outcome.eliminated_links is not None:
            self._eliminated_links = np.union1d(
                outcome.eliminated_links,
                outcome.eliminated_links if self._eliminated_links is None else self._eliminated_links,
            )
        self.totals.bound = max(self.totals.bound, outcome.bound or 0.0)
        if flight.plan is not None:
            seconds = outcome.seconds if flight.chain else max(outcome.seconds, self._least_seconds)
            (flight.payer or entry).due += (seconds - flight.task.seconds) * flight.price
            self._schedule.learn(entry, outcome, flight.task.seconds, 0.0 if flight.chain else flight.gain)
            self._effort += outcome.seconds
            if flight.gain:
                self._effort_at_gain = self._effort

    def _count_failure(self, flight: _Flight, error: str) -> None:
        """Tasks that were in flight together, as on a machine that is lost, count as one failure in a row."""
        entry, name, was_on = flight.entry, flight.task.operator, flight.entry.is_on
        entry.statistics.failures += 1
        if flight.task.number >= self._last_failure.get(name, 0):
            entry.strikes += 1
            self._last_failure[name] = self._issued
        if entry.statistics.failures == 1:
            self.totals.warnings.append(f"operator {name} failed: {error}")
        if was_on and not entry.is_on:
            self.totals.warnings.append(f"operator {name} is switched off after {entry.strikes} failures in a row")

    def _take_result(self, flight: _Flight, outcome: Outcome, now: float) -> str | None:
        """Merges the outcome's network, if it has one. Returns an error if that was never valid."""
        region, name, patch, change = flight.task.region, flight.task.operator, outcome.patch, outcome.change
        if patch is None and change is None:
            return None
        if flight.plan is None and self.current is None:
            branches = change.new if change else patch and patched(self.finder.plan, region, patch)
            if branches is None:
                return "it returned an invalid network"
            self.current = new_plan(self.problem, branches)
            self._keep_if_best(self.current, name, now)
            return None
        plan = flight.plan or self.current
        assert plan is not None
        result = merge(plan, region, patch, change, even_if_dearer=flight.chain is not None)
        gain = result.gain if flight.chain is None else max(self._best_cost - plan.cost, 0.0)
        flight.gain += gain
        flight.entry.statistics.gain += gain
        flight.entry.statistics.stale += result.verdict == "stale"
        if result.leftovers and self._pools_branches:
            self._pool.add(BranchTable.of(result.leftovers))
        if gain and flight.chain is None:
            self._keep_if_best(plan, name, now)
        elif gain:  # The chain may get dearer again, so the best network is a copy.
            self.current = plan.copy()
            self._keep_if_best(self.current, name, now)
        return "it returned an invalid patch" if result.verdict == "invalid" else None

    def _keep_if_best(self, plan: Plan, origin: str, now: float) -> None:
        if plan.cost < self._best_cost * (1 - 1e-12):
            self.best, self._best_cost = plan, plan.cost
            self._progress.append(Progress(round(now, 3), plan.cost, origin))
