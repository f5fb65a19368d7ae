"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

_READING = ("links", "streets", "depot", "crs", "decimal", "encoding", "instance")
_INPUT_OPTIONS = (
    click.argument("source", metavar="INPUT"),
    click.option(
        "--topology",
        metavar="NAME",
        help="tree, ring, ring-star, ring-tree or facility. Default: as the input suggests.",
    ),
    click.option("--capacity", type=float, metavar="Q", help="Most demand on one branch."),
    click.option("--max-branches", type=int, metavar="M", help="Most branches at each depot."),
    click.option("--min-branches", type=int, metavar="M", help="Fewest branches at each depot."),
    click.option(
        "--min-ring-size",
        type=int,
        metavar="K",
        help="Fewest nodes on a ring, besides its depot. Default: 2.",
    ),
    click.option("--link-factor", type=float, metavar="A", help="A link costs its length times this."),
    click.option("--assignment-factor", type=float, metavar="B", help="An assignment costs its length times this."),
    click.option(
        "--assign-to-depot",
        is_flag=True,
        default=None,
        help="Customers may be assigned to a depot that has a ring.",
    ),
    click.option("--cables", metavar="TYPES", help="CAPACITY:COST,... a unit of length, as 3:1,8:1.9; or a table."),
    click.option("--max-hops", type=int, metavar="H", help="Most links between a depot and any node."),
    click.option("--max-diameter", type=int, metavar="D", help="Most links between any two nodes of one tree."),
    click.option("--max-degree", type=int, metavar="K", help="Most links at a customer; 2 gives radial strings."),
    click.option("--max-link-length", type=float, metavar="L", help="No longer link is built."),
    click.option("--no-crossings", is_flag=True, default=None, help="Straight links meet only at a shared end."),
    click.option("--coverage", type=float, metavar="SHARE", help="Connect at least this share of demand, from 0 to 1."),
    click.option("--branch-cost", type=float, metavar="COST", help="Paid for setting up each branch."),
    click.option("--ring-types", metavar="TYPES", help="CAPACITY:COUNT:COST,... at each depot; or a table."),
    click.option("--links", metavar="TABLE", help="Link table: from, to, cost, kind, status."),
    click.option("--streets", metavar="FILE.geojson", help="Links follow these lines, by the shortest path."),
    click.option("--round", is_flag=True, default=None, help="Round distances to the nearest whole number."),
    click.option("--depot", metavar="ID", multiple=True, help="This site is a depot. Repeatable."),
    click.option("--crs", metavar="CODE", help="What x and y are in, such as EPSG:25832. Lengths are then metres."),
    click.option("--decimal", metavar="MARK", help="point or comma, where 1,234 could mean either."),
    click.option("--encoding", metavar="NAME", help="Of text that is not Unicode, such as cp1250. Default: a guess."),
    click.option(
        "--instance",
        "--sheet",
        "instance",
        metavar="NAME_OR_NUMBER",
        help="Pick one from a file that holds several, or a workbook's sheet.",
    ),
    click.option("--config", metavar="FILE.toml", help="Rules and run options. Flags win over it."),
)


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_INPUT_OPTIONS):
        command = option(command)
    return command


def input_files(flags: dict[str, Any]) -> list[str | None]:
    """What no output may overwrite."""
    return [flags.get(name) for name in ("source", "links", "streets", "cables", "ring_types", "config")]


def read_input(flags: dict[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem that the flags and their config file describe, and the options that are left over."""
    from ringwood import formats
    from ringwood.model.rules import Rules
    from ringwood.settings import read_config

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    rules, options = read_config(given.pop("config")) if "config" in given else ({}, {})
    rules |= {name: given.pop(name) for name in (*Rules.names(), *_READING) if name in given}
    return formats.read(given.pop("source"), **rules), options | given
