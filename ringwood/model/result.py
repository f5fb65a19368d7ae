"""What a run returns, and what it tells while it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import fsum
from typing import NamedTuple

from ringwood.model.network import Link
from ringwood.model.problem import Problem


@dataclass
class OperatorStatistics:
    tasks: int = 0
    improvements: int = 0
    gain: float = 0.0
    seconds: float = 0.0
    work: float = 0.0  # Search done, counted in kernel steps and simplex iterations; about 1 a second.
    stale: int = 0  # Patches that no longer fitted when they arrived.
    failures: int = 0  # Tasks that raised, returned an invalid patch, or were lost with their worker.


class Progress(NamedTuple):
    """A new best network."""

    seconds: float
    cost: float
    operator: str


class Material(NamedTuple):
    name: str
    links: int
    length: float
    cost: float


@dataclass(frozen=True)
class Result:
    """`status` is "optimal" (proven), "feasible", or "unsolved": no network in time, and `cost` is None."""

    status: str
    cost: float | None
    lower_bound: float | None
    seconds: float
    links: tuple[Link, ...] = field(repr=False)
    operators: Mapping[str, OperatorStatistics] = field(default_factory=dict, repr=False)
    stopped_by: str = ""
    history: tuple[Progress, ...] = field(default=(), repr=False)
    workers: Mapping[str, int] = field(default_factory=dict, repr=False)  # Tasks done by each.
    warnings: tuple[str, ...] = field(default=(), repr=False)
    left_out: tuple[str, ...] = field(default=(), repr=False)
    open_facilities: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)  # What was done to the problem, such as its presolve.
    bounds: tuple[tuple[float, float], ...] = field(default=(), repr=False)  # Seconds and lower bound, as it rose.
    start_cost: float | None = field(default=None, repr=False)
    problem: Problem | None = field(default=None, repr=False, compare=False)

    @property
    def bill_of_materials(self) -> tuple[Material, ...]:
        """One line for each cable type in use; without cable types, for each kind of link."""
        lines: dict[str, list[Link]] = {}
        for link in sorted(self.links, key=lambda link: link.load or 0.0):
            lines.setdefault(link.cable or link.kind, []).append(link)
        return tuple(
            Material(name, len(own), fsum(link.length or 0.0 for link in own), fsum(link.cost or 0.0 for link in own))
            for name, own in lines.items()
        )
