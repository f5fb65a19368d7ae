"""Between the solver's numbered branches and the links between ids that users see."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ringwood.model import network
from ringwood.model.branch import Branch, link_loads
from ringwood.model.problem import ASSIGNMENT, RETURN, LinkKey, Problem, plain


def named_links(
    problem: Problem, branches: Collection[Branch], ring_type_at: Mapping[int, str] | None = None
) -> tuple[network.Link, ...]:
    """The links branch by branch: a ring in order from the depot back to it, then what hangs off it.

    Virtual links are left out.
    """
    demand, ordered = problem.demand.tolist(), sorted(branches)
    rows: list[tuple[int, int, str, float, str | None]] = []
    for branch in ordered:
        depot, nodes, parents, ring_size = branch[:4]
        own, loads, ring_type = (
            branch.links(problem),
            link_loads(problem, branch, demand),
            (ring_type_at or {}).get(depot),
        )
        assert loads is not None, "a valid branch has cables for its loads"
        if ring_size:
            ring = pairwise([depot, *nodes[:ring_size], depot])
            carried = [*loads[:ring_size], loads[-1]]
            rows += [(one, other, "ring", load, ring_type) for (one, other), load in zip(ring, carried, strict=True)]
        rows += [
            (nodes[at], parents[at], "assignment" if own[at][2] == ASSIGNMENT else "tree", loads[at], None)
            for at in range(ring_size, len(nodes))
        ]
    named = priced_links(problem, [row[:4] for row in rows])
    virtual = problem.virtual.tolist()
    return tuple(
        replace(link, ring_type=row[4]) if row[4] else link
        for link, row in zip(named, rows, strict=True)
        if not (virtual[row[0]] or virtual[row[1]])
    )


def priced_links(problem: Problem, rows: Sequence[tuple[int, int, str, float]]) -> list[network.Link]:
    """Links with their prices, lengths and cables, from their two ends, their kind and their load."""
    starts, ends = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2).T
    loads, assigned = np.array([row[3] for row in rows]), np.array([row[2] == "assignment" for row in rows], bool)
    prices, cables, is_kept = problem.link_price.itemised(problem.link_costs, problem.cables, starts, ends, loads)
    lengths, drops = problem.link_costs.lengths(starts, ends), (starts[assigned], ends[assigned])
    prices[assigned] = problem.assignment_costs.between(*drops)
    lengths[assigned] = problem.assignment_costs.lengths(*drops)
    ids, figures = problem.ids, (prices.tolist(), lengths.tolist(), cables, (is_kept & ~assigned).tolist())
    return [
        network.Link(ids[one], ids[other], kind, _if_finite(price), load, _if_finite(length), cable, existing=kept)
        for (one, other, kind, load), price, length, cable, kept in zip(rows, *figures, strict=True)
    ]


def _if_finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def numbered_links(problem: Problem, links: Iterable[network.Link]) -> set[LinkKey]:
    """The links of a network that has passed `check`."""
    number = {name: node for node, name in enumerate(problem.ids)}
    numbered: set[LinkKey] = set()
    for link in links:
        one, other = number[link.source], number[link.target]
        key = (one, other, ASSIGNMENT) if link.kind == "assignment" else plain(one, other)
        numbered.add((*key[:2], RETURN) if key in numbered else key)
    return numbered
