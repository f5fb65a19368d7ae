"""The regions of a network along streets. They are picked in the coordinator."""

from __future__ import annotations

import numpy as np

from ringwood.model.arrays import Flags, Ints
from ringwood.model.problem import Problem
from ringwood.model.streets.street_form import StreetForm
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Region
from ringwood.subproblems.regions import RegionFinder
from ringwood.subproblems.worker_cache import once_a_worker

_CENTRES = 6  # A region grows round the longest unvisited of so many random cabinets.
_LEAST_CABINETS = 8  # With fewer, most moves would meet the region's border.
WHOLE_TOWN = 30_000  # Nodes. A task on more would take seconds to set up, and hundreds of megabytes.
_FEW_CABINETS = 16  # A network of no more is not split: each worker anneals a copy of its own.


class StreetRegion(Region):
    """It is never marked as the whole network, as only a patch could replace that, and a patch has no routes."""

    paid: Flags  # (2, stretches): those in which the other branches have a trench, and a feeder.
    most_left_out: float  # With facilities: the demand that the coverage lets stay out of this region's cabinets.

    @staticmethod
    def of(finder: RegionFinder, region: Region) -> StreetRegion:
        assert finder.plan.street_use is not None
        along = StreetRegion(*region._replace(is_whole=False))
        along.paid = finder.plan.street_use.without(region.branches)
        along.most_left_out = finder.plan.street_use.spare_for(region.branches)
        return along


def paid_outside(region: Region, stretches: int) -> Flags:
    return region.paid if isinstance(region, StreetRegion) else np.zeros((2, stretches), bool)


def most_left_out(form: StreetForm, region: Region) -> float:
    return region.most_left_out if isinstance(region, StreetRegion) else form.most_left_out


def neighbouring_branches(finder: RegionFinder, size: int) -> Region:
    """All of a small network; else neighbouring branches, or a ball where the branches are too large for that."""
    varied = int(size * finder.rng.uniform(0.4, 1.0))
    return StreetRegion.of(finder, regions.whole(finder, size) or regions.neighbourhood(finder, varied))


def neighbouring_cabinets(finder: RegionFinder, size: int) -> Region | None:
    """The free cabinets nearest to a centre, of about `size` nodes, and the closed candidates among their customers.

    The nearest customers that are left out come with them.
    """
    plan, problem, rng = finder.plan, finder.problem, finder.rng
    gates = np.fromiter(plan.branches, np.int64)
    free, places = gates[~finder.held[gates]], np.asarray(problem.plane)
    if not len(free):
        return None
    drawn = free[rng.integers(len(free), size=_CENTRES)]
    centre = places[drawn[np.argmin(finder.visited[drawn] + finder.effort[drawn])]]
    free = free[np.argsort(np.square((places[free] - centre) * rng.uniform(0.7, 1.4, 2)).sum(axis=1))]
    is_cabinet, opened = problem.is_facility[free], int(problem.is_facility[gates].sum())
    wanted = max(size * opened // len(finder.sites), _LEAST_CABINETS)
    left_out = max(size * (len(gates) - opened) // len(finder.sites), size // 4)
    chosen = free if opened <= _FEW_CABINETS else np.append(free[is_cabinet][:wanted], free[~is_cabinet][:left_out])
    closed = problem.facilities[(plan.gate_of[problem.facilities] < 0) & ~finder.held[problem.facilities]]
    if len(chosen) < len(gates):
        closed = closed[np.isin(plan.gate_of[_nearest_customer(problem)[closed]], chosen)]
    return StreetRegion.of(
        finder, Region(tuple(plan.branches[gate] for gate in chosen.tolist()), tuple(closed.tolist()), ())
    )


def most_cabinets(finder: RegionFinder, size: int) -> Region | None:
    """All of a network of up to `WHOLE_TOWN` nodes, so that each worker anneals a copy; else neighbouring cabinets.

    A trench cannot move while a feeder from outside the region lies in it, so a region does worse than the whole.
    """
    return neighbouring_cabinets(finder, len(finder.sites) if len(finder.sites) <= WHOLE_TOWN else size)


@once_a_worker
def _nearest_customer(problem: Problem) -> Ints:
    """For each node, in a straight line."""
    from scipy.spatial import KDTree

    places, customers = np.asarray(problem.plane), problem.customers if len(problem.customers) else problem.depots
    return customers[KDTree(places[customers]).query(places)[1]]
