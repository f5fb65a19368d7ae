"""Writes docs/api.md from the docstrings, the comments on fields, and the command line's help.

Run `python docs/make_api.py` after changing any of those. A test fails while the page is out of date.
"""

from __future__ import annotations

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import ringwood
from ringwood.bench.facility_generators import random_graph
from ringwood.cli import commands
from ringwood.methods import warmup_problems
from ringwood.methods.catalogue import family_of, reformulated
from ringwood.model.conveniences import Constructors
from ringwood.model.problem import Problem, Topology
from ringwood.model.rules import Rules
from ringwood.settings import Settings

PAGE = Path(__file__).with_name("api.md")

_INTRODUCTION = """\
# API reference

Every public name, option and parameter. `python docs/make_api.py` generates this page, so do not edit it.
[Running](running.md) and [input](input.md) explain them with examples, and [extending](extending.md) covers
`ringwood.extending`. Everything else in the subpackages may change."""

_WITHOUT_A_FLAG = {
    "mix": "A list of operator names, in place of the method's own.",
    "operators": "A table for each operator to tune, with its [scheduling keys](configuration.md#config-files) and "
    "[parameters](#operator-parameters).",
}


def page() -> str:
    """The whole page, as Markdown."""
    return "\n\n".join([_INTRODUCTION, *_python(), *_options(), *_commands(), *_operator_parameters()]) + "\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def _python() -> Iterator[str]:
    """The exported functions, then the exported classes."""
    yield "## Python"
    for name in sorted(ringwood.__all__, key=lambda name: name[0].isupper()):
        thing = getattr(ringwood, name)
        yield f"### `ringwood.{name}`"
        yield from _class(thing) if inspect.isclass(thing) else _function(name, thing)


def _function(name: str, function: Callable[..., Any]) -> Iterator[str]:
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    bare = signature.replace(parameters=parameters, return_annotation=signature.empty)
    yield f"```python\n{name}{bare} -> {signature.return_annotation}\n```"
    yield inspect.getdoc(function) or ""


def _class(kind: type) -> Iterator[str]:
    """Its attributes and methods. Of `Problem` only the constructors are public."""
    yield inspect.getdoc(kind) or ""
    members = {name: getattr(kind, name) for name in vars(kind) if not name.startswith("_")}
    if kind is Problem:
        members = {name: getattr(kind, name) for name in vars(Constructors) if name.startswith("from_")}
    elif dataclasses.is_dataclass(kind):
        comments = _field_comments(kind)
        rows = [(each.name, each.type, comments[each.name]) for each in dataclasses.fields(kind)]
        rows += [
            (name, member.fget.__annotations__["return"], member.__doc__ or "")
            for name, member in members.items()
            if isinstance(member, property)
        ]
        yield _table(("Attribute", "Type", "Meaning"), ((f"`{name}`", f"`{hint}`", text) for name, hint, text in rows))
    for name, member in members.items():
        if inspect.isfunction(member):
            yield from _function(f"{kind.__name__}.{name}", member)


def _field_comments(kind: type) -> dict[str, str]:
    """For each field of a dataclass, inherited or not: the comment lines just above it, and the one beside it."""
    comments = {}
    for base in filter(dataclasses.is_dataclass, reversed(kind.__mro__)):
        source = textwrap.dedent(inspect.getsource(base))
        lines, (definition,) = source.splitlines(), ast.parse(source).body
        for field in definition.body:
            if isinstance(field, ast.AnnAssign):
                first = field.lineno - 1
                while lines[first - 1].lstrip().startswith("#"):
                    first -= 1
                own = "\n".join(lines[first : field.end_lineno])
                comments[field.target.id] = " ".join(re.findall(r"  # (.*)", own))
    return comments


def _options_of(command: click.Command) -> list[click.Option]:
    return [each for each in command.params if isinstance(each, click.Option) and not each.hidden]


def _usage(option: click.Option) -> str:
    """The flag with its argument, as the help shows it."""
    return f"`{option.get_help_record(click.Context(commands))[0]}`"


def _shared_options() -> dict[str, click.Option]:
    """The options of `solve` that Python takes too, by keyword: the rules, the reading options and the run options."""
    solving, checking = (
        {each.name: each for each in _options_of(commands.commands[name])} for name in ("solve", "check")
    )
    known = {*Rules.names(), *Settings.names()}
    return {
        name: option for name, option in solving.items() if name in known or (name in checking and name != "config")
    }


def _options() -> Iterator[str]:
    shared = _shared_options()
    reading = [name for name in shared if name not in Rules.names() + Settings.names()]
    sections = (
        ("Rules", Rules.names(), "Keywords of `read` and of the `Problem.from_` methods, and keys in config files."),
        ("Reading options", reading, "Keywords of `read`. They say how to understand the input."),
        ("Run options", Settings.names(), "Keywords of `solve` and `bound`, and keys in config files."),
    )
    for title, names, text in sections:
        rows = (
            (f"`{name}`", _usage(shared[name]), shared[name].help or "")
            if name in shared
            else (f"`{name}`", "", _WITHOUT_A_FLAG[name])
            for name in names
        )
        yield from (f"## {title}", text, _table(("Keyword", "Flag", "Meaning"), rows))


def _commands() -> Iterator[str]:
    """Each command with its own options. Those that it shares with `solve` are only named by their kind."""
    yield "## Commands"
    shared = {(each.name, each.help) for each in _shared_options().values()}
    for name, command in commands.commands.items():
        arguments = [each.metavar or each.name.upper() for each in command.params if isinstance(each, click.Argument)]
        reads_input = any(each.name == "topology" for each in command.params)
        taken = [each.name for each in _options_of(command) if reads_input and (each.name, each.help) in shared]
        own = [each for each in _options_of(command) if each.name not in taken]
        yield f"### `{' '.join(['ringwood', name, *arguments])}`"
        yield inspect.cleandoc(command.help or "").partition("\n\n")[0]
        if reads_input:
            running = ", ".join(f"`--{each.replace('_', '-')}`" for each in taken if each in Settings.names())
            yield textwrap.fill(
                f"It takes the rules and the reading options{f', and the run options {running}' * bool(running)}.",
                120,
                break_on_hyphens=False,
            )
        yield _table(("Flag", "Meaning"), ((_usage(each), each.help or "") for each in own))


def _own_docstrings(kind: type) -> Iterator[str]:
    """Those written for a class of parameters and for its bases, other than the bases that all operators share."""
    for base in kind.__mro__:
        if base.__module__.endswith(".parameters") and not (text := inspect.getdoc(base)).startswith(
            base.__name__ + "("
        ):
            yield text


def _sample_problems() -> list[Problem]:
    """Problems whose families together have every built-in operator."""
    plans = [warmup_problems.cabled(), warmup_problems.levelled(), warmup_problems.plain_trees()]
    plans += [warmup_problems.in_plane(Topology.TREE), warmup_problems.in_plane(Topology.RING)]
    facilities = Problem.from_table(*random_graph(0, facilities=5, customers=5))
    return [*(plan.problem for plan in plans), reformulated(facilities).problem]


def _operator_parameters() -> Iterator[str]:
    """A table for each class of parameters that has numbers, since only those can be set in a config file."""
    yield "## Operator parameters"
    yield (
        "Keys under `[operators.NAME]` in a config file, besides the [scheduling keys](configuration.md#config-files) "
        "that every\noperator has. Several defaults mean that it depends on the operator or the problem."
    )
    used: dict[type, list[Any]] = {}
    for family in map(family_of, _sample_problems()):
        for operator in family.openers + family.operators:
            used.setdefault(type(operator.parameters), []).append(operator)
    sections = []
    for kind, operators in used.items():
        rows = []
        for name, comment in _field_comments(kind).items():
            values = (getattr(each.parameters, name) for each in operators)
            if defaults := sorted({value for value in values if type(value) in (int, float)}):
                rows.append((f"`{name}`", ", ".join(f"{value:.12g}" for value in defaults), comment))
        if rows:
            names = ", ".join(f"`{name}`" for name in sorted({each.name for each in operators}))
            names += " (facilities)" * (".facilities." in kind.__module__)
            table = _table(("Key", "Default", "Meaning"), rows)
            sections.append("\n\n".join([f"### {names}", *_own_docstrings(kind), table]))
    yield from sorted(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
