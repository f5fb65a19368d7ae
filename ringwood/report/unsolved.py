"""Says why a run ended without a network."""

from __future__ import annotations

from itertools import pairwise

from ringwood.model.checker.check import check_links
from ringwood.model.feasibility import limits_in_words
from ringwood.model.network import Link
from ringwood.model.problem import Problem, Topology
from ringwood.model.result import Result
from ringwood.report.wording import counted

_MOST_SITES, _MOST_ROUTED_SITES = 20_000, 200  # For which a network is checked in a moment, after the time is up.


def why_unsolved(problem: Problem, result: Result) -> str:
    """What happened, and what to try. It blames the rules only if attempts ran to their end, and the rules can bind."""
    tasks = sum(each.tasks for each in result.operators.values())
    if failed := [name for name, each in result.operators.items() if each.failures]:
        failures = sum(each.failures for each in result.operators.values())
        return (
            f"No network was found: {failures:,} of {counted(tasks, 'task')} failed, in {', '.join(failed)}. "
            "The warnings give the errors."
        )
    if result.stopped_by == "interrupt":
        return f"No network was found before the run was stopped, after {result.seconds:.1f} s."
    if result.stopped_by == "time_limit":
        opening, advice = "No network was found in time", "Raise the time limit."
        tasks -= max(len(result.workers), 1)  # Each worker's last one was cut short.
    elif result.stopped_by == "max_tasks":
        opening, advice = "No network was found within the tasks allowed", "Allow more tasks."
    else:
        opening, advice = "No network was found, and the method has nothing left to try", "Try another method."
    if tasks <= 0:
        return f"{opening}: no attempt to build one was finished. {advice}"
    if _surely_has_network(problem):
        return f"{opening}, after {counted(tasks, 'attempt')}, though these rules allow one. {advice}"
    return (
        f"{opening}, after {counted(tasks, 'attempt')}. The limits may be too tight for one to exist: "
        f"{limits_in_words(problem)}. Loosen them, or {advice[0].lower()}{advice[1:]}"
    )


def _surely_has_network(problem: Problem) -> bool:
    """Whether the checker accepts a star of links to the depots; or, with rings, one ring through all customers."""
    is_slow_to_check = len(problem) > (
        _MOST_ROUTED_SITES if problem.street_rules or problem.no_crossings else _MOST_SITES
    )
    if is_slow_to_check or not len(problem.depots) or problem.topology is Topology.FACILITY:
        return False
    ids, customers, depots = problem.ids, problem.customers, problem.depots
    if problem.topology.has_rings:
        stops = [ids[node] for node in (depots[0], *customers, depots[0])]
        return bool(check_links(problem, [Link(*ends) for ends in pairwise(stops)]))
    nearest = problem.link_costs.nearest(customers, depots, 1)[:, 0]
    return bool(
        check_links(problem, [Link(ids[one], ids[other]) for one, other in zip(customers, nearest, strict=True)])
    )
