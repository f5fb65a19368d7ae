"""`ringwood generate`: writes a seeded instance."""

from __future__ import annotations

from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import click

from ringwood.model.errors import InputError

_KINDS = ("uniform", "clustered", "ring-star", "ring-tree", "cables", "facility", "street-grid")


@click.command(epilog="\b\nExample:\n  ringwood generate clustered --customers 500 --depots 3 --out sites.csv")
@click.argument("kind", type=click.Choice(_KINDS), default="uniform")
@click.option("--customers", type=click.IntRange(0), metavar="N", help="Sites with a demand. Default: 100.")
@click.option("--depots", type=click.IntRange(1), metavar="N", help="Sites where branches start. Default: 1.")
@click.option("--junctions", type=click.IntRange(0), metavar="N", help="Optional sites without demand. Default: 0.")
@click.option("--facilities", type=click.IntRange(1), metavar="N", help="For facility and street-grid.")
@click.option(
    "--link-density",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="For facility: the chance of a link. Default: 0.5.",
)
@click.option(
    "--assignment-density",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="For facility: the chance of an assignment. Default: 0.55.",
)
@click.option(
    "--open-cost", type=click.IntRange(0, 10**12), nargs=2, metavar="LEAST MOST", help="The range of opening costs."
)
@click.option("--depot-at", type=click.Choice(["random", "centre", "edge", "corner"]), help="The first depot's place.")
@click.option(
    "--max-demand", type=click.IntRange(1, 10**12), metavar="N", help="Demands are whole, from 1 to this. Default: 1."
)
@click.option(
    "--protected", type=click.FloatRange(0, 1), metavar="SHARE", help="The share of customers that must lie on a ring."
)
@click.option(
    "--capacity", type=click.FloatRange(0), metavar="Q", help="Written on each depot; in street-grid, on each facility."
)
@click.option("--max-branches", type=click.IntRange(0), metavar="N", help="Written on each depot.")
@click.option("--seed", type=click.IntRange(0), metavar="K", default=0, help="Default: 0.")
@click.option("--out", metavar="FILE.csv", help="Where the node table goes. Default: standard output.")
@click.option("--links", metavar="FILE.csv", help="For facility and street-grid: where their link table goes.")
def generate(kind: str, seed: int, out: str | None, links: str | None, **flags: Any) -> None:
    """Make a seeded instance, as a node table.

    ring-star presets 300 customers, 750 junctions and 5 depots of 3 rings of 30. ring-tree presets 75 customers,
    half of them protected, 25 junctions and 4 branches of 21. Solve those with the --topology of the same name.

    cables presets 50 customers on a 40 x 40 grid with the depot at its centre. Solve it with --cables 1:1,3:2,10:3.

    facility presets a random graph of 50 facilities, with 50 customers and no depot. street-grid presets 20,000
    crossings, of which one is a depot and 1,000 are facilities, and 5,000 customers. Solve those with their --links.
    """
    from ringwood.bench import facility_generators, generators
    from ringwood.formats.csv_tables import format_records
    from ringwood.formats.files import write_atomically
    from ringwood.model.rules import require_number

    for name in ("protected", "capacity", "link_density", "assignment_density"):
        require_number(name, flags[name], 0)
    for path in (out, links):
        if path is not None and not path.lower().endswith(".csv"):
            raise InputError(f"{path}: an instance is written as .csv")
    given = {name: value for name, value in flags.items() if value is not None}
    maker = facility_generators.MAKERS.get(kind)
    if idle := given.keys() - signature(maker or generators.Recipe).parameters.keys():
        raise InputError(f"--{min(idle).replace('_', '-')} is not supported with the kind {kind}")
    if (maker is None) != (links is None):
        raise InputError(f"the kind {kind} {'needs --links FILE.csv, for its' if maker else 'has no'} link table")
    if maker and links:
        if out and Path(out).resolve() == Path(links).resolve():
            raise InputError(f"{out}: --out and --links must be different files")
        nodes, pairs = maker(seed, **given)
        write_atomically(links, format_records(pairs).encode())
    else:
        nodes = generators.generate(replace(generators.RECIPES[kind], **given), seed)
    if out is None:
        click.echo(format_records(nodes), nl=False)
    else:
        write_atomically(out, format_records(nodes).encode())
