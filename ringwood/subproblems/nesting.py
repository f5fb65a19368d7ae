"""Trees of bounded depth and degree on nodes that are in order along a curve: for first networks of large problems."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, pairwise

from ringwood.model.problem import Link, Problem, Role, plain


def most_nodes(problem: Problem, depot: int, nodes: int) -> float:
    """How many of its nodes a depot should put in one branch, so that no level has a much wider fan than another."""
    if not problem.is_wired:
        return math.inf
    hops, widest = _hops(problem, depot), _widest(problem)
    gates = next(fan for fan in count(1) if fan * _room(min(fan, widest), hops) >= nodes)
    return math.ceil(nodes / min(gates, problem.max_branches[depot]))


def nested(problem: Problem, depot: int, nodes: list[int]) -> Iterator[Link]:
    """Hangs a run of nodes from its middle, and parts the rest into as few runs as the hops left can hold."""
    pending = [(depot, nodes, _hops(problem, depot))]
    for parent, run, hops in pending:
        if len(run) <= hops or _widest(problem) < 2:
            yield from (plain(*pair) for pair in pairwise([parent, *run]))
            continue
        root, rest = run[len(run) // 2], run[: len(run) // 2] + run[len(run) // 2 + 1 :]
        yield plain(parent, root)
        fan = next(fan for fan in count(2) if _room(fan, max(hops, 2)) >= len(run))
        cuts = [len(rest) * part // fan for part in range(fan + 1)]
        pending += [(root, rest[first:end], hops - 1) for first, end in pairwise(cuts) if first < end]


def _hops(problem: Problem, depot: int) -> int:
    return int(problem.max_hops[depot]) if problem.max_diameter is None else problem.max_diameter // 2 + 1


def _widest(problem: Problem) -> int:
    return int(problem.max_degree[problem.role != Role.DEPOT].min()) - 1


def _room(fan: int, hops: int) -> int:
    return (min(hops, 1) if fan < 1 else hops) if fan < 2 else (fan ** min(hops, 40) - 1) // (fan - 1)
