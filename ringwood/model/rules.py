"""The rules that a user chooses, as opposed to what an input file holds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from ringwood.model.errors import InputError, unknown
from ringwood.model.problem import UNLIMITED, Topology

MAX_NUMBER = 1e15  # Of a cost, a demand or a coordinate: beyond it, sums lose whole units.

_COUNTS = ("max_branches", "min_branches", "min_ring_size", "max_hops", "max_diameter", "max_degree")
_PRICES = ("link_factor", "assignment_factor", "branch_cost", "trench_cost", "open_cost")
_POSITIVE = ("clearance", "rated_power", "voltage", "power_factor")
_LARGEST = (
    dict.fromkeys((*_COUNTS, "max_feeders"), UNLIMITED)
    | dict.fromkeys((*_PRICES, *_POSITIVE, "loss_price"), MAX_NUMBER)
    | {"power_factor": 1}
)
RING_SIZINGS = ("open", "fault")


def require_number(name: str, value: object, least: float, *, whole: bool = False, above: bool = False) -> None:
    """Refuses an option that is set, but is not a finite number of at least (or above) `least`."""
    if value is None:
        return
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    try:
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    except OverflowError:
        raise InputError(f"{name} has too many digits") from None
    if not math.isfinite(number) or number < least or (above and number == least):
        limit = "" if least == -math.inf else f" {'above' if above else 'of at least'} {least:g}"
        raise InputError(f"{name} must be a {'whole ' * whole}number{limit}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    if value is not None and not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")


@dataclass(frozen=True)
class Rules:
    """None means "as the input says, or else the default"."""

    topology: str | None = None
    capacity: float | None = None
    max_branches: int | None = None
    min_branches: int | None = None
    min_ring_size: int | None = None
    link_factor: float | None = None
    assignment_factor: float | None = None
    assign_to_depot: bool | None = None
    round: bool | None = None
    cables: Any = None
    max_hops: int | None = None
    max_diameter: int | None = None
    max_degree: int | None = None
    max_link_length: float | None = None
    no_crossings: bool | None = None
    coverage: float | None = None
    branch_cost: float | None = None
    ring_types: Any = None
    no_round: bool | None = None
    max_path_length: float | None = None
    trench_cost: float | None = None
    taps: bool | None = None
    disjoint: bool | None = None
    facility_spacing: float | None = None
    open_cost: float | None = None
    bends: bool | None = None
    clearance: float | None = None
    balanced: bool | None = None
    max_feeders: int | None = None
    ring_sizing: str | None = None
    rated_power: float | None = None
    voltage: float | None = None
    power_factor: float | None = None
    loss_price: float | None = None
    snap: float | None = None
    buffer: float | None = None

    def __post_init__(self) -> None:
        if self.topology is not None and self.topology not in list(Topology):
            raise InputError(unknown("topology", self.topology, [topology.value for topology in Topology]))
        if self.capacity != math.inf:
            require_number("capacity", self.capacity, 0)
        require_number("max_branches", self.max_branches, 0, whole=True)
        require_number("min_branches", self.min_branches, 0, whole=True)
        require_number("min_ring_size", self.min_ring_size, 1, whole=True)
        require_number("link_factor", self.link_factor, 0)
        require_number("assignment_factor", self.assignment_factor, 0)
        require_flag("assign_to_depot", self.assign_to_depot)
        require_flag("round", self.round)
        require_flag("no_round", self.no_round)
        if self.round and self.no_round:
            raise InputError("round is not supported together with no_round")
        for name in ("no_crossings", "taps", "disjoint", "bends", "balanced"):
            require_flag(name, getattr(self, name))
        for name in ("max_path_length", "facility_spacing", *_POSITIVE):
            require_number(name, getattr(self, name), 0, above=True)
        for name in ("max_hops", "max_diameter", "max_degree", "max_feeders"):
            require_number(name, getattr(self, name), 0, whole=True)
        for name in (
            "max_link_length",
            "coverage",
            "branch_cost",
            "trench_cost",
            "open_cost",
            "loss_price",
            "snap",
            "buffer",
        ):
            require_number(name, getattr(self, name), 0)
        if self.ring_sizing not in (None, *RING_SIZINGS):
            raise InputError(unknown("ring_sizing", self.ring_sizing, RING_SIZINGS))
        if (self.coverage or 0) > 1:
            raise InputError(f"coverage is a share of the demand, from 0 to 1, not {self.coverage!r}")
        for name, most in _LARGEST.items():
            if (getattr(self, name) or 0) > most:
                raise InputError(f"{name} must be at most {most:.10g}")

    @staticmethod
    def names() -> list[str]:
        return [field.name for field in fields(Rules)]

    @staticmethod
    def parse(rules: Mapping[str, Any]) -> Rules:
        for name in rules:
            if name not in Rules.names():
                raise InputError(unknown("rule", name, Rules.names()))
        return Rules(**rules)

    def over(self, defaults: Rules) -> Rules:
        """These rules, with the gaps filled from the defaults."""
        return Rules(**(vars(defaults) | {name: value for name, value in vars(self).items() if value is not None}))
