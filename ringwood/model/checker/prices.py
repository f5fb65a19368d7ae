"""What the checker finds a link to cost at a load. Like `check`, it shares no code with the solver."""

from __future__ import annotations

import math

from ringwood.model.checker.limits import TOLERANCE
from ringwood.model.problem import Problem

_ROOM = 1 + TOLERANCE / 10


class Prices:
    """The cable types of a problem, and the terms of its single links."""

    def __init__(self, problem: Problem) -> None:
        terms = problem.link_costs.terms
        self.terms = {} if terms is None else {(int(row["start"]), int(row["end"])): row for row in terms.rows}
        self.types = [(cable.capacity, cable.cost, 0.0) for cable in problem.cables] or [(math.inf, 1.0, 0.0)]
        if terms is not None and (losses := terms.losses) is not None:
            self.types = list(zip(*(part.tolist() for part in losses[1:4]), strict=True))
        self.largest = max(capacity for capacity, _, _ in self.types)

    def fits(self, load: float) -> bool:
        """Whether any cable carries it."""
        return load <= self.largest * _ROOM

    def of(self, pair: tuple[int, int], cost: float, load: float) -> float:
        """The price of a link that the problem lists at this cost. One that is overloaded gets the largest cable."""
        fitting = [each for each in self.types if min(load, self.largest) <= each[0] * _ROOM]
        _, price, heat = min(fitting, key=lambda each: each[1] + each[2] * load**2)
        if (own := self.terms.get(pair)) is None:
            return cost * (price + heat * load**2)
        span, quote = float(own["span"]), float(own["quote"])
        new = (span * price if math.isnan(quote) else quote) + span * heat * load**2
        if load > own["capacity"] * _ROOM:
            return new
        return min(new, span * (heat if math.isnan(own["heat"]) else float(own["heat"])) * load**2)
