"""Catalogues of what can be built: cable types, ring types and depot types; and the depots that are built."""

from __future__ import annotations

from typing import NamedTuple

CAPACITY_SLACK = 1 + 1e-10  # Lets demands of 0.1 and 0.2 fit a capacity of 0.3.


class Cable(NamedTuple):
    name: str
    capacity: float
    cost: float  # Of a unit of length.


class CableData(NamedTuple):
    """All that a catalogue says of a cable type. What it does not say is None."""

    name: str
    capacity: float  # In the unit of the demands.
    cost: float | None  # Of a unit of the sites' length.
    resistance: float | None = None  # Ohms for each metre; as typed, if the heading names no length.
    resistance_has_unit: bool = False  # Whether its heading names a length, as "ohm/km" does.
    current: float | None = None  # Amperes.
    power: float | None = None  # MW, or MVA.
    cross_section: float | None = None  # mm².


class DepotType(NamedTuple):
    name: str
    capacity: float  # The most demand of all its branches together.
    cost: float  # Paid on top of the depot's own opening cost.


class Equipment(NamedTuple):
    """A depot that is in use."""

    id: str
    tier: str | None  # None in a network that has no tiers.
    type: str | None  # The name of its depot type, if there are types.
    position: tuple[float, float] | None  # Longitude and latitude where the sites have those, or else x and y.
    load: float
    cost: float  # Its opening cost and its type's.


class RingType(NamedTuple):
    name: str
    capacity: float
    most: float  # At each depot that has this type.
    cost: float  # Of setting one ring up.
    depot: str | None = None  # None: every depot has it.
