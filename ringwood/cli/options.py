"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ringwood.model.rules import RULES, Rules
from ringwood.model.rules.catalogue import SECTIONS
from ringwood.model.rules.values import CATALOGUE

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

_READING_OPTIONS = (
    click.option("--sites", metavar="[ROLE=]FILE", multiple=True, help="A further layer of sites. Repeatable."),
    click.option("--layer", metavar="[ROLE=]NAME", multiple=True, help="A layer or KML folder to read. Repeatable."),
    click.option(
        "--column", metavar="NAME=HEADING", multiple=True, help="Which column is id, demand and so on. Repeatable."
    ),
    click.option("--depot", metavar="ID", multiple=True, help="This site is a depot. Repeatable."),
    click.option("--crs", metavar="CODE", help="What x and y are in, such as EPSG:25832. Lengths are then metres."),
    click.option("--links", metavar="TABLE", multiple=True, help="Prices, forbids or requires links. Repeatable."),
    click.option("--streets", metavar="FILE", multiple=True, help="Links follow these lines. Repeatable."),
    click.option("--area", metavar="FILE", multiple=True, help="Borders to stay inside, and obstacles. Repeatable."),
    click.option(
        "--instance",
        "--sheet",
        "instance",
        metavar="NAME_OR_NUMBER",
        help="Pick one from a file that holds several, or a workbook's sheet.",
    ),
    click.option("--decimal", metavar="MARK", help="point or comma, where 1,234 could mean either."),
    click.option("--encoding", metavar="NAME", help="Of text that is not Unicode, such as cp1250. Default: a guess."),
    click.option("--config", metavar="FILE.toml", help="Rules and run options. Flags win over it."),
)
_CATALOGUES = [name for name, rule in RULES.items() if rule.values is CATALOGUE]
_SECTION_OF = {  # In --help. Any other option is about the search.
    **dict.fromkeys(("sites", "layer", "column", "depot", "crs", "links", "streets", "area", "instance"), "Input"),
    **dict.fromkeys(("decimal", "encoding", "config"), "Input"),
    **{name: RULES[name].section for name in Rules.names()},
    **dict.fromkeys(("out", "quiet", "verbose", "help"), "Output"),
}


def _rule_option(name: str) -> Callable[..., Any]:
    rule, flag = RULES[name], f"--{name.replace('_', '-')}"
    assert rule.values is not None
    if rule.values.kind is bool:
        return click.option(flag, is_flag=True, default=None, help=rule.meaning)
    return click.option(flag, type=rule.values.kind or str, metavar=rule.metavar, help=rule.meaning)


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
        for title in ("Input", *SECTIONS, "Search", "Output"):
            own = (each for each in self.get_params(context) if _SECTION_OF.get(each.name or "", "Search") == title)
            if rows := [
                row for each in own if isinstance(each, click.Option) and (row := each.get_help_record(context))
            ]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _takes_one_file(option: click.Option) -> bool:
    return not option.multiple and option.metavar in ("TYPES", "FILE.toml", "NETWORK", "DIR")


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    options = (click.argument("source", metavar="INPUT"), *_READING_OPTIONS, *map(_rule_option, Rules.names()))
    for option in reversed(options):
        command = option(command)
    return command


def input_files(flags: dict[str, Any]) -> list[str | None]:
    """What no output may overwrite."""
    from ringwood.inputs.options import one_or_several, with_roles

    names = ("source", "links", "streets", "area", *_CATALOGUES, "config")
    named = [each for name in names for each in one_or_several(flags.get(name))]
    return [each for each in (*named, *(file for _, file in with_roles(flags.get("sites")))) if isinstance(each, str)]


def read_input(flags: dict[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem that the flags and their config file describe, and the options that are left over.

    Files that only the config names are added to `flags`, so that no output overwrites them.
    """
    from ringwood import formats
    from ringwood.inputs.options import FILE_OPTIONS, INPUT_OPTIONS
    from ringwood.settings import read_config

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    rules, options = read_config(given.pop("config")) if "config" in given else ({}, {})
    if given.keys() & {"round", "no_round"}:
        rules = {name: value for name, value in rules.items() if name not in ("round", "no_round")}
    rules |= {name: given.pop(name) for name in (*Rules.names(), *INPUT_OPTIONS) if name in given}
    flags.update((name, rules[name]) for name in (*FILE_OPTIONS, *_CATALOGUES) if name in rules)
    return formats.read(given.pop("source"), **rules), options | given
