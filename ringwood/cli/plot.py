"""`ringwood plot`"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ringwood.cli.options import input_options, read_input
from ringwood.cli.outputs import require_outputs
from ringwood.model.errors import InputError

if TYPE_CHECKING:
    from ringwood.model.input_extras import InputAccount
    from ringwood.model.problem import Problem
    from ringwood.model.result import Result

_EXAMPLES = """\b
Examples:
  ringwood plot sites.csv network.csv --capacity 8 --out network.png --out network.xlsx
  ringwood plot examples/wind-farm.csv examples/wind-farm-today.csv --cables 3:1,8:1.9 --out today.html"""
_MOST_VIOLATIONS = 5


@click.command(epilog=_EXAMPLES)
@input_options
@click.argument("network")
@click.option(
    "--out",
    multiple=True,
    required=True,
    metavar="FILE",
    help=".png, .svg or .html, or any other format of solve. Repeatable.",
)
def plot(network: str, out: tuple[str, ...], **flags: Any) -> None:
    """Draw any network, valid or not, or turn it into another format."""
    from ringwood import formats
    from ringwood.report.summary import input_summary

    problem, _ = read_input(flags)
    require_outputs(out, problem, flags, network)
    click.echo(input_summary(problem), err=True)
    result = _result(problem, network)
    if result.status == "invalid":
        for violation in result.warnings[:_MOST_VIOLATIONS]:
            click.echo(f"violation: {violation}", err=True)
        if len(result.warnings) > _MOST_VIOLATIONS:
            click.echo(f"and {len(result.warnings) - _MOST_VIOLATIONS} more; `ringwood check` names them all", err=True)
    for location in out:
        formats.write(location, problem, result)


def _result(problem: Problem, network: str) -> Result:
    """A result file is drawn as it was stored. Bare links are priced by the rules."""
    from ringwood import formats
    from ringwood.formats.files import read_text
    from ringwood.formats.result_json import parse_input, parse_result
    from ringwood.model.checker.evaluate import appraise
    from ringwood.model.proposed import as_designed
    from ringwood.model.streets.joints import joints_of

    links = formats.read_network(network, problem)
    problem = as_designed(problem, links)
    known = {*problem.ids, *joints_of(problem, links)}
    text = read_text(network) if network.lower().endswith(".json") else None
    stored = None if text is None else parse_result(network, text)
    others = () if stored is None else stored.left_out + stored.open_facilities
    for name in (*(end for link in links for end in (link.source, link.target)), *others):
        if name not in known:
            raise InputError(f"{network}: no node of the input has the id {name!r}")
    fresh = appraise(problem, links)
    if text is None or stored is None:
        return fresh
    if fresh.status != "invalid" and math.isclose(fresh.cost or 0.0, stored.cost or 0.0, rel_tol=1e-9):
        return stored if all(link.length is not None for link in stored.links) else replace(stored, links=fresh.links)
    finding = fresh.warnings[0] if fresh.warnings else f"it costs {fresh.cost:.10g}, not {stored.cost:.10g}"
    note = (
        f"drawn as stored; under the rules given now, {finding}{_read_otherwise(parse_input(network, text), problem)}"
    )
    click.echo(f"note: {network} is {note}. To verify it, give the rules that it was solved with.", err=True)
    return replace(stored, notes=(*stored.notes, note))


def _read_otherwise(then: InputAccount | None, problem: Problem) -> str:
    """The lines of a stored account that no longer hold."""
    from ringwood.inputs.account import account_of
    from ringwood.report.reading import input_facts

    now = input_facts(account_of(problem))
    changed = [f"{name}: {text}" for name, text in (input_facts(then) if then else ()) if (name, text) not in now]
    return f"; its input was read otherwise ({'; '.join(changed)})" if changed else ""
