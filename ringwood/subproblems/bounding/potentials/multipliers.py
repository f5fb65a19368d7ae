"""The multipliers of the relaxation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints


class Multipliers(NamedTuple):
    """Of all sites or of some; see the package's docstring. Any mix of valid multipliers, site by site, is valid."""

    potential: Floats  # By site and knot. In a tree it is zero at no load.
    toll: Any  # By site, near neighbour and knot, in single precision. Never negative; off a plain ring, never falling.
    branch: Floats  # One entry: what a link from a depot pays, its true cost included.
    cuts: Floats  # By cluster: what an arc earns by entering it. Never negative.
    coverage: Floats  # One entry: what a unit of demand pays to stay out. Never negative.

    def copy(self) -> Multipliers:
        """A writable one: arrays that have travelled between workers are read-only."""
        return Multipliers(*(part.copy() for part in self))

    def of(self, sites: Ints) -> Multipliers:
        """A copy, with only these sites."""
        return Multipliers(self.potential[sites], self.toll[sites], *(part.copy() for part in self[2:]))

    def followed_by(self, others: Multipliers) -> Multipliers:
        """With the others' sites after its own."""
        return self._replace(
            potential=np.vstack([self.potential, others.potential]), toll=np.vstack([self.toll, others.toll])
        )

    def update(self, sites: Ints, clusters: Ints, part: Multipliers) -> None:
        """Takes over the multipliers of these sites, which are all that `part` has, and of these clusters."""
        self.potential[sites], self.toll[sites], self.cuts[clusters] = part.potential, part.toll, part.cuts[clusters]
