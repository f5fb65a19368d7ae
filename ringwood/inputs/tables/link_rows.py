"""The meaning of a link table's cells, wherever its rows came from."""

from __future__ import annotations

from ringwood.inputs.options import Reading
from ringwood.inputs.tables.header_detection import Grid, understand
from ringwood.inputs.tables.link_table import LINKS, STATUSES, LinkRow
from ringwood.inputs.tables.whole_costs import whole_cost_multiple

_BUILT = dict.fromkeys(("tree", "ring"), "link")  # So that a result can be edited into a link table.


def link_table(grid: Grid, reading: Reading) -> list[LinkRow]:
    table = understand(grid, reading.schema(LINKS), reading.decimal)
    multiple = whole_cost_multiple(table, "cost")
    return [
        LinkRow(
            row.place,
            row.needed("from"),
            row.needed("to"),
            cost=None if row.given("cost") is None else row.number("cost") * multiple,
            is_assignment=row.choice("kind", ("link", "assignment"), "link", _BUILT) == "assignment",
            status=row.choice("status", STATUSES, "allowed"),
        )
        for row in table.rows
    ]
