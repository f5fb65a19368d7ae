"""What was read, in words: the first lines of the summary and of the report."""

from __future__ import annotations

from collections.abc import Sequence

from ringwood.model.input_extras import InputAccount
from ringwood.report.wording import counted

_MOST_NAMED = 8
_LONGEST_NAME = 40


def input_facts(account: InputAccount) -> list[tuple[str, str]]:
    """As names and texts. A line that has nothing to tell is left out."""
    sites = ", ".join(counted(count, role) for role, count in account.sites.items())
    proposed = f"; {account.proposed_sites:,} more are proposed" if account.proposed_sites else ""
    length = f"in {account.length_unit}" if account.length_unit else "in the input's own unit"
    unused = (f"{_some(headings)} ({kind})" for kind, headings in account.unused_columns.items())
    facts = {
        "sites": sites + proposed,
        "total demand": _demand(account),
        "lengths": f"{length}; " + (f"CRS {account.crs}" if account.crs else "no CRS"),
        "columns not used": "; ".join(unused),
        "features left out": _some([f"{what} ({count:,})" for what, count in account.left_out.items()]),
        "gaps joined": f"{account.gaps_joined:,}" if account.gaps_joined else "",
    }
    return [(name, text) for name, text in facts.items() if text]


def _demand(account: InputAccount) -> str:
    total = f"{account.total_demand:,.10g}"
    if account.demand_unit == "customers":
        total += " (1 for each customer)" if account.total_demand == account.sites.get("customer") else " customers"
    else:
        total += f" {account.demand_unit}" if account.demand_unit else " (no unit stated)"
    is_news = account.rated_power and (account.rated_power, "MW") != (account.total_demand, account.demand_unit)
    return f"{total}; rated power {account.rated_power:,.10g} MW" if is_news else total


def _some(names: Sequence[str]) -> str:
    """A heading may be of any length, and may hold line breaks."""
    plain = ("".join(sign if sign.isprintable() else " " for sign in name) for name in names[:_MOST_NAMED])
    shown = ", ".join(name if len(name) <= 2 * _LONGEST_NAME else f"{name[:_LONGEST_NAME]}..." for name in plain)
    return f"{shown} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else shown
