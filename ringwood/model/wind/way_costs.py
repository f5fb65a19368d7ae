"""The costs of the shortest ways round an area."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.costs import Costs

_MOST_SORTED = 1_500  # Targets. Among more, the nearest are picked out before they are sorted.
_ROWS_AT_ONCE = 64  # So many rows of the matrix fit the processor's cache.


@dataclass(frozen=True, eq=False)
class WayCosts(Costs):
    """A matrix of thousands of sites, in which a first network must find neighbours quickly."""

    def nearest(self, nodes: Ints, targets: Ints, count: int, beyond_longest: bool = False) -> Ints:
        is_plain = not len(self.listed_pairs) and not (beyond_longest and self.longest < np.inf)
        if self.matrix is None or not is_plain or len(targets) <= max(_MOST_SORTED, count + 1):
            return super().nearest(nodes, targets, count, beyond_longest)
        shortlist = np.empty((len(nodes), count + 1), np.int64)  # One of a row may be the node itself.
        for rows in (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(nodes), _ROWS_AT_ONCE)):
            shortlist[rows] = self.matrix[nodes[rows]].take(targets, axis=1).argpartition(count)[:, : count + 1]
        return self._cheapest(nodes, targets[np.sort(shortlist)], count)
