"""Reads the catalogues of cable, ring and depot types, from text, rows or tuples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from ringwood.inputs.loads import DemandUnit
from ringwood.inputs.tables import units
from ringwood.inputs.tables.cable_voltages import rows_for_voltage
from ringwood.inputs.tables.column_names import CABLES, DEPOT_TYPES, RING_TYPES
from ringwood.inputs.tables.frames import grid_of
from ringwood.inputs.tables.header_detection import Table, understand
from ringwood.inputs.tables.ids import Ids
from ringwood.inputs.tables.number_parsing import readings
from ringwood.inputs.tables.rows import Row, as_text, notice
from ringwood.inputs.tables.schema import TableSchema
from ringwood.model.equipment import CAPACITY_SLACK, Cable, CableData, DepotType, RingType
from ringwood.model.errors import InputError, unknown

_Type = TypeVar("_Type", Cable, DepotType)
_AMPERES = units.Load("amperes", units.CURRENT, 1.0)


def parse_cables(given: Any, demand: DemandUnit, unit_metres: float | None) -> tuple[CableData, ...]:
    """Every type of the network's voltage, with its cost for the sites' unit of length.

    Its capacity is the lowest of its ratings, in the unit of the demands.
    """
    table = _table("cables", given, CABLES, ("capacity", "cost"))
    source, headings = table.source, table.headings
    _refuse_units_in_cells(table)
    loads = _capacity_units(headings)
    factors = _capacity_factors(table, loads, demand)
    price = _price_factor(source, headings.get("cost", ""), unit_metres)
    ohms = units.unit_of(headings.get("resistance"))
    ohms_per = ohms.per_metres or ohms.metres
    cables = []
    for row in rows_for_voltage(table, demand.voltage):
        rated = [column for column in loads if row.given(column)] or list(loads)
        stated = {column: row.number(column, most=math.inf) for column in rated}
        column = min(stated, key=lambda column: stated[column] * factors[column])
        if not stated[column]:
            raise row.error(f"{column} must be above 0")
        capacity = stated[column] * factors[column]
        if demand.rating and factors[column] != 1 and capacity < math.inf:
            capacity = float(math.floor(capacity * CAPACITY_SLACK))
        current, power = (
            _figure(row, name, load.size) if (load := loads.get(name)) else None for name in ("current", "power")
        )
        cables.append(
            CableData(
                row.text("name") or f"{stated[rated[0]]:g}",
                capacity,
                row.number("cost") * price,
                _figure(row, "resistance", ohms.multiple / (ohms_per or 1.0)),
                bool(ohms_per),
                current,
                power,
                _figure(row, "cross_section", 1.0),
            )
        )
    if not any(cable.capacity for cable in cables):
        raise InputError(f"{source}: no cable carries even one customer of {demand.rating:g} MW")
    return tuple(cables)


def useful_cables(types: Sequence[CableData]) -> tuple[Cable, ...]:
    return _useful("cables", [Cable(each.name, each.capacity, each.cost or 0.0) for each in types if each.capacity])


def _useful(rule: str, types: Sequence[_Type]) -> tuple[_Type, ...]:
    """By rising capacity and cost, without those that another beats in both."""
    useful: list[_Type] = []
    for each in sorted(types, key=lambda each: (each.cost, -each.capacity)):
        if not useful or each.capacity > useful[-1].capacity:
            useful.append(each)
    if len({each.name for each in useful}) < len(useful):
        raise InputError(f"{rule}: two types have the same name")
    return tuple(useful)


def is_rated_by_power(given: Any) -> bool:
    """Whether it is a table of cables that states their power or current, and no capacity in another unit."""
    loads = {} if given is None else _capacity_units(_table("cables", given, CABLES, ("capacity", "cost")).headings)
    electrical = (units.POWER, units.APPARENT_POWER, units.CURRENT)
    if "capacity" in loads:
        return loads["capacity"] is not None and loads["capacity"].quantity in electrical
    return bool(loads)


def _capacity_units(headings: Mapping[str, str]) -> dict[str, units.Load | None]:
    """The unit of each column that says what a cable carries."""
    implied = {"capacity": None, "power": None, "current": _AMPERES}
    if "turbines" in headings.get("capacity", "").lower():
        implied["capacity"] = units.CUSTOMERS
    return {name: units.unit_of(headings[name]).load or load for name, load in implied.items() if name in headings}


def _capacity_factors(table: Table, loads: Mapping[str, units.Load | None], demand: DemandUnit) -> dict[str, float]:
    """What turns each rating into demand. One that cannot be compared with the demands is refused, not passed over."""
    factors, is_counted = {}, demand.load is None or demand.load.quantity == units.COUNT
    for column, load in loads.items():
        heading = table.headings[column]
        aside = f"; to go by the other ratings alone, give --column {column}=" if len(loads) > 1 else ""
        is_unclear = demand.load is not None if column == "power" else len(loads) > 1 and not is_counted
        if load is None and is_unclear:
            raise InputError(f"{table.source}: {heading!r} has no unit; state one, as in '{column} (MW)'{aside}")
        try:
            factors[column] = demand.factor(table.source, heading, load)
        except InputError as error:
            raise InputError(f"{error}{aside}") from None
    return factors


def _refuse_units_in_cells(table: Table) -> None:
    """A column such as `unit` or `currency` would change what the prices mean."""
    price = units.unit_of(table.headings.get("cost"))
    for heading, cells in table.extras.items():
        texts = [text for text in map(as_text, cells) if text]
        if not texts or not all(map(units.is_unit, texts)):
            continue
        stated = [units.unit_of(f"cost ({text})") for text in texts]
        scales = {(unit.multiple, unit.per_metres or unit.metres) for unit in stated}
        is_the_same = scales <= {(1.0, None), (price.multiple, price.per_metres), (1.0, price.per_metres)}
        if not is_the_same or len({unit.currency for unit in stated}) > 1:
            raise InputError(
                f"{table.source}: the column {heading!r} gives units row by row; state one for all prices in their "
                "heading, as in 'cost (EUR/km)', and delete this column"
            )


def _price_factor(source: str, heading: str, unit_metres: float | None) -> float:
    """What turns a cost under this heading into one for the sites' unit of length."""
    unit = units.unit_of(heading)
    per = unit.per_metres or unit.metres
    if per is None:
        if unit.multiple >= 1e6 and unit_metres in (None, 1):
            raise InputError(f"{source}: {heading!r} is in millions, but for what length? Write it as 'cost (MEUR/km)'")
        if unit_metres not in (None, 1.0) and heading:
            notice(f"{source}: {heading!r} is taken as a cost per {units.length_name(unit_metres or 1)}, like x and y")
        return unit.multiple
    if unit_metres is None and per != 1:
        notice(
            f"{source}: {heading!r} is a cost per {units.length_name(per)}, and the sites' lengths have no unit; "
            "they are taken as metres. A heading such as 'x (km)' says otherwise"
        )
    return unit.multiple * (unit_metres or 1.0) / per


def _figure(row: Row, column: str, factor: float) -> float | None:
    """A cell that is only carried along, and so may hold anything."""
    found = readings(row.given(column) or "")
    return found[0].value * factor if found and 0 <= found[0].value < math.inf else None


def parse_ring_types(given: Any, depots: Sequence[str], demand: DemandUnit) -> tuple[RingType, ...]:
    types, known = [], Ids(depots)
    table = _table("ring_types", given, RING_TYPES, ("capacity", "count", "cost"))
    factor, money = _capacity_and_cost_factors(table, demand, "ring")
    for row in table.rows:
        capacity, most = row.number("capacity", most=math.inf), row.number("count", math.inf, most=math.inf)
        if most < math.inf and most % 1:
            raise row.error(f"count is {most:g}, which is not a whole number")
        name, depot = row.text("name") or f"{capacity:g}", row.text("depot")
        if depot and known.find(depot) is None:
            raise row.error(unknown("depot", depot, depots))
        cost = row.number("cost", 0.0) * money
        types.append(RingType(name, capacity * factor, most, cost, depot and known.spelt(depot)))
    return tuple(types)


def parse_depot_types(given: Any, demand: DemandUnit) -> tuple[DepotType, ...]:
    """The useful ones, with their capacities in the unit of the demands."""
    table, types = _table("depot_types", given, DEPOT_TYPES, ("capacity", "cost")), []
    _refuse_units_in_cells(table)
    factor, money = _capacity_and_cost_factors(table, demand, "depot")
    for row in table.rows:
        if not (capacity := row.number("capacity", most=math.inf)):
            raise row.error("capacity must be above 0")
        types.append(DepotType(row.text("name") or f"{capacity:g}", capacity * factor, row.number("cost") * money))
    return _useful("depot_types", types)


def _capacity_and_cost_factors(table: Table, demand: DemandUnit, thing: str) -> tuple[float, float]:
    """What turns the table's capacities into demand, and its costs, each paid once for a `thing`, into money."""
    source, capacity, cost = table.source, table.headings.get("capacity", ""), table.headings.get("cost")
    if (money := units.unit_of(cost)).per_metres:
        raise InputError(f"{source}: {cost!r} is a cost by length, but a {thing} type's is paid once a {thing}")
    return demand.factor(source, capacity, _capacity_units({"capacity": capacity})["capacity"]), money.multiple


def _table(rule: str, given: Any, schema: TableSchema, columns: tuple[str, ...]) -> Table:
    """Dicts are read as any table is, so their keys may be synonyms and may state units."""
    if isinstance(given, Table):
        return given
    is_columns = isinstance(given, Mapping) and schema.fit(list(given))
    is_records = isinstance(given, list | tuple) and given and all(isinstance(each, Mapping) for each in given)
    table = understand(grid_of(rule, given, schema), schema) if is_columns or is_records else None
    if table and not table.rows:
        raise InputError(f"{rule}: the table has no rows")
    return table or Table(rule, _rows(rule, given, columns), {"capacity": ""}, {})


def _rows(rule: str, given: Any, columns: tuple[str, ...]) -> list[Row]:
    """From text such as "thin:3:1,thick:8:1.9", or a list of rows, dicts or tuples. The name is optional."""
    items = [part.split(":") for part in given.split(",")] if isinstance(given, str) else given
    if isinstance(items, Mapping):
        items = items.items()
    if not isinstance(items, Iterable) or not (items := list(items)):
        raise InputError(f"{rule}: expected at least one type, as {':'.join(columns)}, not {given!r}")
    rows = []
    for number, item in enumerate(items, 1):
        place = f"{rule}, type {number}"
        if isinstance(item, Row):
            rows.append(item)
        elif isinstance(item, Mapping):
            rows.append(Row(place, item))
        elif isinstance(item, tuple | list) and len(item) - len(columns) in (0, 1):
            rows.append(Row(place, dict(zip(("name", *columns)[-len(item) :], item, strict=True))))
        else:
            shown = ":".join(item) if isinstance(given, str) else item
            raise InputError(f"{place}: expected {':'.join(columns)} or name:{':'.join(columns)}, not {shown!r}")
    return rows
