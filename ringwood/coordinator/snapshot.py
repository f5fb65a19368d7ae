"""What a coordinator tells the outside: its news, and the memory from which another can carry on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ringwood.model.arrays import Flags, Floats
from ringwood.model.branch import Branch
from ringwood.model.branch_table import BranchTable
from ringwood.model.result import OperatorStatistics, Progress
from ringwood.subproblems.operator import Cut


@dataclass
class Totals:
    """The running totals of a search."""

    tasks: int = 0
    bound: float = 0.0
    operators: dict[str, OperatorStatistics] = field(default_factory=dict)
    workers: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class News:
    """The best network comes as the gates and branches that changed since the last news."""

    totals: Totals
    has_network: bool
    gone: list[int]
    come: list[Branch]
    progress: list[Progress]
    stopped_by: str | None
    in_flight: int
    overdue: list[str]  # Workers that should long have answered.


class Anneal(NamedTuple):
    """Where shared cooling stands. The first three are its best `Chain`'s, whose branches may break rules."""

    branches: BranchTable
    unchecked: Flags
    prices: Floats
    progress: float  # From 0 to 1.
    soft_share: float  # The progress at which its soft stage ends.
    seconds: float  # Its whole length,
    workers: int  # with so many workers.


@dataclass
class Snapshot:
    totals: Totals
    best: BranchTable | None
    pool: BranchTable
    candidates: BranchTable
    cuts: list[Cut]
    solved: list[int]  # Fingerprints.
    sizes: dict[str, tuple[float, float]]  # By operator: its region's size, and its seconds.
    anneal: Anneal | None = None
