"""The meaning of the node table and the link table, wherever their rows came from."""

from __future__ import annotations

import math

import numpy as np

from ringwood.model.annex import Annex
from ringwood.model.costs import Costs
from ringwood.model.errors import InputError
from ringwood.model.metrics import earth_centred, over_ground
from ringwood.model.problem import Role
from ringwood.model.rows import MAX_NUMBER, Row
from ringwood.model.sites import LinkRow, Sites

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
NODE_COLUMNS = (
    *("id", "role", "x", "y", "lat", "lon", "demand", "protected", "capacity", "max_branches"),
    *("open_cost", "prize", "must_open"),
)
LINK_COLUMNS = ("from", "to", "cost", "kind", "status")


def node_table(source: str, rows: list[Row]) -> Sites:
    if not rows:
        raise InputError(f"{source}: the node table has no rows")
    role = np.array([_role(row) for row in rows])
    for row, its_role in zip(rows, role.tolist(), strict=True):
        _refuse_misplaced(row, Role(its_role))
    distances, annex = _distances(rows)
    return Sites(
        source,
        role,
        distances,
        annex=annex,
        ids=_ids(rows),
        demand=np.array([row.number("demand", math.nan) for row in rows]),
        open_cost=np.array([row.number("open_cost", 0.0) for row in rows]),
        prize=np.array([row.number("prize", math.nan) for row in rows]),
        must_open=np.array([_FLAGS[row.choice("must_open", _FLAGS, "false")] for row in rows]),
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
    return _ROLES.index(row.choice("role", _ROLES, "customer"))


def _refuse_misplaced(row: Row, role: Role) -> None:
    """Refuses a cell that would otherwise be ignored."""
    takers = {
        "capacity": (Role.DEPOT, Role.FACILITY),
        "max_branches": (Role.DEPOT,),
        "open_cost": (Role.DEPOT, Role.FACILITY),
        "prize": (Role.CUSTOMER, Role.FACILITY),
        "must_open": (Role.FACILITY, Role.DEPOT),
    }
    for column, roles in takers.items():
        text = row.text(column)
        is_nothing = text is None or (column in ("open_cost", "prize", "must_open") and not _FLAGS.get(text.lower(), 1))
        if role not in roles and not is_nothing:
            names = " or a ".join(each.name.lower() for each in roles)
            raise row.error(f"{column} belongs on a {names}, not on a {role.name.lower()}")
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


def _distances(rows: list[Row]) -> tuple[Costs, Annex]:
    planar, geographic = (
        any(row.text(column) for row in rows for column in pair) for pair in (("x", "y"), ("lat", "lon"))
    )
    if planar and geographic:
        raise rows[0].error("the table has both x, y and lat, lon; keep one pair")
    if not planar and not geographic:
        return Costs(len(rows)), Annex()
    limits = {"x": MAX_NUMBER, "y": MAX_NUMBER} if planar else {"lat": 90.0, "lon": 180.0}
    points = np.array([[_coordinate(row, *limit) for limit in limits.items()] for row in rows])
    if planar:
        return Costs(len(rows), points=points), Annex(xy=points)
    return Costs(len(rows), points=earth_centred(*points.T), metric=over_ground), Annex(degrees=points[:, ::-1])


def _coordinate(row: Row, column: str, limit: float) -> float:
    row.needed(column)
    return row.number(column, 0.0, -limit, limit)
