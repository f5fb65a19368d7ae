"""Splits the link model's arcs into the layered model's columns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ringwood.kernels.bounding.cuts import ARC, ColumnGraph
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.equipment import CAPACITY_SLACK
from ringwood.model.problem import Problem
from ringwood.model.rules import supporting

_MOST_COLUMNS = 400_000  # Beyond this, loads go by cable type, and then depths go unseen. The model is then weaker.
_MOST_LOADS = 24  # With more whole loads, an arc has a column for each cable type: a weaker model, but a smaller one.
_DENOMINATORS = 12  # The largest in a balance cut's ratio. More find more cuts, and slow their separation.
_MOST_OWN_RATIOS = 16  # Capacities of existing links that get a ratio. The trade is the same.


class Split(NamedTuple):
    """The first five have an entry a column. A copy's number is its node times `layers`, plus its layer."""

    tail: Ints  # The copy at which it starts.
    head: Ints  # The copy at which it ends.
    least: Floats  # The least load that it carries.
    most: Floats  # The most.
    is_twin: Flags  # It joins the two centres of a tree of odd diameter.
    layers: int
    ratios: Floats  # By which a balance cut may scale loads. Empty if loads do not matter.

    def take(self, kept: Flags | Ints) -> Split:
        tail, head, least, most = self.tail[kept], self.head[kept], self.least[kept], self.most[kept]
        return Split(tail, head, least, most, self.is_twin[kept], self.layers, self.ratios)


def split_columns(
    problem: Problem, graph: ColumnGraph, cost: Floats, most_columns: int = _MOST_COLUMNS, by_load: bool = True
) -> tuple[ColumnGraph, Floats, Split]:
    """Unless `by_load`, loads go by cable type only."""
    depots = graph.depots
    column = np.flatnonzero(~is_dominated(problem, graph, cost))
    real = problem.depots[~problem.virtual[:depots] | (problem.max_diameter is not None)]
    hops, capacity = int(problem.max_hops[real].max(initial=0)), float(graph.capacity[real].max(initial=0.0))
    has_depths = hops < len(problem) + problem.height.max() and len(column) * hops <= most_columns
    step, is_twin = _steps(problem, hops if has_depths else 0)
    bands, ratios = _bands(problem, capacity, by_load * most_columns // max(len(column) * len(step), 1))

    tail, head, is_arc = graph.tail[column], graph.head[column], graph.kind[column] == ARC
    is_gate, is_slack = tail < depots, problem.virtual[tail] & (problem.max_diameter is None)
    top = int(step.max())
    entry = np.where(is_slack & ~is_gate, 0, np.minimum(problem.max_hops[tail] - 1, top) if has_depths else top)
    entry[is_slack & is_gate] = top
    is_single = is_gate | is_slack
    fits = np.where(is_single[:, None], np.arange(len(step)) == 0, True)
    head_layer = np.where(is_single[:, None], entry[:, None], step[:, 1])
    if has_depths:
        fits &= (head_layer >= problem.height[head, None]) & (is_single[:, None] | (step[:, 0] > step[:, 1]))
    at, which = np.nonzero(fits | (~is_arc[:, None] & (np.arange(len(step)) == 0)))
    tail_layer, head_layer = np.where(is_single[at], top, step[which, 0]), head_layer[at, which]
    is_twin = is_twin[which] & ~is_single[at]

    demand, total = problem.demand, problem.demand.sum()
    room = np.minimum(np.where(is_gate, graph.capacity[tail], capacity), total * CAPACITY_SLACK) - demand[tail]
    room = np.where(is_slack & ~is_gate, demand[head], room) * is_arc
    is_unsplit = (is_slack | ~is_arc)[at, None]
    least = np.maximum(np.where(is_unsplit, 0.0, bands[:, 0]), demand[head[at], None])
    most = np.minimum(np.where(is_unsplit, np.inf, bands[:, 1]), room[at, None])
    row, band = np.nonzero(np.where(is_unsplit, np.arange(len(bands)) == 0, least <= most * CAPACITY_SLACK))
    least, most, at = least[row, band], np.maximum(most, least)[row, band], at[row]

    cost, set_up = cost[column[at]], np.where(is_gate[at], problem.branch_cost[tail[at]], 0.0)
    if problem.cables:
        rates = problem.link_price.rate(bands[:, 1])
        cost = np.where(is_unsplit[row, 0], cost, (cost - set_up) * rates[band] + set_up)
    graph = graph.take(column[at])
    copies = graph.tail * (top + 1) + tail_layer[row], graph.head * (top + 1) + head_layer[row]
    split = Split(*copies, least, most, is_twin[row], top + 1, ratios)
    if problem.link_costs.has_own_prices:
        return _at_own_prices(problem, graph, cost, set_up, problem.link_price.step(bands[band, 1]), split)
    return graph, cost, split


def _at_own_prices(
    problem: Problem, graph: ColumnGraph, cost: Floats, set_up: Floats, step: Ints, split: Split
) -> tuple[ColumnGraph, Floats, Split]:
    """Prices the links that have their own prices. A column whose loads pass such a link's capacity becomes two."""
    own = problem.link_price.own_prices(problem.link_costs)
    row_of = np.full((len(problem),) * 2, -1)
    row_of[own.start, own.end] = np.arange(len(own.start))
    row = np.where(graph.kind == ARC, row_of[graph.tail, graph.head], -1)
    capacity = np.where(row >= 0, own.capacity[row], -np.inf)
    fits = split.least <= capacity
    halved = np.flatnonzero(fits & (split.most > capacity))
    new = np.where(row >= 0, own.new[row, step] + set_up, cost)
    cost = np.append(np.where(fits, own.kept[row, step] + set_up, new), new[halved])
    least = np.append(split.least, capacity[halved] / CAPACITY_SLACK)
    most = np.append(np.where(fits, np.minimum(split.most, capacity), split.most), split.most[halved])
    binding = np.unique(capacity[halved])[:_MOST_OWN_RATIOS]
    ratios = np.union1d(split.ratios, 1 / binding[binding > 0])
    columns = np.append(np.arange(len(row)), halved)
    order = np.argsort(columns, kind="stable")
    split = split.take(columns[order])._replace(least=least[order], most=most[order], ratios=ratios)
    return graph.take(columns[order]), cost[order], split


def _steps(problem: Problem, hops: int) -> tuple[Ints, Flags]:
    """The layers that an arc between two sites may join, and whether it then joins two centres.

    Without a limit there is one layer, above that of the customers who are left out.
    """
    if not hops:
        return np.full((1, 2), int(problem.virtual.any() and problem.max_diameter is None)), np.zeros(1, bool)
    steps = [(layer, layer - 1) for layer in range(hops - 1, 0, -1)]
    is_odd = bool((problem.max_diameter or 0) % 2)
    if is_odd and hops > 2:
        steps.append((hops - 1, hops - 3))
    return np.array(steps or [(0, 0)]), (np.arange(max(len(steps), 1)) == 0) & is_odd


def _bands(problem: Problem, capacity: float, room: int) -> tuple[Floats, Floats]:
    """The least and most load of each of an arc's columns, of which there is room for so many; and the ratios."""
    demand = problem.demand
    top = min(capacity, demand.sum() * CAPACITY_SLACK)
    limits = [limit for limit in problem.link_price.limits.tolist() if limit < top]
    unit = math.gcd(*map(int, demand)) if not (demand % 1).any() else 0
    divisors = np.unique([*limits, *problem.capacity[problem.depots] * CAPACITY_SLACK])
    ratios = 1 / divisors[(divisors < demand.sum()) & (divisors >= demand[demand > 0].min(initial=np.inf))]
    if not ((limits or problem.link_costs.has_own_prices) and unit):
        return np.stack([[0.0, *limits], [*limits, top]], axis=1), ratios
    if top // unit < min(room, _MOST_LOADS + 1):
        most = int(top // unit)
        fractions = [a / b for b in range(2, min(most, _DENOMINATORS) + 1) for a in range(1, b)]
        ratios = np.unique([*fractions, *1 / np.arange(1, most + 1)]) / unit
        return np.repeat(np.arange(most + 1.0) * unit, 2).reshape(-1, 2), ratios
    highs = np.unique(np.array([*limits, top]) // unit * unit)
    return np.stack([np.append(0.0, highs[:-1] + unit), highs], axis=1), ratios


# Under these, a subtree may always be cut off and linked to a depot that has room for a branch.
_DOMINANCE_RULES = supporting(
    "cables", "max_hops", "max_diameter", "max_degree", "junctions", "prizes", "required", "own_prices"
)


def is_dominated(problem: Problem, graph: ColumnGraph, cost: Floats) -> Flags:
    """The arcs whose head would be no dearer at a depot that can always take one more branch."""
    depots = problem.depots
    real = depots[~problem.virtual[depots]]
    if (
        not problem.features <= _DOMINANCE_RULES
        or problem.min_branches.any()
        or problem.link_costs.is_floor
        or not len(real)
    ):
        return np.zeros(len(cost), bool)
    is_ample = (graph.capacity[real] == graph.capacity[real].max()) & (problem.max_branches[real] >= len(problem))
    is_free = (problem.open_cost[real] == 0) & ((problem.branch_cost[real] == 0) | (not problem.cables))
    gates = np.isin(graph.tail, real[is_ample & is_free]) & (graph.kind == ARC)
    direct = np.full(len(problem), np.inf)
    np.minimum.at(direct, graph.head[gates], cost[gates])
    direct[[node for link in problem.required for node in link[:2]]] = np.inf
    return (graph.tail >= len(depots)) & ~problem.virtual[graph.tail] & (cost >= direct[graph.head])
