"""Turns a depot's opening cost into a trench, so that the search for cabinets chooses depots as it chooses streets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ringwood.model.arrays import Ints
from ringwood.model.streets.street_form import StreetForm, Stretches


def with_doors(form: StreetForm) -> tuple[StreetForm, dict[int, Ints]]:
    """Moves each depot that costs something behind a door. Also returns those depots' further stretches.

    A door has no length, and costs the opening to dig. A free spur follows it, as the kernels take every spur as dug.
    """
    old, depots = form.stretches, form.depots[form.open_cost[form.depots] > 0]
    count, vertex, open_cost = len(depots), old.vertex.copy(), form.open_cost.copy()
    behind = len(old.plane) + np.arange(count)
    vertex[depots], open_cost[depots] = behind + count, 0.0
    stretches = Stretches(
        np.vstack([old.ends, np.column_stack([old.vertex[depots], behind]), np.column_stack([behind, behind + count])]),
        np.append(old.length, np.zeros(2 * count)),
        np.concatenate([old.trench, form.open_cost[depots], np.zeros(count)]),
        np.append(old.is_bridge, np.repeat([False, True], count)),  # Another depot is a way round a door.
        vertex,
        np.vstack([old.plane, *[old.plane[old.vertex[depots]]] * 2]),
    )
    doors = {depot: len(old.ends) + at + np.array([0, count]) for at, depot in enumerate(depots.tolist())}
    return replace(form, stretches=stretches, open_cost=open_cost), doors
