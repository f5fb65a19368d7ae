"""What is known of a rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ringwood.model.rules.values import Values
from ringwood.model.topology import Topology

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

# Whether a problem has the rule; or for each node whether it does, so that a message can name one.
Test = Callable[["Problem"], Any]
PRICED_IN = None  # In place of a test, for a rule that is all in the costs and capacities, which every search takes.


@dataclass(frozen=True)
class Rule:
    meaning: str  # One line, for --help and the manual.
    in_use: Test | None
    topologies: tuple[Topology, ...] = tuple(Topology)
    more: str = ""  # What the manual adds to `meaning`.
    label: str = ""  # In messages; by default its name.
    may_forbid: bool = False  # Whether it can be the reason why a problem has no network.
    # Its part in the fingerprint by which a checkpoint recognises a problem that has the rule: numbers, or an array.
    # None for the rules that the checkpoints' format already covers.
    fingerprint: Test | None = None
    values: Values | None = None  # None if it comes from the input, and has no flag.
    metavar: str = ""  # Stands for its value in --help.
    section: str = ""  # Of --help.


def option(section: str, metavar: str, values: Values, meaning: str, in_use: Test | None, **more: Any) -> Any:
    """A field of `Rules` with its record: a flag, a keyword and a key in config files."""
    rule = Rule(meaning, in_use, values=values, metavar=metavar, section=section, **more)
    return field(default=None, metadata={"rule": rule})
