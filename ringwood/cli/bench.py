"""`ringwood bench`"""

from __future__ import annotations

import fnmatch
import tempfile
from pathlib import Path
from typing import Any

import click

from ringwood.model.errors import InputError, unknown


@click.command(epilog="\b\nExample:\n  ringwood bench cmst --data DIR --every 5 --out runs.json")
@click.argument("suite")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Folder of public instances.",
)
@click.option(
    "--only", metavar="PATTERN", multiple=True, help="Cases whose name matches, such as 'cm200*'. Repeatable."
)
@click.option("--every", type=click.IntRange(1), default=1, metavar="K", help="Every K-th case, from the first.")
@click.option("--seeds", type=click.IntRange(1), default=1, metavar="N", help="Seeds 0 to N-1. Default: 1.")
@click.option("--time-limit", type=click.FloatRange(0, min_open=True), metavar="S", help="In place of each case's own.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Default: every core.")
@click.option("--config", metavar="FILE.toml", help="Run options for every run.")
@click.option("--target/--no-target", default=True, help="Stop a run at its reference value, where the suite allows.")
@click.option("--out", metavar="FILE.json", help="Write every run's figures.")
def bench(
    suite: str,
    data: Path | None,
    only: tuple[str, ...],
    every: int,
    seeds: int,
    config: str | None,
    target: bool,
    out: str | None,
    **flags: Any,
) -> None:
    """Run a benchmark suite. Each case is a whole `solve` command, and its network is checked."""
    from ringwood.bench import records
    from ringwood.bench.runner import measure
    from ringwood.bench.suites import SUITES
    from ringwood.formats.files import require_writable, write_atomically
    from ringwood.settings import read_config

    if suite not in SUITES:
        raise InputError(unknown("suite", suite, SUITES))
    chosen, runs = SUITES[suite], []
    if data is None and chosen.needs_data:
        raise InputError(f"suite {suite} needs --data: the folder of public instances and their references")
    if out:
        require_writable(out)
    options = (read_config(config)[1] if config else {}) | {name: value for name, value in flags.items() if value}
    with tempfile.TemporaryDirectory() as folder:
        cases = chosen.cases(data or Path(), Path(folder))
        cases = [case for case in cases if not only or any(fnmatch.fnmatch(case.name, pattern) for pattern in only)]
        if not cases:
            raise InputError(f"no case of suite {suite} matches {', '.join(only)}")
        for case in cases[::every]:
            stops = target and chosen.stops_at_reference and case.reference is not None
            own = options | ({"target": (case.reference or 0) + case.precision} if stops else {})
            for contender in chosen.contenders:
                for seed in range(contender.seeds or seeds):
                    runs.append(measure(case, contender, seed, own, Path(folder)))
                    click.echo(records.line(runs[-1]), err=True)
                    if out:
                        write_atomically(out, records.dumps(suite, runs).encode())
    click.echo(f"{suite} on {records.hardware()}\n{records.overview(runs)}")
