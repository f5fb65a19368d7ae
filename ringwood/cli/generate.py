"""`ringwood generate`"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from ringwood.model.errors import InputError

_KINDS = ("uniform", "clustered", "ring-star", "ring-tree", "cables")


@click.command(epilog="\b\nExample:\n  ringwood generate clustered --customers 500 --depots 3 --out sites.csv")
@click.argument("kind", type=click.Choice(_KINDS), default="uniform")
@click.option("--customers", type=click.IntRange(0), help="Default: 100.")
@click.option("--depots", type=click.IntRange(1), help="Default: 1.")
@click.option("--junctions", type=click.IntRange(0), help="Default: 0.")
@click.option("--depot-at", type=click.Choice(["random", "centre", "edge", "corner"]), help="The first depot's place.")
@click.option("--max-demand", type=click.IntRange(1, 10**12), help="Demands are whole, from 1 to this. Default: 1.")
@click.option("--protected", type=click.FloatRange(0, 1), help="The share of customers that must lie on a ring.")
@click.option("--capacity", type=click.FloatRange(0), help="Written on each depot.")
@click.option("--max-branches", type=click.IntRange(0), help="Written on each depot.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Default: 0.")
@click.option("--out", metavar="FILE.csv", help="Default: standard output.")
def generate(kind: str, seed: int, out: str | None, **flags: Any) -> None:
    """Make a seeded instance, as a node table.

    ring-star presets 300 customers, 750 junctions and 5 depots of 3 rings of 30. ring-tree presets 75 customers,
    half of them protected, 25 junctions and 4 branches of 21. Solve those with the --topology of the same name.

    cables presets 50 customers on a 40 x 40 grid with the depot at its centre. Solve it with --cables 1:1,3:2,10:3.
    """
    from ringwood.bench import generators
    from ringwood.formats.csv_tables import format_records
    from ringwood.formats.files import write_atomically
    from ringwood.model.rules import require_number

    for name in ("protected", "capacity"):
        require_number(name, flags[name], 0)
    if out is not None and not out.lower().endswith(".csv"):
        raise InputError(f"{out}: an instance is written as .csv")
    recipe = replace(generators.RECIPES[kind], **{name: value for name, value in flags.items() if value is not None})
    text = format_records(generators.generate(recipe, seed))
    if out is None:
        click.echo(text, nl=False)
    else:
        write_atomically(out, text.encode())
