"""Runs a whole suite, and keeps its history."""

from __future__ import annotations

import fnmatch
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ringwood.actors.processes import usable_cores
from ringwood.bench.cases import Case, Contender, Suite
from ringwood.bench.keeping import keep
from ringwood.bench.runner import NETWORK_FILE, Measurement, measure, operators_of
from ringwood.bench.speed_up import SpeedUp, speed_up
from ringwood.formats import files
from ringwood.model.errors import InputError

_SCALING_SEEDS = 2  # More seeds give a steadier speed-up, for as many times the runs.


@dataclass(frozen=True)
class Selection:
    """What the command line chose: which cases to run, and how."""

    only: Sequence[str]  # Shell patterns for the names of cases; none selects all.
    every: int  # Take every k-th of the matching cases.
    seeds: int | None  # In place of each contender's own number of seeds.
    stop_at_reference: bool  # End a run at its reference value, if the suite allows that.
    options: Mapping[str, Any]  # Run options for every run.
    against: Path | None = None  # A checkout of another version, which runs each case too.
    ablate: bool = False  # Each case also runs without each of `auto`'s operators in turn.
    skip: int = 0  # Leave out this many matching cases before taking every k-th.
    keep: Path | None = None  # A folder for the networks that beat their reference value.

    def among(self, cases: list[Case]) -> list[Case]:
        """The selected cases. An empty selection is an error."""
        matching = [
            case for case in cases if not self.only or any(fnmatch.fnmatch(case.name, each) for each in self.only)
        ]
        if matching and self.skip >= len(matching):
            raise InputError(f"--skip {self.skip} leaves none of the {len(matching)} cases")
        if not matching:
            raise InputError(
                f"no case matches {', '.join(self.only)}; the first is {cases[0].name}" if cases else "no cases"
            )
        return matching[self.skip :: self.every]


@dataclass
class Batch:
    """One pass over a suite: makes the runs, and collects them and their speed-ups."""

    suite: Suite
    selection: Selection
    scratch: Path
    on_run: Callable[[Measurement], None]  # Called when a run has been added.
    runs: list[Measurement] = field(default_factory=list)
    speed_ups: list[SpeedUp] = field(default_factory=list)

    def run(self, data: Path) -> None:
        """Runs each selected case with each contender and seed."""
        selection, contenders = self.selection, self._contenders()
        for case in selection.among(self.suite.cases(data, self.scratch)):
            if case.goal == "target" and not selection.stop_at_reference:
                case = replace(case, goal="time_limit")
            rungs: dict[tuple[Path | None, float], list[Measurement]] = {}
            for contender in contenders:
                runs = self._run_seeds(case, contender)
                if self.suite.measures_speed_up and runs[0].workers > 1:
                    self.speed_ups.append(speed_up(runs, case.goal, partial(self._rung, case, contender, rungs)))
            for name in operators_of(case, "auto") if selection.ablate else []:
                command: Any = "simulate" if contenders[0].command == "simulate" else "solve"
                self._run_seeds(case, Contender(f"without {name}", command=command, without=name))

    def _contenders(self) -> tuple[Contender, ...]:
        own, against = self.suite.contenders, self.selection.against
        if self.suite.varies_workers:
            own = _worker_counts(self.selection.options.get("workers") or usable_cores())
        if against is None:
            return own
        others = (
            replace(each, name=f"{each.name} in {against.name}", checkout=against) for each in own if not each.peer
        )
        return (*own, *others)

    def _rung(
        self, case: Case, many: Contender, known: dict[tuple[Path | None, float], list[Measurement]], factor: float
    ) -> list[Measurement]:
        """The runs of `many` with one worker and `factor` times the time. Contenders share those `known`."""
        if (key := (many.checkout, factor)) not in known:
            name = "1 worker" if factor == 1 else f"1 worker, {factor:g}x time"
            name += f" in {many.checkout.name}" if many.checkout else ""
            options = {**many.options, "workers": 1}
            known[key] = self._run_seeds(
                case, replace(many, name=name, options=options, time_factor=factor, is_rung=True)
            )
        return known[key]

    def _run_seeds(self, case: Case, contender: Contender) -> list[Measurement]:
        """Rungs run side by side, which loads the machine as several workers do. So do simulated runs."""
        selection, options = self.selection, dict(self.selection.options)
        stops = self.suite.stops_at_reference or case.goal == "target"
        if selection.stop_at_reference and stops and case.reference is not None:
            options["target"] = case.reference + case.precision
        seeds = range(selection.seeds or contender.seeds or 1)
        at_once = usable_cores() if contender.is_rung or contender.command == "simulate" else 1

        def run(seed: int) -> Measurement:
            (folder := self.scratch / f"run-{seed}").mkdir(exist_ok=True)
            return measure(case, contender, seed, options, folder)

        for first in seeds[::at_once]:
            together = seeds[first : first + at_once]
            with ThreadPoolExecutor(at_once) as pool:
                measured = list(pool.map(run, together))
            for each in measured:
                if selection.keep and each.cost is not None and not contender.peer:
                    keep(
                        case, self.scratch / f"run-{each.seed}" / NETWORK_FILE, each.cost, selection.keep, self.scratch
                    )
                self.runs.append(each)
                self.on_run(each)
        return self.runs[-len(seeds) :]


def _worker_counts(most: int) -> tuple[Contender, ...]:
    """Contenders with 2, 4, 8 and so on up to `most` workers. The one-worker runs come with their speed-ups."""
    counts = sorted({*(2**power for power in range(1, most.bit_length())), most})
    return tuple(
        Contender(f"{count} workers" if count > 1 else "1 worker", {"workers": count}, _SCALING_SEEDS)
        for count in counts
    )


def require_history(location: str) -> None:
    """Refuses, before the runs, a history that could not be kept."""
    from ringwood.bench import history

    files.require_writable(location)
    history.load(location)


def keep_history(location: str, suite: str, batch: Batch) -> list[str]:
    """Appends the runs, draws the plots beside the history, and returns the regressions."""
    from ringwood.bench import history, plots

    earlier, latest = history.load(location), history.rows_of(suite, batch.runs, batch.speed_ups)
    found = history.regressions(earlier, latest)
    history.save(location, earlier + latest)
    files.write_atomically(f"{location.removesuffix('.parquet')}-{suite}.png", plots.draw(earlier + latest, latest[-1]))
    return found
