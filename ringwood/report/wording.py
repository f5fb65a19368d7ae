"""A result in words and rounded figures, the same in every output."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

from ringwood.model.result_tables import Inventory, Record

_REASONS = {
    "proof": "by proof",
    "target": "at the target",
    "gap": "at the gap",
    "max_tasks": "at the last task",
    "time_limit": "at the time limit",
    "interrupt": "on request",
    "exhaustion": "with nothing left to try",
    "failure": "by a failure",
}
_MOST_NAMED = 8


def amount(cost: float) -> str:
    """A cost with enough digits to compare two runs."""
    return f"{cost:.2f}".removesuffix(".00") if abs(cost) >= 1e8 else f"{cost:.10g}"


def rounded(value: float) -> str:
    """A figure to read at a glance: four significant digits, or the whole number from 1,000 up."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def distance(inventory: Inventory, length: float) -> str:
    """A length, with a unit only if the sites are on the globe: only then is it known to be in metres."""
    if inventory.problem.extras.degrees is None:
        return rounded(length)
    if length < 1000:
        return f"{rounded(round(length, 1))} m"
    return f"{length / 1000:,.{2 if length < 1e6 else 1}f} km"


def counted(count: int, noun: str) -> str:
    plural = noun + "es" if noun.endswith("ch") else re.sub("y$", "ie", noun) + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def rating(depot: Record) -> str:
    """A used depot's type and load, as in "small, load 120 of 160"."""
    load = f"load {rounded(depot['load'])}" + (f" of {rounded(depot['capacity'])}" if depot["capacity"] else "")
    return f"{depot['type']}, {load}" if depot["type"] else load


def printable(text: str) -> str:
    """Replaces the characters that XML cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def title(inventory: Inventory) -> str:
    kinds = {link.kind for link in inventory.result.links}
    if "ring" in kinds:
        return (
            "Ring-star network" if "assignment" in kinds else "Ring-tree network" if "tree" in kinds else "Ring network"
        )
    return "Facility network" if len(inventory.problem.facilities) else "Tree network"


def shape(inventory: Inventory) -> str:
    """Counts the network's parts, as in "3 rings, 40 links"."""
    problem, links = inventory.problem, inventory.result.links
    depots = {problem.ids[depot] for depot in problem.depots}
    gates = Counter(link.kind for link in links if link.target in depots)
    assigned = sum(link.kind == "assignment" for link in links)
    counts = {"ring": gates["ring"], "tree": gates["tree"], "link": len(links) - assigned, "assignment": assigned}
    return ", ".join(counted(count, name) for name, count in counts.items() if count) or "no links"


def facts(inventory: Inventory, figure: Callable[[float], str] = amount) -> list[tuple[str, str]]:
    """The summary's lines, as names and texts. `figure` formats a cost."""
    result = inventory.result
    found = [("status", result.status)]
    if result.cost is not None:
        found.append(("cost", figure(result.cost)))
    if result.investment is not None:
        found.append(("investment", figure(result.investment)))
    if result.loss is not None:
        priced = "" if result.loss_cost is None else f", which cost {figure(result.loss_cost)}"
        found.append(("losses", f"{result.loss / 1e3:,.1f} kW at full load{priced}"))
    if result.lower_bound is not None:
        found.append(("lower bound", figure(result.lower_bound) + (f" (gap {result.gap:.2f}%)" if result.cost else "")))
    if result.saving is not None and result.start_cost:
        share = result.saving / result.start_cost
        found.append(("saving", f"{figure(result.saving)} ({share:.2%}) on the start's {figure(result.start_cost)}"))
    if result.links:
        found.append(("network", shape(inventory)))
    if result.links and inventory.problem.extras.streets is not None and inventory.problem.topology.has_rings:
        named = [f"{each.customer} ({each.street})" if each.street else each.customer for each in result.exposed]
        found.append(("one cut disconnects", f"{len(named):,}: {_some(named)}" if named else "no customer on a ring"))
    used = [each.id for each in result.equipment] if inventory.chooses_depots else []
    for name, ids in (
        ("depots used", used),
        ("open facilities", result.open_facilities),
        ("left out", result.left_out),
    ):
        if ids:
            found.append((name, f"{len(ids):,}: {_some(ids)}"))
    if result.simulated:
        found.append(("simulated", "the network is real; its workers ran one at a time, on a simulated clock"))
    found += [("note", note) for note in result.notes]
    if result.stopped_by in _REASONS:
        best = f"; best found at {result.history[-1].seconds:.1f} s" if result.history else ""
        found.append(("stopped", f"{_REASONS[result.stopped_by]}, after {result.seconds:.1f} s{best}"))
    return found


def _some(ids: Sequence[str]) -> str:
    more = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return ", ".join(ids[:_MOST_NAMED]) + more
