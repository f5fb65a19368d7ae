"""Tiny wind farms, and their truth by enumeration. That truth owes nothing to the solver or the checker."""

import itertools
import math

import networkx
import numpy as np
import shapely

import ringwood
from ringwood.methods.catalogue import reformulated
from ringwood.model.plan import Plan
from ringwood.model.problem import plain


def solved(problem, tasks=12, **options):
    return ringwood.solve(problem, workers=1, max_tasks=tasks, **options)


def area_of(border=None, obstacles=()):
    """GeoJSON from shapely polygons."""
    kinds = [("border", border)] * (border is not None) + [("obstacle", each) for each in obstacles]
    features = [
        {"type": "Feature", "properties": {"kind": kind}, "geometry": each.__geo_interface__} for kind, each in kinds
    ]
    return {"type": "FeatureCollection", "features": features}


def random_site(seed, sites, obstacles=3):
    """An area whose obstacles may overlap the border and each other, its main free part, and sites in that."""
    rng = np.random.default_rng(seed)

    def star(centre, radius, corners):
        angles = (np.arange(corners) + 0.8 * rng.random(corners)) * math.tau / corners
        radii = radius * rng.uniform(0.45, 1, (corners, 1))
        return shapely.Polygon(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))

    border = star(np.zeros(2), 1000, 12)
    blocks = [star(rng.uniform(-550, 550, 2), 260, 6) for _ in range(obstacles)]
    free = max(shapely.get_parts(border.difference(shapely.union_all(blocks))), key=lambda part: part.area)
    points = rng.uniform(-1000, 1000, (60 * sites, 2))
    return area_of(border, blocks), free, points[shapely.contains_xy(free, *points.T)][:sites]


def shortest_ways(free, points):
    """The matrix of lengths, from a visibility graph in which shapely tests every pair."""
    places = [*map(tuple, points), *map(tuple, shapely.get_coordinates(free))]
    graph, roomy = networkx.Graph(), free.buffer(1e-7)
    for one, other in itertools.combinations(places, 2):
        if one != other and roomy.covers(shapely.LineString([one, other])):
            graph.add_edge(one, other, weight=math.dist(one, other))
    reach = [networkx.single_source_dijkstra_path_length(graph, place) for place in places[: len(points)]]
    return np.array([[own[place] for place in places[: len(points)]] for own in reach])


def lines_of(problem, result):
    place = dict(zip(problem.ids, problem.plane.tolist(), strict=True))
    return [shapely.LineString(link.route or [place[link.source], place[link.target]]) for link in result.links]


def meet_only_at_shared_ends(lines):
    for one, other in itertools.combinations(lines, 2):
        if not one.intersection(other).difference(one.boundary.intersection(other.boundary)).is_empty:
            return False
    return True


def forests(size, depots, demand):
    """Every forest on the nodes after the depots: each node's parent, and the load of its link."""
    customers = range(depots, size)
    for choice in itertools.product(range(size), repeat=size - depots):
        parent, load = dict(zip(customers, choice, strict=True)), dict.fromkeys(customers, 0.0)
        for customer in customers:
            node, steps = customer, 0
            while node >= depots and steps < size:
                load[node] += demand[customer]
                node, steps = parent[node], steps + 1
            if node >= depots:
                break
        else:
            yield parent, load


def laid(problem, pairs):
    """The router's links for a given network; None if it finds no routes."""
    form = reformulated(problem)
    plan = Plan.from_links(form.problem, {plain(*pair) for pair in pairs})
    return plan and (plan.cost, form.outward(plan.branches.values()))
