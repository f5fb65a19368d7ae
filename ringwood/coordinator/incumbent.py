"""Merges a task's result into a plan that has usually changed since the task's region was cut from it."""

from __future__ import annotations

from typing import Literal, NamedTuple

from ringwood.model.branch import Branch, assemble, links_of
from ringwood.model.facilities.facility_plan import FacilityPlan
from ringwood.model.plan import Change, Patch, Plan
from ringwood.subproblems.operator import Region

_NOISE = 1e-11  # Relative: a smaller change of cost is rounding.


class Merge(NamedTuple):
    verdict: Literal["applied", "dearer", "stale", "invalid"]
    gain: float = 0.0  # Negative where a dearer result was asked for, and applied.
    leftovers: tuple[Branch, ...] = ()  # Of a result that no longer fits: still good for the pool.


def merge(
    plan: Plan, region: Region, patch: Patch | None, verified: Change | None = None, even_if_dearer: bool = False
) -> Merge:
    """Applies a result if it fits and costs no more. A result for the whole network may also replace the plan.

    The result is a patch, or the change that the worker has worked out and verified, or both.
    """
    if region.network is not None:
        assert isinstance(plan, FacilityPlan)
        assert patch is not None
        return Merge(*plan.merge(patch, region.network, even_if_dearer))
    change = verified if verified is not None and plan.admits(verified) else None
    if change is None or (region.is_whole and not even_if_dearer):
        if patch is None:
            assert verified is not None
            patch = Patch.of(plan.problem, verified)
        change = change or plan.fit(patch)
        if change is None and verified is not None and not region.is_whole:
            return Merge("stale", leftovers=tuple(verified.new))
        is_current = change is not None and all(plan.branches.get(each.nodes[0]) is each for each in region.branches)
        if change is None or (region.is_whole and not (is_current and region.branches)):
            branches = patched(plan, region, patch)
            if branches is None:
                return Merge("invalid")
            if region.is_whole:
                replacement = Change(list(plan.branches.values()), branches)
                change = replacement if change is None or plan.gain(replacement) > plan.gain(change) else change
            if change is None:
                return Merge("stale", leftovers=tuple(branches))
    gain, noise = plan.gain(change), _NOISE * plan.cost
    if gain < -noise and not even_if_dearer:
        return Merge("dearer")
    plan.apply(change)
    return Merge("applied", gain if abs(gain) > noise else 0.0)


def patched(plan: Plan, region: Region, patch: Patch) -> list[Branch] | None:
    """The branches that the patch makes of the region as it was; None if the patch was never valid."""
    problem, links = plan.problem, links_of(plan.problem, region.branches)
    if not _names_nodes(plan, patch) or not patch.removed <= links or problem.required & patch.removed:
        return None
    links = (links - patch.removed) | patch.added
    if region.is_whole:
        whole = Plan.from_links(problem, links)
        return None if whole is None else list(whole.branches.values())
    branches = assemble(problem, links)
    dropped = set(region.nodes()).difference(*(branch.nodes for branch in branches or ()))
    return None if problem.mandatory[list(dropped)].any() else branches


def _names_nodes(plan: Plan, patch: Patch) -> bool:
    size = len(plan.problem)
    return all(0 <= one < size and 0 <= other < size for one, other, _ in patch.added | patch.removed)
