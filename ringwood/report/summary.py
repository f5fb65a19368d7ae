"""The closing summary, and plain tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ringwood.model.problem import Problem
from ringwood.model.result import Result

_REASONS = {
    "proof": "by proof",
    "target": "at the target",
    "gap": "at the gap",
    "max_tasks": "at the last task",
    "time_limit": "at the time limit",
    "interrupt": "on request",
    "exhaustion": "with nothing left to try",
    "failure": "by a failure",
}


def amount(cost: float) -> str:
    return f"{cost:.2f}".removesuffix(".00") if abs(cost) >= 1e8 else f"{cost:.10g}"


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


def summary(problem: Problem, result: Result) -> str:
    facts: list[tuple[str, object]] = [("status", result.status)]
    if result.cost is not None:
        facts.append(("cost", amount(result.cost)))
    if result.lower_bound is not None:
        gap = f" (gap {1 - result.lower_bound / result.cost:.2%})" if result.cost else ""
        facts.append(("lower bound", amount(result.lower_bound) + gap))
    if result.links:
        facts.append(("network", _shape(problem, result)))
    found = f"; best found at {result.history[-1].seconds:.1f} s" if result.history else ""
    facts.append(("stopped", f"{_REASONS[result.stopped_by]}, after {result.seconds:.1f} s{found}"))
    operators = [
        (
            name,
            each.tasks,
            each.improvements,
            f"{each.gain:.6g}",
            f"{each.seconds:.1f}",
            each.stale,
            each.failures,
        )
        for name, each in result.operators.items()
    ]
    header = ("operator", "tasks", "improvements", "gain", "seconds", "stale", "failures")
    return table(facts, text_columns=2) + ("\n\n" + table([header, *operators]) if operators else "")


def _shape(problem: Problem, result: Result) -> str:
    depots = {problem.ids[depot] for depot in problem.depots}
    gates = Counter(link.kind for link in result.links if link.target in depots)
    counts = {"ring": gates["ring"], "tree": gates["tree"], "link": len(result.links)}
    return ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items() if count)
