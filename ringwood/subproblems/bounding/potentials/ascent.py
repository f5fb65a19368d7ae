"""The operator that raises the bound: subgradient steps on the promising arcs, and now and then a proof over all."""

from __future__ import annotations

import math

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.problem import Problem
from ringwood.subproblems.bounding.potentials import boxes
from ringwood.subproblems.bounding.potentials.multipliers import DepotsShare
from ringwood.subproblems.bounding.potentials.partition import partition
from ringwood.subproblems.bounding.potentials.progress import (
    AscentProgress,
    MovedRegion,
    NextRound,
    Proofs,
    ProofSlice,
    ProofSum,
    ProvenSlice,
    RegionSteps,
    StepRegion,
)
from ringwood.subproblems.bounding.potentials.relaxation import PotentialRelaxation
from ringwood.subproblems.bounding.potentials.steps import Stepper
from ringwood.subproblems.bounding.relaxed_problem import RelaxedProblem
from ringwood.subproblems.operator import Budget, Outcome, Task
from ringwood.subproblems.worker_cache import once_a_worker

# The first potentials weigh the distance from the depots by so many times the radial bound's share of the cost.
_RADIAL_WEIGHT, _MOST_RADIAL_WEIGHT = 3.0, 0.92
_ACTIVE_SLACK = 1.0  # Steps see the arcs whose slack was below so many times their head's scale.
_LISTED_SLACK = 2.0  # An arc that a proof added is forgotten at this slack.
_WEIGHTS = (0.98, 0.75, 0.5, 0.25)  # Of the radial part, to choose from. At 1, some links would be free.
_TRIAL_WEIGHT = 0.6  # Of the trial that measures that part.
_TRIAL_STEPS = (45, 450)  # Its least and most steps. Fewer sites make a noisier measurement,
_TRIAL_WORK = 90_000  # so its steps times the sites are about this.


def load_ascent(problem: Problem, task: Task, budget: Budget) -> Outcome:
    """Carries the ascent on, or does the part of it that the task's state names.

    It asks for less effort as its gains shrink, and then retires.
    """
    relaxation, best_cost, work = _relaxation(problem), task.best_cost, task.state
    if relaxation is None or not 0 < best_cost < math.inf:
        return Outcome(retires=True)
    if isinstance(work, RegionSteps):
        moved = _step_in_region(relaxation, work, best_cost, budget)
        return Outcome(state=moved, promise=work.promise)
    if isinstance(work, ProofSlice):
        return Outcome(
            state=_prove(relaxation, work._replace(average=work.average.copy()), budget), promise=work.proofs.promise
        )
    result: NextRound | AscentProgress
    if isinstance(work, ProofSum):
        proofs = _add_up(work.slices, work.proofs, work.steps, best_cost)
        result = NextRound(proofs, partition(relaxation, proofs.active, work.parts, np.random.default_rng(task.seed)))
    else:
        result = _ascend(relaxation, work or _first(relaxation, best_cost, budget), best_cost, budget)
    promise = result.proofs.promise
    return Outcome(bound=min(result.proofs.bound, best_cost), state=result, retires=not promise, promise=promise)


@once_a_worker
def _relaxation(problem: Problem) -> PotentialRelaxation | None:
    relaxed = RelaxedProblem.of(problem)
    is_possible = relaxed.depots and len(relaxed.sites) and all(map(boxes.has_floor, relaxed.ways))
    return PotentialRelaxation(relaxed) if is_possible else None


def _first(relaxation: PotentialRelaxation, best_cost: float, budget: Budget) -> AscentProgress:
    """Chooses the weight of the radial part.

    The arborescence's bound falls almost in proportion to the weight, at a slope that a few steps measure. The
    depots' floor rises, ever more slowly.
    """
    best = DepotsShare(0.0, relaxation.opening_cost)
    if relaxation.location is None:
        return _begin(relaxation, best_cost, best)
    trial, size = _begin(relaxation, best_cost, DepotsShare(_TRIAL_WEIGHT)), relaxation.size
    stepper = Stepper(relaxation, np.arange(size), trial.current.copy(), trial.average.copy(), best_cost)
    whole, steps = budget.part(math.inf), int(np.clip(_TRIAL_WORK // size, *_TRIAL_STEPS))
    stepper.run(StepRegion(np.arange(size), size, size, relaxation.base), 0, steps, whole)
    budget.charge(whole.work)
    parts = stepper.radial_parts or [0.0]
    slope, last = float(np.mean(parts[len(parts) // 3 :])), -math.inf
    for weight in _WEIGHTS:
        share = DepotsShare(weight, relaxation.location.floor(weight, budget))
        if (value := share.floor - weight * slope) < last:
            break
        best, last = share if value > relaxation.opening_cost else best, value
    return _begin(relaxation, best_cost, best)


def _begin(relaxation: PotentialRelaxation, best_cost: float, share: DepotsShare) -> AscentProgress:
    weight = min(_RADIAL_WEIGHT * relaxation.radial_cost / best_cost, _MOST_RADIAL_WEIGHT)
    radial = relaxation.radial(weight, best_cost, share)
    return AscentProgress(radial, radial, Proofs(np.empty(0, np.int64), relaxation.base, best_cost))


def _ascend(
    relaxation: PotentialRelaxation, progress: AscentProgress, best_cost: float, budget: Budget
) -> AscentProgress:
    """Steps on all sites and proofs in turn, until the budget ends."""
    progress = progress._replace(current=progress.current.copy(), average=progress.average.copy())
    size, sites = relaxation.size, np.arange(relaxation.size)
    stepper = Stepper(relaxation, sites, progress.current, progress.average, best_cost)
    while not budget.cancelled():
        steps, proofs = progress.steps, progress.proofs
        if steps >= proofs.due and progress.makes_proofs:
            proven = _prove(relaxation, ProofSlice(progress.average, proofs, 0, 1), budget)
            progress = progress._replace(proofs=_add_up((proven,), proofs, steps, best_cost))
        elif not (budget.left and proofs.promise and steps < proofs.due):
            break
        else:
            region = StepRegion(sites, size, size, proofs.active)
            progress = progress._replace(steps=stepper.run(region, steps, proofs.due, budget))
    return progress


def _step_in_region(
    relaxation: PotentialRelaxation, work: RegionSteps, best_cost: float, budget: Budget
) -> MovedRegion:
    current, average, region = work.current.copy(), work.average.copy(), work.region
    stepper = Stepper(relaxation, region.sites, current, average, best_cost)
    steps = stepper.run(region, work.first, work.last, budget)
    return MovedRegion(current.of(np.arange(region.moving)), average, np.flatnonzero(stepper.moving_clusters), steps)


def _prove(relaxation: PotentialRelaxation, work: ProofSlice, budget: Budget) -> ProvenSlice:
    """Holds the average multipliers against the slice's arcs, and chooses those for the next steps by their slack."""
    added, ceiling = work.proofs.added, work.proofs.ceiling
    keys = _merged([relaxation.base, added])
    arcs, head = relaxation.arcs(keys, ceiling, work.average.share.weight), relaxation.heads(keys)
    proof = relaxation.prove(arcs, work.average, np.arange(work.number, relaxation.size, work.slices), ceiling, budget)
    slack, is_own = proof.slack / relaxation.scale[head], head % work.slices == work.number
    is_active = (slack < _ACTIVE_SLACK) | (arcs.tail == relaxation.size) | (arcs.pair >= 0) | (arcs.back >= 0)
    kept = added[(is_own & (slack < _LISTED_SLACK))[np.searchsorted(keys, added)]]
    lists = (np.append(listed, proof.violated) for listed in (kept, keys[is_own & is_active]))
    return ProvenSlice(work.slices, proof.duals, proof.fingerprint, proof.shortfall, *lists)


def _add_up(slices: tuple[ProvenSlice, ...], proofs: Proofs, steps: int, best_cost: float) -> Proofs:
    """The proofs with one more. It shows nothing if a slice is missing, or if the slices' duals differ."""
    first = slices[0]
    if len(slices) < first.slices or any(each.fingerprint != first.fingerprint for each in slices):
        return proofs.after_failure(steps)
    bound = min(each.duals for each in slices) - math.fsum(each.shortfall for each in slices)
    added, active = _merged([each.added for each in slices]), _merged([each.active for each in slices])
    return proofs.after(steps, bound, best_cost)._replace(added=added, active=active)


def _merged(keys: list[Ints]) -> Ints:
    """Of sets that have no key in common. A stable sort is quick on such long sorted runs."""
    return np.sort(np.concatenate(keys), kind="stable")
