"""What `check` finds."""

from __future__ import annotations

from dataclasses import dataclass, field

from ringwood.model.equipment import Equipment


@dataclass(frozen=True)
class Verdict:
    """True if the network breaks no rule. `cost` is recomputed, over the links that exist."""

    cost: float  # Recomputed from the problem.
    violations: tuple[str, ...]  # A sentence for each rule that is broken.
    left_out: tuple[str, ...] = field(default=(), repr=False)  # Customers, and facilities that have a prize.
    open_facilities: tuple[str, ...] = field(default=(), repr=False)  # The ids of the facilities in use.
    # The depots in use, with their types and loads.
    equipment: tuple[Equipment, ...] = field(default=(), repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether no rule is broken."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok
