"""Operators that hand a region to branch-and-cut: clusters and local branching."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ringwood.model.arrays import Flags
from ringwood.model.branch import links_of
from ringwood.model.plan import Patch, Plan
from ringwood.model.problem import Problem
from ringwood.subproblems.mip.branch_and_cut import BranchAndCut
from ringwood.subproblems.mip.link_model import CROSSING, LinkModel
from ringwood.subproblems.mip.parameters import LocalBranchingParameters
from ringwood.subproblems.operator import Budget, Cut, Outcome, Task
from ringwood.subproblems.piece import Piece


def refine(problem: Problem, task: Task, budget: Budget) -> Outcome:
    """Solves the region. If that is the whole problem, the outcome has a bound."""
    piece = Piece(problem, task.region)
    return _search(
        piece, model_of(piece, budget, piece.import_pairs(task.eliminated_links)), task, proves=task.region.is_whole
    )


def local_branching(problem: Problem, task: Task[LocalBranchingParameters], budget: Budget) -> Outcome:
    """Generalized local branching (Hill and Voß 2014, section 4.2): solves a ball in which only so many links change.

    The limit falls from `most_flips` to `least_flips` as the ball grows from `small_ball` to `large_ball`, or to
    all nodes if they are fewer. A link that is replaced is two flips.
    """
    piece, parameters = Piece(problem, task.region), task.parameters
    largest = min(parameters.large_ball, len(problem) - len(problem.depots))
    sizes = [parameters.small_ball, max(largest, parameters.small_ball + 1)]
    flips = np.interp(task.region.size, sizes, [parameters.most_flips, parameters.least_flips])
    model = model_of(piece, budget, piece.import_pairs(task.eliminated_links))
    present = links_of(piece.problem, piece.start)
    weights = np.where(model.is_link, -1.0, 0.0)
    weights[model.columns_of(present)] = 1.0
    columns = np.flatnonzero(weights)
    model.require(columns, weights[columns], len(present) - round(flips))
    return _search(piece, model, task, proves=False)


def model_of(piece: Piece, budget: Budget, eliminated: Flags | None) -> LinkModel:
    """The link model, or the layered one where the rules need it. It has no columns for the `eliminated` pairs."""
    problem = piece.problem
    if not problem.needs_explicit_links:
        return LinkModel(problem, budget, eliminated)
    from ringwood.subproblems.mip.layered_model import LayeredModel

    return LayeredModel(problem, budget, eliminated, Plan(problem, piece.start).cost if piece.start else np.inf)


def improvement(piece: Piece, search: BranchAndCut) -> Patch | None:
    """The patch to the best network of the search, unless that is still the piece's own."""
    return None if search.best is None or search.best == piece.start else piece.patch(search.best)


def shared_cuts(piece: Piece, cuts: Iterable[Cut]) -> tuple[Cut, ...]:
    """Those that hold in every model, in the whole problem's numbers."""
    return piece.export_cuts(cut for cut in cuts if cut.family <= CROSSING)


def _search(piece: Piece, model: LinkModel, task: Task, proves: bool) -> Outcome:
    search = BranchAndCut(model, piece.start or None, piece.import_cuts(task.cuts), piece.keeps_depot_rules)
    search.run(on_improvement=lambda: model.program.budget.report(Outcome(improvement(piece, search))))
    return Outcome(
        patch=improvement(piece, search),
        cuts=shared_cuts(piece, search.root_cuts or model.cuts),
        bound=search.bound if proves else None,
        solved=search.is_solved,
    )
