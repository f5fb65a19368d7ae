"""Nested sets of sites with a dual each: the arborescence's own, and the clusters that get a capacity cut."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.bounding.sparse_arborescence import NestedSets, cheapest_arcs, line_up, new_nested_sets
from ringwood.kernels.bounding.unlisted_arcs import Duals
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.subproblems.bounding.short_links import vicinity

_THINNING = 6  # Links between clusters are sought among every so many sites, then every so many of those, and so on.
_NEIGHBOURS = 5
_APART = 0.5  # A cluster lies at least so many times its sites' scale further from the rest than its parts lie apart.


def duals_of(sets: NestedSets, count: int) -> Duals:
    """The duals of the first `count` sets, in a form that gives at once what any arc pays to them."""
    size = len(sets.chosen)
    place, paid, shared = np.zeros(count, np.int64), np.zeros(count), np.zeros((size.bit_length(), size))
    line_up(sets, count, place, paid, shared[0])
    for level in range(1, len(shared)):
        half = 1 << (level - 1)
        np.minimum(shared[level - 1, :-half], shared[level - 1, half:], out=shared[level, :-half])
    return Duals(place[:size], paid[:size], shared, (np.frexp(np.arange(size + 1))[1] - 1).astype(np.int64))


class Clusters:
    """Sets of sites that lie apart from the rest and need several branches. As many arcs must enter each.

    They are found by Edmonds's algorithm on the plain costs, which contracts near sites first.
    """

    def __init__(self, costs: Costs, sites: Ints, gate: Floats, branches: Floats, scale: Floats) -> None:
        """`branches` is each site's demand as a share of the capacity. One that stays out counts as a branch."""
        size = len(sites)
        self._sets = sets = new_nested_sets(size)
        self._count = cheapest_arcs(*_links(costs, sites, gate), sets)
        place, size_of = np.zeros(self._count, np.int64), sets.path[: self._count]
        line_up(sets, self._count, place, np.zeros(self._count), np.zeros(size))
        in_line = np.argsort(place[:size])
        held, scales = (np.cumsum(np.append(0.0, part[in_line])) for part in (branches, scale))
        first, end = place[size + 1 :], place[size + 1 :] + size_of[size + 1 :]
        needed = np.ceil(held[end] - held[first] - 1e-9 * (1 + held[-1]))
        apart, mean_scale = sets.dual[size + 1 : self._count], (scales[end] - scales[first]) / (end - first)
        kept = np.flatnonzero((needed > 1) & (apart > _APART * mean_scale))
        self.needed = needed[kept]  # By cluster: the least number of branches that touch it.
        self.scale = np.minimum(apart, 20 * mean_scale)[kept]  # By cluster: that of its dual's steps.
        self._numbers, self._place = size + 1 + kept, np.append(place[:size], size)  # The depots come last.
        self._first, self._end = np.append(first[kept], 0), np.append(end[kept], size + 1)
        own = np.full(self._count + 1, len(kept))  # By set: its number as a cluster. The last entry is for no set.
        own[self._numbers] = np.arange(len(kept))
        above = np.append(np.where(own[:-1] == len(kept), sets.outer[: self._count], np.arange(self._count)), -1)
        for _ in range(self._count.bit_length()):  # Pointer jumping, up to the nearest cluster.
            above = above[above]
        self.of_site = own[above[:size]]  # By site: the smallest cluster that holds it, or `len(self)` for none.
        self.outer = own[above[sets.outer[self._numbers]]]  # By cluster: likewise. Inner clusters come first.

    def __len__(self) -> int:
        return len(self.needed)

    def duals(self, by_cluster: Floats) -> Duals:
        dual = np.zeros(self._count)
        dual[self._numbers] = by_cluster
        return duals_of(
            self._sets._replace(dual=dual, path=np.empty(self._count, np.int64), visit=np.empty(self._count, np.int64)),
            self._count,
        )

    def around(self, head: Ints, tail: Ints) -> Ints:
        """For each arc, the smallest cluster that holds both its ends, or `len(self)`."""
        cluster, place, waiting = self.of_site[head], self._place[tail], np.arange(len(head))
        while len(waiting):
            own, at = cluster[waiting], place[waiting]
            waiting = waiting[(at < self._first[own]) | (at >= self._end[own])]
            cluster[waiting] = self.outer[cluster[waiting]]
        return cluster

    def within(self, sites: Ints) -> Flags:
        """By cluster: whether all its sites are among these."""
        places = np.sort(self._place[sites])
        held = np.searchsorted(places, self._end) - np.searchsorted(places, self._first)
        return np.asarray(held == self._end - self._first)[:-1]


def _links(costs: Costs, sites: Ints, gate: Floats) -> tuple[Ints, Ints, Floats]:
    """Short links at every scale, in both directions, and one from the depots: as `cheapest_arcs` takes them."""
    size, sample = len(sites), np.arange(len(sites))
    parts = [(sample, np.full(size, size), np.nan_to_num(gate, posinf=1e30))]
    while len(sample) > 1:
        near = vicinity(costs, sites[sample], sites[sample], _NEIGHBOURS)
        parts += [(sample[one], sample[other], near.cost) for one, other in (near[:2], near[1::-1])]
        sample = sample[::_THINNING]
    head, tail, cost = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(head, kind="stable")
    return np.searchsorted(head[order], np.arange(size + 1)), tail[order], cost[order]
