"""What a network along streets has dug, and which customers of its rings one cut would disconnect."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.checker.limits import outwards
from ringwood.model.checker.routes import Tracing
from ringwood.model.checker.streets import rings_of
from ringwood.model.network import Link, Route
from ringwood.model.problem import Problem, Role
from ringwood.model.result import DUCT, TRENCH

_NAME_KEYS = (
    "name",
    "NAME",
    "Name",
    "street",
    "ref",
    "id",
    "@id",
    "osm_id",
    "highway",
)  # The first that a street has names it.


class Trench(NamedTuple):
    """A dug stretch of one street, along which the same cables lie."""

    route: Route
    length: float
    cost: float
    cables: dict[str, int]  # How many of each line of the bill of materials.
    street: str | None  # Its name, if it has one.
    kind: str = TRENCH  # Or "duct", where the line states a trench cost of 0, and so is there already.


class Exposure(NamedTuple):
    """A customer that one cut in a street would disconnect. Its own spur does not count."""

    customer: str
    street: str | None  # The name of the street with most of that length, if it has one.
    length: float  # Of all the pieces of street in which one cut would do it.
    place: tuple[float, float]  # A point of that street, as in a route.


class Trenches:
    """The union of a network's routes. `materials` names each link's line in the bill of materials."""

    def __init__(self, problem: Problem, links: Sequence[Link], materials: Sequence[str]) -> None:
        self.problem, self.links, self.materials = problem, links, materials
        self.tracing = Tracing(problem, links)
        self.graph = self.tracing.graph

    @cached_property
    def dug(self) -> tuple[Trench, ...]:
        graph, (link, piece) = self.graph, self.tracing.steps
        names, kind = np.unique(np.array(self.materials, str), return_inverse=True)
        pieces, row = np.unique(piece, return_inverse=True)
        counts = np.zeros((len(pieces), len(names)), np.int64)
        np.add.at(counts, (row, kind[link]), 1)
        contents, street = counts.tolist(), graph.street[pieces].tolist()
        lengths, costs, named = graph.lengths[pieces].tolist(), graph.trench[pieces].tolist(), names.tolist()
        return tuple(
            Trench(
                tuple(map(graph.points.__getitem__, vertices)),
                math.fsum(lengths[row] for row in rows),
                math.fsum(costs[row] for row in rows),
                {name: count for name, count in zip(named, contents[rows[0]], strict=True) if count},
                self._name(street[rows[0]]),
                DUCT if graph.is_duct[pieces[rows[0]]] else TRENCH,
            )
            for vertices, rows in _chains(graph.ends[pieces], list(zip(street, contents, strict=True)))
        )

    @cached_property
    def exposed(self) -> tuple[Exposure, ...]:
        """The customers on rings, and those that hang off them, whose ring lies in some street on both sides."""
        problem, links, graph = self.problem, self.links, self.graph
        number, depots = {name: node for node, name in enumerate(problem.ids)}, set(problem.depots.tolist())
        rings, hanging = rings_of(problem, links), defaultdict(list)
        on_ring = {at for ring in rings for at in ring}
        for at, link in enumerate(links):
            if at not in on_ring and link.source in number and link.target in number:
                hanging[number[link.source]].append(number[link.target])
                hanging[number[link.target]].append(number[link.source])
        (link_of, piece_of), found = self.tracing.steps, []
        first = np.searchsorted(link_of, np.arange(len(links) + 1))
        for ring in rings:
            walk = self._walk(ring, {problem.ids[depot] for depot in depots})
            pieces = [set(piece_of[first[at] : first[at + 1]].tolist()) for at, _ in walk]
            last, both_sides = {piece: at for at, own in enumerate(pieces) for piece in own}, set[int]()
            for at, (_, name) in enumerate(walk[:-1]):
                both_sides = {
                    piece for piece in both_sides | pieces[at] if last[piece] > at and graph.street[piece] >= 0
                }
                if both_sides and name in number:
                    cut_off = [
                        node for node in outwards(hanging, [number[name]]) if problem.role[node] == Role.CUSTOMER
                    ]
                    weakest = self._weakest(sorted(both_sides))
                    found += [(node, Exposure(problem.ids[node], *weakest)) for node in cut_off]
        return tuple(exposure for _, exposure in sorted(found, key=lambda each: each[0]))

    def _walk(self, ring: list[int], depots: set[str]) -> list[tuple[int, str]]:
        """The ring's links in order from its depot, each with the node that it leads to."""
        at_node = defaultdict(list)
        for at in ring:
            at_node[self.links[at].source].append(at)
            at_node[self.links[at].target].append(at)
        node, walk = min(depots & at_node.keys() or at_node), []
        while at_node[node]:
            at = at_node[node].pop(0)
            node = self.links[at].target if self.links[at].source == node else self.links[at].source
            at_node[node].remove(at)
            walk.append((at, node))
        return walk

    def _weakest(self, pieces: list[int]) -> tuple[str | None, float, tuple[float, float]]:
        graph, by_street = self.graph, Counter[int]()
        for piece in pieces:
            by_street[int(graph.street[piece])] += graph.lengths[piece]
        street = by_street.most_common(1)[0][0]
        longest = max((piece for piece in pieces if graph.street[piece] == street), key=graph.lengths.__getitem__)
        x, y = graph.places[graph.ends[longest]].mean(axis=0).tolist()
        return self._name(street), math.fsum(graph.lengths[pieces]), (x, y)

    def _name(self, street: int) -> str | None:
        streets = self.problem.extras.streets
        cells = streets.properties[street] if streets and street >= 0 else {}
        return next((str(cells[key]) for key in _NAME_KEYS if cells.get(key) not in (None, "")), None)


def _chains(ends: Ints, labels: Sequence[object]) -> list[tuple[list[int], list[int]]]:
    """Joins edges of the same label that meet where no third does. Returns each chain's vertices and edges."""
    pairs, at_vertex = ends.tolist(), defaultdict(list)
    for edge, pair in enumerate(pairs):
        for vertex in pair:
            at_vertex[vertex].append(edge)
    chains, is_done = [], [False] * len(pairs)
    for seed, pair in enumerate(pairs):
        if is_done[seed]:
            continue
        vertices, edges, is_done[seed] = list(pair), [seed], True
        for _ in range(2):
            while len(meeting := at_vertex[vertices[-1]]) == 2:
                edge = sum(meeting) - edges[-1]
                if is_done[edge] or labels[edge] != labels[seed]:
                    break
                is_done[edge] = True
                edges.append(edge)
                vertices.append(sum(pairs[edge]) - vertices[-1])
            vertices.reverse()
            edges.reverse()
        chains.append((vertices, edges))
    return chains
