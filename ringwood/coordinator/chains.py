"""`Chain`: a network in the course of shared cooling."""

from __future__ import annotations

import numpy as np

from ringwood.coordinator.incumbent import Merge
from ringwood.coordinator.rounds import Round
from ringwood.coordinator.snapshot import Anneal
from ringwood.model.arrays import Floats, Ints
from ringwood.model.depot_limits import spread_of
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.facilities.facility_plan import new_plan
from ringwood.model.plan import Change, Plan
from ringwood.model.problem import Role
from ringwood.subproblems.construction.prizes import Slack
from ringwood.subproblems.operator import PRICES, Outcome, Region


class Chain:
    """One network that is being annealed. There are several only if one has too few regions for the workers.

    In the soft stage its branches may break rules. It counts as a network again once all have been checked.
    """

    def __init__(self, plan: Plan) -> None:
        size = len(plan.problem)
        self.plan = plan.copy()
        self.plan.depots.held_types = plan.depots.type_capacities(plan.gates_at)
        self.held = np.zeros(size, bool)  # By node: whether a task may change its links now.
        self.visited = np.zeros(size, np.int64)  # By node: the number of the last task that held it.
        self.unchecked = np.zeros(size, bool)  # By node: whether its branch may break a rule.
        self.prices = np.full((size, PRICES), np.nan, np.float32)  # By node; NaN until a soft task sets them.
        self.soft_tasks: set[int] = set()  # Those in flight that belong to the soft stage.
        self.round = Round()  # The latest, if its regions are drawn all at once.
        self._slack = Slack.of(plan.problem)
        self._beyond_limits = np.zeros(0, int)  # The nodes at depots that carry too much, or are out of balance.
        self._regions: dict[int, Ints] = {}  # By task in flight: the nodes that it holds, in its region's order.

    @staticmethod
    def resumed(best: Plan, anneal: Anneal) -> Chain:
        chain = Chain(new_plan(best.problem, anneal.branches.branches()))
        chain.unchecked[:], chain.prices[:] = anneal.unchecked, anneal.prices
        chain.plan.depots.held_types = best.depots.type_capacities(best.gates_at)
        chain._beyond_limits = chain._nodes_beyond_limits()
        return chain

    def copy(self) -> Chain:
        twin = Chain(self.plan)
        twin.unchecked[:], twin.prices[:] = self.unchecked, self.prices
        twin._beyond_limits, twin.plan.depots.held_types = self._beyond_limits, self.plan.depots.held_types
        return twin

    @property
    def held_count(self) -> int:
        return sum(map(len, self._regions.values()))

    @property
    def tasks(self) -> int:
        return len(self._regions)

    @property
    def is_valid(self) -> bool:
        return not self.unchecked.any() and not len(self._beyond_limits)

    def to_repair(self) -> Ints:
        """The free nodes that may break a rule: those not yet checked, and after them those of overloaded depots."""
        nodes = np.flatnonzero(self.unchecked) if self.unchecked.any() else self._beyond_limits
        return nodes[~self.held[nodes]]

    def hold(self, region: Region, task: int, is_soft: bool) -> None:
        if is_soft:
            self.soft_tasks.add(task)
        self._regions[task] = nodes = np.array(region.free or region.nodes(), np.int32)
        self.held[nodes], self.visited[nodes] = True, task

    def prices_for(self, task: int, region: Region) -> Floats:
        return self.prices[self._priced(task, region)]

    def _priced(self, task: int, region: Region) -> Ints:
        return np.append([share.depot for share in region.depots], self._regions[task])

    def take_soft(self, task: int, region: Region, outcome: Outcome) -> Merge:
        """Applies the result of a task of the soft stage. It has a `change` only if its branches keep to the rules."""
        plan, nodes, change = self.plan, self._regions[task], outcome.change
        is_checked = change is not None and (plan.crossings is None or plan.crossings.admits(change))
        if change is None:
            assert outcome.table is not None
            change = Change(list(region.branches), outcome.table.branches())
        if not plan.depots.keeps_counts(change):
            return Merge("stale")
        plan.apply(self._with_slack(change, nodes))
        self.unchecked[nodes] = False
        self.unchecked[[node for branch in change.new for node in branch.nodes]] = not is_checked
        self.prices[self._priced(task, region)] = outcome.prices
        self._beyond_limits = self._nodes_beyond_limits()
        return Merge("applied")

    def _with_slack(self, change: Change, held: Ints) -> Change:
        """The change, with the slack branch that takes the held customers whom it leaves out."""
        if self._slack is None:
            return change
        problem, old = self.plan.problem, self.plan.branches[self.plan.gate_of[self._slack.junctions[0]]]
        is_out = self.plan.gate_of == old.nodes[0]
        is_out[held] = True
        is_out[[node for branch in change.new for node in branch.nodes]] = False
        new = self._slack.branch(problem, np.flatnonzero(is_out & (problem.role == Role.CUSTOMER)).tolist())
        return Change([*change.old, old], [*change.new, new])

    def _nodes_beyond_limits(self) -> Ints:
        """Of a depot that is out of balance, those of its lightest and heaviest branch."""
        plan, problem, gates = self.plan, self.plan.problem, list[int]()
        for depot in plan.depots.overloaded():
            loads = plan.depots.gates_at[depot]
            ranked = sorted(loads, key=loads.__getitem__)
            gates += [ranked[0], ranked[-1]] if loads[ranked[-1]] - loads[ranked[0]] > spread_of(problem) else ranked
        if self._slack is not None:
            is_out = plan.gate_of == plan.gate_of[self._slack.junctions[0]]
            if problem.demand[is_out].sum() > problem.capacity[self._slack.depot] * CAPACITY_SLACK:
                return np.flatnonzero((plan.gate_of >= 0) & ~is_out)
        return np.flatnonzero(np.isin(plan.gate_of, gates)) if gates else np.zeros(0, int)

    def release(self, task: int) -> None:
        self.round.close()  # A region that began now would keep the other workers waiting.
        self.soft_tasks.discard(task)
        self.held[self._regions.pop(task)] = False
