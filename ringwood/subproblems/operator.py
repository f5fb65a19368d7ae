"""The contract between the coordinator and everything that a worker does.

An operator is a function `(problem, task, budget) -> Outcome`. An `Operator` record says how to schedule it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable
from ringwood.model.depot_limits import DepotShare as DepotShare
from ringwood.model.plan import Change, Patch, Plan
from ringwood.model.problem import UNLIMITED, Problem
from ringwood.subproblems.proofs import ProofStep, ProofWork, TreeLimits

if TYPE_CHECKING:
    from ringwood.kernels.common.dense_instance import DenseInstance
    from ringwood.subproblems.regions import RegionFinder


PRICES = 2  # That the soft stage keeps for each node: that of load, and that of the rules on single sites.


class Region(NamedTuple):
    """The part of the incumbent that a task may change."""

    branches: tuple[Branch, ...]
    spare: tuple[int, ...]  # Nodes that it may take in: junctions, and in the soft stage also customers left out.
    depots: tuple[DepotShare, ...]
    free: tuple[int, ...] | None = None  # The nodes whose links may change; None for all.
    is_whole: bool = False  # Nothing lies outside it, and all is free.
    fixed_segments: Floats | None = None  # Under `no_crossings`: the links nearby that are outside it.
    network: Ints | None = None  # For facilities, in place of `branches`: each node's parent. See `FacilityPlan`.
    feeders: int = UNLIMITED  # The most branches that it may have at all depots together.

    @property
    def size(self) -> int:
        """The nodes whose links may change."""
        return len(self.free or ()) or sum(len(branch.nodes) for branch in self.branches) + len(self.spare)

    def nodes(self) -> list[int]:
        return [*chain.from_iterable([branch.nodes for branch in self.branches]), *self.spare]


class Cut(NamedTuple):
    """An inequality of the link model; see `kernels.bounding.cuts`."""

    family: int
    anchors: tuple[int, ...]
    nodes: tuple[int, ...]


class CoolingStage(NamedTuple):
    """Where a task stands in the anneal that all workers share."""

    progress: float  # From 0, at the first temperature, to 1, at the last.
    effort: float  # The seconds of search that each node gets in the whole stage of the anneal.
    sweeps: float  # The tasks that each node is in during that stage.
    follows_soft: bool = False  # Whether a soft stage has done the hot part of the anneal.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Parameters:
    """What an operator's function may be tuned by. Each numeric field of a subclass is a key in config files.

    ringwood's own subclasses generate no comparison and no repr: every run imports them all, and needs neither.
    """


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KernelParameters(Parameters):
    kernel: str  # The module of a `SearchKernel`. It is given by name, so that only workers import it.


OwnParameters = TypeVar("OwnParameters", bound=Parameters, covariant=True)


class SearchKernel(Protocol):
    """A module that anneals one family's networks. Its state has the `tally`, `best` and `harvest` of `SearchState`."""

    def walk_for(self, problem: Problem, instance: DenseInstance, rng: np.random.Generator) -> Any:
        """Allocates the state of one search."""

    def load(self, instance: DenseInstance, state: Any, branches: BranchTable) -> None:
        """Puts the search at these branches. The first move places any node that they lack."""

    def run(self, instance: DenseInstance, state: Any, moves: int) -> None:
        """Makes this many moves at the temperature in the state's tally."""


class CoolingKernel(SearchKernel, Protocol):
    """A search kernel that can also say where it stands, which shared cooling needs."""

    def record(self, instance: DenseInstance, state: Any) -> None:
        """Writes the present branches to the state's `best`, whatever they cost."""


class PricingKernel(Protocol):
    """A module that looks for branches of negative reduced cost, on the state of its family's `SearchKernel`."""

    def price(
        self, instance: DenseInstance, state: Any, seeds: BranchTable, dual: Floats, moves: int, ceiling: float
    ) -> None:
        """Anneals one branch from each seed, and adds those with a reduced cost below `ceiling` to the harvest."""


class SplitWork(Protocol):
    """An operator's state that stays with the coordinator, and gives each task a part of itself to work on."""

    @property
    def has_work(self) -> bool:
        """Whether a task can begin before those in flight have returned."""

    def take(self, task: int, workers: float) -> Any:
        """The `state` of the task with this number. The operator's share of the effort amounts to so many workers."""

    def settle(self, task: int, state: Any) -> None:
        """Takes in the `state` of that task's outcome; None if the task has failed."""


@dataclass(frozen=True)
class Task(Generic[OwnParameters]):
    number: int
    operator: str
    entry: str
    parameters: OwnParameters
    region: Region
    seed: int
    seconds: float
    repeatable: bool = False
    target: float = -math.inf  # A region that costs no more ends the run.
    shares_branches: bool = True  # Whether there is a pool to hand them to.
    pool: BranchTable | None = None
    candidates: BranchTable | None = None
    cuts: tuple[Cut, ...] = ()
    state: Any = None  # The one that has waited longest of those that the operator's tasks left.
    cooling: CoolingStage | None = None  # For the operator of shared cooling.
    prices: Floats | None = (
        None  # In the soft stage: a row for each of the region's depots and nodes; NaN if not known.
    )
    migrants: Any = None  # The latest that any of its tasks sent.
    best_cost: float = math.inf  # Of the whole problem.
    eliminated_links: Ints | None = None  # For the operators that need cuts: all that outcomes have named so far.
    proof: ProofWork = field(default_factory=ProofWork)  # For an operator with a `tree`: the nodes to search.


@dataclass(frozen=True)
class Outcome:
    patch: Patch | None = None  # Against the task's region.
    branches: BranchTable | None = None  # For the pool: those of finished networks.
    candidates: BranchTable | None = None  # Met on the way, best last. Pooled apart: they seldom fit each other.
    table: BranchTable | None = None  # In place of a patch, and quicker: all the region's branches as they are to be.
    prices: Floats | None = None  # In the soft stage, as in the task. The table may then break rules.
    cuts: tuple[Cut, ...] = ()
    bound: float | None = None  # Proven for the whole problem; infinite if it has no network.
    eliminated_links: Ints | None = None  # Links, as lower * size + higher node, that no network below `best_cost` has.
    proof: ProofStep | None = None  # From an operator with a `tree`, in place of a bound.
    state: Any = None  # For one later task of this operator. Tasks that run side by side so form islands.
    migrants: Any = None  # For all its later tasks.
    retires: bool = False  # The operator has nothing more to give.
    solved: bool = False  # The subproblem holds nothing better than the patch.
    promise: float = 1.0  # Below 1, the operator asks for less than its share: its results are far from useful.
    seconds: float = 0.0  # This and the rest are filled in by the worker, not by the operator.
    work: float = 0.0
    change: Change | None = None  # The patch, reworked and found valid, which spares the coordinator that work.
    error: str | None = None


@dataclass(frozen=True)
class Operator:
    name: str
    entry: str  # "module:function"; only workers import it.
    pick_region: Callable[[RegionFinder, int], Region | None]  # Picks a region of about this size, or declines.
    size: int = 0  # On a large problem it is cut to a worker's share, unless it is UNLIMITED.
    size_range: tuple[int, int] | None = None  # If set, the size follows the measured solve time.
    seconds: float = 0.5
    growth: float = 1.0  # Each sweep of the whole network gives its tasks this much longer than the last,
    longest: float = 2.0  # up to this many seconds.
    per_hundred: bool = False  # Whether those times are for each hundred nodes of the region.
    share: float = 1.0  # Of the effort, before gains count.
    eager: bool = False  # Its first task comes at once, whatever its share.
    exclusive: bool = False  # At most one of its tasks runs at a time.
    tree: TreeLimits | None = None  # If set, its tasks share the nodes of one branch-and-bound tree.
    split: Callable[[], SplitWork] | None = None  # If set, it makes the object that deals out its tasks' states.
    cools: bool = False  # Its tasks are the steps of shared cooling: their results are kept even if dearer.
    is_soft: bool = False  # They are those of its first stage, and may break rules. `share` is that stage's.
    races: bool = False  # An opener whose tasks are the heats of a `Tournament`. `share` is the part of a run for them.
    needs_pool: bool = False
    needs_candidates: bool = False
    needs_cuts: bool = False
    parameters: Parameters = field(default_factory=Parameters)
    warmup_problem: Callable[[], Plan] | None = (
        None  # A task on it calls every kernel. By default, a few capacitated trees.
    )


class Phase(NamedTuple):
    """One operator's sweep over the network, in a method that runs its operators in a fixed order."""

    operator: str
    centres: Callable[[RegionFinder, int], Iterable[int]]  # For regions of this size: the nodes to pick them around.
    size: int | None = None  # Of its regions. By default the operator's own.
    repeats: bool = False  # After a gain the method goes on with this phase again, and not with its first.


@dataclass(frozen=True)
class Method:
    """`openers` run in turn until there is a network. `operators` then share the effort."""

    openers: tuple[Operator, ...]
    operators: tuple[Operator, ...]
    restarts: bool = True
    cooling_share: float = 0.0  # The most of a run that goes to shared cooling, if an operator `cools`.
    background: frozenset[str] = frozenset()  # The operators, such as bounds, that go on during shared cooling.
    ends_with: frozenset[str] = frozenset()  # If it names operators, the run ends when these have retired.
    phases: tuple[Phase, ...] = ()  # The operators named here run in this order, and not by their own shares.


class Budget:
    """The time that a task may take, and its line to the coordinator.

    A repeatable task's time is the work that it charges, so that the clock has no say in its result.
    """

    def __init__(
        self,
        seconds: float,
        repeatable: bool = False,
        cancelled: Callable[[], bool] = lambda: False,
        report: Callable[[Outcome], None] = lambda outcome: None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.seconds, self.repeatable, self.cancelled = seconds, repeatable, cancelled
        self.report = report  # Hands in an outcome ahead of the final one, which must include it.
        self._clock, self._started = clock, clock()
        self.work = 0.0  # In the seconds that it would take on a typical core.

    def charge(self, seconds: float) -> None:
        self.work += seconds

    def part(self, seconds: float) -> Budget:
        """A budget of its own for a step of the task. Its work is not charged here."""
        return Budget(seconds, self.repeatable, self.cancelled, clock=self._clock)

    @property
    def spent(self) -> float:
        return self.work if self.repeatable else self._clock() - self._started

    @property
    def left(self) -> float:
        return 0.0 if self.cancelled() else max(self.seconds - self.spent, 0.0)
