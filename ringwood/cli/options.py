"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

_SECTIONS = {  # Of --help, each with its options. Any other option is about the search.
    "Input": "sites layer column depot crs links streets area instance decimal encoding config",
    "Network": "topology capacity max_branches min_branches min_ring_size ring_types assign_to_depot coverage",
    "Limits on links": "max_hops max_diameter max_degree max_link_length max_path_length no_crossings bends clearance",
    "Along streets": "trench_cost taps disjoint facility_spacing snap",
    "Wind farms and grids": "buffer max_feeders balanced rated_power voltage power_factor loss_price",
    "Costs": "cables ring_sizing link_factor assignment_factor branch_cost open_cost round no_round",
    "Search": "",
    "Output": "out quiet verbose help",
}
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
    click.option("--max-path-length", type=float, metavar="L", help="Longest way to a depot; a ring's length."),
    click.option("--trench-cost", type=float, metavar="C", help="Paid once for each unit of length that is dug."),
    click.option("--taps", is_flag=True, default=None, help="A tree may fork at any point of a street."),
    click.option("--disjoint", is_flag=True, default=None, help="No ring uses a street twice, if it has a way round."),
    click.option("--facility-spacing", type=float, metavar="M", help="Propose facilities about this far apart."),
    click.option("--open-cost", type=float, metavar="C", help="Paid for opening a facility that states no cost."),
    click.option("--no-crossings", is_flag=True, default=None, help="Straight links meet only at a shared end."),
    click.option("--bends", is_flag=True, default=None, help="As --no-crossings, but links may go round each other."),
    click.option(
        "--clearance",
        type=float,
        metavar="M",
        help="What a bend keeps from sites, corners and cables. Default: 1/100,000 of the sites' extent.",
    ),
    click.option("--area", metavar="FILE", multiple=True, help="Borders to stay inside, and obstacles. Repeatable."),
    click.option("--buffer", type=float, metavar="M", help="What every route keeps from obstacles and the border."),
    click.option("--snap", type=float, metavar="M", help="Dig across gaps between lines up to this. Default: 5 m."),
    click.option("--max-feeders", type=int, metavar="N", help="Most branches of all depots together."),
    click.option("--balanced", is_flag=True, default=None, help="A depot's branches differ by at most one customer."),
    click.option("--ring-sizing", metavar="NAME", help="Size a ring's cables to run open (default), or for a fault."),
    click.option("--rated-power", type=float, metavar="MW", help="The power of every customer."),
    click.option("--voltage", type=float, metavar="KV", help="Turns amperes into MW, and loads into currents."),
    click.option("--power-factor", type=float, metavar="F", help="With --voltage. Default: 1."),
    click.option("--loss-price", type=float, metavar="P", help="Lifetime cost of one watt lost at full load."),
    click.option("--coverage", type=float, metavar="SHARE", help="Connect at least this share of demand, from 0 to 1."),
    click.option("--branch-cost", type=float, metavar="COST", help="Paid for setting up each branch."),
    click.option("--ring-types", metavar="TYPES", help="CAPACITY:COUNT:COST,... at each depot; or a table."),
    click.option("--links", metavar="TABLE", multiple=True, help="Prices, forbids or requires links. Repeatable."),
    click.option("--streets", metavar="FILE", multiple=True, help="Links follow these lines. Repeatable."),
    click.option("--round", is_flag=True, default=None, help="Round distances to the nearest whole number."),
    click.option("--no-round", is_flag=True, default=None, help="Unrounded lengths, whatever a benchmark file says."),
    click.option("--sites", metavar="[ROLE=]FILE", multiple=True, help="A further layer of sites. Repeatable."),
    click.option("--layer", metavar="[ROLE=]NAME", multiple=True, help="A layer or KML folder to read. Repeatable."),
    click.option(
        "--column", metavar="NAME=HEADING", multiple=True, help="Which column is id, demand and so on. Repeatable."
    ),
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


class SectionedCommand(click.Command):
    """A command whose --help lists its options by subject."""

    @staticmethod
    def of(plain: click.Command) -> SectionedCommand:
        return SectionedCommand(
            plain.name, callback=plain.callback, params=plain.params, help=plain.help, epilog=plain.epilog
        )

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        """Refuses an option that takes one file and is given twice, of which click would keep only the last."""
        given = self.make_parser(context).parse_args(list(args))[2]
        for option in given:
            if isinstance(option, click.Option) and _takes_one_file(option) and given.count(option) > 1:
                raise click.UsageError(f"{option.opts[0]} is given twice, but takes one {option.metavar}", context)
        return super().parse_args(context, args)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        home = {name: title for title, names in _SECTIONS.items() for name in names.split()}
        for title in _SECTIONS:
            own = (each for each in self.get_params(context) if home.get(each.name or "", "Search") == title)
            if rows := [
                row for each in own if isinstance(each, click.Option) and (row := each.get_help_record(context))
            ]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _takes_one_file(option: click.Option) -> bool:
    return not option.multiple and option.metavar in ("TYPES", "FILE.toml", "NETWORK", "DIR")


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_INPUT_OPTIONS):
        command = option(command)
    return command


def input_files(flags: dict[str, Any]) -> list[str | None]:
    """What no output may overwrite."""
    from ringwood.inputs.options import one_or_several, with_roles

    names = ("source", "links", "streets", "area", "cables", "ring_types", "config")
    named = [each for name in names for each in one_or_several(flags.get(name))]
    return [each for each in (*named, *(file for _, file in with_roles(flags.get("sites")))) if isinstance(each, str)]


def read_input(flags: dict[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem that the flags and their config file describe, and the options that are left over.

    Files that only the config names are added to `flags`, so that no output overwrites them.
    """
    from ringwood import formats
    from ringwood.inputs.options import FILE_OPTIONS, INPUT_OPTIONS
    from ringwood.model.rules import Rules
    from ringwood.settings import read_config

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    rules, options = read_config(given.pop("config")) if "config" in given else ({}, {})
    if given.keys() & {"round", "no_round"}:
        rules = {name: value for name, value in rules.items() if name not in ("round", "no_round")}
    rules |= {name: given.pop(name) for name in (*Rules.names(), *INPUT_OPTIONS) if name in given}
    flags.update((name, rules[name]) for name in (*FILE_OPTIONS, "cables", "ring_types") if name in rules)
    return formats.read(given.pop("source"), **rules), options | given
