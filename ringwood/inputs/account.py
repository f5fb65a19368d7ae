"""Counts what reading an input left out or mended, for the first lines of the summary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field

from ringwood.model.problem import Problem


@dataclass
class Account:
    left_out: Counter[str] = field(default_factory=Counter)  # Features, by what they are: "motorway", "garage".
    gaps_joined: int = 0  # Connectors between lines that did not quite meet.


_CURRENT: ContextVar[Account | None] = ContextVar("account", default=None)


def accounted(read: Callable[[], Problem]) -> Problem:
    """Reads a problem, with an account open."""
    token = _CURRENT.set(Account())
    try:
        return read()
    finally:
        _CURRENT.reset(token)


def count_left_out(what: str, count: int) -> None:
    """`what` is a noun in the singular, such as "proposed road"."""
    if count and (account := _CURRENT.get()):
        account.left_out[what] += count


def count_gaps_joined(count: int) -> None:
    if account := _CURRENT.get():
        account.gaps_joined += count
