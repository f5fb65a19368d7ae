"""A network as users see it: links between ids."""

from __future__ import annotations

from dataclasses import dataclass, field

KINDS = ("tree", "ring", "assignment", "link")

Route = tuple[tuple[float, float], ...]  # Longitude and latitude where the sites have those, or else x and y.


@dataclass(frozen=True, slots=True)
class Link:
    """One link or assignment of a network. Tree links and assignments point towards the depot.

    The kind "link" leaves open whether it is a tree link or a ring link.
    """

    source: str  # The id of the end farther from the depot.
    target: str  # The id of the other end.
    kind: str = "link"  # "tree", "ring", "assignment", or "link" for either of the first two.
    cost: float | None = None  # With its cable type and any factor.
    load: float | None = None  # The demand that it carries; on a ring, the whole branch's, or what its cable is for.
    length: float | None = None  # In the input's unit, or in metres on the ground.
    cable: str | None = None  # The name of its cable type, if there are types.
    ring_type: str | None = None  # The name of its ring's type, if there are types.
    # Its points from source to target, where they are a decision.
    route: Route | None = field(default=None, repr=False, compare=False)
    current: float | None = field(default=None, repr=False)  # In amperes at full load, under a voltage.
    loss: float | None = field(default=None, repr=False)  # In watts at full load, if its cable has a resistance.
    voltage_drop: float | None = field(default=None, repr=False)  # In volts between phases, likewise.
    existing: bool = field(default=False, repr=False, kw_only=True)  # Whether it was there, and is used as it is.
    # Whether it was designed on the first street layout, and is checked and drawn on that.
    in_first_layout: bool = field(default=False, repr=False, compare=False, kw_only=True)
