"""The checker's rules on depth, cables, crossings and ring types. Like `check`, it shares no code with the solver."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ringwood.model.equipment import RingType
from ringwood.model.problem import Problem, Role

TOLERANCE = 1e-9  # Relative, on loads.

Neighbours = Mapping[int, Sequence[int]]
Pairs = Sequence[tuple[int, int]]


def outwards(neighbours: Neighbours, roots: Sequence[int]) -> dict[int, tuple[int, int]]:
    """For each node that the roots reach, nearest first: the node before it, and the links to its root."""
    found, queue = {root: (root, 0) for root in roots}, list(roots)
    for node in queue:
        for neighbour in neighbours.get(node, ()):
            if neighbour not in found:
                found[neighbour] = (node, found[node][1] + 1)
                queue.append(neighbour)
    return found


def hop_faults(problem: Problem, neighbours: Neighbours) -> Iterator[str]:
    most = problem.max_hops[problem.depots].min()
    for node, (_, hops) in outwards(neighbours, problem.depots.tolist()).items():
        if hops > most:
            yield f"{problem.ids[node]} is {hops} links from its depot, most is {most}"


def path_faults(problem: Problem, wires: Pairs, assigned: Pairs, rings: Mapping[int, int]) -> Iterator[str]:
    """Rings and ways to a depot that are too long. `rings` gives each node on a ring the number of that ring."""
    stop = [0.0] * len(problem) if problem.stop_length is None else problem.stop_length.tolist()
    most, ids = problem.max_path_length, problem.ids
    onwards: dict[int, list[tuple[int, float]]] = defaultdict(list)
    ring_parts: dict[int, list[float]] = defaultdict(list)
    depots = set(problem.depots.tolist())
    for pairs, costs in ((wires, problem.link_costs), (assigned, problem.assignment_costs)):
        lengths = costs.lengths([pair[0] for pair in pairs], [pair[1] for pair in pairs]).tolist()
        for (one, other), length in zip(pairs, lengths, strict=True):
            onwards[other].append((one, length))
            if pairs is wires:
                onwards[one].append((other, length))
                if all(end in rings or end in depots for end in (one, other)):
                    ring_parts[rings[one if one in rings else other]].append(length + (stop[one] + stop[other]) / 2)
    first_of = {ring: node for node, ring in sorted(rings.items(), reverse=True)}
    for ring, parts in sorted(ring_parts.items()):
        if math.fsum(parts) > most * (1 + TOLERANCE):
            yield f"the ring of {ids[first_of[ring]]} is {math.fsum(parts):.10g} long, most is {most:.10g}"
    queue, reached = [(0.0, depot) for depot in sorted(depots)], set()
    while queue:
        way, node = heapq.heappop(queue)
        if node not in reached:
            reached.add(node)
            if way > most * (1 + TOLERANCE) and node not in rings and problem.role[node] == Role.CUSTOMER:
                yield f"{ids[node]} is {way:.10g} from its depot along the network, most is {most:.10g}"
            for neighbour, length in onwards[node]:
                heapq.heappush(queue, (way + length, neighbour))


def diameter_faults(problem: Problem, neighbours: Neighbours, node: int) -> Iterator[str]:
    """Of the tree that holds this node."""
    one = next(reversed(outwards(neighbours, [node])))
    other, (_, hops) = outwards(neighbours, [one]).popitem()
    if problem.max_diameter is not None and hops > problem.max_diameter:
        yield f"{problem.ids[one]} and {problem.ids[other]} are {hops} links apart, most is {problem.max_diameter}"


def tree_loads(problem: Problem, neighbours: Neighbours) -> dict[frozenset[int], float]:
    """What each link of a tree carries: the demand of all the nodes beyond it."""
    load, carried = problem.demand.tolist(), {}
    for node, (before, _) in reversed(outwards(neighbours, problem.depots.tolist()).items()):
        carried[frozenset((node, before))] = load[node]
        load[before] += load[node]
    return carried


def ring_type_choice(types: Sequence[RingType], loads: Sequence[float]) -> list[RingType] | None:
    """The cheapest way to give each ring of a depot a type. The heaviest picks first: what fits it fits the rest."""
    left, chosen = [each.most for each in types], {}
    for ring in sorted(range(len(loads)), key=lambda ring: -loads[ring]):
        fitting = [at for at, each in enumerate(types) if left[at] and loads[ring] <= each.capacity * (1 + TOLERANCE)]
        if not fitting:
            return None
        best = min(fitting, key=lambda at: types[at].cost)
        left[best] -= 1
        chosen[ring] = types[best]
    return [chosen[ring] for ring in range(len(loads))]


def crossing_faults(problem: Problem, pairs: Sequence[tuple[int, int]]) -> Iterator[str]:
    import shapely

    assert problem.plane is not None
    links, gap = sorted({tuple(sorted(pair)) for pair in pairs}), problem.clearance
    ends = problem.plane[np.array(links, int).reshape(-1, 2)]
    lines = shapely.linestrings(ends)
    close = shapely.STRtree(lines).query(lines, predicate="dwithin", distance=gap)
    places = ends.tolist()
    for one, other in close.T[close[0] < close[1]].tolist():
        shared = [[math.dist(here, there) <= gap for there in places[other]] for here in places[one]]
        if any(map(any, shared)):  # They overlap if they share both ends, or one's other end lies on the other.
            if min(math.dist(*places[one]), math.dist(*places[other])) <= gap:
                continue
            loose = [(end, other) for end, row in zip(places[one], shared, strict=True) if not any(row)]
            loose += [(end, one) for end, *row in zip(places[other], *shared, strict=True) if not any(row)]
            if loose and all(_distance(end, *places[line]) > gap for end, line in loose):
                continue
        names = [" - ".join(problem.ids[node] for node in links[at]) for at in (one, other)]
        yield f"link {names[0]} {'overlaps' if any(map(any, shared)) else 'crosses'} link {names[1]}"


def _distance(point: list[float], start: list[float], end: list[float]) -> float:
    (x, y), (dx, dy) = (point[0] - start[0], point[1] - start[1]), (end[0] - start[0], end[1] - start[1])
    along = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return math.hypot(x - along * dx, y - along * dy)
