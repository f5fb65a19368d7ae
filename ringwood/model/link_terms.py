"""What is known of single links beyond their cost: quotes, stated lengths, and the cables that lie there already."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK

NOT_BUILT = -np.inf  # The capacity of a link that does not exist yet.
TERMS = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("length", np.float64),
        ("span", np.float64),  # The length times the link factor: what a cable's rate multiplies.
        ("quote", np.float64),  # The whole price of building the link, whatever its cable. NaN: it goes by the span.
        ("capacity", np.float64),  # What it carries as it is. With a greater load it is built anew.
        ("heat", np.float64),  # Of the cable that lies there, as in `Losses`. NaN: as that of a new one.
        ("cable", object),  # The name of the cable that lies there, or None.
    ]
)


class Losses(NamedTuple):
    """Under a price on losses, a cable type's rate at a load is its price plus its heat times the load squared."""

    names: tuple[str, ...]  # By type, like the next three.
    capacities: Floats
    prices: Floats
    heats: Floats
    step_loads: Floats  # By step of the `LinkPrice`: the load at which its rate was taken.
    step_heats: Floats  # By step: the least heat of the types that it uses.
    is_coarse: bool  # Whether a step holds several loads, so that its rate is only a floor under theirs.

    def choice(self, loads: Floats) -> Ints:
        """For each load, the type of least rate that carries it. The largest types carry any."""
        loads = np.asarray(loads)[..., None]
        fits = (loads <= self.capacities * CAPACITY_SLACK) | (self.capacities == self.capacities.max())
        return np.where(fits, self.prices + self.heats * loads**2, np.inf).argmin(axis=-1)


@dataclass(frozen=True, eq=False)
class LinkTerms:
    """The terms of the links that have their own. `LinkPrice` turns them into prices."""

    size: int  # The number of nodes.
    rows: np.ndarray  # Records of TERMS, sorted by their ends. A link has one for each direction.
    has_cable_types: bool = False
    losses: Losses | None = None

    @cached_property
    def pairs(self) -> Ints:
        return self.rows["start"] * self.size + self.rows["end"]

    @cached_property
    def is_own_price(self) -> Flags:
        """By row: whether the link's price is something else than one cost times the rate of its load."""
        capacity = self.rows["capacity"]
        is_quoted = ~np.isnan(self.rows["quote"]) & self.has_cable_types
        return np.where(capacity == NOT_BUILT, is_quoted, (capacity < np.inf) | (self.losses is not None))

    @cached_property
    def has_own_prices(self) -> bool:
        return bool(self.is_own_price.any())

    def find(self, starts: ArrayLike, ends: ArrayLike) -> Ints:
        """Each pair's row, or -1. The arguments broadcast."""
        pairs = np.asarray(starts, np.int64) * self.size + np.asarray(ends, np.int64)
        if not len(self.rows):
            return np.full(np.shape(pairs), -1)
        place = np.minimum(np.searchsorted(self.pairs, pairs), len(self.pairs) - 1)
        return np.where(self.pairs[place] == pairs, place, -1)

    def taken(self, nodes: Ints) -> LinkTerms:
        """For other nodes, of which node `i` is like `nodes[i]`, or like none if that is -1."""
        order, rows = np.argsort(nodes), self.rows
        for end in ("start", "end"):
            first, last = (np.searchsorted(nodes[order], rows[end], side) for side in ("left", "right"))
            copies = last - first
            rows = np.repeat(rows, copies)
            rows[end] = order[np.repeat(last - np.cumsum(copies), copies) + np.arange(len(rows))]
        return replace(self, size=len(nodes), rows=rows[np.lexsort((rows["end"], rows["start"]))])
