"""What a map of a dug network shows besides its links: the area that each cabinet serves."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ringwood.model.arrays import Floats
from ringwood.model.result_tables import Inventory

_HOLLOWNESS = 0.45  # From 0, where an area hugs its customers, to 1, where it is their convex hull.
_MARGIN = 0.3  # Round an area's customers, in typical distances between neighbouring ones.


def cabinet_areas(inventory: Inventory, colours: int) -> dict[int, list[Floats]]:
    """For each colour, the outlines of the areas that have it. Areas that touch get different colours, if they can."""
    served, places = defaultdict[int, list[int]](list), inventory.problem.extras.plane
    for link, (customer, cabinet) in zip(inventory.result.links, inventory.pairs, strict=True):
        served[cabinet] += [customer] if link.kind == "assignment" else []
    groups = [[cabinet, *customers] for cabinet, customers in served.items() if customers]
    if places is None or not groups or not len(inventory.problem.facilities):
        return {}
    import shapely

    points = [shapely.multipoints(places[group]) for group in groups]
    hulls = shapely.concave_hull(points, _HOLLOWNESS)
    margin = _MARGIN * float(np.median(shapely.length(hulls) / [4 * len(group) ** 0.5 for group in groups]))
    areas = shapely.buffer(hulls, margin, quad_segs=2)
    index, outlines, colour = shapely.STRtree(areas), defaultdict(list), np.full(len(areas), -1)
    for at, area in enumerate(areas):
        if area.geom_type == "Polygon" and not area.is_empty:
            taken = colour[index.query(area, "dwithin", 3 * margin)]
            colour[at] = min(((at + turn) % colours for turn in range(colours)), key=lambda each: each in taken)
            outlines[int(colour[at])].append(shapely.get_coordinates(area.exterior))
    return outlines
