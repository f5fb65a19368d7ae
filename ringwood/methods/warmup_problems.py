"""Tiny problems with a network each. An operator's task on one calls all its kernels, which compiles them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ringwood.model.branch import assemble
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Topology, plain


def plain_trees() -> Plan:
    """Ring-trees without a protected customer, which the kernels of trees and of rings can solve."""
    return _plan(junctions=[9], capacity=4, topology="ring-tree")


def cabled() -> Plan:
    """Trees with two cable types, for the kernels on explicit links."""
    return _plan(junctions=[9], cables="1:1,4:1.8")


def layered() -> Plan:
    """Trees with cable types and a hop limit, for the layered model and its cuts."""
    return _plan(junctions=[9], cables="1:1,4:1.8", max_hops=3)


def levelled() -> Plan:
    """Trees with a hop limit alone, for the kernels that give each node a level."""
    return _plan(max_hops=3)


def in_plane(topology: Topology) -> Plan:
    """Three trees or three rings of customers with coordinates: the default for a user's operator."""
    points = np.random.default_rng(0).random((10, 2))
    problem = Problem.from_arrays(points=points, capacity=4, topology=topology.value)
    back = () if topology is Topology.TREE else (0,)
    return _along(problem, [(0, first, first + 1, first + 2, *back) for first in (1, 4, 7)])


def trees_in_plane() -> Plan:
    return in_plane(Topology.TREE)


def plain_rings() -> Plan:
    return in_plane(Topology.RING)


def overloaded_trees() -> Plan:
    return _overloaded(Topology.TREE)


def overloaded_rings() -> Plan:
    return _overloaded(Topology.RING)


def _overloaded(topology: Topology) -> Plan:
    """No network yet. All customers lie nearer to a depot that cannot carry them."""
    points = np.vstack([[0.5, 0.5], [2.0, 0.5], np.random.default_rng(0).random((8, 2))])
    problem = Problem.from_arrays(points=points, depots=[0, 1], capacity=4, topology=topology.value)
    return Plan(replace(problem, max_load=np.full(len(problem), 4.0)))


def one_ring() -> Plan:
    problem = Problem.from_arrays(points=np.random.default_rng(0).random((10, 2)), topology="ring")
    return _along(problem, [(*range(10), 0)])


def _plan(**rules: Any) -> Plan:
    """Three paths on ten nodes. A link is missing and the depot's links are dear, so that operators find work."""
    points = np.random.default_rng(0).random((10, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    distances[1, 2] = distances[2, 1] = np.inf
    distances[0, 1:] = distances[1:, 0] = distances[0, 1:] + 1
    problem = Problem.from_arrays(distances=distances, **rules)
    paths = ((0, 1, 3, 4), (0, 2, 5, 6), (0, 7, 8, 9)[: 3 + len(problem.customers) % 2])
    return _along(problem, paths)


def _along(problem: Problem, paths: Iterable[Sequence[int]]) -> Plan:
    return Plan(problem, assemble(problem, {plain(*pair) for path in paths for pair in pairwise(path)}) or ())
