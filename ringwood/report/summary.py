"""The closing summary, and plain tables."""

from __future__ import annotations

from collections.abc import Sequence

from ringwood.inputs.account import account_of
from ringwood.model.equipment import Equipment
from ringwood.model.problem import Problem
from ringwood.model.result import Result
from ringwood.model.result_tables import Inventory
from ringwood.report.reading import input_facts
from ringwood.report.wording import amount, distance, facts, rounded

__all__ = ["amount", "depot_table", "input_summary", "summary", "table"]
_MOST_DEPOTS = 50  # In the table of those that are used.


def table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> str:
    """Text is set to the left, and numbers to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def input_summary(problem: Problem) -> str:
    """What was read."""
    return table(input_facts(account_of(problem)), text_columns=2)


def summary(problem: Problem, result: Result, verbose: bool = False) -> str:
    """What was read, the headline facts and the bill of materials; if `verbose`, what operators and workers did."""
    inventory = Inventory(problem, result)
    parts = [input_summary(problem), table(facts(inventory), text_columns=2)]
    if result.cost is not None and (costs := bill(inventory)):
        parts.append(table([("item", "count", "length", "cost"), *costs]))
    if inventory.depots:
        parts.append(depot_table(inventory.result.equipment))
    operators = [
        (name, each.tasks, each.improvements, f"{each.gain:.6g}", f"{each.seconds:.1f}", each.stale, each.failures)
        for name, each in result.operators.items()
    ]
    if verbose and operators:
        parts.append(table([("operator", "tasks", "improvements", "gain", "seconds", "stale", "failures"), *operators]))
    if verbose and len(result.workers) > 1:
        parts.append(_nodes(result))
    return "\n\n".join(parts)


def depot_table(equipment: Sequence[Equipment]) -> str:
    """The depots in use, each with any type, its load and its cost."""
    is_typed, shown = any(each.type for each in equipment), equipment[:_MOST_DEPOTS]
    rows = [("depot", "type", "load", "cost")]
    rows += [(each.id, each.type or "", rounded(each.load), rounded(each.cost)) for each in shown]
    more = f"\nand {len(equipment) - len(shown):,} more" if len(shown) < len(equipment) else ""
    return (table(rows, text_columns=2) if is_typed else table([(row[0], *row[2:]) for row in rows])) + more


def _nodes(result: Result) -> str:
    """The workers and their tasks on each node of the cluster. A worker's name is its node, a slash and its process."""
    tasks: dict[str, list[int]] = {}
    for worker, count in sorted(result.workers.items()):
        tasks.setdefault(worker.partition("/")[0], []).append(count)
    return table([("node", "workers", "tasks"), *((node, len(own), sum(own)) for node, own in tasks.items())])


def bill(inventory: Inventory) -> list[tuple[str, str, str, str]]:
    """The bill of materials in rounded figures: item, count, length and cost."""
    return [
        (
            line["item"],
            f"{line['count']:,}" if line["count"] else "",
            distance(inventory, line["length"]) if line["length"] else "",
            rounded(line["cost"]),
        )
        for line in inventory.costs
    ]
