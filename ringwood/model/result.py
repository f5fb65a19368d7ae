"""What a run returns, and what it tells while it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import fsum
from typing import TYPE_CHECKING, Any, NamedTuple

from ringwood.model.conveniences import notebook_picture
from ringwood.model.equipment import Equipment
from ringwood.model.errors import InputError
from ringwood.model.network import Link
from ringwood.model.problem import Problem
from ringwood.model.streets.layouts import has_first_layout

if TYPE_CHECKING:
    from ringwood.model.streets.trenches import Exposure, Trench, Trenches

# Lines of the bill of materials.
EXISTING, TRENCH, DUCT, CABINETS, LOSSES = "existing", "trench", "duct", "cabinets", "losses"


@dataclass
class OperatorStatistics:
    tasks: int = 0
    improvements: int = 0
    gain: float = 0.0
    seconds: float = 0.0
    work: float = 0.0  # Search done, counted in kernel steps and simplex iterations; about 1 a second.
    stale: int = 0  # Patches that no longer fitted when they arrived.
    failures: int = 0  # Tasks that raised, returned an invalid patch, or were lost with their worker.


class Progress(NamedTuple):
    """A new best network."""

    seconds: float
    cost: float
    operator: str


class Material(NamedTuple):
    name: str
    links: int
    length: float
    cost: float


@dataclass(frozen=True)
class Result:
    """`status` is "optimal" (proven), "feasible", or "unsolved": no network in time, and `cost` is None.

    A user's own network, appraised to be drawn, may also be "invalid"; `warnings` then names the violations.
    """

    status: str  # "optimal", "feasible", "unsolved" or "invalid".
    cost: float | None  # Of the network, as the checker prices it.
    lower_bound: float | None  # No valid network costs less. None if none was proven.
    seconds: float  # The run's wall time.
    links: tuple[Link, ...] = field(repr=False)  # The network.
    operators: Mapping[str, OperatorStatistics] = field(default_factory=dict, repr=False)  # What each operator did.
    stopped_by: str = ""  # Why the run ended.
    # The seconds, cost and operator of each new best network.
    history: tuple[Progress, ...] = field(default=(), repr=False)
    workers: Mapping[str, int] = field(default_factory=dict, repr=False)  # Tasks done by each.
    # What went wrong on the way, or an invalid network's violations.
    warnings: tuple[str, ...] = field(default=(), repr=False)
    left_out: tuple[str, ...] = field(default=(), repr=False)  # The ids of the sites whose prizes are paid.
    open_facilities: tuple[str, ...] = field(default=(), repr=False)  # The ids of the facilities in use.
    notes: tuple[str, ...] = field(default=(), repr=False)  # What was done to the problem, such as its presolve.
    bounds: tuple[tuple[float, float], ...] = field(default=(), repr=False)  # Seconds and lower bound, as it rose.
    start_cost: float | None = field(default=None, repr=False)  # Of the network given as `start`.
    problem: Problem | None = field(default=None, repr=False, compare=False)  # The problem that was solved.
    simulated: bool = field(default=False, repr=False)  # From `simulate`: all its times are on a simulated clock.
    # Each depot in use, with its `id`, `tier`, `type`, `position`, `load` and `cost`.
    equipment: tuple[Equipment, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if has_first_layout(self.problem):
            object.__setattr__(self, "links", tuple(replace(link, in_first_layout=True) for link in self.links))

    @property
    def gap(self) -> float | None:
        """The most that another network could save, in per cent of this one's cost."""
        if self.cost is None or self.lower_bound is None:
            return None
        return 100 * (1 - self.lower_bound / self.cost) if self.cost else 0.0

    @property
    def saving(self) -> float | None:
        """Against the network that the search started from."""
        return None if self.cost is None or self.start_cost is None else max(self.start_cost - self.cost, 0.0)

    @property
    def loss(self) -> float | None:
        """The watts that the links lose at full load; None unless their cables have a resistance."""
        losses = [link.loss for link in self.links if link.loss is not None]
        return fsum(losses) if losses else None

    @property
    def loss_cost(self) -> float | None:
        """Under `loss_price`: the part of the cost that pays for the losses."""
        electrical = self.problem and self.problem.extras.electrical
        return electrical.loss_price * (self.loss or 0.0) if electrical and electrical.loss_price else None

    @property
    def investment(self) -> float | None:
        """Under `loss_price`: the rest of the cost."""
        return None if self.cost is None or self.loss_cost is None else self.cost - self.loss_cost

    @property
    def bill_of_materials(self) -> tuple[Material, ...]:
        """One line for each cable or ring type in use; without types, for each kind of link.

        Along streets, trench and ducts come first and the cabinets last. Priced losses have a line of their own,
        and so have each type of depot and the depots' opening costs.
        """
        lines: dict[str, list[Link]] = {}
        for link in sorted(self.links, key=lambda link: (link.kind != "ring", link.kind != "tree", link.load or 0.0)):
            lines.setdefault(material_of(link), []).append(link)
        cables = tuple(
            Material(name, len(own), fsum(link.length or 0.0 for link in own), fsum(link.cost or 0.0 for link in own))
            for name, own in sorted(lines.items(), key=lambda line: line[0] == EXISTING)
        )
        if self.problem and self.problem.extras.electrical and self.loss_cost:
            price = self.problem.extras.electrical.loss_price
            lost = {name: price * fsum(link.loss or 0.0 for link in own) for name, own in lines.items()}
            cables = tuple(line._replace(cost=line.cost - lost[line.name]) for line in cables)
            cables += (Material(LOSSES, 0, 0.0, self.loss_cost),)
        cables += self.depot_materials
        if self.problem is None or self.problem.street_rules is None:
            return cables
        opened = set(self.open_facilities)
        paid = fsum(cost for name, cost in zip(self.problem.ids, self.problem.open_cost, strict=True) if name in opened)
        ground = tuple(
            Material(kind, len(own), fsum(each.length for each in own), fsum(each.cost for each in own))
            for kind in (TRENCH, DUCT)
            if (own := [each for each in self.trenches if each.kind == kind])
        )
        return ground + cables + ((Material(CABINETS, len(opened), 0.0, paid),) if opened else ())

    @property
    def depot_materials(self) -> tuple[Material, ...]:
        """The bill's lines for the depots. Each counts them in its `links`."""
        stated = {} if self.problem is None else {self.problem.ids[at]: at for at in self.problem.depots.tolist()}
        lines: dict[str, list[float]] = {}
        opening = []
        for each in sorted(self.equipment, key=lambda each: each.load):
            own = float(self.problem.open_cost[stated[each.id]]) if self.problem and each.id in stated else 0.0
            opening.append(each.cost if each.type is None else min(own, each.cost))
            if each.type is not None:
                lines.setdefault(f"depot type {each.type}", []).append(each.cost - opening[-1])
        lines |= {"depots opened": opening} if any(opening) else {}
        return tuple(Material(name, len(costs), 0.0, fsum(costs)) for name, costs in lines.items())

    @property
    def joints(self) -> dict[str, tuple[float, float]]:
        """The points at which cables fork in a street, by the ids that the links give them."""
        from ringwood.model.streets.joints import joints_of

        return {} if self.problem is None else joints_of(self.problem, self.links)

    @property
    def trenches(self) -> tuple[Trench, ...]:
        """Under `trench_cost`: each stretch of trench or duct, with its route, length, cost, cables and street."""
        rules = self.problem and self.problem.street_rules
        return self._trenches.dug if rules and rules.trench_cost is not None else ()

    @property
    def exposed(self) -> tuple[Exposure, ...]:
        """For rings along streets: each customer that one cut would disconnect, with that street."""
        has_rings = self.problem and self.problem.extras.streets and self.problem.topology.has_rings
        return self._trenches.exposed if has_rings else ()

    @cached_property
    def _trenches(self) -> Trenches:
        from ringwood.model.streets.trenches import Trenches

        assert self.problem is not None
        return Trenches(self.problem, self.links, [material_of(link) for link in self.links])

    def gradient(self) -> Any:
        """An array with a row for each site: the derivative of the cost by its x and y, with the links kept.

        For sites in degrees it is by metres east and north. Raises `InputError` unless lengths come from coordinates.
        """
        from ringwood.model.wind.gradient import gradient

        if self.problem is None:
            raise InputError("this result has no problem; take one from ringwood.solve")
        return gradient(self.problem, self.links)

    def to_networkx(self) -> Any:
        """A `DiGraph` of every node and link, with the columns of the node and link sheets as attributes."""
        from ringwood.model.result_tables import Inventory

        if self.problem is None:
            raise InputError("this result has no problem; take one from ringwood.solve")
        return Inventory(self.problem, self).graph()

    def _repr_png_(self) -> bytes | None:
        return notebook_picture(self)


def material_of(link: Link) -> str:
    """The link's line in the bill of materials."""
    return EXISTING if link.existing else link.cable or link.ring_type or link.kind
