"""Keeps an account of what reading an input found, left out, mended and assumed, for the summary's first lines."""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

import numpy as np

from ringwood.inputs.geo.projections import WGS84
from ringwood.inputs.tables.units import length_name
from ringwood.model.input_extras import InputAccount
from ringwood.model.problem import Problem, Role

_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")
_MOST_LIKEWISE = 5  # Of the warnings that join the first of their kind, so many are named.


@dataclass
class Account:
    """What the readers tell while they work."""

    left_out: Counter[str] = field(default_factory=Counter)  # Features, by what they are: "motorway", "garage".
    gaps_joined: int = 0  # Connectors between lines that did not quite meet.
    sites: int | None = None  # In the tables. The problem's further nodes were proposed.
    demand_unit: str | None = None  # Empty for a column of demands that states none.
    rated_power: float | None = None  # MW, as the user gave it for every customer.
    systems: list[str] = field(default_factory=list)  # The CRS of each table of sites.
    currencies: dict[str, str] = field(default_factory=dict)  # By code: the first column that states it.
    unused_columns: dict[str, list[str]] = field(default_factory=dict)  # By kind of table.
    warnings: list[str] = field(default_factory=list)


_CURRENT: ContextVar[Account | None] = ContextVar("account", default=None)


def accounted(read: Callable[[], Problem]) -> Problem:
    """Reads a problem, and gives it its account. Warnings are logged at the end, one of each kind."""
    account = Account()
    token = _CURRENT.set(account)
    try:
        problem = read()
    finally:
        _CURRENT.reset(token)
        account.warnings = _one_of_each_kind(account.warnings)
        for message in account.warnings:
            warn(message)
    return replace(problem, extras=replace(problem.extras, account=_closed(account, problem)))


def unaccounted(read: Callable[[], Problem]) -> Problem:
    """Reads a problem again, without repeating its warnings."""
    token = _CURRENT.set(Account())
    try:
        return read()
    finally:
        _CURRENT.reset(token)


def account_of(problem: Problem) -> InputAccount:
    """Of a problem that no reader accounted for, it holds what the problem itself shows."""
    return problem.extras.account or _closed(Account(), problem)


def current() -> Account:
    """The open account. While none is open, what is entered is dropped."""
    return _CURRENT.get() or Account()


def count_left_out(what: str, count: int) -> None:
    """`what` is a noun in the singular, such as "proposed road"."""
    if count:
        current().left_out[what] += int(count)


def count_gaps_joined(count: int) -> None:
    current().gaps_joined += int(count)


def warn(message: str) -> None:
    if account := _CURRENT.get():
        account.warnings.append(message)
    else:
        logging.getLogger("ringwood").warning("warning: %s", message)


def _one_of_each_kind(messages: Iterable[str]) -> list[str]:
    """Warnings are of one kind if they differ only in their place, in what they quote and in numbers."""
    kinds: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        wording = _QUOTED.sub("", message).split(": ", 1)[-1]
        kinds.setdefault(" ".join(word for word in wording.split() if not re.search(r"\d", word)), []).append(message)
    return [_with_others(first, others) if others else first for first, *others in kinds.values()]


def _with_others(first: str, others: list[str]) -> str:
    """Names each of the others by what it quotes and the first does not, or else by its place."""
    said, names = {*_QUOTED.findall(first), first.partition(": ")[0]}, []
    for other in others[:_MOST_LIKEWISE]:
        place, _, cause = other.partition(": ")
        names.append(next((name for name in (*_QUOTED.findall(cause), place) if name not in said), cause))
    more = f" and {len(others) - len(names):,} more" if len(others) > len(names) else ""
    return f"{first}. Likewise: {'; '.join(names)}{more}"


def _closed(account: Account, problem: Problem) -> InputAccount:
    extras = problem.extras
    given = problem.role[: extras.proposal.given if extras.proposal else account.sites]
    sites = {role.name.lower(): count for role in Role if (count := int((given == role).sum()))}
    demand = problem.demand[problem.customers]
    rated = np.full(len(demand), account.rated_power or math.nan)
    if account.rated_power is None and extras.rated_power is not None:
        rated = extras.rated_power[problem.customers]
    unit = account.demand_unit
    if unit is None and len(demand):
        unit = "customers" if (demand == 1).all() else "MW" if np.array_equal(demand, rated) else None
    systems = account.systems or [extras.crs or ("" if extras.degrees is None else WGS84)]
    return InputAccount(
        sites=sites,
        proposed_sites=len(problem) - len(given),
        total_demand=math.fsum(problem.demand.tolist()),
        demand_unit=unit or None,
        rated_power=math.fsum(rated.tolist()) if len(rated) and not np.isnan(rated).any() else None,
        length_unit=length_name(extras.unit_metres) if extras.unit_metres else None,
        crs=", ".join(dict.fromkeys(systems)) or None,
        unused_columns={kind: list(dict.fromkeys(own)) for kind, own in account.unused_columns.items() if own},
        left_out=dict(account.left_out),
        gaps_joined=account.gaps_joined,
        warnings=account.warnings,
    )
