"""Independent truth for choosing depots: every way to share the customers out among them."""

import itertools
import math
from functools import cache

import numpy as np

from ringwood import Problem
from tests.helpers.brute_force import optimum


def tiny_choice(seed, customers=5, depots=3):
    """Seeded sites, as rows. Each depot has an opening cost."""
    rng = np.random.default_rng(seed)
    rows = [{"id": f"D{at}", "role": "depot", "open_cost": int(rng.integers(0, 300))} for at in range(depots)]
    rows += [{"id": f"c{at}", "role": "customer", "demand": int(rng.integers(1, 4))} for at in range(customers)]
    return [row | {"x": 1000 * rng.random(), "y": 1000 * rng.random()} for row in rows]


def best_choice(rows, depot_types=(("any", math.inf, 0.0),), max_depots=math.inf, **rules):
    """The least cost of a valid network, or infinity. The rules must hold for each depot by itself."""
    depots, customers = ([row for row in rows if row["role"] == role] for role in ("depot", "customer"))

    @cache
    def cost(depot, served):
        own = [customers[at] for at in served]
        load = sum(row["demand"] for row in own)
        price = min((price for _, capacity, price in depot_types if load <= capacity), default=math.inf)
        return (
            price
            if price == math.inf
            else price + optimum(Problem.from_table([depots[depot], *own], crs="planar", **rules))
        )

    return min(
        sum(cost(depot, tuple(at for at, home in enumerate(homes) if home == depot)) for depot in set(homes))
        for homes in itertools.product(range(len(depots)), repeat=len(customers))
        if len(set(homes)) <= max_depots
    )
