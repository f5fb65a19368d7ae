"""Brings a network back under the rules on routes, as after its sites have moved."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ringwood.model.branch import assemble, links_of
from ringwood.model.branch_table import BranchTable
from ringwood.model.network import Link
from ringwood.model.plan import Plan
from ringwood.model.problem import LinkKey, Problem, Topology
from ringwood.model.reformulation import Reformulation
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Budget, KernelParameters, Task
from ringwood.subproblems.piece import Piece

_REPAIR_SECONDS = 2e-4  # For each site. More mends more tangled networks, and delays the search.


def laid_again(form: Reformulation, links: Sequence[Link], may_mend: bool) -> tuple[Link, ...] | None:
    """Links that break no rule but the one against crossings, with new routes; None if they have none.

    With `may_mend`, those that cannot be laid without a crossing give way to others.
    """
    keys = form.inward(links) or ()
    plan = Plan.from_links(form.problem, keys)
    if plan is None and may_mend:
        plan = Plan.from_links(form.problem, _mended(form.problem, keys))
    return None if plan is None else form.outward(plan.branches.values())


def _mended(problem: Problem, links: Collection[LinkKey]) -> Collection[LinkKey]:
    """The links after a short, cool anneal in which each crossing has a price; none if that finds no network."""
    from ringwood.subproblems.search.annealing import Annealer
    from ringwood.subproblems.wind.annealing import REPAIR_HEAT, FarmAnnealer

    region = regions.nothing_built(regions.RegionFinder(problem, np.random.default_rng(0)), regions.DENSE_LIMIT)
    branches = assemble(replace(problem, routing=None, no_crossings=False), links)
    if region is None or not branches:
        return ()
    is_tree, budget = problem.topology is Topology.TREE, Budget(_REPAIR_SECONDS * len(problem) + 0.01, repeatable=True)
    kernel = "cables.search" if is_tree else "cables.rings" if problem.has_cabled_rings else "rings.search"
    task = Task(0, "", "", KernelParameters(kernel=f"ringwood.kernels.{kernel}"), region, 0, 0.0, shares_branches=False)
    if problem.routing is not None:
        farm = FarmAnnealer(problem, task, budget)
        farm.improve(BranchTable.of(branches).renumbered(farm.piece.number), budget.left / 2, *REPAIR_HEAT, False)
        return farm.patch.added if farm.patch else ()
    piece = Piece(problem, region)
    found = Annealer(piece, task, budget).anneal(
        BranchTable.of(branches).renumbered(piece.number), budget.left, *REPAIR_HEAT
    )
    return links_of(problem, BranchTable.of(found or []).renumbered(piece.nodes).branches())
