"""Formats measurements: as progress lines and tables for people, and as a JSON file."""

from __future__ import annotations

import json
import platform
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean, geometric_mean

import psutil

from ringwood import __version__
from ringwood.actors.processes import usable_cores
from ringwood.bench.runner import Measurement
from ringwood.bench.speed_up import SpeedUp
from ringwood.report.summary import amount, table

FORMAT = 1  # Of the JSON file.


def hardware() -> str:
    """A description of this machine. A history compares only runs with the same description."""
    memory = psutil.virtual_memory().total / 2**30
    return f"{platform.system()} {platform.machine()}, {usable_cores()} cores, {memory:.0f} GiB"


def line(run: Measurement) -> str:
    """One run's progress line."""
    cost = "no network" if run.cost is None else amount(round(run.cost, 2))
    gap = "" if run.gap is None else f"{run.gap:+.3f}%"
    found = f"{run.history[-1][0]:.1f} s" if run.history else ""
    who = f"{run.case:20} {run.contender:18} seed {run.seed}"
    bound = "" if run.bound is None else f", bound {amount(round(run.bound, 2))}"
    bound += f" ({run.bound_gap:.3f}% below)" if bound and run.bound_gap is not None else ""
    bound += "" if run.own_cost is None else f", its own unchecked figure {amount(round(run.own_cost, 2))}"
    return f"{who} {cost:>12} {gap:>8} {run.status:9} best at {found:>7} of {run.seconds:5.1f} s{bound}"


def overview(runs: Sequence[Measurement]) -> str:
    """A row for each group and contender. A column that is empty throughout is left out."""
    groups: dict[tuple[str, str], list[Measurement]] = defaultdict(list)
    for run in runs:
        groups[run.group, run.contender].append(run)
    if len({run.group for run in runs}) > 1:
        for run in runs:
            groups["all", run.contender].append(run)
    rows = [{"group": key[0], "contender": key[1], **_figures(group)} for key, group in groups.items()]
    columns = [name for name in next(iter(rows), ()) if any(row[name] != "" for row in rows)]
    return table([columns, *([row[name] for name in columns] for row in rows)], text_columns=2)


def _figures(group: Sequence[Measurement]) -> dict[str, object]:
    """The cells of one row of the overview, by heading."""
    gaps = [run.gap for run in group if run.gap is not None]
    own_gaps = [100 * (run.own_cost / run.reference - 1) for run in group if run.own_cost and run.reference]
    bound_gaps = [run.bound_gap for run in group if run.bound_gap is not None]
    matched = [(run.bound or 0.0) >= run.published_bound - 1e-6 for run in group if run.published_bound is not None]
    return {
        "runs": len(group),
        "reached": sum(run.reached for run in group) if gaps else "",
        "proven": sum(run.status == "optimal" for run in group),
        "unsolved": sum(run.cost is None for run in group),
        "mean gap": f"{fmean(gaps):.3f}%" if gaps else "",
        "by its own unchecked figures": f"{fmean(own_gaps):.3f}%" if own_gaps else "",
        "mean bound gap": f"{fmean(bound_gaps):.3f}%" if bound_gaps and any(run.bound for run in group) else "",
        "published bound matched": f"{sum(matched)} of {len(matched)}" if matched else "",
        "mean s": f"{fmean(run.seconds for run in group):.1f}",
        "geometric mean s": f"{geometric_mean(run.seconds for run in group):.2f}",
        "slowest first s": f"{max((run.history[0][0] for run in group if run.history), default=0):.1f}",
        "peak MB": max(run.megabytes for run in group),
    }


def comparison(runs: Sequence[Measurement]) -> str:
    """Each contender beside the first, on the cases and seeds that both ran. A miss counts with the time it took."""
    runs = [run for run in runs if not run.is_rung]
    first = {(run.case, run.seed): run for run in runs if run.contender == runs[0].contender}
    rows: list[Sequence[object]] = [(f"beside {runs[0].contender}", "runs", "more reached", "geometric mean time")]
    for contender in list(dict.fromkeys(run.contender for run in runs))[1:]:
        own = [run for run in runs if run.contender == contender and (run.case, run.seed) in first]
        pairs = [(run, first[run.case, run.seed]) for run in own]
        ratio = geometric_mean(run.seconds / other.seconds for run, other in pairs)
        rows.append((contender, len(pairs), sum(run.reached - other.reached for run, other in pairs), f"{ratio:.2f}x"))
    return table(rows)


def operator_table(runs: Sequence[Measurement]) -> str:
    """The first contender's tasks, improvements and seconds for each operator, over all its runs."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for run in (run for run in runs if run.contender == runs[0].contender):
        for name, statistics in run.operators.items():
            totals[name].update(statistics)
    rows = [(name, each["tasks"], each["improvements"], f"{each['seconds']:.1f}") for name, each in totals.items()]
    return table([("operator", "tasks", "improvements", "seconds"), *sorted(rows, key=lambda row: -float(row[3]))])


def speed_up_table(speed_ups: Sequence[SpeedUp]) -> str:
    """A row for each case and contender."""
    rows = [(each.case, each.contender, each.workers, each.seeds, f"{each.seconds:.1f}", each) for each in speed_ups]
    return table([("case", "contender", "workers", "seeds", "their seconds", "speed-up"), *rows], text_columns=2)


def dumps(suite: str, runs: Sequence[Measurement], speed_ups: Sequence[SpeedUp]) -> str:
    """The JSON text that `--out` writes."""
    head = {"format": FORMAT, "suite": suite, "version": __version__, "hardware": hardware()}
    return json.dumps({**head, "runs": list(map(asdict, runs)), "speed_ups": list(map(asdict, speed_ups))}) + "\n"
