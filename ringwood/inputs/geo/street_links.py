"""What the rows of a link table mean where routes are decisions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ringwood.inputs.tables.link_table import LinkRow
from ringwood.model.arrays import Floats, Ints
from ringwood.model.errors import InputError
from ringwood.model.streets.streets import Streets


def has_own_way(row: LinkRow) -> bool:
    """Whether the link exists or has a quote for all its work, so that the search neither routes it nor digs for it."""
    return row.status == "existing" or (row.cost is not None and row.status != "forbidden")


def refuse_bare_lengths(rows: Sequence[LinkRow]) -> None:
    measured = (row for row in rows if row.length is not None and row.status != "forbidden")
    if row := next((row for row in measured if not has_own_way(row)), None):
        raise InputError(
            f"{row.place}: where routes along streets are decisions, a link is as long as its route; leave the length "
            "out, or give the link a cost or the status 'existing'"
        )


def default_lengths(streets: Streets, rows: Sequence[LinkRow], starts: Ints, ends: Ints, straight: Floats) -> Floats:
    """The straight lengths; but a link with its own way and no stated length is as long as its shortest route."""
    is_wanted = [has_own_way(row) and row.length is None for row in rows]
    if not any(is_wanted):
        return straight
    graph, lengths = streets.graph(), straight.copy()
    paths = streets.paths(list(compress(zip(starts.tolist(), ends.tolist(), strict=True), is_wanted)))
    for at, path in zip(np.flatnonzero(is_wanted), paths, strict=True):
        lengths[at] = graph[path[:-1], path[1:]].sum() or straight[at]
    return lengths
