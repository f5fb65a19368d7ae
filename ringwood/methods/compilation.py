"""Compiles a topology's kernels once a machine, by running each of its operators on a toy problem."""

from __future__ import annotations

import pkgutil
import time
from collections.abc import Callable

import numpy as np

from ringwood.methods.catalogue import FAMILIES
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem, Topology
from ringwood.subproblems.contract import Budget, Operator, Outcome, Task
from ringwood.subproblems.regions import Survey


def ensure_compiled(topology: Topology, announce: Callable[[], None] = lambda: None) -> float:
    """Returns the seconds spent compiling, or waiting for another process that is."""
    from ringwood.kernels.jit import cache_folder

    marker = cache_folder() / f"{topology.value}.compiled"
    if marker.exists():
        return 0.0
    from filelock import FileLock

    began = time.monotonic()
    announce()
    with FileLock(cache_folder() / "compiling.lock"):
        if not marker.exists():
            rehearse(topology)
            marker.touch()
    return time.monotonic() - began


def rehearse(topology: Topology) -> None:
    """Calls every kernel of the topology once, which compiles it or loads it from the cache."""
    problem = _toy(topology)
    survey, family = Survey(problem, np.random.default_rng(0)), FAMILIES[topology]

    def run(operator: Operator) -> Outcome:
        region = operator.where(survey, len(problem))
        if region is None:
            return Outcome()
        task = Task(0, operator.name, operator.entry, operator.options, region, 0, 0.012, repeatable=True)
        return pkgutil.resolve_name(operator.entry)(problem, task, Budget(task.seconds, repeatable=True))

    patch = run(family.openers[0]).patch
    plan = Plan.from_links(problem, patch.added) if patch else None
    assert plan is not None, "the toy problem has a network"
    survey.plan = plan
    for operator in {operator.entry: operator for operator in family.openers[1:] + family.operators}.values():
        run(operator)


def _toy(topology: Topology) -> Problem:
    points = np.random.default_rng(0).random((10, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    distances[1, 2] = distances[2, 1] = np.inf
    protected = (np.arange(10) % 3 == 1) & topology.has_rings
    return Problem.from_arrays(
        distances=distances, junctions=[9], protected=protected, capacity=4, topology=topology.value
    )
