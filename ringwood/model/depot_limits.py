"""What a depot's branches share: its limits on their number and their loads, and the cost of it and of its type."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ringwood.model.branch import Branch
from ringwood.model.couplings import Change, Coupling
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import UNLIMITED, Problem, Role


class DepotShare(NamedTuple):
    """What a region may have at a depot, after the branches outside it."""

    depot: int
    least: int  # Branches.
    most: int
    outside: int = 0  # The branches outside. If there is one, the depot's opening cost is paid.
    # Their demand together. This and the next two are known only where the depots' loads are limited.
    load: float = 0.0
    lightest: float = math.inf  # The least load of one of them.
    heaviest: float = 0.0
    type_capacity: float = math.inf  # Of the type that it has. Heuristics keep to it, as they cannot price a larger.


def spread_of(problem: Problem) -> float:
    """The most by which the loads of a depot's branches may differ."""
    return float(problem.demand.max()) * CAPACITY_SLACK if problem.balanced else math.inf


def type_for(problem: Problem, load: float) -> tuple[float, float]:
    """The capacity and cost of the cheapest depot type that carries this load; of the largest, if none does."""
    capacity, cost = math.inf, 0.0
    for _, capacity, cost in problem.depot_types:
        if load <= capacity * CAPACITY_SLACK:
            return capacity, cost
    return capacity, cost


class DepotLimits(Coupling):
    """A virtual depot has only the limits on its own number of branches."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._spread = problem, spread_of(problem)
        self._has_minimum = bool(problem.min_branches[problem.depots].any())
        self._keeps_loads = problem.max_load is not None or problem.balanced
        # By depot: the gates of its branches, with their loads.
        self.gates_at: dict[int, dict[int, float]] = {depot: {} for depot in problem.depots.tolist()}
        self._serving = np.zeros(len(problem), np.int32)  # By depot: its branches that count towards its minimum.
        self.feeders = 0  # The branches of all real depots.
        self.used = 0  # The real depots that have a branch.
        self.held_types: dict[int, float] = {}  # By depot: a capacity that stays while annealing overloads it.

    def copy(self) -> Self:
        twin = super().copy()
        twin.gates_at = {depot: dict(gates) for depot, gates in self.gates_at.items()}
        return twin

    @property
    def cost(self) -> float:
        return math.fsum(self._price(depot, gates) for depot, gates in self.gates_at.items())

    def gain(self, change: Change) -> float:
        if not self._problem.has_open_costs:
            return 0.0
        if self._problem.depot_types:
            after = self._after(change).items()
            return sum(self._price(depot, self.gates_at[depot]) - self._price(depot, gates) for depot, gates in after)
        return -sum(
            float(self._problem.open_cost[depot]) * sign for depot, sign in self._opened(_more(*change)).items()
        )

    def admits(self, change: Change) -> bool:
        if not self.keeps_counts(change):
            return False
        if not self._keeps_loads:
            return True
        return all(self._keeps_to_loads(depot, list(own.values())) for depot, own in self._after(change).items())

    def keeps_counts(self, change: Change) -> bool:
        """Whether the change keeps to the limits on the numbers of depots and branches, whatever their loads."""
        problem, more = self._problem, _more(*change)
        serving = _more(*map(self._serving_among, change))
        if problem.max_depots < UNLIMITED and self.used + self._real(self._opened(more)) > problem.max_depots:
            return False
        return self.feeders + self._real(more) <= problem.max_feeders and all(
            len(self.gates_at[depot]) + count <= problem.max_branches[depot]
            and self._serving[depot] + serving[depot] >= problem.min_branches[depot]
            for depot, count in more.items()
        )

    def apply(self, change: Change) -> None:
        more = _more(*change)
        self.feeders += self._real(more)
        self.used += self._real(self._opened(more))
        self._replace_in(self.gates_at, change)
        for depot, count in _more(*map(self._serving_among, change)).items():
            self._serving[depot] += count

    @property
    def are_kept(self) -> bool:
        """Whether the present network keeps to every limit."""
        problem, counts = self._problem, [len(gates) for gates in self.gates_at.values()]
        return bool(
            self.feeders <= problem.max_feeders
            and self.used <= problem.max_depots
            and (counts <= problem.max_branches[problem.depots]).all()
            and (self._serving >= problem.min_branches)[problem.depots].all()
            and not self.overloaded()
        )

    def overloaded(self) -> list[int]:
        """The depots whose branches carry too much together, or are out of balance."""
        return [
            depot
            for depot, gates in (self.gates_at.items() if self._keeps_loads else ())
            if not self._keeps_to_loads(depot, list(gates.values()))
            or math.fsum(gates.values()) > self.held_types.get(depot, math.inf) * CAPACITY_SLACK
        ]

    def type_capacities(self, depots: Iterable[int]) -> dict[int, float]:
        """The capacity of the type that each real one of these depots has. Empty without types."""
        problem = self._problem
        typed = [depot for depot in depots if not problem.virtual[depot]] if problem.depot_types else []
        return {depot: type_for(problem, math.fsum(self.gates_at[depot].values()))[0] for depot in typed}

    def shares(self, branches: Sequence[Branch], depots: Sequence[int]) -> list[DepotShare]:
        """What the other branches leave to these ones, at each of these depots."""
        problem, shares, inside = self._problem, [], defaultdict(set)
        for branch in branches:
            inside[branch.depot].add(branch.nodes[0])
        serving = _more([], self._serving_among(branches))
        types = self.held_types or self.type_capacities(depots)
        for depot in depots:
            outside = len(self.gates_at[depot]) - len(inside[depot])
            least = int(problem.min_branches[depot] - self._serving[depot]) + serving[depot]
            share = DepotShare(depot, max(least, 0), int(problem.max_branches[depot]) - outside, outside)
            if self._keeps_loads and outside:
                loads = [load for gate, load in self.gates_at[depot].items() if gate not in inside[depot]]
                share = share._replace(load=math.fsum(loads), lightest=min(loads), heaviest=max(loads))
            shares.append(share._replace(type_capacity=types.get(depot, math.inf)))
        return shares

    def feeders_for(self, branches: Sequence[Branch]) -> int:
        """The most branches that may take the place of these, at all depots together."""
        if self._problem.max_feeders == UNLIMITED:
            return UNLIMITED
        return self._problem.max_feeders - self.feeders + self._real(_more([], branches))

    def _price(self, depot: int, gates: Mapping[int, float]) -> float:
        """What the depot costs with these branches."""
        if not gates or self._problem.virtual[depot]:
            return 0.0
        return float(self._problem.open_cost[depot]) + type_for(self._problem, math.fsum(gates.values()))[1]

    def _opened(self, more: Mapping[int, int]) -> dict[int, int]:
        """With so many more branches at each depot: 1 for those that come into use, -1 for those that close, else 0."""
        now = {depot: len(self.gates_at[depot]) for depot in more}
        return {depot: (now[depot] + count > 0) - (now[depot] > 0) for depot, count in more.items()}

    def _after(self, change: Change) -> dict[int, dict[int, float]]:
        """`gates_at` as it would be, for the depots that the change touches."""
        gates_at = {depot: dict(self.gates_at[depot]) for depot in _more(*change)}
        self._replace_in(gates_at, change)
        return gates_at

    def _keeps_to_loads(self, depot: int, loads: Sequence[float]) -> bool:
        problem = self._problem
        if not loads or problem.virtual[depot]:
            return True
        is_within = problem.max_load is None or math.fsum(loads) <= problem.max_load[depot] * CAPACITY_SLACK
        return bool(is_within) and max(loads) - min(loads) <= self._spread

    def _replace_in(self, gates_at: dict[int, dict[int, float]], change: Change) -> None:
        for branch in change.old:
            del gates_at[branch.depot][branch.nodes[0]]
        for branch in change.new:
            load = float(self._problem.demand[list(branch.nodes)].sum()) if self._keeps_loads else 0.0
            gates_at[branch.depot][branch.nodes[0]] = load

    def _real(self, counts: Mapping[int, int]) -> int:
        return sum(count for depot, count in counts.items() if not self._problem.virtual[depot])

    def _serving_among(self, branches: Iterable[Branch]) -> list[Branch]:
        """Those that help to meet a `min_branches`: one of junctions alone does not."""
        return [branch for branch in branches if self._serves(branch)] if self._has_minimum else []

    def _serves(self, branch: Branch) -> bool:
        pairs = enumerate(zip(branch.nodes, branch.parents, strict=True))
        carried = [node for at, (node, parent) in pairs if at == 0 or parent != branch.depot]
        return bool((self._problem.role[carried] == Role.CUSTOMER).any())


def _more(old: Iterable[Branch], new: Iterable[Branch]) -> Counter[int]:
    """By depot of any of these branches: how many more it has of the new than of the old."""
    count = Counter(branch.depot for branch in new)
    count.subtract(branch.depot for branch in old)
    return count


def is_free(problem: Problem, depot: int) -> bool:
    """Whether opening the depot costs nothing, and takes none of the `max_depots`."""
    takes_something = problem.open_cost[depot] or problem.depot_types or problem.max_depots < UNLIMITED
    return bool(problem.virtual[depot]) or not takes_something
