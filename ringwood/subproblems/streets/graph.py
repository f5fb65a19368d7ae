"""The stretches as the kernels read them, and shortest-path trees on some of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.streets.state import APART, NONE, ROUTE, Routing, StreetArrays, new_routing
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.problem import Problem
from ringwood.model.streets.street_form import StreetForm, Stretches
from ringwood.subproblems.operator import Budget
from ringwood.subproblems.worker_cache import once_a_worker

STEP_SECONDS = 4e-8  # What a repeatable task is charged for a vertex that a search settles.
_MOST_DISTANCES = 2_000_000  # In the table that guides searches. Without it they go by straight lines, and take longer.
_CHUNK_SECONDS = 0.003  # Of moves between two looks at the clock.


@once_a_worker
def street_arrays(form: Problem) -> StreetArrays:
    assert isinstance(form, StreetForm)
    ends, length, trench, is_bridge, _, plane = form.stretches
    size, stretch = len(plane), np.tile(np.arange(len(ends)), 2)
    tail, head = np.concatenate([ends, ends[:, ::-1]]).T
    degree = np.bincount(tail, minlength=size)
    is_leaf, foot, spur = np.zeros(size, bool), np.arange(size), np.full(size, NONE)
    from_leaf = (degree[tail] == 1) & (degree[head] > 1)
    is_leaf[tail[from_leaf]], foot[tail[from_leaf]], spur[tail[from_leaf]] = True, head[from_leaf], stretch[from_leaf]
    arcs = np.flatnonzero(~is_leaf[tail] & ~is_leaf[head])
    arcs = arcs[np.argsort(tail[arcs], kind="stable")]
    first = np.searchsorted(tail[arcs], np.arange(size + 1))
    return StreetArrays(
        first.astype(np.int32),
        head[arcs].astype(np.int32),
        stretch[arcs].astype(np.int32),
        ends.sum(axis=1).astype(np.int32),
        length.copy(),
        trench.copy(),
        _surcharges(form),
        is_bridge.copy(),
        foot.astype(np.int32),
        spur.astype(np.int32),
        plane * shrink_factor(form.stretches),
        *_distances(form, foot),
    )


def shrink_factor(stretches: Stretches) -> float:
    """By which straight lines must shrink, so that no stretch is shorter than the one between its ends."""
    direct = np.hypot(*(stretches.plane[stretches.ends[:, 0]] - stretches.plane[stretches.ends[:, 1]]).T)
    return float((stretches.length[direct > 0] / direct[direct > 0]).min(initial=1.0) * (1 - 1e-9))


def _distances(form: StreetForm, foot: Ints) -> tuple[Floats, Ints]:
    """The shortest ways from the sites' feet, where they guide the searches and fit a table; and each vertex's row."""
    from scipy.sparse.csgraph import dijkstra

    stretches, row = form.stretches, np.full(len(foot), NONE, np.int32)
    feet = np.unique(foot[stretches.vertex[~form.virtual]])
    if form.has_joints or len(feet) * len(foot) > _MOST_DISTANCES:
        return np.zeros((0, len(foot))), row
    row[feet] = np.arange(len(feet))
    table = dijkstra(as_matrix(stretches, stretches.length, np.ones(len(stretches.length), bool)), False, feet)
    return np.where(np.isfinite(table), table, 0.0), row


def _surcharges(form: StreetForm) -> Floats:
    """For a ring's second use of a stretch: more than any way round costs, and in proportion to its length."""
    _, length, trench, is_bridge, _, _ = form.stretches
    if not form.disjoint or not length.any():
        return np.zeros(len(length))
    dearest_way = float(trench.sum() + form.rate * length.sum()) or 1.0
    return ~is_bridge * 1.01 * dearest_way * (1 + 10 * length / length.mean())


def bare_routing(streets: StreetArrays, paid: Flags, rng: np.random.Generator | None = None) -> Routing:
    """The state for searches alone, with no routes."""
    return new_routing(streets, np.zeros(0, ROUTE), np.zeros(0, np.int32), paid, APART, rng or np.random.default_rng(0))


class PathTree(NamedTuple):
    """Shortest paths from the nearest of some roots. Its arrays have an entry for each vertex."""

    cost: Floats  # Infinite for a vertex that is not reached.
    parent: Ints  # The next vertex towards the root; negative at a root, and where not reached.
    stretch: Ints  # The stretch to the parent.
    root: Ints  # Where the path ends.

    @staticmethod
    def of(stretches: Stretches, weights: Floats, allowed: Flags, roots: Ints) -> PathTree:
        from scipy.sparse.csgraph import dijkstra

        graph = as_matrix(stretches, weights, allowed)
        cost, parent, root = dijkstra(graph, False, np.unique(roots), return_predecessors=True, min_only=True)
        used, up = np.flatnonzero(allowed), np.full(len(cost), NONE)
        for below, above in (stretches.ends[used].T, stretches.ends[used].T[::-1]):
            up[below[parent[below] == above]] = used[parent[below] == above]
        return PathTree(np.where(cost < 1e-200, 0.0, cost), parent, up, root)

    def path(self, vertex: int) -> list[int]:
        """The stretches from a vertex to its root."""
        path = []
        while self.parent[vertex] >= 0:
            path.append(self.stretch[vertex])
            vertex = self.parent[vertex]
        return path

    def towards(self, vertices: Ints) -> Flags:
        """For each vertex, whether it is on the path of one of these."""
        parent, is_used = self.parent.tolist(), [False] * len(self.parent)
        for start in vertices.tolist():
            vertex = start
            while vertex >= 0 and not is_used[vertex]:
                is_used[vertex], vertex = True, parent[vertex]
        return np.array(is_used)


def as_matrix(stretches: Stretches, weights: Floats, allowed: Flags) -> Any:
    """For `scipy.sparse.csgraph`, with `directed=False`."""
    from scipy.sparse import csr_array

    one, other = stretches.ends[allowed].T.astype(np.int32)
    return csr_array((weights[allowed] + 1e-300, (one, other)), shape=(len(stretches.plane),) * 2)


def anneal(
    routing: Routing, run: Callable[[int], None], budget: Budget, seconds: float, temperature: Callable[[float], float]
) -> None:
    """Calls `run` with a number of moves until the time is up. `temperature` takes the share of it that is gone."""
    tally, began, moves = routing.tally[0], budget.spent, 8
    budget.charge(tally["work"] * STEP_SECONDS)
    while not budget.cancelled():
        tally["temperature"], tally["work"] = temperature(min((budget.spent - began) / max(seconds, 1e-9), 1.0)), 0
        run(moves)
        work = (tally["work"] + 200) * STEP_SECONDS
        budget.charge(work)
        moves = int(min(max(moves * min(_CHUNK_SECONDS, seconds / 30) / work, 1), 2 * moves))
        if budget.spent >= began + seconds:
            break
    tally["work"] = 0


def cooling(hot: float, cold: float, progress: float) -> float:
    """A geometric fall over nine tenths of the way, and from there a straight one to nothing."""
    return hot * (cold / hot) ** min(progress / 0.9, 1.0) * min(10 * (1 - progress), 1.0)
