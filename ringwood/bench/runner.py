"""Runs one case as a user would: the whole command, timed from outside, and its network checked."""

from __future__ import annotations

import contextlib
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from ringwood import formats
from ringwood.actors.processes import usable_cores
from ringwood.bench.cases import Case, Contender
from ringwood.inputs.networks import check
from ringwood.methods.catalogue import build_bound, build_method, family_of, reformulated
from ringwood.methods.warmup import ensure_compiled
from ringwood.model.errors import InputError

NETWORK_FILE = "network.json"  # In the scratch folder: the last run's.

_SAMPLE_SECONDS = 1.0  # Between samples of memory use. Shorter intervals miss fewer peaks, and disturb the run more.


@dataclass(frozen=True)
class Measurement:
    """The outcome of one run of one contender on one case."""

    case: str
    group: str
    contender: str
    seed: int
    cost: float | None  # As the checker prices the network; None if there is none.
    reference: float | None
    reached: bool  # Whether the cost is within the case's precision of the reference value, or below it.
    status: str  # As in the result file.
    seconds: float  # The wall time of the whole command, including start-up. For `simulate`: its simulated time.
    megabytes: int  # The peak of all processes' resident memory, summed; shared pages count in each.
    workers: int
    time_limit: float
    work: float  # The search done, summed over the operators, as the result file counts it.
    history: list[tuple[float, float]] = field(default_factory=list)  # The seconds and cost of each improvement.
    bound: float | None = None  # The lower bound that the run proved.
    published_bound: float | None = None
    operators: dict[str, dict[str, float]] = field(default_factory=dict)  # As in a result file.
    is_rung: bool = False  # As its contender's.
    own_cost: float | None = None  # What a peer states for its own routes, which the checker has not seen.

    @property
    def gap(self) -> float | None:
        """Per cent above the reference value."""
        return None if self.cost is None or not self.reference else 100 * (self.cost / self.reference - 1)

    @property
    def bound_gap(self) -> float | None:
        """Per cent below the reference value, or else below the run's own cost. No bound counts as one of zero."""
        above = self.reference or self.cost
        return 100 * max(1 - (self.bound or 0.0) / above, 0.0) if above else None


def measure(case: Case, contender: Contender, seed: int, options: dict[str, Any], scratch: Path) -> Measurement:
    """Runs the contender on the case in a process of its own. Kernels are compiled first, outside the time.

    Raises AssertionError if the network is invalid, or the bound exceeds a known cost.
    """
    problem = formats.read(case.path, **case.rules)
    out, config = scratch / NETWORK_FILE, scratch / "config.toml"
    out.unlink(missing_ok=True)
    settings = {"time_limit": case.seconds, "seed": seed, **case.options, **options, **contender.options}
    method, inner = settings.get("method", "auto"), reformulated(problem).problem
    if contender.is_alone:
        settings["mix"] = list(family_of(inner).mixes[method])
    if contender.without:
        settings["operators"] = {**settings.get("operators", {}), contender.without: {"share": 0}}
    if contender.command == "bound":
        settings.pop("target", None)  # A good network is no reason to stop.
        ensure_compiled(build_bound(inner, method))
    else:
        ensure_compiled(build_method(inner, method, settings.get("mix")))
    settings["time_limit"] *= contender.time_factor
    config.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in settings.items()))
    program = [contender.peer] if contender.peer else ["ringwood", contender.command, "--quiet"]
    command = [sys.executable, "-m", *program, str(case.path), *case.flags, f"--config={config}", f"--out={out}"]
    if contender.checkout:  # One task, so that it has compiled its kernels.
        _run([*command, "--workers=1", "--max-tasks=1"], scratch / "errors.txt", contender.checkout)
        out.unlink(missing_ok=True)
    seconds, megabytes = _run(command, scratch / "errors.txt", contender.checkout)
    document: dict[str, Any] = json.loads(out.read_text(encoding="utf-8")) if out.exists() else {"status": "unsolved"}
    if contender.command == "simulate":
        seconds = document.get("seconds", settings["time_limit"])
    actors = sum("/" in name for name in document.get("workers", ()))  # A cluster may have more than this machine.
    cost = None
    if document["status"] != "unsolved":
        verdict = check(problem, formats.read_network(out, problem))
        if not verdict:
            raise AssertionError(f"{case.name}: {contender.name} gave an invalid network: {verdict.violations[0]}")
        cost = verdict.cost
    bound = document.get("lower_bound")
    for name, ceiling in (("the reference value", case.reference), ("its own network's cost", cost)):
        if bound is not None and ceiling is not None and bound > ceiling * (1 + 1e-9) + case.precision:
            raise AssertionError(f"{case.name}: {contender.name}'s bound {bound} exceeds {name}, {ceiling}")
    reached = cost is not None and case.reference is not None and cost <= case.reference + case.precision
    history = [(step["seconds"], step["cost"]) for step in document.get("history", ())]
    return Measurement(
        case.name,
        case.group,
        contender.name,
        seed,
        cost,
        case.reference,
        reached,
        document["status"],
        seconds,
        megabytes,
        settings.get("workers") or max(actors, usable_cores()),
        settings["time_limit"],
        sum(statistics["work"] for statistics in document.get("operators", {}).values()),
        history,
        bound,
        case.published_bound,
        document.get("operators", {}),
        contender.is_rung,
        document.get("own_cost"),
    )


def operators_of(case: Case, method: str) -> list[str]:
    """The names of the method's operators on this case, without the bounding tasks."""
    problem = reformulated(formats.read(case.path, **case.rules)).problem
    bounding = family_of(problem).bounds.get("background", ())
    return [each.name for each in build_method(problem, method).operators if each.name not in bounding]


def _toml(value: Any) -> str:
    """The value as TOML. JSON writes scalars and lists in the same way."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


def _run(command: list[str], errors: Path, checkout: Path | None) -> tuple[float, int]:
    """Runs the command. Returns its wall time in seconds, and the peak memory of its processes in megabytes."""
    began, peak = time.monotonic(), 0
    with (
        errors.open("wb") as log,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log, cwd=checkout) as process,
        ThreadPoolExecutor(1) as waiter,  # A wait with a timeout polls, and would notice the end up to 50 ms late.
    ):
        ended = waiter.submit(lambda: (process.wait(), time.monotonic())[1])
        while not wait([ended], _SAMPLE_SECONDS if peak else _SAMPLE_SECONDS / 4).done:
            with contextlib.suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak = max(peak, sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)]))
    if process.returncode not in (0, 1):
        raise InputError(f"{' '.join(command[2:])} failed: {errors.read_text().strip()}")
    return round(ended.result() - began, 2), peak // 10**6
