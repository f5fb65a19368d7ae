"""Which types of a cable table are made for the network's voltage."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ringwood.inputs import account
from ringwood.inputs.tables.header_detection import Table
from ringwood.inputs.tables.rows import Row
from ringwood.inputs.tables.units import unit_of
from ringwood.model.errors import InputError

_NUMBER = r"\d+(?:[.,]\d+)?"
_VOLTAGE = re.compile(  # As 33, 33 kV, 0.6/1 kV or 18/30 (36): to earth, between phases, and the highest in service.
    rf"(?:{_NUMBER} ?/ ?)?(?P<rated>{_NUMBER}) ?(?P<unit>k?V)? ?(?:\((?P<highest>{_NUMBER})\))? ?(?P<last_unit>k?V)?",
    re.IGNORECASE,
)
_CLASS_WIDTH = 1.21  # A cable for 20 kV is also listed by its highest voltage, 24 kV.
_LOW_VOLTAGE = 1.0  # kV. Cables of up to this serve every lower voltage.
_MOST_KILOVOLTS = 1000  # A number without a unit that is this large is in volts.


class _Rating(NamedTuple):
    kilovolts: float
    highest: float


def rows_for_voltage(table: Table, voltage: float | None) -> list[Row]:
    """The types of exactly this voltage, or else those of its class. Without one, all must have the same."""
    if "voltage" not in table.headings:
        return table.rows
    unit = unit_of(table.headings["voltage"]).kilovolts
    ratings = [_rating(row, unit, voltage) for row in table.rows]
    levels = sorted({rating.kilovolts for rating in ratings})
    listed = f"{table.source}: its cables are for {', '.join(f'{level:g}' for level in levels)} kV"
    if voltage is None:
        if len(levels) > 1 and levels[-1] > _LOW_VOLTAGE:
            raise InputError(f"{listed}; give the network's with --voltage, or --column voltage= to use them all")
        return table.rows
    fits = [math.isclose(rating.kilovolts, voltage) for rating in ratings]
    if not any(fits) or voltage <= _LOW_VOLTAGE:
        most = max(_CLASS_WIDTH * voltage, _LOW_VOLTAGE)
        fits = [voltage <= rating.highest * (1 + 1e-9) and rating.kilovolts <= most for rating in ratings]
    if not any(fits):
        raise InputError(f"{listed}, and none for --voltage {voltage:g}; to use them anyway, give --column voltage=")
    account.count_left_out("cable of another voltage", fits.count(False))
    return [row for row, is_fit in zip(table.rows, fits, strict=True) if is_fit]


def _rating(row: Row, unit: float | None, voltage: float | None) -> _Rating:
    text = row.needed("voltage")
    match = _VOLTAGE.fullmatch(" ".join(text[:60].split()))
    if match is None:
        raise row.error(f"voltage is {text[:60]!r}, which is not one such as 33, 400 V or 18/30 kV")
    if own := match["unit"] or match["last_unit"]:
        unit = unit_of(f"voltage ({own})").kilovolts
    numbers = [match["rated"], match["highest"] or match["rated"]]
    if unit != 1:  # No cable's voltage has three decimals, so 33,000 is in volts.
        numbers = [re.sub(r"(?<=[1-9])(0*)[.,](?=\d{3}$)", r"\1", number) for number in numbers]
    rated, highest = (float(number.replace(",", ".")) for number in numbers)
    if unit is None:
        unit = 1e-3 if rated >= _MOST_KILOVOLTS or (voltage is not None and rated > 500 * voltage) else 1.0
    return _Rating(rated * unit, highest * unit)
