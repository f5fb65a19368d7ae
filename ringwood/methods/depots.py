"""The race of depots, which comes before the search wherever there is a choice of them."""

from __future__ import annotations

from dataclasses import replace

from ringwood.methods.family import Family
from ringwood.model.problem import UNLIMITED, Problem, Topology
from ringwood.subproblems.depots.parameters import RaceParameters
from ringwood.subproblems.depots.tournament import Tournament
from ringwood.subproblems.operator import Method, Operator
from ringwood.subproblems.regions import nothing_built

# The race's share of a run on a small problem, and on a large one, where the estimate is good and a heat is long.
# Halfway between them is a problem of so many nodes.
_SHARES, _HALFWAY = (0.5, 0.15), 2000


def with_race(problem: Problem, own: Family) -> Family:
    """The family with the race as its first opener, if the problem has a choice of depots or of their types."""
    has_choice = problem.is_real_depot.sum() > 1 or len(problem.depot_types) > 1
    if (
        problem.topology is Topology.FACILITY
        or not problem.has_open_costs
        or not has_choice
        or not len(problem.customers)
    ):
        return own
    race = Operator(
        "race-depots",
        "ringwood.coordinator.heats:race",
        nothing_built,
        size=UNLIMITED,
        seconds=0.06,
        per_hundred=True,
        share=_SHARES[1] + (_SHARES[0] - _SHARES[1]) * _HALFWAY / (_HALFWAY + len(problem)),
        split=Tournament,
        races=True,
        parameters=RaceParameters(),
    )
    return replace(own, openers=(race, *own.openers))


def with_heats(method: Method, bounds: frozenset[str], has_race_first: bool) -> Method:
    """The method, with its own searches as what its heats run. Without `has_race_first`, a heat only opens the run."""
    race = next((opener for opener in method.openers if opener.races), None)
    if race is None:
        return method
    assert isinstance(race.parameters, RaceParameters)
    others = tuple(opener for opener in method.openers if not opener.races)
    searches = tuple(each for each in method.operators if each.name not in bounds and not each.needs_cuts)
    search = replace(method, openers=others, operators=searches, restarts=False, ends_with=frozenset(), phases=())
    race = replace(
        race, share=race.share if has_race_first else 0.0, parameters=replace(race.parameters, search=search)
    )
    return replace(method, openers=(race, *others))
