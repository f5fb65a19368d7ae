"""`ringwood bench`: runs a benchmark suite, and prints its tables."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ringwood.model.errors import InputError, unknown

if TYPE_CHECKING:
    from ringwood.bench.runner import Measurement


@click.command(
    epilog="\b\nExamples:\n  ringwood bench cmst --data DIR --every 5 --out runs.json\n  ringwood bench nightly"
)
@click.argument("suite")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Folder of public instances. A table in its references/ replaces the built-in one.",
)
@click.option(
    "--only", metavar="PATTERN", multiple=True, help="Cases whose name matches, such as 'cm200*'. Repeatable."
)
@click.option("--every", type=click.IntRange(1), default=1, metavar="K", help="Every K-th case, from the first.")
@click.option("--skip", type=click.IntRange(0), default=0, metavar="N", help="Leave out the first N cases.")
@click.option("--seeds", type=click.IntRange(1), metavar="N", help="Seeds 0 to N-1. Default: the suite's, mostly 1.")
@click.option("--time-limit", type=click.FloatRange(0, min_open=True), metavar="S", help="In place of each case's own.")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Of each run. For scaling: the most to try.")
@click.option("--config", metavar="FILE.toml", help="Run options for every run.")
@click.option("--target/--no-target", default=True, help="Stop a run at its reference value, where the suite allows.")
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A checkout of another version of ringwood, which runs each case too.",
)
@click.option("--ablate", is_flag=True, help="Also run each case without each of auto's operators in turn.")
@click.option("--out", metavar="FILE.json", help="Write every run's figures.")
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the networks that beat their reference value, each with its check command.",
)
@click.option("--history", metavar="FILE.parquet", help="Append to it, plot it, and exit 1 on a regression.")
@click.pass_context
def bench(
    context: click.Context, suite: str, data: Path | None, out: str | None, history: str | None, **flags: Any
) -> None:
    """Run a benchmark suite. Each case is a whole `solve` command, and its network is checked.

    \b
    Trees: cmst, cmst-parts, cmst-exact, cmst-bound, subroot, subroot-hop, brkga, ramp, pd-ramp.
    Rings: ring-tree, ring-tree-exact, ring-tree-bound, ring-tree-methods, ring-star, ring-star-generated*, mdvrp,
      cvrp, tsp.
    Choosing depots: location-routing.
    Cables: cables*, cables-small*, cables-grasp*.
    Hops and diameter: hops, hops-bound, relax-and-cut, estein.
    Facilities: connected-facility, connected-facility-grasp, connected-facility-bound, steiner, steiner-exact, ufl,
      street-grid*.
    Wind farms: wind-farms-cables, wind-farms-bent, wind-farms-length, wind-farms-peer, wind-bent, wind-obstacles,
      wind-farms-bent-peer, wind-bent-peer, wind-obstacles-peer.
    Streets: towns, disjoint-rings.
    Prizes and cable routing: cable-routing, prize-collecting.
    Rules that do not bind: rules*, rules-large*.
    Samples of the others: speed, open.
    Size and speed: cvrp-large, tsp-large, steiner-large, trees-large*, large, nightly*, scaling*, simulation*.

    Those with a * need no --data; simulation then leaves out its published cases. nightly, scaling and simulation
    measure speed-ups. The first two keep their history in bench-history.parquet by default.
    """
    from ringwood.bench import batch, records
    from ringwood.bench.suites import SUITES
    from ringwood.formats.files import make_folder, require_writable, write_atomically
    from ringwood.settings import read_config

    scratch = Path(context.with_resource(tempfile.TemporaryDirectory()))
    if suite not in SUITES:
        raise InputError(unknown("suite", suite, list(SUITES)))
    chosen = SUITES[suite]
    if data is None and chosen.needs_data:
        raise InputError(f"suite {suite} needs --data: the folder of public instances")
    if history := history or ("bench-history.parquet" if chosen.keeps_history else None):
        batch.require_history(history)
    if out:
        require_writable(out)
    if flags["keep"]:
        make_folder(str(flags["keep"]))
    options = read_config(flags["config"])[1] if flags["config"] else {}
    options |= {name: flags[name] for name in ("time_limit", "workers") if flags[name]}
    if (against := flags["against"]) and not (against / "ringwood" / "__main__.py").is_file():
        raise InputError(f"{against}: not a checkout of ringwood; it has no ringwood/__main__.py")
    choices = {name: flags[name] for name in ("only", "every", "skip", "seeds", "against", "ablate", "keep")}
    selection = batch.Selection(stop_at_reference=flags["target"], options=options, **choices)

    def save() -> None:
        if out:
            write_atomically(out, records.dumps(suite, runs, speed_ups).encode())

    def show(run: Measurement) -> None:
        click.echo(records.line(run), err=True)
        save()

    this = batch.Batch(chosen, selection, scratch, show)
    runs, speed_ups = this.runs, this.speed_ups
    this.run((data or scratch).resolve())
    save()
    click.echo(f"{suite} on {records.hardware()}\n{records.overview(runs)}")
    click.echo(f"\n{records.operator_table(runs)}")
    if flags["against"] or flags["ablate"]:
        click.echo(f"\n{records.comparison(runs)}")
    if speed_ups:
        click.echo(f"\n{records.speed_up_table(speed_ups)}")
    regressions = batch.keep_history(history, suite, this) if history else []
    for regression in regressions:
        click.echo(f"regression: {regression}")
    context.exit(1 if regressions else 0)
