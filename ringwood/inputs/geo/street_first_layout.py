"""The first street layout, on which results and checkpoints that name no layout were made.

It digs any line, joins gaps of half a metre, and gives each site its nearest street. Stored costs depend on that, and a
checkpoint's fingerprint even on the order of the vertices, so this must not change.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from ringwood.inputs.geo.snapping import Snapping
from ringwood.inputs.geo.street_cutting import Cutting
from ringwood.inputs.geo.street_lines import Lines
from ringwood.inputs.geo.street_tags import tag, tags_of
from ringwood.model.arrays import Flags

_GAP = 0.5  # Metres, or less in a small plane.
_LEVEL_KEYS = ("layer", "bridge", "tunnel", "LAYER", "BRIDGE", "TUNNEL")


def first_cutting(
    lines: Lines, ids: Sequence[str], is_depot: Flags, trench_cost: float | None, in_degrees: bool
) -> Cutting:
    """The lines as they were drawn, cut and with their spurs."""
    cutting, numbers = Cutting(lines.points, lines.edges), dict[tuple[str, ...], int]()
    if not lines.in_graph.any():
        levels = np.array([numbers.setdefault(_level(cells), len(numbers)) for cells in lines.properties])
        cutting.join_crossings(levels[lines.street], lines.in_graph)
        ends, gap = cutting.loose_ends(), _GAP if in_degrees else min(_GAP, 1e-4 * lines.extent)
        at, pieces = cutting.index.query(shapely.points(lines.points[ends]), predicate="dwithin", distance=gap)
        is_other = (lines.edges[pieces] != ends[at, None]).all(axis=1)
        cutting.attach(cutting.feet(ends[at[is_other]], pieces[is_other]))
    lines = lines._replace(is_out_of_reach=np.zeros(len(lines.edges), bool))
    nearest = Snapping(lines, cutting, ids, is_depot, " m" if in_degrees else "").pieces(trench_cost, 0.0)
    cutting.attach(cutting.feet(np.arange(len(ids)), nearest))
    return cutting


def _level(cells: Mapping[str, Any]) -> tuple[str, ...]:
    tags = tags_of({key: cells[key] for key in _LEVEL_KEYS if key in cells})
    return tuple(tag(tags, key) for key in _LEVEL_KEYS[:3])
