"""Square cells that are fixed to the earth, or to the input's x and y. No edit of the input can shift them."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.input_extras import InputExtras
from ringwood.model.proposed import METRES_A_DEGREE
from ringwood.model.wind.ground import Ground

REACH = 0.71  # In spacings: no point is farther from its cell's centre.
# The centre of the first cell, in spacings. Odd numbers keep the centres out of line with sites and streets on a grid.
_ORIGIN = np.array([0.137, 0.079])
_MOST_SAMPLES = 1_000_000


class Lattice:
    """Its methods take and give points of the sites' plane. A cell is a column and a row."""

    def __init__(self, extras: InputExtras, spacing: float, rule: str) -> None:
        self.ground, self.spacing, self._rule = Ground(extras), spacing, rule
        self._in_degrees = extras.degrees is not None
        self._height = spacing / METRES_A_DEGREE if self._in_degrees else spacing

    def cells_of(self, points: Floats) -> Ints:
        x, y = self.ground.from_plane(points).T
        rows = np.round(y / self._height - _ORIGIN[1])
        return np.column_stack([np.round(x / self._width(rows) - _ORIGIN[0]), rows]).astype(np.int64)

    def centres(self, cells: Ints) -> Floats:
        x, y = (cells + _ORIGIN).T
        return self.ground.to_plane(np.column_stack([x * self._width(cells[:, 1]), y * self._height]))

    def cells_along(self, starts: Floats, ends: Floats) -> Ints:
        """All whose centres are within `REACH` of these segments, and some more."""
        steps = np.ceil(np.hypot(*(ends - starts).T) / (self.spacing / 2)) + 1
        self._require_room(steps.sum() - 2 * len(steps), starts)
        segment = np.repeat(np.arange(len(steps)), steps.astype(np.int64))
        share = (np.arange(len(segment)) - np.searchsorted(segment, segment)) / (steps[segment] - 1).clip(1)
        met = self.centres(self._distinct(starts[segment] + share[:, None] * (ends - starts)[segment]))
        shifts = self.spacing * np.stack(np.meshgrid(*[np.linspace(-1.6, 1.6, 5)] * 2), axis=-1).reshape(-1, 2)
        return self._distinct((met[:, None] + shifts).reshape(-1, 2))

    def cells_within(self, low: Floats, high: Floats) -> Ints:
        """All that have their centres in this box, and some more."""
        counts = np.ceil((high - low) / (self.spacing / 2)) + 2
        self._require_room(counts.prod(), low)
        axes = (np.linspace(low[at], high[at], int(counts[at])) for at in (0, 1))
        return self._distinct(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))

    def _distinct(self, points: Floats) -> Ints:
        cells = np.unique(self.cells_of(points) @ [1, 1j])
        return np.column_stack([cells.real, cells.imag]).astype(np.int64)

    def _width(self, rows: Floats | Ints) -> Floats | float:
        """Of the cells in these rows. Towards the poles they span more degrees."""
        if not self._in_degrees:
            return self.spacing
        return np.asarray(self._height / np.cos(np.radians(rows * self._height)).clip(1e-3))

    def _require_room(self, samples: float, points: Floats) -> None:
        if samples > _MOST_SAMPLES or np.abs(points).max(initial=0.0) > 1e12 * self.spacing:
            raise InputError(f"{self._rule} {self.spacing:g} is too small for this input")
