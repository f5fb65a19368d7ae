"""`ringwood solve`"""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import tempfile
import threading
from typing import TYPE_CHECKING, Any

import click

from ringwood.cli.options import input_options, read_input
from ringwood.model.errors import InputError

if TYPE_CHECKING:
    from ringwood.model.problem import Problem
    from ringwood.model.result import Result


@click.command(epilog="\b\nExample:\n  ringwood solve examples/wind-farm.csv --capacity 6 --out network.json")
@input_options
@click.option("--time-limit", type=float, metavar="S", help="Wall time of the whole command. Default: 10.")
@click.option("--target", type=float, metavar="COST", help="Stop on reaching this cost.")
@click.option("--gap", type=float, metavar="PERCENT", help="Stop once the proven gap is this small.")
@click.option("--max-tasks", type=int, metavar="N", help="Stop after this many tasks.")
@click.option("--seed", type=int, metavar="K", help="Default: 0.")
@click.option("--workers", type=int, metavar="N", help="Default: every core. 1 runs in this process, without Ray.")
@click.option("--address", metavar="ADDR", help="An existing Ray cluster. Inside a Ray job it is found unasked.")
@click.option("--method", metavar="NAME", help="auto (default), refinement, local-branching, multi-exchange or exact.")
@click.option("--deterministic", is_flag=True, default=None, help="With --max-tasks: the same network on every run.")
@click.option("--start", metavar="NETWORK", help="A network to improve. The result is never worse.")
@click.option("--checkpoint", metavar="DIR", help="Save the search there every 2 s, and resume from it. May be a URI.")
@click.option(
    "--out", multiple=True, metavar="FILE", help="Write the network, as .json, .csv or .sol. May be a URI. Repeatable."
)
@click.option("--quiet", is_flag=True, help="No progress.")
@click.pass_context
def solve(context: click.Context, start: str | None, out: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Design a network. Ctrl-C keeps the best so far."""
    from ringwood import formats
    from ringwood.api import search, signals_set
    from ringwood.formats.files import require_writable
    from ringwood.report.progress import progress_display
    from ringwood.report.summary import summary
    from ringwood.settings import Settings

    problem, options = read_input(flags)
    settings = Settings.parse(options)
    for location in out:
        formats.writer_for(location, problem)
        require_writable(location, keep=[flags["source"], flags["links"]])
    if quiet:
        logging.getLogger("ringwood").setLevel(logging.WARNING)
    interrupted = threading.Event()
    display = contextlib.nullcontext(lambda step: None) if quiet else progress_display(settings.seconds)
    with signals_set(interrupted, signal.SIGINT, signal.SIGTERM):
        with display as show:
            result = search(problem, settings, start, show, context.obj, interrupted)
        failures = _write(problem, result, out) if result.cost is not None else []
    for warning in result.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(summary(problem, result))
    if failures:
        raise InputError("; ".join(failures))
    if result.cost is None:
        click.echo("No network was found in time. The limits may be too tight for one to exist.", err=True)
        context.exit(1)


def _write(problem: Problem, result: Result, locations: tuple[str, ...]) -> list[str]:
    """Writes what it can. If anything fails, the network is also saved in the temporary folder."""
    from ringwood import formats

    failures = []
    for location in locations:
        try:
            formats.write(location, problem, result)
        except InputError as error:
            failures.append(str(error))
    if failures:
        with contextlib.suppress(OSError, InputError):
            handle, rescue = tempfile.mkstemp(prefix="ringwood-", suffix=".json")
            os.close(handle)
            formats.write(rescue, problem, result)
            failures.append(f"the network is saved in {rescue}")
    return failures
