"""Columns that hold a row's whole cost, as opposed to a cost by length."""

from __future__ import annotations

from ringwood.inputs.tables.header_detection import Table
from ringwood.inputs.tables.units import length_name, unit_of
from ringwood.model.errors import InputError


def whole_cost_multiple(table: Table, column: str) -> float:
    """1000 for a cost in kEUR. A cost by length is refused."""
    unit = unit_of(table.headings.get(column))
    if per := unit.per_metres or (unit.metres if unit.currency is not None else None):
        raise InputError(
            f"{table.source}: {table.headings[column]!r} is a cost per {length_name(per)}, but {column} "
            "is the whole cost of a row; multiply it by the length, or give the rate with --link-factor or --cables"
        )
    return unit.multiple
