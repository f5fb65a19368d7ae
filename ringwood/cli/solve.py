"""`ringwood solve`"""

from __future__ import annotations

import contextlib
import logging
import math
import signal
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ringwood.cli.options import input_options, read_input
from ringwood.cli.outputs import require_outputs, write_outputs
from ringwood.model.errors import InputError

if TYPE_CHECKING:
    from ringwood.model.result import Result

_EXAMPLES = """\b
Examples:
  Strings of at most six turbines, and a report to open in a browser:
    ringwood solve examples/wind-farm.csv --capacity 6 --out report.html
  Three cable types, no crossings, and files for Excel and for GIS:
    ringwood solve examples/wind-farm.csv --cables 3:1,5:1.4,8:1.9 --no-crossings --out farm.xlsx --out farm.geojson
  Rings that survive a cut link:
    ringwood solve examples/fibre-rings.csv --topology ring --capacity 40 --out rings.png
  What can be saved on today's layout:
    ringwood solve examples/wind-farm.csv --capacity 8 --start examples/wind-farm-today.csv"""
_METHODS = """auto (default), exact, refinement, local-branching; and where the rules allow them: grasp, multi-exchange,
brkga, ramp, pd-ramp, ant-colony, relax-and-cut."""
_ADDRESS = "An existing Ray cluster: HOST:PORT, ray://HOST:PORT or auto. Inside a Ray job it is found unasked."
WORKERS_HELP = "Default: every core, or a cluster's free CPUs. 1 runs in this process, without Ray."
VERBOSE_HELP = "Also show what each operator and each node did."
_MOST_WRITING_SHARE = 0.25  # Of the time limit, kept back from the search for writing the files.
_SEARCH_OPTIONS = (
    click.option("--target", type=float, metavar="COST", help="Stop on reaching this cost."),
    click.option("--gap", type=float, metavar="PERCENT", help="Stop once the proven gap is this small."),
    click.option("--max-tasks", type=int, metavar="N", help="Stop after this many tasks."),
    click.option("--seed", type=int, metavar="K", help="Default: 0."),
    click.option("--method", metavar="NAME", help=_METHODS),
    click.option(
        "--deterministic", is_flag=True, default=None, help="With --max-tasks: the same network on every run."
    ),
    click.option("--start", metavar="NETWORK", help="A network to improve, and to state the saving against."),
    click.option(
        "--out",
        multiple=True,
        metavar="FILE",
        help="Write the network as .html, .png, .svg, .xlsx, .csv, .parquet, .geojson, .gpkg, .kml, .dxf, "
        ".yaml, .graphml, .json or .sol. May be a URI. Repeatable.",
    ),
    click.option("--quiet", is_flag=True, help="No progress."),
    click.option("--verbose", is_flag=True, help=VERBOSE_HELP),
)


def search_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options that `solve` and `simulate` share."""
    for option in reversed(_SEARCH_OPTIONS):
        command = option(command)
    return command


@click.command(epilog=_EXAMPLES)
@input_options
@click.option("--time-limit", type=float, metavar="S", help="Wall time of the whole command. Default: 10.")
@click.option("--workers", type=int, metavar="N", help=WORKERS_HELP)
@click.option("--address", metavar="ADDR", help=_ADDRESS)
@click.option("--checkpoint", metavar="DIR", help="Save the search there every 2 s, and resume from it. May be a URI.")
@search_options
@click.pass_context
def solve(context: click.Context, **flags: Any) -> None:
    """Design a network. Ctrl-C keeps the best so far."""
    design(context, flags, simulated=False)


def _time_limit_for_reading(flags: dict[str, Any]) -> float:
    """The run's; or none, if it needs the matrix of distances along the streets however long that takes."""
    from ringwood.settings import Settings, read_config

    rules, options = read_config(flags["config"]) if flags["config"] else ({}, {})
    given = rules | options | {name: value for name, value in flags.items() if value not in (None, ())}
    # A checkpoint must fit the next run too, whose time limit may differ.
    if given.keys() & {"links", "mix", "operators", "checkpoint"} or given.get("method", "auto") != "auto":
        return math.inf
    return Settings(time_limit=given.get("time_limit"), max_tasks=given.get("max_tasks")).seconds


def design(context: click.Context, flags: dict[str, Any], simulated: bool) -> None:
    """Reads the input, searches, writes the files and prints the summary."""
    from ringwood.api import search, signals_set
    from ringwood.inputs.geo.street_rules import reading_within
    from ringwood.report.progress import progress_display, show_warning
    from ringwood.report.summary import summary
    from ringwood.report.unsolved import why_unsolved
    from ringwood.settings import Settings

    start, out, quiet, verbose = flags["start"], flags["out"], flags["quiet"], flags["verbose"]
    flags = {name: value for name, value in flags.items() if name not in ("start", "out", "quiet", "verbose")}
    with reading_within(_time_limit_for_reading(flags)):
        problem, options = read_input(flags)
    settings = Settings.parse(options)
    seconds = settings.seconds
    if (writing := require_outputs(out, problem, flags)) and seconds < math.inf:
        settings = replace(settings, time_limit=seconds - min(writing, _MOST_WRITING_SHARE * seconds))
    if quiet:
        logging.getLogger("ringwood").setLevel(logging.WARNING)
    interrupted = threading.Event()
    display = contextlib.nullcontext(lambda step: None) if quiet else progress_display(seconds, simulated)
    failures: list[str] = []

    def deliver(result: Result) -> None:
        progress.close()
        if result.cost is not None:
            failures.extend(write_outputs(out, problem, result))
        click.echo(summary(result.problem or problem, result, verbose))

    with signals_set(interrupted, signal.SIGINT, signal.SIGTERM), contextlib.ExitStack() as progress:
        show = progress.enter_context(display)
        began = 0.0 if simulated else context.obj  # Processor time counts from the start of the process.
        result = search(
            problem,
            settings,
            start,
            show,
            began,
            interrupted,
            on_warning=show_warning,
            on_result=deliver,
            simulated=simulated,
        )
    if failures:
        raise InputError("; ".join(failures))
    if result.cost is None:
        click.echo(why_unsolved(problem, result), err=True)
        context.exit(1)
