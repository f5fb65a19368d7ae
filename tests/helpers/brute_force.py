"""Independent truth: the optimum of a tiny problem, by enumeration. It shares no code with the solver."""

import itertools
import math
from collections import Counter
from functools import cache

import networkx
import numpy as np
import shapely


def optimum(problem):
    """The least cost of a valid network, or infinity. It knows every rule of trees and rings with straight links."""
    link = problem.link_costs.among(np.arange(len(problem))).tolist()
    assign = problem.assignment_costs.among(np.arange(len(problem))).tolist()
    depots, customers = problem.depots.tolist(), frozenset(problem.customers.tolist())
    sites = frozenset(range(len(problem))) - set(depots)
    protected = frozenset(np.flatnonzero(problem.protected).tolist())
    wired = {frozenset(each[:2]) for each in problem.required if each[2] != 2}
    assigned = {each[:2] for each in problem.required if each[2] == 2}
    needed = {node for node in customers if problem.prize[node] == math.inf}
    needed |= {node for each in problem.required for node in each[:2] if node in sites}
    topology, demand = problem.topology.value, problem.demand.tolist()
    link_price, most_way = link_prices(problem, link), problem.max_path_length * (1 + 1e-9)
    if most_way < math.inf:
        pairs = np.indices((len(problem), len(problem))).reshape(2, -1)
        length, star_length = (
            costs.lengths(*pairs).reshape(len(problem), -1).tolist()
            for costs in (problem.link_costs, problem.assignment_costs)
        )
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
        """Every branch on these nodes: its ring in order, and the other nodes as pairs of child and parent."""
        if topology in ("tree", "ring-tree") and not nodes & protected:
            for gate in nodes:
                for hanging in hangings([gate], nodes - {gate}):
                    yield (), [(gate, depot), *hanging]
        if topology != "tree":
            for size in range(problem.min_ring_size, len(nodes) + 1):
                for ring in itertools.permutations(nodes, size):
                    if ring[0] <= ring[-1] and not (nodes - set(ring)) & protected:
                        for hanging in hangings(ring, nodes - set(ring)):
                            yield ring, hanging

    def price(depot, ring, hanging):
        """Of one branch; infinite if it breaks a rule of its own."""
        parent, cost = dict(hanging), problem.branch_cost[depot]
        paths = {node: path_up(node, parent) for node in parent}
        if topology == "tree":
            degree = Counter(node for wire in hanging for node in wire if node != depot)
            if max(map(len, paths.values())) > problem.max_hops[depot]:
                return math.inf
            if any(count > problem.max_degree[node] for node, count in degree.items()):
                return math.inf
        if most_way < math.inf and longest_way(depot, ring, parent, paths) > most_way:
            return math.inf
        for child, above in hanging:
            load = sum(demand[node] for node, path in paths.items() if child in path)
            cost += assign[child][above] if topology == "ring-star" else link_price(child, above, load)
        if ring:
            wires, total = ring_links(depot, ring), sum(demand[node] for node in (*ring, *parent))
            cost += min(
                sum(link_price(*wire, load) for wire, load in zip(wires, loads, strict=True))
                for loads in sizings(problem, [demand[node] for node in ring], total)
            )
        return cost

    def longest_way(depot, ring, parent, paths):
        """The ring's length, or a customer's shortest way to the depot if that is longer."""
        along = list(itertools.accumulate(length[one][other] for one, other in ring_links(depot, ring))) or [0.0]
        home = {depot: 0.0} | {node: min(way, along[-1] - way) for node, way in zip(ring, along, strict=False)}
        own = star_length if topology == "ring-star" else length
        ways = [
            sum(own[node][parent[node]] for node in path) + home[parent[path[-1]]]
            for start, path in paths.items()
            if start in customers
        ]
        return max([along[-1], *ways])

    @cache
    def branches(depot, nodes):
        """Costs and links, cheapest first. Only under `no_crossings` may a dearer one be needed."""
        must_wire = {pair for pair in wired if pair & nodes}
        must_assign = {pair for pair in assigned if set(pair) & nodes}
        found = []
        for ring, hanging in shapes(depot, nodes):
            wires, stars = ring_links(depot, ring), []
            (stars if topology == "ring-star" else wires).extend(hanging)
            has_required = must_wire <= set(map(frozenset, wires)) and must_assign <= set(stars)
            if has_required and not (problem.no_crossings and cross(problem, wires + stars, wires + stars)):
                found.append((price(depot, ring, hanging), tuple(wires + stars)))
        found.sort()
        return found if problem.no_crossings else [(cost, ()) for cost, _ in found[:1]]

    kinds = [  # Of branch: its depot's place, its capacity, how many there may be, and its set-up cost.
        (at, min(problem.capacity[depot], capacity), min(problem.max_branches[depot], most), cost)
        for at, depot in enumerate(depots)
        for _, capacity, most, cost, home in problem.ring_types or [("", math.inf, math.inf, 0.0, None)]
        if home in (None, problem.ids[depot])
    ]

    @cache
    def rest(nodes, counts, serving, hosts, lost, laid, loads):
        """The cheapest way to deal with these nodes, given the branches, left-out demand and links so far.

        `loads` has each branch's depot and load, under the rules that need them.
        """
        if not nodes:
            used = {kind[0] for kind, count in zip(kinds, counts, strict=True) if count}
            fine = all(serving[at] >= problem.min_branches[depot] for at, depot in enumerate(depots))
            fine &= hosts <= used and lost <= (1 - problem.coverage + 1e-12) * problem.demand.sum()
            fine &= sum(counts) <= problem.max_feeders and len(used) <= problem.max_depots
            return sum(depot_price(problem, depots[at], loads) for at in used) if fine else math.inf
        first, best = min(nodes), math.inf
        others = nodes - {first}
        if first not in needed:
            best = problem.prize[first] + rest(others, counts, serving, hosts, lost + demand[first], laid, loads)
        for at, depot in enumerate(depots):
            is_free = not any(first in pair for pair in [*wired, *(assigned - {(first, depot)})])
            if problem.assign_to_depot and first in customers - protected and is_free:
                star = ((first, depot),) if problem.no_crossings else ()
                if not cross(problem, star, laid) and (most_way == math.inf or star_length[first][depot] <= most_way):
                    after = rest(others, counts, serving, hosts | {at}, lost, laid + star, loads)
                    best = min(best, assign[first][depot] + after)
        for kind, (at, capacity, most, set_up) in enumerate(kinds):
            for size in range(len(others) + 1 if counts[kind] < most else 0):
                for mates in itertools.combinations(others, size):
                    members = frozenset((first, *mates))
                    load = sum(demand[node] for node in members)
                    loaded = tuple(sorted([*loads, (depots[at], load)])) if needs_loads else ()
                    for cost, links in branches(depots[at], members) if load <= capacity * (1 + 1e-12) else ():
                        if cost < best and not cross(problem, links, laid):
                            served = bumped(serving, at) if members & customers else serving
                            after = rest(
                                nodes - members, bumped(counts, kind), served, hosts, lost, laid + links, loaded
                            )
                            best = min(best, cost + set_up + after)
        return best

    def bumped(counts, at):
        return (*counts[:at], counts[at] + 1, *counts[at + 1 :])

    needs_loads = problem.balanced or problem.max_load is not None or problem.depot_types
    if any(pair <= set(depots) for pair in wired):
        return math.inf
    return rest(sites, (0,) * len(kinds), (0,) * len(depots), frozenset(), 0.0, (), ())


def link_prices(problem, link):
    """The function from a link's ends and its load to its price."""
    terms, own = problem.link_costs.terms, {}
    assert terms is None or terms.losses is None, "losses are not enumerated here"
    for row in () if terms is None else terms.rows:
        own[row["start"], row["end"]] = float(row["capacity"]), float(row["quote"]), float(row["span"])

    @cache
    def price(one, other, load):
        rates = [cost for _, most, cost in problem.cables if load <= most + 1e-9] if problem.cables else [1.0]
        if link[one][other] == math.inf or not rates:
            return math.inf
        if (one, other) not in own:
            return link[one][other] * min(rates)
        capacity, quote, span = own[one, other]
        if load <= capacity + 1e-9:  # It lies there already, and is strong enough.
            return 0.0
        return span * min(rates) if math.isnan(quote) else quote

    return price


def ring_links(depot, ring):
    return list(itertools.pairwise([depot, *ring, depot])) if ring else []


def sizings(problem, demands, total):
    """Each choice of loads for the links of a ring whose stops have these demands, and which carries `total`."""
    before = [0.0, *itertools.accumulate(demands)]
    if not problem.cables:
        return [[total] * len(before)]
    if problem.ring_sizing == "fault":
        return [[max(own, total - own) for own in before]]
    return [[abs(own - cut) for own in before] for cut in before]


def depot_price(problem, depot, loads):
    """Of a used depot, with the cheapest type that carries its branches; infinite if they break its limits."""
    own = [load for home, load in loads if home == depot]
    total = sum(own) * (1 - 1e-12)
    if problem.max_load is not None and total > problem.max_load[depot]:
        return math.inf
    if problem.balanced and max(own) - min(own) > problem.demand.max() * (1 + 1e-12):
        return math.inf
    types = [(each.capacity, each.cost) for each in problem.depot_types] or [(math.inf, 0.0)]
    return problem.open_cost[depot] + min((cost for most, cost in types if total <= most), default=math.inf)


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
