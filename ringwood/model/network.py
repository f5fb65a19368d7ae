"""A network as users see it: links between ids."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ringwood.model.errors import InputError, unknown

KINDS = ("tree", "ring", "assignment", "link")


@dataclass(frozen=True, slots=True)
class Link:
    """Tree links and assignments point towards the depot. A ring link's load is its whole branch's.

    The kind "link" leaves open whether it is a tree link or a ring link.
    """

    source: str
    target: str
    kind: str = "link"
    cost: float | None = None
    load: float | None = None
    length: float | None = None
    cable: str | None = None
    ring_type: str | None = None


def as_links(network: Any) -> list[Link]:
    """The links of a `Result`, or of an iterable of links, `(from, to)` or `(from, to, kind)`."""
    items = getattr(network, "links", network)
    if isinstance(items, str | bytes) or not isinstance(items, Iterable):
        raise InputError(f"a network is a result or a list of links, not {type(network).__name__}")
    links = []
    for number, item in enumerate(items, 1):
        if isinstance(item, tuple | list) and len(item) in (2, 3):
            item = Link(*[str(part) for part in item])  # type: ignore[arg-type]
        if not isinstance(item, Link):
            raise InputError(f"link {number}: expected (from, to) or (from, to, kind), not {item!r}")
        if item.kind not in KINDS:
            raise InputError(f"link {number}: {unknown('kind', item.kind, KINDS)}")
        links.append(item)
    return links
