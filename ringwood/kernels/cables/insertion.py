"""Inserts a detached subtree at its cheapest place in a forest, and moves neighbours under it where that pays.

A host is a candidate parent. `smooth`, from 0 to 1, says how far the cables' stepped prices are replaced by a straight
line when places are compared.
"""

import numpy as np

from ringwood.kernels.cables.state import (
    NONE,
    LinkForest,
    attach,
    crossings_of,
    detach,
    excess_hops,
    tests_each_link,
)
from ringwood.kernels.common.dense_instance import DenseInstance
from ringwood.kernels.common.depot_rules import added_excess, level
from ringwood.kernels.common.link_rates import has_own_rate, link_rate, rate_for
from ringwood.kernels.common.path_limit import faults_of
from ringwood.kernels.common.rng import uniform
from ringwood.kernels.compiler.jit import routine, step, wide

Hosts = tuple[int, int]  # The start and end of a range of `LinkForest.standing_hosts`.

# Neighbours tried as hosts, or three times as many while all break a rule. More miss fewer places, and take longer.
_HOSTS = 10
_REPARENTED = 5  # Neighbours that may become children of an inserted node. Each trial walks two paths to the depot.
_BLINK = 0.03  # The probability that an insertion ignores a better place: less greed, more variety.


@step
def _rate(forest: LinkForest, load: float, smooth: float) -> float:
    """The cost for each unit of length at this load, blended with a linear price by the weight `smooth`.

    With stepped prices alone, the first node that needs a larger cable pays for the whole upgrade, so a greedy
    insertion would never choose one.
    """
    return (1.0 - smooth) * rate_for(forest.price, load) + smooth * (forest.price.rates[0] + forest.slope * load)


@step
def _link_cost(forest: LinkForest, node: int, host: int, load: float, rate: float) -> float:
    """What scales with a link's cable, at the `rate` that this load usually has unless the link has its own."""
    if has_own_rate(forest.own, node, host):
        rate = link_rate(forest.price, forest.own, node, host, load)
    return forest.length[node, host] * rate


@step
def _path_cost(instance: DenseInstance, forest: LinkForest, host: int, node: int, below: int, smooth: float) -> float:
    """The extra cost on the path from `host` to its depot if the node's subtree is attached there. O(depth).

    It counts larger cables, overload, and excess hops and length. If `below` is not NONE, the node is spliced into the
    link from `host` to that child. The cost is infinite if the host is itself detached.
    """
    demand, height, load, gate, via = forest.node[node].load, wide(forest.node[node].height), 0.0, node, NONE
    if below != NONE:
        height, load = max(height, forest.node[below].height + 1), forest.node[below].load
    steps = length = unsmoothed = 0.0
    excess_length = _excess_length(instance, forest, host, node, below) if instance.path_limit.applies else 0.0
    while host >= instance.depots:
        record = forest.node[host]
        if record.parent == NONE:
            return np.inf
        rise = link_rate(forest.price, forest.own, host, record.parent, record.load + demand) - record.rate
        if has_own_rate(forest.own, host, record.parent):
            unsmoothed += record.span * rise
        else:
            steps += record.span * rise
            length += record.span
        via, gate, load, height, host = gate, host, record.load, height + 1, wide(record.parent)
        forest.tally[0].work += 2
    cost = (1.0 - smooth) * steps + smooth * length * forest.slope * demand + unsmoothed
    rules, capacity, excess = instance.depot_rules, instance.capacity[host], 0.0
    if rules.applies:
        excess = added_excess(forest.node[host].load, demand, rules.max_load[host])
        if forest.tally[0].levels and rules.spread < np.inf:
            before = forest.saved[host] if forest.node[host].is_saved else forest.node[host]
            capacity = min(capacity, level(rules, host, before.load, before.degree))
    cost += forest.tally[0].overload_price * (excess + added_excess(load, demand, capacity))
    if forest.limits_hops:
        cost += instance.penalty * excess_hops(forest, gate, host, height, via)
    return cost + instance.penalty * excess_length


@routine
def _excess_length(instance: DenseInstance, forest: LinkForest, host: int, node: int, below: int) -> float:
    """The faults of the longest way through the node, at the place that `_path_cost` prices. O(depth)."""
    limit, way = instance.path_limit, forest.node[node].reach
    if below != NONE:
        way = max(way, forest.node[below].reach + limit.link[node, below])
    while host != NONE:
        way, node, host = way + limit.link[node, host], host, wide(forest.node[host].parent)
    return faults_of(limit, way)


@step
def _entry_cost(instance: DenseInstance, forest: LinkForest, host: int) -> float:
    """The penalty for one more link at the host. At a depot it is infinite when full, and a reward when short."""
    degree = forest.node[host].degree
    if host >= instance.depots:
        return instance.penalty * (degree >= forest.max_degree[host])
    rules = instance.depot_rules
    if degree >= instance.max_branches[host] or (forest.totals[0].feeders >= rules.max_feeders and rules.is_real[host]):
        return np.inf
    return -instance.penalty * (degree < instance.min_branches[host])


@routine
def best_place(
    instance: DenseInstance, forest: LinkForest, node: int, smooth: float, standing: Hosts, prices_crossings: bool
) -> tuple[int, int, float]:
    """The best place for a detached subtree: its parent, the child to splice it above or NONE, and the estimated cost.

    It tries the given range of standing hosts (the turns up to 0), and then each near neighbour, both as a parent and
    as a child above which to splice. Crossings count only with `prices_crossings`. The parent is NONE if there is no
    place.
    """
    record, length, flat = forest.node[node], forest.length[node], forest.flat[node]
    rate, best, best_below, least, tried = _rate(forest, record.load, smooth), NONE, NONE, np.inf, 0
    splicing = instance.penalty * (record.degree + 2 > forest.max_degree[node])
    for turn in range(1 + standing[0] - standing[1], instance.near.shape[1]):
        other = wide(forest.standing_hosts[standing[0] - turn] if turn <= 0 else instance.near[node, turn])
        above = wide(forest.node[other].parent)
        tried += turn > 0
        if tried > _HOSTS and least < np.inf and (least < 0.5 * instance.penalty or tried > 3 * _HOSTS):
            break
        if turn > 0 and (above == NONE or forest.virtual[other]):
            continue
        for is_splice in range(1 + (turn > 0)):
            host, below = (above, other) if is_splice else (other, wide(NONE))
            if is_splice:
                old = forest.node[other]
                cost = splicing + flat[other] + flat[host] - forest.flat[other, host]
                usual, joint = _rate(forest, old.load, smooth), old.load + record.load
                if len(forest.own.row):
                    cost += _link_cost(forest, other, node, old.load, usual)
                    cost -= _link_cost(forest, other, host, old.load, usual)
                else:
                    cost += (length[other] - old.span) * usual
                cost += _link_cost(forest, node, host, joint, _rate(forest, joint, smooth))
            else:
                cost = _link_cost(forest, node, host, record.load, rate) + flat[host]
                cost += _entry_cost(instance, forest, host)
            if cost < least:
                cost += _path_cost(instance, forest, host, node, below, smooth)
            if prices_crossings and cost < least:
                cost += instance.penalty * _crossings(instance, forest, node, host, below)
            if cost < least and (least > 0.5 * instance.penalty or uniform(forest.chance) > _BLINK):
                best, best_below, least = host, below, cost
    forest.tally[0].work += 5 * tried
    return best, best_below, least


@step
def _crossings(instance: DenseInstance, forest: LinkForest, node: int, host: int, below: int) -> int:
    """The crossings of the one or two links that putting the node at this place would make."""
    count = crossings_of(instance, forest, node, host, below)
    return count if below == NONE else count + crossings_of(instance, forest, node, below, below)


@step
def link(instance: DenseInstance, forest: LinkForest, node: int, parent: int) -> None:
    """Attaches a detached node to a parent, and counts the new link's crossings unless the move defers that."""
    crossings = crossings_of(instance, forest, node, parent, NONE) if tests_each_link(instance, forest) else 0
    attach(instance, forest, node, parent, crossings)


@routine
def place(instance: DenseInstance, forest: LinkForest, node: int, smooth: float, standing: Hosts) -> bool:
    """Inserts a detached subtree at its best place. Returns False if it has none.

    Testing for crossings is slow, so the search for a place is repeated with them only if the first choice has one.
    """
    host, below, _ = best_place(instance, forest, node, smooth, standing, False)
    is_clear = (
        host == NONE or not tests_each_link(instance, forest) or not _crossings(instance, forest, node, host, below)
    )
    if not is_clear:
        host, below, _ = best_place(instance, forest, node, smooth, standing, True)
    if host == NONE:
        return False
    if below != NONE:
        detach(instance, forest, below)
        if is_clear:
            attach(instance, forest, below, node, 0)
        else:
            link(instance, forest, below, node)
    if is_clear and below == NONE:
        attach(instance, forest, node, host, 0)
    else:
        link(instance, forest, node, host)
    _reparent_neighbours(instance, forest, node, smooth)
    return True


@step
def _reparent_neighbours(instance: DenseInstance, forest: LinkForest, node: int, smooth: float) -> None:
    """Makes near neighbours children of the node, where that is cheaper than their present parent."""
    for turn in range(1, min(1 + _REPARENTED, instance.near.shape[1])):
        other = wide(instance.near[node, turn])
        old = wide(forest.node[other].parent)
        if old == NONE or instance.link[other, node] >= instance.link[other, old] or _is_above(forest, other, node):
            continue
        if forest.node[node].degree >= forest.max_degree[node]:
            return
        crossings = forest.totals[0].crossings
        detach(instance, forest, other)
        crossings -= forest.totals[0].crossings
        rate, gain = _rate(forest, forest.node[other].load, smooth), 0.0
        for host, sign in ((old, 1.0), (wide(node), -1.0)):
            cost = _link_cost(forest, other, host, forest.node[other].load, rate) + forest.flat[other, host]
            cost += _entry_cost(instance, forest, host)
            cost += _path_cost(instance, forest, host, other, NONE, smooth)
            gain += sign * (cost if cost < np.inf else 0.0)
        if gain > 0.0 and not (tests_each_link(instance, forest) and crossings_of(instance, forest, other, node, NONE)):
            old, crossings = node, 0
        attach(instance, forest, other, old, crossings)


@step
def _is_above(forest: LinkForest, ancestor: int, node: int) -> bool:
    """Whether `ancestor` is the node itself or lies on its path to the depot."""
    while node != NONE and node != ancestor:
        node = forest.node[node].parent
    return node == ancestor
