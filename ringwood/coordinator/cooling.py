"""Shared cooling: one slow anneal of the whole network, which all workers carry on together.

The run has one temperature, which falls with the time that is left. A task takes a region that no other task holds,
makes moves in it at that temperature, and returns where it stands, even if that is dearer.

Where the rules allow it, an anneal has two stages. In the first, branches may be overloaded at a price. They are then
repaired and checked, in large regions. The second stage is cooler, and keeps to every rule.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ringwood.coordinator.chains import Chain
from ringwood.coordinator.rounds import Round
from ringwood.coordinator.schedule import OperatorState
from ringwood.coordinator.snapshot import Anneal
from ringwood.coordinator.stopping import Limits
from ringwood.coordinator.timetable import Period, cooling_share, resumed, timetable
from ringwood.model.branch_table import BranchTable
from ringwood.model.plan import Plan
from ringwood.subproblems.operator import CoolingStage, Method, Region
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.search.cooling_regions import partition, soft_region

# Of a chain's nodes, the most in regions. With more, a worker could take only its last region, or leftovers.
_HELD_SHARE = 0.55
_LEAST_REGION = 120  # Nodes. Smaller regions would feed more workers, but most of their moves would meet a border.
# Under soft capacities a region needs so many branches, or so many nodes. With fewer, loads cannot pass each other by.
_SOFT_BRANCHES, _SOFT_NODES = 12, 500
# The least length of a round's tasks, and what each worker adds. With less, they would mostly wait.
_ROUND_SECONDS, _ROUND_TURN_SECONDS = 0.02, 0.002
# Each worker makes a round longer. So only as many take part as let this many tasks in a row fit into the stage,
_LEAST_ROUNDS = 100
_ROUND_WORKERS = 16  # but this many always may.
_SWEEPS = 150  # Visits to each node in one anneal. More mix the regions better, and spend more on cutting them out.
_TURN_SECONDS = 0.0025  # A task's least length for each worker. With less, the workers would queue for the coordinator.
_COUNTED_SECONDS = 0.2  # A task's length in a run that is limited by its number of tasks.
_CHECKING_SECONDS = 6e-5  # For each node: the least that the second stage gets, so that every branch is repaired.
_MOST_CHECKERS = 8  # The workers that this counts on. More would queue for the coordinator.
_CHECKING_TASKS = 4  # The least tasks of the second stage, for each worker and for each region of a repair.
_REPAIR_TIME = 0.15  # Of the second stage: how long the repair may take before it raises the fines.
_LATEST_REPAIR = 0.7  # Of the second stage. A chain that is not valid by then is given up.
_OTHER_SHARE = 0.15  # Of the work that is left in the long anneal: the most for one task of another kind.
_MORE_WORKERS = 1.4  # An anneal is planned anew if the workers have grown by this factor, as when Ray has started.
_RESAMPLINGS = 10  # Times in an anneal at which the dearer chains give way to copies of the cheapest.


class Step(NamedTuple):
    """The next task of shared cooling."""

    entry: OperatorState
    chain: Chain
    region: Region
    stage: CoolingStage
    seconds: float


class SharedCooling:
    """The timetable of a run's anneals, and the chains of the one under way.

    The timetable is in shares of the run: of its time limit, or of its limit on tasks if that is used up sooner. A
    repeatable run goes by its tasks alone.
    """

    def __init__(
        self, entries: Sequence[OperatorState], method: Method, sites: int, limits: Limits, is_repeatable: bool
    ) -> None:
        self.cooler = next(entry for entry in entries if entry.operator.cools and not entry.operator.is_soft)
        self._soft = next((entry for entry in entries if entry.operator.is_soft), None)
        self._sites, self._most_tasks = sites, limits.tasks
        self._seconds = math.inf if is_repeatable else limits.seconds
        self._is_repeatable, self._now = is_repeatable, 0.0
        searches = {operator.name for operator in method.operators if not operator.cools} - method.background
        share = min(cooling_share(sites), method.cooling_share) if searches else 1.0
        self._length = min(self._seconds, limits.tasks * _COUNTED_SECONDS)  # Of the run, in seconds.
        self._periods = timetable(share, self._length / max(sites, 1))
        self._workers = self._planned_workers = 1  # Now, and when the present anneal was planned.
        self._progress = 0.0  # Of the present anneal, from 0 to 1.
        self._soft_share = 0.0  # The progress at which its stage under soft capacities ends.
        self._resamplings = 0  # So far in it.
        self._unrepaired: list[float] = []  # The ends of the anneals whose first stage was not repaired in time.
        self.chains: list[Chain] = []
        self.finished_share = 0.0  # Of the run: the length of the longest anneal that has come to its end.
        self.suspended: Anneal | None = None  # One that waits to be resumed: in this run, or if hurried in the next.
        self._is_hurried = False

    def advance(self, now: float, tasks: int, workers: int, best: Plan) -> bool:
        """Follows the timetable, and returns whether an anneal is under way. Each starts from the best network."""
        elapsed, self._workers = max(now / self._seconds, tasks / self._most_tasks), workers
        self._now = 0.0 if self._is_repeatable else now
        if self.suspended is not None and not self._is_hurried:
            self._resume(self.suspended, elapsed, best)
        while self._periods and (elapsed >= self._periods[0].end or not self.cooler.is_on):
            if any(chain.is_valid for chain in self.chains) and self.cooler.is_on:
                self.finished_share = self._periods[0].length
            self.skip()
        if not self._periods or elapsed < self._periods[0].begin:
            return False
        if self._soft and not self._soft.is_on:
            self._give_up_soft()
        if self.chains:
            if workers > _MORE_WORKERS * self._planned_workers:
                self._replan(elapsed)
            begin, end = self._periods[0]
            self._progress = (elapsed - begin) / (end - begin)
            if not self._is_soft and self._exact_progress * _RESAMPLINGS >= self._resamplings + 1:
                self._resample()
        if not self.chains:
            self._begin(elapsed, best)
        return True

    def _begin(self, elapsed: float, best: Plan) -> None:
        self._periods[0] = Period(elapsed, self._periods[0].end)
        self.chains, self._progress = [Chain(best)], 0.0
        self._plan_stages()

    def _replan(self, elapsed: float) -> None:
        """Sets the anneal back to the share of its work that is done, now that more workers will do the rest."""
        begin, end = self._periods[0]
        if self._most_tasks == math.inf:
            begin = elapsed - (elapsed - begin) * self._planned_workers / self._workers
        self._periods[0] = Period(begin, end)
        self._plan_stages()

    def _plan_stages(self) -> None:
        self._planned_workers, self._resamplings = self._workers, 0
        self._soft_share = self._share_for(self._soft) if self._soft else 0.0

    def _share_for(self, soft: OperatorState) -> float:
        """Of the present anneal: the first stage's share, less what the second needs in a short one.

        It is halved for each earlier anneal that was not repaired, so that less is lost if that happens again.
        """
        if self._periods[0].end in self._unrepaired:
            return 0.0
        tasks = self._periods[0].length * self._most_tasks
        checking_tasks = _CHECKING_TASKS * (self._sites / soft.size + self._workers)
        second = max(_CHECKING_SECONDS / self._effort(_MOST_CHECKERS), checking_tasks / tasks)
        return max(min(soft.operator.share, 1 - second), 0.0) / 2 ** len(self._unrepaired)

    def postpone(self, elapsed: float) -> None:
        """Fits the timetable into what is left after this share of the run."""
        self._periods = [period.after(elapsed) for period in self._periods]

    def longest_other_task(self, now: float) -> float:
        """In seconds. A longer one could take the time for a short anneal's repair, and so waste all of it."""
        if not self._periods or self._periods[-1].length < 0.5 or self._seconds == math.inf:
            return math.inf
        begin, end = (each * self._seconds for each in self._periods[-1])
        return max(begin - now, 0.0) + _OTHER_SHARE * (end - max(begin, now)) * self._workers

    def anneal(self) -> Anneal | None:
        """The one that a checkpoint should hold."""
        if self.suspended is not None or not self.chains:
            return self.suspended
        chain, seconds = min(self.chains, key=_rank), self._periods[0].length * self._length
        table, state = BranchTable.of(list(chain.plan.branches.values())), (chain.unchecked.copy(), chain.prices.copy())
        return Anneal(table, *state, self._progress, self._soft_share, seconds, self._planned_workers)

    def _resume(self, anneal: Anneal, elapsed: float, best: Plan) -> None:
        self.suspended = None
        if not self._periods or elapsed >= self._periods[-1].end or (anneal.soft_share and not self._soft):
            return
        self._periods = resumed(self._periods[-1], elapsed, (1 - anneal.progress) * anneal.seconds / self._length)
        self.chains, self._planned_workers = [Chain.resumed(best, anneal)], anneal.workers
        self._progress, self._soft_share = anneal.progress, anneal.soft_share
        self._fit_rest_into(self._periods[0])

    def hurry(self, now: float, seconds: float) -> bool:
        """Brings the anneal under way to its end within these seconds. False if there is none, or it cannot."""
        if not self.chains or self._length != self._seconds or _CHECKING_SECONDS * self._sites > seconds:
            return False
        self.suspended, self._is_hurried = self.anneal(), True
        rest = Period(now / self._seconds, min((now + seconds) / self._seconds, self._periods[0].end))
        self._periods, self.chains = self._periods[:1], sorted(self.chains, key=_rank)[:1]
        if rest.length > 0:
            self._fit_rest_into(rest)
        return True

    def _fit_rest_into(self, rest: Period) -> None:
        """Changes the anneal's pace, and keeps its temperature. The second stage keeps the time that it needs."""
        if not self._is_soft:
            self._periods[0] = Period(rest.end - rest.length / (1 - self._progress), rest.end)
            return
        checking = min(_CHECKING_SECONDS * self._sites / self._length, 0.9 * rest.length)
        second = max(rest.length * (1 - self._soft_share) / (1 - self._progress), checking)
        first = (rest.length - second) / (1 - self._progress / self._soft_share)
        self._periods[0] = period = Period(rest.end - first - second, rest.end)
        self._progress, self._soft_share = (rest.begin - period.begin) / period.length, first / period.length

    def skip(self) -> None:
        """Ends the present anneal."""
        self._periods, self.chains = self._periods[1:], []

    def next_step(self, finder: RegionFinder, others: int) -> Step | None:
        """None if every region is held; or if an operator declines this network, which ends its part in the anneal.

        `others` is the number of workers that have tasks of another kind.
        """
        soft = self._soft if self._is_soft else None
        if soft and self._needs_rounds:
            return self._step_of_round(soft, finder, self._workers - others)
        size = self._region_size(soft or self.cooler)
        chain = self._chain_with_room(size)
        finder.plan, finder.held, finder.visited, finder.centres = chain.plan, chain.held, chain.visited, None
        entry, progress, share = self.cooler, self._exact_progress, 1 - self._soft_share
        if soft:
            entry, progress, share = soft, self._progress / self._soft_share, self._soft_share
        elif self._soft and not chain.is_valid:
            finder.centres = chain.to_repair()
            if chain.soft_tasks or not len(finder.centres):
                return None
            entry, progress, share, size = self._soft, 1.0, self._soft_share, int(self._soft.size)
        if chain.tasks and self._sites - chain.held_count < 0.8 * min(size, self._sites / 4):
            return None
        region = entry.operator.pick_region(finder, size)
        if region is None and entry is self._soft:
            self._give_up_soft()
            return None
        if region is None:
            self.skip()
            return None
        effort = share * self._effort() / len(self.chains)
        seconds = self._task_seconds(entry, effort, region.size, self._workers)
        if finder.centres is not None:
            stage_seconds = (1 - self._soft_share) * self._effort(1) * self._sites
            seconds = _REPAIR_TIME * stage_seconds * min(region.size * self._workers / self._sites, 1.0)
        sweeps = effort * size / self._task_seconds(entry, effort, size, self._workers)
        return Step(entry, chain, region, CoolingStage(progress, effort, sweeps, self._soft_share > 0), seconds)

    @property
    def _needs_rounds(self) -> bool:
        """Whether regions drawn one by one would be too small. A link table has no distances to cut a network by."""
        plan = self.chains[0].plan
        is_divisible = len(plan.branches) > 1 and not plan.problem.link_costs.is_sparse
        return is_divisible and self._workers > max(_HELD_SHARE * self._sites / self._least_soft_region, 1)

    @property
    def _least_soft_region(self) -> float:
        by_branches = _SOFT_BRANCHES * self._sites / len(self.chains[0].plan.branches)
        return max(min(by_branches, _SOFT_NODES), _LEAST_REGION)

    def _step_of_round(self, soft: OperatorState, finder: RegionFinder, workers: int) -> Step | None:
        """Each chain takes as many of the workers as it has regions for. Those that are left anneal a copy."""
        most = max(int(self._sites / self._least_soft_region), 1)
        longest = self._soft_share * self._effort(1) * self._sites / _LEAST_ROUNDS
        allowed = min(max(int((longest - _ROUND_SECONDS) / _ROUND_TURN_SECONDS), _ROUND_WORKERS), self._workers)
        workers = min(workers, allowed)
        if workers > len(self.chains) * most:
            self.chains.append(self.chains[0].copy())
        for rank, chain in enumerate(self.chains[: math.ceil(workers / most)]):
            finder.plan, finder.held = chain.plan, chain.held
            own = min(workers - rank * most, most)
            count = max(own, math.ceil(self._sites / soft.size))
            effort = self._soft_share * self._effort() * own / self._workers
            if not chain.tasks or chain.round.is_overdue(self._now):
                seconds = self._task_seconds(soft, effort, self._sites // count, allowed)
                seconds = max(seconds, _ROUND_SECONDS + _ROUND_TURN_SECONDS * allowed)
                chain.round = Round(partition(finder, count - chain.tasks)[:own], seconds, self._now)
            if taken := chain.round.take(self._now):
                region, seconds = soft_region(finder, taken[0]), taken[1]
                stage = CoolingStage(self._progress / self._soft_share, effort, effort * region.size / seconds, True)
                return Step(soft, chain, region, stage, seconds)
        return None

    @property
    def _is_soft(self) -> bool:
        return self._progress < self._soft_share

    @property
    def _exact_progress(self) -> float:
        return (self._progress - self._soft_share) / (1 - self._soft_share)

    def _effort(self, most_workers: float = math.inf) -> float:
        """The seconds of search for each node in the present anneal."""
        seconds = min(self._seconds * min(self._workers, most_workers), self._most_tasks * _COUNTED_SECONDS)
        return self._periods[0].length * seconds / self._sites

    def _resample(self) -> None:
        """Drops the dearer chains. If none is repaired in good time, the anneal starts again, with one stage."""
        self._resamplings = int(self._exact_progress * _RESAMPLINGS)
        ranked = sorted(self.chains, key=_rank)
        self.chains = ranked[: (2 * len(ranked) + 2) // 3]
        if not self.chains[0].is_valid and self._exact_progress > _LATEST_REPAIR / 2 ** len(self._unrepaired):
            self._unrepaired.append(self._periods[0].end)
            self.chains = []

    def _give_up_soft(self) -> None:
        """From now on every step keeps to the capacities. The anneal starts again, in the time that it has left."""
        self._soft, self.chains = None, []

    def _region_size(self, entry: OperatorState) -> int:
        """The nodes of a region, if every worker is to have one."""
        share = self._sites if self._workers == 1 else int(_HELD_SHARE * self._sites / self._workers)
        return min(max(share, _LEAST_REGION), int(entry.size))

    def _task_seconds(self, entry: OperatorState, effort: float, size: int, workers: int) -> float:
        """The length of a task on so many nodes, each of which gets `effort` seconds in the whole stage."""
        if self._most_tasks < math.inf:
            return _COUNTED_SECONDS
        seconds = max(effort / _SWEEPS, entry.seconds / 100) * size
        return max(min(seconds, entry.operator.longest), _TURN_SECONDS * workers)

    def _chain_with_room(self, size: int) -> Chain:
        """The chain with the fewest tasks; or a copy of the cheapest, if that one has no room for a region."""
        chain = min(self.chains, key=lambda chain: chain.tasks)
        if chain.tasks and (chain.tasks + 0.8) * size > self._sites and (self._is_soft or chain.is_valid):
            chain = min(self.chains, key=_rank).copy()
            self.chains.append(chain)
        return chain


def _rank(chain: Chain) -> tuple[bool, float]:
    """Valid chains come first, and the cheapest of them."""
    return not chain.is_valid, chain.plan.cost
