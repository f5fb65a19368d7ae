"""What a run starts from: the problem in the solver's form, and the user's own network."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ringwood import formats
from ringwood.coordinator.checkpoint import FILE_NAME, Checkpoint
from ringwood.formats import files
from ringwood.inputs.networks import as_links
from ringwood.methods.catalogue import reformulated
from ringwood.model.checker.check import check_links
from ringwood.model.checker.evaluate import appraise
from ringwood.model.errors import InfeasibleError, InputError
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.proposed import as_designed
from ringwood.model.reformulation import Reformulation
from ringwood.model.result import Result
from ringwood.model.sole_depot import without_fixed_depot_cost
from ringwood.model.streets.layouts import in_first_layout

log = logging.getLogger("ringwood")


def form_of(problem: Problem) -> Reformulation:
    """The problem that the operators see. Raises if it plainly has no network."""
    inner, depot_cost = without_fixed_depot_cost(problem)
    try:
        form = reformulated(inner)
    except InfeasibleError as error:
        if problem.extras.proposal is None or problem.extras.proposal.kind != "depot":
            raise
        raise InfeasibleError(
            f"{error}; that is with the proposed depots, and a smaller depot_spacing gives more"
        ) from None
    return replace(form, fixed_cost=form.fixed_cost + depot_cost)


def continued(problem: Problem, start: Any, folder: str | None, warn: Callable[[str], None]) -> tuple[Problem, Any]:
    """The problem and the start of a run, with the street layout and the proposed sites that it goes on from."""
    if problem.extras.streets is not None:
        problem, start = _on_its_layout(problem, start, folder, warn)
    if start is not None and problem.extras.proposal is not None:
        problem = as_designed(problem, _links_of(start, problem), keeps_candidates=True)
    return problem, start


def _links_of(start: Any, problem: Problem) -> list[Link]:
    return formats.read_network(start, problem) if isinstance(start, str | os.PathLike) else as_links(start, problem)


def _on_its_layout(
    problem: Problem, start: Any, folder: str | None, warn: Callable[[str], None]
) -> tuple[Problem, Any]:
    """The problem and the start of a run along streets. A checkpoint or start may hold it to the first layout."""

    def has_checkpoint(of: Problem) -> bool:
        return folder is not None and Checkpoint(folder, form_of(of).problem).is_of_problem()

    is_resumed = folder is not None and files.exists(files.inside(folder, FILE_NAME))
    stays = is_resumed and not has_checkpoint(problem) and has_checkpoint(in_first_layout(problem))
    links = [] if start is None or stays else _links_of(start, problem)
    if links and links[0].in_first_layout:
        links = [replace(link, in_first_layout=False) for link in links]
        if check_links(problem, links):
            return problem, links
        stays = True
    if stays:
        warn(
            "the run goes on with the streets as its checkpoint or start had them: few gaps are joined, any line may "
            "be dug, and each site joins its nearest street; begin afresh to use the present layout"
        )
    return in_first_layout(problem) if stays else problem, start


def valid_start(problem: Problem, start: Any) -> tuple[list[Link], Result] | tuple[None, None]:
    """The links of the user's network, and the result that they make. Refuses a network that breaks a rule.

    A result whose sites have moved since is mended instead. If that fails, the search begins without it.
    """
    is_file, links = isinstance(start, str | os.PathLike), _links_of(start, problem)
    has_moved = isinstance(start, Result) and _has_moved(start.problem, problem)
    appraised = None if has_moved else appraise(problem, links)
    if appraised is None or (appraised.warnings and problem.has_free_routes):
        links = list(_laid_again(problem, links, has_moved) or links)
        appraised = appraise(problem, links)
    if violations := appraised.warnings:
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        if has_moved:
            log.warning(f"start: its sites have moved, and it is not used: {violations[0]}{more}")
            return None, None
        raise InputError(f"{start if is_file else 'start'}: not a valid network to start from: {violations[0]}{more}")
    return links, appraised


def _laid_again(problem: Problem, links: list[Link], may_mend: bool) -> Sequence[Link] | None:
    """The links with new routes. None if more than their routes and crossings is wrong."""
    from ringwood.subproblems.wind.warm_start import laid_again

    bare = [replace(link, route=None) for link in links]
    if not problem.is_routed and not problem.no_crossings:
        return bare
    is_sound = check_links(replace(problem, routing=None, no_crossings=False).without_depot_limits(), bare)
    return laid_again(form_of(problem), bare, may_mend) if is_sound else None


def _has_moved(before: Problem | None, now: Problem) -> bool:
    """Whether two problems have the same sites, but not all in the same places."""
    if before is None or before.ids != now.ids or before.plane is None or now.plane is None:
        return False
    return bool((before.plane != now.plane).any())
