"""How a link's price depends on its load. The solver and the outputs ask here; the checker has code of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.equipment import CAPACITY_SLACK, Cable


class OwnPrices(NamedTuple):
    """The links that have prices of their own, in both directions, sorted by their ends.

    Such a link costs `kept` at its load's step while the load is at most `capacity`, and `new` beyond that.
    """

    start: Ints
    end: Ints
    span: Floats  # The length times the link factor.
    capacity: Floats  # With room for rounding. Minus infinity for a link that does not exist yet.
    kept: Floats  # (links, steps)
    new: Floats  # (links, steps)


class LinkPrice(NamedTuple):
    """A step function of the load: a link costs its own cost times the rate of the first step that carries its load.

    There is a step for each cable type. Without cable types there is one, of rate 1. Where `Costs.is_floor`, that
    product is only a floor under the price: bounds may rest on it, and `paid` has the price itself.
    """

    limits: Floats  # The most load of each step, rising. The last is infinite: a branch's capacity limits that one.
    rates: Floats  # Of each step, rising.

    @staticmethod
    def of(cables: tuple[Cable, ...]) -> LinkPrice:
        limits = [cable.capacity * CAPACITY_SLACK for cable in cables[:-1]]
        return LinkPrice(np.array([*limits, np.inf]), np.array([cable.cost for cable in cables] or [1.0], float))

    def step(self, loads: Floats) -> Ints:
        """For each load, the number of its step, which is that of its cable in `Problem.cables`."""
        return np.searchsorted(self.limits, loads)

    def rate(self, loads: Floats) -> Floats:
        """For each load, the factor on the link's own cost."""
        return self.rates[self.step(loads)]

    def paid(self, costs: Costs, starts: ArrayLike, ends: ArrayLike, loads: Floats) -> Floats:
        """The price of each link at its load. The arguments broadcast."""
        return self._settled(costs, starts, ends, loads)[0]

    def itemised(
        self, costs: Costs, cables: Sequence[Cable], starts: Ints, ends: Ints, loads: Floats
    ) -> tuple[Floats, list[str | None], Flags]:
        """For each link at its load: its price, its cable's name, and whether it is an existing link that is kept."""
        prices, is_kept = self._settled(costs, starts, ends, loads)
        terms, names = costs.terms, np.full(len(loads), None)
        if cables:
            names = np.array([cable.name for cable in cables], object)[self.step(loads)]
        if terms is not None:
            if terms.losses is not None:
                names = np.array(terms.losses.names, object)[terms.losses.choice(loads)]
            own = terms.rows["cable"][terms.find(starts, ends)[is_kept]]
            names[is_kept] = np.where(own.astype(bool), own, names[is_kept])
        return prices, names.tolist(), is_kept

    def own_prices(self, costs: Costs) -> OwnPrices:
        """A table for kernels and models. It is exact, but that under coarse losses it has each step's floor."""
        if (terms := costs.terms) is None:
            ends, table = np.empty(0, np.int64), np.empty((0, len(self.rates)))
            return OwnPrices(ends, ends, np.empty(0), np.empty(0), table, table)
        rows, losses = terms.rows[terms.is_own_price], terms.losses
        loads, heats = (np.zeros(len(self.rates)),) * 2 if losses is None else (losses.step_loads, losses.step_heats)
        kept, new = _kept_and_new(rows[:, None], self.rates, heats, loads)
        starts, ends, spans = (rows[name].copy() for name in ("start", "end", "span"))
        return OwnPrices(starts, ends, spans, rows["capacity"] * CAPACITY_SLACK, np.minimum(kept, new), new)

    def _settled(self, costs: Costs, starts: ArrayLike, ends: ArrayLike, loads: Floats) -> tuple[Floats, Flags]:
        """Each link's price, and whether it is an existing link that is kept."""
        terms, rates, heats = costs.terms, self.rate(loads), np.zeros_like(loads, float)
        if terms is not None and terms.losses is not None:
            chosen = terms.losses.choice(loads)
            heats = terms.losses.heats[chosen]
            rates = terms.losses.prices[chosen] + heats * loads**2
        own_costs = costs.between(starts, ends)
        prices = own_costs * np.where(own_costs == np.inf, 1.0, rates)
        if terms is None or not len(terms.rows):
            return prices, np.zeros(prices.shape, bool)
        row = terms.find(starts, ends)
        kept, new = _kept_and_new(terms.rows[row], rates, heats, loads)
        is_kept = (row >= 0) & (loads <= terms.rows["capacity"][row] * CAPACITY_SLACK) & (kept <= new)
        return np.where(is_kept, kept, np.where((row >= 0) & terms.is_own_price[row], new, prices)), is_kept


def _kept_and_new(rows: np.ndarray, rates: Floats, heats: Floats, loads: Floats) -> tuple[Floats, Floats]:
    """What links with these terms cost as they are, and built anew with cables of these rates and heats."""
    span, quote, own_heat = rows["span"], rows["quote"], rows["heat"]
    kept = span * np.where(np.isnan(own_heat), heats, own_heat) * loads**2
    return kept, np.where(np.isnan(quote), span * rates, quote + span * heats * loads**2)
