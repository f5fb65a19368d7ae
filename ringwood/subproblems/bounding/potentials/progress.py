"""The state of the ascent, and the parts of it that travel between the coordinator and the workers."""

from __future__ import annotations

from typing import NamedTuple

from ringwood.model.arrays import Ints
from ringwood.subproblems.bounding.potentials.multipliers import Multipliers

_LEAST_STEPS = 300  # Before these, the gains are too uneven to judge.
_SMALL_GAP = 0.03  # A smaller gap counts as this one, or the ascent would go on for ever smaller gains.
_SLOW = 0.05  # If the last third of the steps has closed less of the gap, the operator asks for less effort.
_CONVERGED = 0.01  # Below this, it retires.
_PROOFS_APART = (15, 200)  # The least and the most steps between two proofs. One costs as much as about 40 steps.


class StepRegion(NamedTuple):
    """Sites whose multipliers one task moves, with all that their subgradients depend on."""

    sites: Ints  # First those that move, rising; then the other heads of their arcs; then further tails of arcs.
    moving: int  # How many move.
    heads: int  # How many are heads, those that move included.
    keys: Ints  # Of the active arcs into these heads.


class Proofs(NamedTuple):
    """What the proofs so far have found."""

    added: Ints  # The keys of the arcs that they have listed.
    active: Ints  # The keys of the arcs that the steps see.
    ceiling: float  # The cost of a network, as of the latest proof. All slices of the next go by this one.
    bounds: tuple[tuple[int, float], ...] = ()  # After each proof: the steps before it, and the best bound.
    promise: float = 1.0  # The part of its effort that the ascent still asks for; 0 once it has converged.

    @property
    def bound(self) -> float:
        return self.bounds[-1][1] if self.bounds else 0.0

    @property
    def due(self) -> int:
        """The step before which the next proof is due."""
        if not self.bounds:
            return 0
        last = self.bounds[-1][0]
        return last + min(max(last * 4 // 5, _PROOFS_APART[0]), _PROOFS_APART[1])

    def after_failure(self, steps: int) -> Proofs:
        """A proof that shows nothing is no sign that the ascent has converged."""
        return self._replace(bounds=(*self.bounds, (steps, self.bound)))

    def after(self, steps: int, bound: float, best_cost: float) -> Proofs:
        """With one more bound. The promise follows the share of the gap that the last third of the steps closed."""
        bound = max(self.bound, bound)
        promise = float(bound < best_cost)
        if promise and steps >= _LEAST_STEPS:
            earlier = max(proven for taken, proven in self.bounds if 3 * taken <= 2 * steps)
            gain = (bound - earlier) / max(best_cost - earlier, _SMALL_GAP * best_cost)
            promise = 0.0 if gain < _CONVERGED else min(gain / _SLOW, 1.0)
        return self._replace(bounds=(*self.bounds, (steps, bound)), ceiling=best_cost, promise=promise)


class AscentProgress(NamedTuple):
    """All of the ascent. A task that is given this works on all sites, and returns the next."""

    current: Multipliers
    average: Multipliers  # Of the recent steps. Its noise is lower, and so its bound higher.
    proofs: Proofs
    steps: int = 0
    makes_proofs: bool = True  # If not, the task returns when a proof is due, which several tasks then share.


class RegionSteps(NamedTuple):
    """Steps that one task is to take in a region."""

    region: StepRegion
    current: Multipliers  # Of all the region's sites.
    average: Multipliers  # Of those that move.
    first: int  # The number of the first step,
    last: int  # and of the one after the last.
    promise: float  # For the outcome.


class MovedRegion(NamedTuple):
    """The result of `RegionSteps`."""

    current: Multipliers  # Of the sites that moved.
    average: Multipliers
    clusters: Ints  # Those whose duals moved.
    steps: int  # The number of the next step.


class ProofSlice(NamedTuple):
    """A part of a proof: that for the arcs into every `slices`-th site, from site `number` on."""

    average: Multipliers
    proofs: Proofs
    number: int
    slices: int


class ProvenSlice(NamedTuple):
    """The result of a `ProofSlice`."""

    slices: int
    duals: float  # The bound if no arc had a negative slack.
    fingerprint: int  # Of those duals. Slices add up only if theirs are the same.
    shortfall: float  # What the arcs into its sites take off that bound.
    added: Ints  # As in `Proofs`, for the arcs into its sites.
    active: Ints


class ProofSum(NamedTuple):
    """Slices to add up. The result is a `NextRound`."""

    slices: tuple[ProvenSlice, ...]
    proofs: Proofs
    steps: int
    parts: int  # The regions to cut the sites into.


class NextRound(NamedTuple):
    proofs: Proofs
    regions: tuple[StepRegion, ...]
