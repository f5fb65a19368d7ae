"""Benchmark results as tables for people, and as a file."""

from __future__ import annotations

import json
import platform
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean

import psutil

from ringwood import __version__
from ringwood.actors.processes import usable_cores
from ringwood.bench.runner import Measurement
from ringwood.report.summary import amount, table

FORMAT = 1


def hardware() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return f"{platform.system()} {platform.machine()}, {usable_cores()} cores, {memory:.0f} GiB"


def line(run: Measurement) -> str:
    cost = "no network" if run.cost is None else amount(round(run.cost, 2))
    gap = "" if run.gap is None else f"{run.gap:+.3f}%"
    found = f"{run.history[-1][0]:.1f} s" if run.history else ""
    who = f"{run.case:20} {run.contender:18} seed {run.seed}"
    return f"{who} {cost:>12} {gap:>8} {run.status:9} best at {found:>7} of {run.seconds:5.1f} s"


def overview(runs: Sequence[Measurement]) -> str:
    groups: dict[tuple[str, str], list[Measurement]] = defaultdict(list)
    for run in runs:
        groups[run.group, run.contender].append(run)
    rows: list[Sequence[object]] = [
        (
            "group",
            "contender",
            "runs",
            "reached",
            "proven",
            "unsolved",
            "mean gap",
            "mean s",
            "slowest first s",
            "peak MB",
        )
    ]
    for key, group in groups.items():
        gaps = [run.gap for run in group if run.gap is not None]
        rows.append(
            (
                *key,
                len(group),
                sum(run.reached for run in group) if gaps else "",
                sum(run.status == "optimal" for run in group),
                sum(run.cost is None for run in group),
                f"{fmean(gaps):.3f}%" if gaps else "",
                f"{fmean(run.seconds for run in group):.1f}",
                f"{max((run.history[0][0] for run in group if run.history), default=0):.1f}",
                max(run.megabytes for run in group),
            )
        )
    return table(rows, text_columns=2)


def dumps(suite: str, runs: Sequence[Measurement]) -> str:
    head = {"format": FORMAT, "suite": suite, "version": __version__, "hardware": hardware()}
    return json.dumps({**head, "runs": [asdict(run) for run in runs]}) + "\n"
