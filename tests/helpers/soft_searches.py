"""Problems under any rules of the soft stage, and a coordinator that anneals them."""

from dataclasses import replace

import numpy as np

from ringwood import Problem
from ringwood.actors.worker import perform
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits
from ringwood.methods.catalogue import build_method
from ringwood.methods.warmup import ensure_compiled

CABLES = "3:1,7:1.5,12:2.2"


def scattered(seed, size, on_grid=False, junctions=0, protected=0, prizes=0, max_load=0, listed=(), **rules):
    """Two depots, and demands from 0 to 3. On a grid, many links are collinear or touch.

    `protected` is a share of the customers, and `max_load` one of the demand. Half the customers get a prize of about
    `prizes`. `listed` has the cells of a link table's rows, each for two customers that are neighbours.
    """
    rng = np.random.default_rng(seed)
    points = np.stack(np.divmod(rng.permutation(144)[:size], 12), 1) * 8.0 if on_grid else rng.random((size, 2)) * 90
    demand = np.append([0, 0], rng.choice([0, 1, 1, 2, 3], size - 2)) * (np.arange(size) < size - junctions)
    rows = [{"id": f"n{node}", "x": x, "y": y} for node, (x, y) in enumerate(points.tolist())]
    for row in rows[:2]:
        row |= {"role": "depot", "max_load": max_load * demand.sum() or None}
    for row in rows[size - junctions :]:
        row["role"] = "junction"
    for row, own in zip(rows[2 : size - junctions], demand[2:].tolist(), strict=False):
        row |= {"role": "customer", "demand": own, "protected": str(rng.random() < protected)}
        row["prize"] = prizes * rng.uniform(0.3, 2) if prizes and rng.random() < 0.5 else None
    free, links = list(range(2, size - junctions)), []
    for cells in listed:
        one = free.pop(0)
        other = min(free, key=lambda node: np.linalg.norm(points[node] - points[one]))
        free.remove(other)
        links.append({"from": f"n{one}", "to": f"n{other}", **cells})
    return Problem.from_table(rows, links or None, crs="planar", **rules)


def coordinator_for(problem, tasks, workers=1):
    method = build_method(problem, "auto", ["cool", "cool-soft"])
    ensure_compiled(method)
    return Coordinator(problem, method, Limits(tasks=tasks), seed=0, window=workers)


def run(coordinator, alter=lambda task, outcome: outcome):
    """Performs tasks until the run ends or stops to search. Yields each after its outcome is in."""
    while task := coordinator.next_task("worker", 0.0):
        outcome = perform(coordinator.problem, replace(task, seconds=0.003), lambda: False, lambda early: None)
        coordinator.submit(task.number, alter(task, outcome), 0.0)
        yield task
