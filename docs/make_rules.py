"""Writes docs/rules.md from the rules' records. A test fails while the page is out of date."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ringwood.model.rules import RULES
from ringwood.model.rules.catalogue import SECTIONS
from ringwood.model.rules.compatibility import REFUSALS, label_of
from ringwood.model.topology import Topology

PAGE = Path(__file__).with_name("rules.md")

_INTRODUCTION = """\
# Rules

`python docs/make_rules.py` generates this page from the rules' records. Each flag is also a keyword of `ringwood.read`
and a key in config files. A depot's own limit wins over a flag, and a flag over a file's header.

| `--topology` | Network |
| --- | --- |
| `tree` | Trees hanging off depots. Default for tables and OR-Library files |
| `ring` | Every customer on a ring through one depot. Default for TSPLIB, VRPLIB, Cordeau and Prodhon files |
| `ring-star` | Rings; an unprotected customer may instead be assigned to a ring node |
| `ring-tree` | Rings with trees attached, or plain trees; protected customers lie on a ring |
| `facility` | Customers assigned to open facilities, which a tree joins. See [facilities](facilities.md) |

A branch is a ring or tree that leaves a depot, with all that hangs off it. A rule that the topology would ignore is
refused by name. [Streets](streets.md), [wind farms](wind.md) and [depots](depots.md) have pages of their own."""

_REFUSED = """\
## What is refused

Besides these, `--no-crossings` and `--bends` need coordinates and do not go with `--streets`, and links that bend are
limited to 1,500 sites. A ring-tree takes no prizes, coverage or cost for a branch: a site that is left out could not be
told from one in a tree, nor a ring from a tree before it is closed."""


def page() -> str:
    parts = [_INTRODUCTION]
    for section in (*SECTIONS, ""):
        rules = ((name, rule) for name, rule in RULES.items() if rule.section == section and name != "topology")
        rows = (
            (_name(name, True), f"{rule.meaning} {rule.more}".strip(), _takers(rule.topologies)) for name, rule in rules
        )
        parts += [f"## {section or 'From the input'}", _table(("Rule", "Meaning", "Topologies"), rows)]
    rows = ((_names(each.rules), _names(each.others) + _only_in(each.topologies), each.reason) for each in REFUSALS)
    return "\n\n".join([*parts, _REFUSED, _table(("Rule", "Not with", "Reason"), rows)]) + "\n"


def _name(name: str, with_value: bool = False) -> str:
    if name not in RULES or RULES[name].values is None:
        return label_of(name) if label_of(name) != name or " " in name else f"`{name}`"
    return f"`--{name.replace('_', '-')} {RULES[name].metavar if with_value else ''}".strip() + "`"


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(_name, names))


def _takers(topologies: tuple[Topology, ...]) -> str:
    others = [each for each in Topology if each not in topologies]
    if len(others) < 2:
        return f"not `{others[0]}`" if others else "all"
    return ", ".join(f"`{each}`" for each in topologies)


def _only_in(topologies: tuple[Topology, ...]) -> str:
    return "" if len(topologies) == len(Topology) else f"; with {_takers(topologies)}"


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(line)} |" for line in (headings, ["---"] * len(headings), *rows))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
