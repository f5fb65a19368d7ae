"""`ringwood check`"""

from __future__ import annotations

from typing import Any

import click

from ringwood.cli.options import input_options, read_input


@click.command(epilog="\b\nExample:\n  ringwood check examples/wind-farm.csv network.json --capacity 6")
@input_options
@click.argument("network")
@click.pass_context
def check(context: click.Context, network: str, **flags: Any) -> None:
    """Verify any network, name every violation, and recompute its cost."""
    import ringwood
    from ringwood.report.summary import amount, depot_table, input_summary

    problem, _ = read_input(flags)
    click.echo(input_summary(problem), err=True)  # The standard output is the verdict alone.
    verdict = ringwood.check(problem, ringwood.read_network(network, problem))
    if verdict.equipment and (problem.has_open_costs or problem.max_load is not None):
        click.echo(f"\n{depot_table(verdict.equipment)}\n", err=True)
    for violation in verdict.violations:
        click.echo(f"violation: {violation}")
    click.echo(f"{'valid' if verdict else 'not valid'}, cost {amount(verdict.cost)}")
    context.exit(0 if verdict else 1)
