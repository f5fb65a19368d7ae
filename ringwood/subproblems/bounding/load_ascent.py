"""The q-arborescence bound by subgradient ascent, for problems too large for a linear program."""

from __future__ import annotations

import numpy as np

from ringwood.kernels.q_arborescences import Ladder
from ringwood.model.arrays import Floats
from ringwood.model.problem import Problem
from ringwood.subproblems.bounding.ascent import Ascent
from ringwood.subproblems.bounding.heights import Heights, heights
from ringwood.subproblems.bounding.loads import Loads, arcs_between, closing_costs, whole_loads
from ringwood.subproblems.bounding.outline import Outline
from ringwood.subproblems.bounding.pricing import Pricing, first_prices, watching_work
from ringwood.subproblems.bounding.vicinity import vicinity
from ringwood.subproblems.caching import once_a_worker
from ringwood.subproblems.contract import Budget, Outcome, Task

_MOST_CELLS = 1_100_000  # Nodes times loads: the tables take about 250 bytes for each.
_MOST_LOADS = 150
_NEIGHBOURS = (6, 20)  # The least and the most, by what the tables can hold.
_WATCHING = 6e5  # The work that a pricing may spend on watched arcs.
_RUNGS = 4  # To a typical `far`.


def load_ascent(problem: Problem, task: Task, budget: Budget) -> Outcome:
    built = _built(problem)
    if built is None:
        return Outcome(retires=True)
    pricing, prices, scale = built
    ascent: Ascent = task.state or Ascent(prices, scale)
    return ascent.run(lambda prices: pricing.relax(prices, budget), task.best_cost, budget)


@once_a_worker
def _built(problem: Problem) -> tuple[Pricing, Floats, Floats] | None:
    outline = Outline.of(problem)
    sites, depots = outline.sites, outline.depots
    loads = whole_loads(outline, min(_MOST_LOADS, _MOST_CELLS * 8 // (len(sites) * (7 + depots))))
    if loads is None:
        return None
    cells = len(sites) * len(loads.factor)
    near = vicinity(problem.link_costs, sites, sites, int(np.clip(1e6 // cells, *_NEIGHBOURS)))
    levels = heights([(problem.link_costs, 1.0)], outline.nodes, depots)
    arcs = arcs_between(outline, loads, near.node + depots, near.target + depots)
    ladder = _ladder(outline, loads, np.append(np.zeros(depots), near.far), levels)
    watched = int(np.clip(_WATCHING // watching_work(outline, loads, len(sites)), 2, 8))
    pricing = Pricing(outline, loads, arcs, watched, ladder=ladder)
    return pricing, *first_prices(outline, loads, pricing, levels.height)


def _ladder(outline: Outline, loads: Loads, far: Floats, levels: Heights) -> Ladder | None:
    if not np.isfinite(far[outline.depots :]).any():
        return None
    typical = far[np.isfinite(far)].mean()
    far = np.minimum(far, 4 * typical) + levels.slack
    spacing = float(max(far.mean() / _RUNGS, levels.height.max() / len(far)) or 1.0)
    rungs = int(levels.height.max() / spacing) + 2
    return Ladder(
        height=levels.height / spacing,
        far=far / spacing,
        spacing=spacing,
        slack=float(levels.slack),
        factor=loads.factor,
        entry=np.empty(0),
        closing=closing_costs(outline),
        offer=np.empty(rungs),
        offered=np.zeros(rungs, np.int64),
    )
