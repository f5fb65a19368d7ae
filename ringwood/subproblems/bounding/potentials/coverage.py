"""The limit on the demand that stays out, which the relaxation prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Floats


class Coverage(NamedTuple):
    forgone: Floats  # By site: its demand, if it may stay out.
    spare: float  # The most of that which does. Finite.

    @staticmethod
    def of(demand: Floats, prize: Floats, spare: float) -> Coverage:
        forgone = np.where(np.isfinite(prize), demand, 0.0)
        return Coverage(forgone, min(spare, float(forgone.sum())))

    @property
    def binds(self) -> bool:
        return self.spare < self.forgone.sum()

    @property
    def typical_demand(self) -> float:
        return float(self.forgone[self.forgone > 0].mean()) if self.forgone.any() else 1.0

    def price_for(self, saving: Floats) -> float:
        """The least price on a unit of demand at which few enough sites gain, if each saves this by staying out."""
        if not self.binds:
            return 0.0
        sites = np.flatnonzero(self.forgone)
        worth = saving[sites] / self.forgone[sites]
        order = np.argsort(-worth)
        last = min(int(np.searchsorted(np.cumsum(self.forgone[sites[order]]), self.spare, "right")), len(sites) - 1)
        price = float(worth[order[last]])
        return price if 0 < price < np.inf else 0.0
