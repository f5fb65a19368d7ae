"""A link table's columns and rows, which measure, price, forbid or require links and assignments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ringwood.inputs.tables.column_names import LINK_ENDS
from ringwood.inputs.tables.schema import TableSchema

STATUSES = ("allowed", "forbidden", "existing", "required")
RATINGS = ("capacity", "power", "current")
LINKS = TableSchema(
    "links",
    {
        **LINK_ENDS,
        "cost": ("costs", "price", "weight", "total_cost", "total_price", "quote", "capex"),
        "length": ("distance", "len", "route_length", "cable_length", "line_length", "länge", "laenge", "longueur"),
        "kind": ("type",),
        "status": ("state",),
        "cable": ("cable_type", "cable_name", "conductor", "std_type"),
        "capacity": ("rating", "max_load"),
        "power": ("rated_power", "max_power", "power_rating"),
        "current": ("ampacity", "rated_current", "current_rating", "max_current", "max_i"),
        "voltage": ("rated_voltage", "nominal_voltage", "voltage_kv", "voltage_v", "vn_kv", "kv"),
    },
    needs=(("from", "to"),),
    numbers=("cost", "length", *RATINGS, "voltage"),
    words={"kind": ("link", "assignment"), "status": STATUSES},
)


class LinkSheet(NamedTuple):
    """What the rows of one table share."""

    source: str
    headings: Mapping[str, str]  # Of the columns that are read.
    has_lengths_only: bool = False  # It says nothing of prices and statuses.
    resistance: str | None = None  # The heading of a column of resistances, which is not read.


class LinkRow(NamedTuple):
    place: str  # "links.csv, row 3"
    start: str
    end: str
    cost: float | None
    is_assignment: bool
    status: str
    length: float | None = None  # In the unit of its heading.
    cable: str | None = None  # Of an existing link.
    ratings: tuple[tuple[str, float], ...] = ()  # Of an existing link: columns of RATINGS, each with its number.
    voltage: float | None = None  # In kV.
    sheet: LinkSheet = LinkSheet("links", {})
