"""The meaning of the node table and the link table, wherever their rows came from."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.costs import Costs
from ringwood.model.errors import InputError, unknown
from ringwood.model.metrics import earth_centred, over_ground
from ringwood.model.problem import Role
from ringwood.model.sites import MAX_NUMBER, LinkRow, Sites

_FLAGS = {
    "true": True,
    "yes": True,
    "1": True,
    "1.0": True,
    "false": False,
    "no": False,
    "0": False,
    "0.0": False,
}
_ROLES = [role.name.lower() for role in Role]
NODE_COLUMNS = ("id", "role", "x", "y", "lat", "lon", "demand", "protected", "capacity", "max_branches")
LINK_COLUMNS = ("from", "to", "cost", "kind", "status")


class Row(NamedTuple):
    """Cells by lower-case column name. Every complaint about one starts with the row's place."""

    place: str
    cells: Mapping[str, Any]
    decimal_comma: bool = False

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def text(self, column: str) -> str | None:
        """The cell without the spaces around it; None if it is empty."""
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return None
        return str(value).strip() or None

    def needed(self, column: str) -> str:
        text = self.text(column)
        if text is None:
            raise self.error(f"{column} is missing")
        return text

    def number(self, column: str, default: float, least: float = 0.0, most: float = MAX_NUMBER) -> float:
        text = self.text(column)
        if text is None:
            return default
        try:
            value = float(text.replace(",", ".") if self.decimal_comma else text)
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text:
            raise self.error(f"{column} is {text!r}, which is not a number")
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(f"{column} is {text}, but must be {limit}")
        return value

    def choice(self, column: str, choices: Collection[str], default: str) -> str:
        word = (self.text(column) or default).lower()
        if word not in choices:
            raise self.error(unknown(f"{column} value", word, choices))
        return word


def node_table(source: str, rows: list[Row]) -> Sites:
    if not rows:
        raise InputError(f"{source}: the node table has no rows")
    role = np.array([_role(row) for row in rows])
    for row, its_role in zip(rows, role.tolist(), strict=True):
        _refuse_misplaced(row, Role(its_role))
    return Sites(
        source,
        role,
        _distances(rows),
        ids=_ids(rows),
        demand=np.array([row.number("demand", 1.0) for row in rows]),
        protected=np.array([_FLAGS[row.choice("protected", _FLAGS, "false")] for row in rows]),
        own_capacity=np.array([row.number("capacity", math.nan, most=math.inf) for row in rows]),
        own_max_branches=np.array([_count(row, "max_branches") for row in rows]),
    )


def link_table(rows: list[Row]) -> list[LinkRow]:
    return [
        LinkRow(
            row.place,
            row.needed("from"),
            row.needed("to"),
            cost=None if row.text("cost") is None else row.number("cost", 0.0),
            is_assignment=row.choice("kind", ("link", "assignment"), "link") == "assignment",
            status=row.choice("status", ("allowed", "forbidden", "existing", "required"), "allowed"),
        )
        for row in rows
    ]


def _role(row: Row) -> int:
    if (row.text("role") or "").lower() == "facility":
        raise row.error("the role 'facility' is not supported")
    return _ROLES.index(row.choice("role", _ROLES, "customer"))


def _refuse_misplaced(row: Row, role: Role) -> None:
    """Refuses a cell that would otherwise be ignored."""
    if row.text("prize") is not None:
        raise row.error("prize is not supported: every customer is connected")
    if row.number("open_cost", 0.0):
        raise row.error("open_cost is not supported")
    if role is not Role.DEPOT:
        for column in ("capacity", "max_branches"):
            if row.text(column) is not None:
                raise row.error(f"{column} belongs on a depot, not on a {role.name.lower()}")
    if role is Role.JUNCTION and row.number("demand", 0.0):
        raise row.error("a junction has no demand; make it a customer")
    if role is Role.JUNCTION and _FLAGS[row.choice("protected", _FLAGS, "false")]:
        raise row.error("a junction cannot be protected; make it a customer of demand 0")


def _count(row: Row, column: str) -> float:
    value = row.number(column, math.nan)
    if value % 1 > 0:
        raise row.error(f"{column} is {value:g}, which is not a whole number")
    return value


def _ids(rows: list[Row]) -> list[str] | None:
    if not any("id" in row.cells for row in rows):
        return None
    first: dict[str, Row] = {}
    for row in rows:
        earlier = first.setdefault(row.needed("id"), row)
        if earlier is not row:
            raise row.error(f"the id {row.needed('id')!r} is already used at {earlier.place}")
    return list(first)


def _distances(rows: list[Row]) -> Costs:
    planar, geographic = (
        any(row.text(column) for row in rows for column in pair) for pair in (("x", "y"), ("lat", "lon"))
    )
    if planar and geographic:
        raise rows[0].error("the table has both x, y and lat, lon; keep one pair")
    if not planar and not geographic:
        return Costs(len(rows))
    limits = {"x": MAX_NUMBER, "y": MAX_NUMBER} if planar else {"lat": 90.0, "lon": 180.0}
    points = np.array([[_coordinate(row, *limit) for limit in limits.items()] for row in rows])
    if planar:
        return Costs(len(rows), points=points)
    return Costs(len(rows), points=earth_centred(*points.T), metric=over_ground)


def _coordinate(row: Row, column: str, limit: float) -> float:
    row.needed(column)
    return row.number(column, 0.0, -limit, limit)
