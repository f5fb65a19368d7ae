"""Independent truth: the optimum of a tiny problem, by enumeration. It shares no code with the solver."""

import itertools
import math
from functools import cache

import numpy as np


def optimum(problem):
    """The least cost of a valid network, or infinity."""
    link = problem.link_costs.among(np.arange(len(problem))).tolist()
    assign = problem.assignment_costs.among(np.arange(len(problem))).tolist()
    depots, customers = problem.depots.tolist(), frozenset(problem.customers.tolist())
    sites = frozenset(range(len(problem))) - set(depots)
    protected = frozenset(np.flatnonzero(problem.protected).tolist())
    wired = {frozenset(each[:2]) for each in problem.required if each[2] != 2}
    assigned = {each[:2] for each in problem.required if each[2] == 2}
    needed = customers | {node for each in problem.required for node in each[:2] if node in sites}
    topology = problem.topology.value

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

    @cache
    def branch(depot, nodes):
        if sum(problem.demand[node] for node in nodes) > problem.capacity[depot] + 1e-9:
            return math.inf
        must_wire = {pair for pair in wired if pair & nodes}
        must_assign = {pair for pair in assigned if set(pair) & nodes}
        return min(
            (
                sum(link[one][other] for one, other in wires) + sum(assign[one][other] for one, other in stars)
                for wires, stars in shapes(depot, nodes)
                if must_wire <= set(map(frozenset, wires)) and must_assign <= set(stars)
            ),
            default=math.inf,
        )

    @cache
    def rest(nodes, counts, serving, hosts):
        """The cheapest way to deal with these nodes, given what the depots have so far."""
        if not nodes:
            fine = all(serving[at] >= problem.min_branches[depot] for at, depot in enumerate(depots))
            return 0.0 if fine and all(counts[at] for at in hosts) else math.inf
        first, best = min(nodes), math.inf
        others = nodes - {first}
        if first not in needed:
            best = rest(others, counts, serving, hosts)
        for at, depot in enumerate(depots):
            is_free = not any(first in pair for pair in [*wired, *(assigned - {(first, depot)})])
            if problem.assign_to_depot and first in customers - protected and is_free:
                best = min(best, assign[first][depot] + rest(others, counts, serving, hosts | {at}))
            if counts[at] >= problem.max_branches[depot]:
                continue
            for size in range(len(others) + 1):
                for mates in itertools.combinations(others, size):
                    members = frozenset((first, *mates))
                    if (cost := branch(depot, members)) < best:
                        served = bumped(serving, at) if members & customers else serving
                        best = min(best, cost + rest(nodes - members, bumped(counts, at), served, hosts))
        return best

    def bumped(counts, at):
        return (*counts[:at], counts[at] + 1, *counts[at + 1 :])

    if any(pair <= set(depots) for pair in wired):
        return math.inf
    return rest(sites, (0,) * len(depots), (0,) * len(depots), frozenset())
