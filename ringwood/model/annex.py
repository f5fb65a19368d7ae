"""What the input held beyond the problem itself. The solver ignores it; outputs carry it through."""

from __future__ import annotations

from dataclasses import dataclass

from ringwood.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Annex:
    degrees: Floats | None = None  # Longitude and latitude.
