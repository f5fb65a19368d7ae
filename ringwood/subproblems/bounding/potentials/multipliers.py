"""The multipliers of the relaxation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Floats, Ints


class DepotsShare(NamedTuple):
    """The part of the cost that is left to `depot_location`."""

    weight: float = 0.0  # Of the links' radial part.
    floor: float = 0.0  # Under that part and the opening costs together.


class Multipliers(NamedTuple):
    """Of all sites or of some; see the package's docstring. Any mix of valid multipliers, site by site, is valid."""

    potential: Floats  # By site and knot. In a tree it is zero at no load.
    toll: Any  # By site, near neighbour and knot, in single precision. Never negative; off a plain ring, never falling.
    branch: Floats  # One entry: what a link from a depot pays, its true cost included.
    cuts: Floats  # By cluster: what an arc earns by entering it. Never negative.
    coverage: Floats  # One entry: what a unit of demand pays to stay out. Never negative.
    share: DepotsShare = DepotsShare()  # The steps do not move it.

    def copy(self) -> Multipliers:
        """A writable one: arrays that have travelled between workers are read-only."""
        return self.of(np.arange(len(self.potential)))

    def of(self, sites: Ints) -> Multipliers:
        """A copy, with only these sites."""
        shared = self.branch.copy(), self.cuts.copy(), self.coverage.copy()
        return Multipliers(self.potential[sites], self.toll[sites], *shared, self.share)

    def followed_by(self, others: Multipliers) -> Multipliers:
        """With the others' sites after its own."""
        return self._replace(
            potential=np.vstack([self.potential, others.potential]), toll=np.vstack([self.toll, others.toll])
        )

    def update(self, sites: Ints, clusters: Ints, part: Multipliers) -> None:
        """Takes over the multipliers of these sites, which are all that `part` has, and of these clusters."""
        self.potential[sites], self.toll[sites], self.cuts[clusters] = part.potential, part.toll, part.cuts[clusters]
