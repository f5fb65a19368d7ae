"""Brings capacities into the unit of the demands, or says why they cannot be compared."""

from __future__ import annotations

import math
from typing import NamedTuple

from ringwood.inputs.tables import units
from ringwood.inputs.tables.rows import notice
from ringwood.inputs.tables.units import Load
from ringwood.model.errors import InputError

ARRAY = "array of demands"  # In place of a heading. An array cannot state a unit, so it has that of the capacities.

_POWERS = {units.POWER, units.APPARENT_POWER}


class DemandUnit(NamedTuple):
    """What is known of the unit in which the sites' demands are."""

    heading: str | None = None  # None: the input states no demands, so each customer counts as 1.
    rating: float | None = None  # Without demands: the power in MW that every customer has.
    voltage: float | None = None  # In kV. It turns amperes into power.
    power_factor: float | None = None

    @property
    def load(self) -> Load | None:
        return units.CUSTOMERS if self.heading is None else units.unit_of(self.heading).load

    @property
    def megawatts(self) -> float | None:
        """Of one unit of demand, if that is known."""
        own = self.load and self._as_power(self.load)
        return self.rating or (own.size if own and own.quantity in _POWERS else None)

    def _as_power(self, load: Load) -> Load:
        """Under a voltage, amperes and apparent power are so much active power."""
        if self.voltage is None or load.quantity not in (units.CURRENT, units.APPARENT_POWER):
            return load
        apparent = load.size * (math.sqrt(3) * self.voltage / 1e3 if load.quantity == units.CURRENT else 1.0)
        return Load(load.name, units.POWER, apparent * (self.power_factor or 1.0))

    def factor(self, source: str, heading: str, load: Load | None) -> float:
        """What turns the numbers under this heading, which are in `load`, into demand."""
        own, stated = self.load, f"{source}: {heading!r} is in {load.name if load else ''}"
        if load is None or (own is None and load.quantity == units.COUNT):
            return 1.0
        if own is None and self.heading != ARRAY:
            raise InputError(
                f"{stated}, but the sites' {self.heading!r} has no unit; state it in that heading, "
                f"or with --column 'demand ({load.name})={self.heading}'"
            )
        if own is None:
            notice(f"{stated}, and the sites' {self.heading!r} has no unit; it is taken to be in {load.name} too")
            return 1.0
        own, load = self._as_power(own), self._as_power(load)
        if self.rating and load.quantity in _POWERS:
            notice(f"{stated}; it is turned into a number of customers of {self.rating:g} MW each")
            return load.size / self.rating
        if {own.quantity, load.quantity} == _POWERS:
            notice(f"{stated}, and the sites' {self.heading!r} in {own.name}; the power factor is taken to be 1")
        elif load.quantity == units.CURRENT and (self.rating or own.quantity in _POWERS):
            raise InputError(f"{stated}; give --voltage to turn them into power")
        elif own.quantity != load.quantity:
            theirs = f"{self.heading!r} is in {own.name}" if self.heading else "demand is 1 for each customer"
            common = "" if self.heading else "; --rated-power gives all one power"
            raise InputError(
                f"{stated}, but the sites' {theirs}; give the sites a column such as 'demand ({load.name})', "
                f"or state the capacity in {own.name}{common}"
            )
        return load.size / own.size
