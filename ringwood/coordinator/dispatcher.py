"""The dispatcher: chooses the operator and the region of each new task, and keeps account of the tasks in flight."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ringwood.coordinator.chains import Chain
from ringwood.coordinator.cooling import SharedCooling, Step
from ringwood.coordinator.networks import Networks
from ringwood.coordinator.phases import CentredFinder, Descent
from ringwood.coordinator.pools import Pools
from ringwood.coordinator.schedule import OperatorState, Schedule, entry_for
from ringwood.coordinator.snapshot import Anneal
from ringwood.coordinator.stopping import Limits
from ringwood.coordinator.tabu import Tabu, fingerprint
from ringwood.model.branch import cost_of
from ringwood.model.plan import Plan
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.subproblems.depots.tournament import Heat, Tournament
from ringwood.subproblems.operator import Method, Operator, Outcome, Region, Task
from ringwood.subproblems.proofs import ProofWork
from ringwood.subproblems.regions import DENSE_LIMIT

_ATTEMPTS = 4  # Regions drawn for an operator before the next has its turn. More avoid overlaps, and take longer.
_PATIENCE = 0.07  # Seconds of search for each node without a gain, after which a fresh start is the better bet.
_TURN_SECONDS = 0.008  # A task's least length for each worker: a few times what the coordinator needs to serve it.
_LEAST_REGION = 80  # Nodes. Regions shrink so that every worker has one, but below this they hold too little to gain.
_IDLE_SECONDS = 0.4  # An idle worker asks more often than this, so one that has not is gone.
_LEAST_HEATS = 60  # The first heats that would fit into the race of depots. With fewer, each is longer and less noisy.
_POOLED_FROM = 0.6  # The progress of an anneal from which its branches are good enough to pool.


@dataclass
class Flight:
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
    payer: OperatorState | None = None  # In a phase or in cooling: the operator whose turn it took, and who pays.


class Dispatcher:
    """The arguments are those of the `Coordinator`, and the networks and pools that it keeps."""

    def __init__(
        self, problem: Problem, method: Method, limits: Limits, seed: int, window: int, networks: Networks, pools: Pools
    ) -> None:
        self._method, self._limits, self._window, self._networks, self._pools = method, limits, window, networks, pools
        self.finder = CentredFinder(problem, np.random.default_rng(seed))
        self.schedule, self.tabu = Schedule(method.operators), Tabu()
        self._openers = deque(map(entry_for, method.openers))
        self.entries = {entry.operator.name: entry for entry in (*self._openers, *self.schedule.entries)}
        self.flights: dict[int, Flight] = {}  # By the task's number, oldest first.
        self.issued = 0  # The tasks so far, which is the number of the next.
        self._is_large = len(self.finder.sites) > DENSE_LIMIT
        self._effort = 0.0  # Seconds of search since the last restart.
        self._effort_at_gain = 0.0  # The same at the last gain.
        self._idle: dict[str, float] = {}  # By worker that got no task: when it last asked.
        self.cooling: SharedCooling | None = None
        if any(operator.cools for operator in method.operators):
            self.cooling = SharedCooling(self.schedule.entries, method, len(self.finder.sites), limits, bool(window))
        self._is_cooling = False
        self._race = next((entry for entry in self._openers if entry.operator.races), None)  # None once it is over.
        self._descent = Descent(method.phases, {entry.operator.name: entry for entry in self.schedule.entries})

    def issue_to(self, worker: str, now: float) -> Flight | None:
        """As `issue`, and counts the worker among the run's if there is nothing for it."""
        self._idle = {name: at for name, at in self._idle.items() if name != worker and now - at < _IDLE_SECONDS}
        if (flight := self.issue(now)) is None:
            self._idle[worker] = now
        return flight

    def issue(self, now: float) -> Flight | None:
        """The next task; None if there is nothing to do until one in flight returns."""
        if self.issued >= self._limits.tasks:
            return None
        if self._race is not None and self._networks.best is not None:
            if (flight := self._issue_heat(self._race, now)) or self._race.running:
                return flight
            self._end_race(self._race, now)
        if self._networks.current is not None:
            self._follow_timetable(now)
            if self._is_cooling or not (self._method.restarts and self._has_stalled()):
                flight = self._issue_improvement(self._networks.current, now)
                if flight or self.flights or not self._method.restarts or not self.schedule.queue():
                    return flight
            self._networks.current, self._effort, self._effort_at_gain = None, 0.0, 0.0
            self.schedule.restart()
            self._descent.restart()
        for _ in range(len(self._openers)):
            entry = self._openers[0]
            self._openers.rotate(-1)
            wanted = entry.is_available and (self._networks.best is None or entry.operator is self._method.openers[0])
            if wanted and (region := entry.operator.pick_region(self.finder, int(entry.size))):
                return self._launch(entry, None, region, None, now)
        self._networks.current = self._networks.best
        return self._issue_improvement(self._networks.current, now) if self._networks.current else None

    def resume(self, anneal: Anneal | None, now: float) -> None:
        """Goes on with an anneal of an earlier coordinator, whose race of depots was over by then."""
        if anneal is not None and self.cooling is not None:
            if self._race is not None:
                self._end_race(self._race, now)
            self.cooling.suspended = anneal

    def hurry(self, now: float, seconds: float) -> bool:
        """Gives all workers to ending the anneal within these seconds. False if that cannot be done."""
        if self.cooling is None or not self.cooling.hurry(now, seconds):
            return False
        self.schedule.pause_all_but({self.cooling.cooler.operator.name})
        return True

    def release(self, flight: Flight) -> None:
        """Frees what a task held. Call it once its result has been merged."""
        task = flight.task
        del self.flights[task.number]
        flight.entry.running -= 1
        if flight.chain is not None:
            flight.chain.release(task.number)
        else:
            self.tabu.release(task.region)
        self._descent.note_result(task.number, flight.gain > 0)

    def learn(self, flight: Flight, outcome: Outcome) -> None:
        """Books the time and the gain of a task that did not fail."""
        entry = flight.entry
        if flight.plan is not None:
            seconds = outcome.seconds if flight.chain else max(outcome.seconds, self._least_seconds)
            (flight.payer or entry).due += (seconds - flight.task.seconds) * flight.price
            self.schedule.learn(entry, outcome, flight.task.seconds, 0.0 if flight.chain else flight.gain)
            self._effort += outcome.seconds
            if flight.gain:
                self._effort_at_gain = self._effort

    @property
    def _tasks_out(self) -> int:
        return self._window or len(self.flights)

    @property
    def _workers(self) -> int:
        """Those that have a task, those that wait for one, and the one that asks."""
        return self._window or len(self.flights) + len(self._idle) + 1

    @property
    def _least_seconds(self) -> float:
        """With many workers, tasks last longer, so that they do not queue for the coordinator."""
        return _TURN_SECONDS * self._tasks_out

    def _issue_heat(self, race: OperatorState, now: float) -> Flight | None:
        """The next heat of the race of depots, while that has its part of the run."""
        if self._limits.used(0.0 if self._window else now, self.issued) >= race.operator.share or not race.is_available:
            return None
        region = race.operator.pick_region(self.finder, int(race.size))
        return region and self._launch(race, None, region, None, now)

    def _end_race(self, race: OperatorState, now: float) -> None:
        """The search goes on from the winner, and shared cooling fits its anneals into the rest of the run."""
        assert isinstance(race.split, Tournament)
        race.split.decide()
        self._race, self._networks.current = None, self._networks.best
        if self.cooling is not None:
            self.cooling.postpone(min(self._limits.used(0.0 if self._window else now, self.issued), 1.0))

    def _heat_seconds(self, race: Operator, first: float, heat: Heat, now: float) -> float:
        """A first heat is short enough for the race to hold many, and no later one runs far beyond the race's end."""
        end = (race.share or 1.0) * (math.inf if self._window else self._limits.seconds)
        first = min(first, end * self._workers / _LEAST_HEATS)
        return min(first * heat.effort, max(end - now, first)) if self._race else first * heat.effort

    def _has_stalled(self) -> bool:
        """Whether a fresh start is the better bet: after the last phase, or after long without a gain."""
        if self._descent.has_phases:
            return self._descent.is_over
        patience = max(
            _PATIENCE * len(self.finder.problem) * max(1, len(self.finder.problem) / 200), self._effort_at_gain
        )
        return self._effort - self._effort_at_gain > patience

    def _follow_timetable(self, now: float) -> None:
        """Begins, advances or ends shared cooling, and pauses the operators whose turn it is not."""
        if self.cooling is None or self._networks.best is None:
            return
        is_cooling = self.cooling.advance(now, self.issued, self._workers, self._networks.best)
        self.finder.cooled = self.cooling.finished_share
        if is_cooling != self._is_cooling:
            others = {name for name, entry in self.entries.items() if not entry.operator.cools}
            names = {self.cooling.cooler.operator.name} if is_cooling else others
            self.schedule.pause_all_but(names | self._method.background)
            self._networks.current, self._effort_at_gain = self._networks.best, self._effort
        self._is_cooling = is_cooling

    def _issue_cooling(self, payer: OperatorState, now: float) -> Flight | None:
        """A step of shared cooling. If the operator declines this network, the other operators take over."""
        assert self.cooling is not None
        step = self.cooling.next_step(self.finder, sum(flight.chain is None for flight in self.flights.values()))
        if step is None:
            self._follow_timetable(now)
            return None
        step.chain.hold(step.region, self.issued, step.entry.operator.is_soft and step.stage.progress < 1)
        flight = self._launch(step.entry, step.chain.plan, step.region, None, now, step)
        flight.chain, flight.payer, flight.price = step.chain, payer, self.schedule.charge(payer, flight.task.seconds)
        return flight

    def _issue_improvement(self, plan: Plan, now: float) -> Flight | None:
        queue = self.schedule.queue()
        for rank, entry in enumerate(queue):
            self.finder.plan = plan
            if entry.operator.cools:
                flight = self._issue_cooling(entry, now)
                return flight if flight or (self._is_cooling and self.flights) else self._issue_improvement(plan, now)
            if self._descent.includes(entry):
                if flight := self._issue_phase(entry, plan, now):
                    return flight
            elif found := self._find_region(entry):
                for skipped in queue[:rank]:  # They found no region: they are owed nothing, and wait a little.
                    skipped.due = entry.due
                    self.schedule.charge(skipped, 0.2 * skipped.seconds)
                flight = self._launch(entry, plan, *found, now)
                flight.price = self.schedule.charge(entry, flight.task.seconds)
                return flight
        return None

    def _issue_phase(self, payer: OperatorState, plan: Plan, now: float) -> Flight | None:
        """The descent's next region that is not tabu. It takes the turn of whichever of its operators is due."""
        while step := self._descent.next_region(self.finder):
            entry, region = step
            key = fingerprint(entry.operator.name, region)
            if not self.tabu.forbids(key, self.issued):
                flight = self._launch(entry, plan, region, key, now)
                flight.payer, flight.price = payer, self.schedule.charge(payer, flight.task.seconds)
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
            if key is None or not self.tabu.forbids(key, self.issued):
                found.append((self.tabu.overlap(region), region, key))
                if not found[-1][0]:
                    break
        if not found:
            entry.resize(1.1)
            return None
        return min(found, key=lambda each: each[0])[1:]

    def _launch(
        self,
        entry: OperatorState,
        plan: Plan | None,
        region: Region,
        key: int | None,
        now: float,
        step: Step | None = None,
    ) -> Flight:
        operator = entry.operator
        outside = plan.cost - cost_of(region.branches) if plan else 0.0
        stage = step.stage if step else None
        if step is None:
            seconds = max(entry.allow(region.size, region.size / len(self.finder.sites)), self._least_seconds)
            if plan is not None and self.cooling is not None and not self._window:
                seconds = min(seconds, max(self.cooling.longest_other_task(now), _TURN_SECONDS))
        else:
            seconds = step.seconds
        state = self.schedule.state_for(entry, self.issued, self._workers)
        if operator.races:
            seconds = self._heat_seconds(operator, seconds, state, now)
        if not region.is_whole and stage is None:
            self.finder.effort[list(region.free or region.nodes())] += seconds / region.size
        task = Task(
            number=self.issued,
            operator=operator.name,
            entry=operator.entry,
            parameters=operator.parameters,
            region=region,
            seed=int(self.finder.rng.integers(2**63)),
            seconds=seconds if self._window else min(seconds, self._limits.seconds - now),
            repeatable=bool(self._window),
            target=self._limits.good_enough - outside,
            shares_branches=self._pools.keeps_branches
            and (stage is None or stage.follows_soft or stage.progress > _POOLED_FROM),
            pool=self._pools.finished.within(region) if operator.needs_pool else None,
            candidates=self._pools.candidates.within(region) if operator.needs_candidates else None,
            cuts=self._pools.cuts.near(region) if operator.needs_cuts else (),
            state=state,
            cooling=stage,
            prices=step.chain.prices_for(self.issued, region) if step and operator.is_soft else None,
            migrants=entry.migrants,
            best_cost=self._networks.best_cost,
            eliminated_links=self._pools.eliminated_links if operator.needs_cuts else None,
            proof=entry.tree.take(self.issued, self._workers, self._least_seconds) if entry.tree else ProofWork(),
        )
        self.issued += 1
        entry.running += 1
        if stage is None:  # A chain keeps its own account of the nodes that are held.
            self.tabu.reserve(region)
        if key is not None:
            self.tabu.hold(key)
        self.flights[task.number] = flight = Flight(task, entry, plan, key)
        return flight
