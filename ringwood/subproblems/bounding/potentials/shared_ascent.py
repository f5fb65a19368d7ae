"""The coordinator's side of the ascent: it keeps the multipliers, and deals out the work on them.

With one worker to spare, each task takes the whole ascent further. With more, the ascent goes in rounds of three
phases. The regions take their steps side by side; then each slice of the sites has its part of a proof; and one short
task adds the parts up and cuts new regions. Any multipliers give a valid bound, so regions need not agree on anything.
The first rounds share only their proofs.
"""

from __future__ import annotations

from typing import Any

from ringwood.subproblems.bounding.potentials.progress import (
    AscentProgress,
    MovedRegion,
    ProofSlice,
    ProofSum,
    ProvenSlice,
    RegionSteps,
    StepRegion,
)

_LEAST_REGION = 250  # Sites. Smaller regions feed more workers, but more of their sites lie at a border that is held.
_UNSPLIT_STEPS = 150  # So many steps move all sites at once. Errors wider than a region shrink only slowly after.
_MOST_SLICES = 16  # Each is sent all multipliers, and finds the whole arborescence again.


class SharedAscent:
    """A `SplitWork`. A task that fails leaves the multipliers as they were."""

    def __init__(self) -> None:
        self._progress: AscentProgress | None = None
        self._regions: tuple[
            StepRegion, ...
        ] = ()  # For the steps up to the next proof; none if all sites move at once.
        self._waiting: list[
            StepRegion | tuple[int, int]
        ] = []  # This phase's regions; or slices, each with their count.
        self._held: dict[int, StepRegion | tuple[int, int] | None] = {}  # By task. None for one that runs alone.
        self._reached: list[int] = []  # For each region that has returned in this phase: the number of its next step.
        self._slices: list[ProvenSlice] = []  # Of the proof that is under way.

    @property
    def has_work(self) -> bool:
        return bool(self._waiting) or not self._held

    def take(self, task: int, workers: float) -> Any:
        if (progress := self._progress) is None:
            self._held[task] = None
            return None
        if not self._waiting:
            parts = max(min(round(workers), len(progress.current.potential) // _LEAST_REGION), 1)
            is_due = progress.steps >= progress.proofs.due
            if self._slices:
                self._held[task] = None
                regions = parts if progress.steps >= _UNSPLIT_STEPS else 1
                return ProofSum(tuple(self._slices), progress.proofs, progress.steps, regions)
            if parts == 1 or not (is_due or self._regions):
                self._held[task], self._regions = None, ()
                return progress._replace(makes_proofs=parts == 1)
            slices = min(parts, _MOST_SLICES)
            self._waiting += [(number, slices) for number in range(slices)] if is_due else self._regions
        self._held[task] = part = self._waiting.pop()
        if isinstance(part, StepRegion):
            return _steps_in(part, progress)
        return ProofSlice(progress.average, progress.proofs, *part)

    def settle(self, task: int, state: Any) -> None:
        part, progress = self._held.pop(task), self._progress
        if isinstance(state, AscentProgress):
            self._progress = state
        elif progress is None:
            return
        elif isinstance(state, ProvenSlice):
            self._slices.append(state)
        elif part is None:  # The `NextRound` of a `ProofSum`, unless the task has failed.
            self._slices = []
            if state is not None:
                self._progress, self._regions = progress._replace(proofs=state.proofs), state.regions
        elif isinstance(part, StepRegion) and isinstance(state, MovedRegion):
            self._take_over(progress, part, state)
        if self._reached and self._progress and not (self._waiting or self._held):
            self._progress, self._reached = self._progress._replace(steps=min(self._reached)), []

    def _take_over(self, progress: AscentProgress, region: StepRegion, moved: MovedRegion) -> None:
        if not self._reached:  # The arrays may be read-only, or in use by a task that was given up.
            self._progress = progress = progress._replace(
                current=progress.current.copy(), average=progress.average.copy()
            )
        progress.current.update(region.sites[: region.moving], moved.clusters, moved.current)
        progress.average.update(region.sites[: region.moving], moved.clusters, moved.average)
        self._reached.append(moved.steps)


def _steps_in(region: StepRegion, progress: AscentProgress) -> RegionSteps:
    """The sites around the region are held at their average, which is less noisy than their latest step."""
    moving, around = region.sites[: region.moving], region.sites[region.moving :]
    current = progress.current.of(moving).followed_by(progress.average.of(around))
    proofs = progress.proofs
    return RegionSteps(region, current, progress.average.of(moving), progress.steps, proofs.due, proofs.promise)
