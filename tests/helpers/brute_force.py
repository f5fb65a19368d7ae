"""Independent truth: the optimum of a tiny problem, by enumeration. It shares no code with the solver."""

import itertools
import math
from collections import Counter
from functools import cache

import networkx
import numpy as np
import shapely


def optimum(problem):
    """The least cost of a valid network, or infinity."""
    link = problem.link_costs.among(np.arange(len(problem))).tolist()
    assign = problem.assignment_costs.among(np.arange(len(problem))).tolist()
    listed = problem.link_costs.terms.rows if problem.link_costs.terms else ()
    quotes = {(row["start"], row["end"]): row["quote"] for row in listed if row["quote"] >= 0 > row["capacity"]}
    depots, customers = problem.depots.tolist(), frozenset(problem.customers.tolist())
    sites = frozenset(range(len(problem))) - set(depots)
    protected = frozenset(np.flatnonzero(problem.protected).tolist())
    wired = {frozenset(each[:2]) for each in problem.required if each[2] != 2}
    assigned = {each[:2] for each in problem.required if each[2] == 2}
    needed = {node for node in customers if problem.prize[node] == math.inf}
    needed |= {node for each in problem.required for node in each[:2] if node in sites}
    topology = problem.topology.value
    if problem.max_diameter is not None:
        return best_within_diameter(problem, link, needed, wired)

    def hangings(fixed, loose):
        """Every way to hang the loose nodes off the fixed ones, as pairs of child and parent."""
        if topology == "ring-star":
            if loose <= customers:
                for parents in itertools.product(fixed, repeat=len(loose)):
                    yield list(zip(loose, parents, strict=True))
        elif topology != "ring" or not loose:
            for parents in itertools.product([*fixed, *loose], repeat=len(loose)):
                parent = dict(zip(loose, parents, strict=True))
                if all(reaches(node, parent) for node in loose):
                    yield list(parent.items())

    def reaches(node, parent):
        for _ in range(len(parent) + 1):
            if node not in parent:
                return True
            node = parent[node]
        return False

    def shapes(depot, nodes):
        """Every branch on these nodes: its wires, and its assignments."""
        if topology in ("tree", "ring-tree") and not nodes & protected:
            for gate in nodes:
                for hanging in hangings([gate], nodes - {gate}):
                    yield [(gate, depot), *hanging], []
        if topology != "tree":
            for size in range(problem.min_ring_size, len(nodes) + 1):
                for ring in itertools.permutations(nodes, size):
                    if ring[0] <= ring[-1] and not (nodes - set(ring)) & protected:
                        wires = list(itertools.pairwise([depot, *ring, depot]))
                        for hanging in hangings(ring, nodes - set(ring)):
                            yield (wires, hanging) if topology == "ring-star" else (wires + hanging, [])

    def price(depot, wires, stars):
        """Of one branch; infinite if it breaks a rule of its own."""
        parent, rate = dict(wires), dict.fromkeys(wires, 1.0)
        if topology == "tree":
            paths = {node: path_up(node, parent) for node in parent}
            degree = Counter(node for wire in wires for node in wire if node != depot)
            if max(map(len, paths.values())) > problem.max_hops[depot]:
                return math.inf
            if any(count > problem.max_degree[node] for node, count in degree.items()):
                return math.inf
            for wire in wires if problem.cables else ():
                load = sum(problem.demand[node] for node, path in paths.items() if wire[0] in path)
                rate[wire] = min((cost for _, most, cost in problem.cables if load <= most + 1e-9), default=math.inf)
        if problem.no_crossings and cross(problem, wires + stars, wires + stars):
            return math.inf
        costs = [
            quotes.get((one, other), link[one][other] * rate[one, other]) if link[one][other] < math.inf else math.inf
            for one, other in wires
        ]
        return sum(costs) + sum(assign[one][other] for one, other in stars) + problem.branch_cost[depot]

    @cache
    def branches(depot, nodes):
        """Costs and links, cheapest first. Only under `no_crossings` may a dearer one be needed."""
        must_wire = {pair for pair in wired if pair & nodes}
        must_assign = {pair for pair in assigned if set(pair) & nodes}
        found = sorted(
            (price(depot, wires, stars), tuple(wires + stars))
            for wires, stars in shapes(depot, nodes)
            if must_wire <= set(map(frozenset, wires)) and must_assign <= set(stars)
        )
        return found if problem.no_crossings else [(cost, ()) for cost, _ in found[:1]]

    kinds = [  # Of branch: its depot's place, its capacity, how many there may be, and its set-up cost.
        (at, min(problem.capacity[depot], capacity), min(problem.max_branches[depot], most), cost)
        for at, depot in enumerate(depots)
        for _, capacity, most, cost, home in problem.ring_types or [("", math.inf, math.inf, 0.0, None)]
        if home in (None, problem.ids[depot])
    ]

    @cache
    def rest(nodes, counts, serving, hosts, lost, laid):
        """The cheapest way to deal with these nodes, given the branches, left-out demand and links so far."""
        if not nodes:
            used = {kind[0] for kind, count in zip(kinds, counts, strict=True) if count}
            fine = all(serving[at] >= problem.min_branches[depot] for at, depot in enumerate(depots))
            fine &= hosts <= used and lost <= (1 - problem.coverage + 1e-12) * problem.demand.sum()
            return sum(problem.open_cost[depots[at]] for at in used) if fine else math.inf
        first, best = min(nodes), math.inf
        others = nodes - {first}
        if first not in needed:
            best = problem.prize[first] + rest(others, counts, serving, hosts, lost + problem.demand[first], laid)
        for at, depot in enumerate(depots):
            is_free = not any(first in pair for pair in [*wired, *(assigned - {(first, depot)})])
            if problem.assign_to_depot and first in customers - protected and is_free:
                star = ((first, depot),) * problem.no_crossings
                if not cross(problem, star, laid):
                    best = min(
                        best, assign[first][depot] + rest(others, counts, serving, hosts | {at}, lost, laid + star)
                    )
        for kind, (at, capacity, most, set_up) in enumerate(kinds):
            for size in range(len(others) + 1 if counts[kind] < most else 0):
                for mates in itertools.combinations(others, size):
                    members = frozenset((first, *mates))
                    fits = sum(problem.demand[node] for node in members) <= capacity * (1 + 1e-12)
                    for cost, links in branches(depots[at], members) if fits else ():
                        if cost < best and not cross(problem, links, laid):
                            served = bumped(serving, at) if members & customers else serving
                            after = rest(nodes - members, bumped(counts, kind), served, hosts, lost, laid + links)
                            best = min(best, cost + set_up + after)
        return best

    def bumped(counts, at):
        return (*counts[:at], counts[at] + 1, *counts[at + 1 :])

    if any(pair <= set(depots) for pair in wired):
        return math.inf
    return rest(sites, (0,) * len(kinds), (0,) * len(depots), frozenset(), 0.0, ())


def path_up(node, parent):
    return [node, *path_up(parent[node], parent)] if node in parent else []


def cross(problem, these, those):
    return any(
        set(one) != set(other) and meet(*(tuple(problem.plane[node]) for node in (*one, *other)))
        for one in these
        for other in those
    )


@cache
def meet(a, b, c, d):
    common = shapely.LineString([a, b]).intersection(shapely.LineString([c, d]))
    return not (common.is_empty or (common.geom_type == "Point" and common.coords[0] in {a, b} & {c, d}))


def best_within_diameter(problem, link, needed, wired):
    """Tries every set of links that is one fewer than its nodes."""
    best, optional = math.inf, sorted(set(range(len(problem))) - needed)
    for count in range(len(optional) + 1):
        for extra in itertools.combinations(optional, count):
            nodes = sorted(needed.union(extra))
            for links in itertools.combinations(itertools.combinations(nodes, 2), len(nodes) - 1):
                if (cost := sum(link[one][other] for one, other in links)) < best:
                    tree = networkx.Graph(links)
                    tree.add_nodes_from(nodes)
                    if (
                        networkx.is_connected(tree)
                        and networkx.diameter(tree) <= problem.max_diameter
                        and all(degree <= problem.max_degree[node] for node, degree in tree.degree)
                        and wired <= set(map(frozenset, links))
                        and not (problem.no_crossings and cross(problem, links, links))
                    ):
                        best = cost
    return best
