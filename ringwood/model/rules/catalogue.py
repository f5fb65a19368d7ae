"""The rules: those that a user chooses, and those that come from the input."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from ringwood.model.errors import InputError, unknown
from ringwood.model.rules.record import PRICED_IN, Rule, option
from ringwood.model.rules.values import CATALOGUE, COUNT, LENGTH, POSITIVE, PRICE, SWITCH, Values
from ringwood.model.topology import UNLIMITED, Topology

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

NETWORK, DEPOTS, LINKS, STREETS, FARMS, COSTS = SECTIONS = (
    "Network",
    "Choosing depots",
    "Limits on links",
    "Along streets",
    "Wind farms and grids",
    "Costs",
)
TREE, RING, RING_STAR, RING_TREE, FACILITY = Topology
RINGS = (RING, RING_STAR, RING_TREE)
_BRANCHED = (TREE, *RINGS)
_BUT_RING_TREES = (TREE, RING, RING_STAR, FACILITY)


@dataclass(frozen=True)
class Rules:
    """The rules that a user chooses. None means "as the input says, or else the default"."""

    # fmt: off
    topology: str | None = option(
        NETWORK, "NAME", Values(str, choices=tuple(each.value for each in Topology)),
        "tree, ring, ring-star, ring-tree or facility. Default: as the input suggests.", PRICED_IN,
    )
    capacity: float | None = option(
        NETWORK, "Q", Values(float, may_be_infinite=True), "Most demand on one branch.", PRICED_IN,
        more="With `facility`, on a facility.",
    )
    max_branches: int | None = option(
        NETWORK, "M", COUNT, "Most branches at each depot.",
        lambda problem: problem.is_real_depot & (problem.max_branches < UNLIMITED),
        topologies=_BRANCHED, may_forbid=True,
    )
    min_branches: int | None = option(
        NETWORK, "M", COUNT, "Fewest branches at each depot.",
        lambda problem: problem.min_branches[problem.depots].any(),
        topologies=_BRANCHED, may_forbid=True, more="Only a branch with a customer counts.",
    )
    min_ring_size: int | None = option(
        NETWORK, "K", COUNT._replace(least=1), "Fewest nodes on a ring, besides its depot. Default: 2.", PRICED_IN,
        topologies=RINGS, more="For VRPLIB, Cordeau and Prodhon files it is 1.",
    )
    ring_types: Any = option(
        NETWORK, "TYPES", CATALOGUE, "CAPACITY:COUNT:COST,... at each depot; or a table.",
        lambda problem: bool(problem.ring_types),
        topologies=(RING, RING_STAR), may_forbid=True,
        more="The [rings](input.md#cables-and-ring-types) that each depot can have.",
    )
    assign_to_depot: bool | None = option(
        NETWORK, "", SWITCH, "Customers may be assigned to a depot that has a ring.",
        lambda problem: problem.assign_to_depot,
        topologies=(RING_STAR, FACILITY), more="They do not load that ring. With `facility` no ring is needed.",
    )
    coverage: float | None = option(
        NETWORK, "SHARE", Values(float, most=1, range_in_words="a share of the demand, from 0 to 1"),
        "Connect at least this share of demand, from 0 to 1.", lambda problem: problem.coverage > 0,
        topologies=_BUT_RING_TREES, may_forbid=True,
        more="If no customer has a `prize`, any may be left out for nothing.",
    )
    depot_types: Any = option(
        DEPOTS, "TYPES", CATALOGUE, "NAME:CAPACITY:COST,... of a depot; or a table.",
        lambda problem: bool(problem.depot_types),
        topologies=_BRANCHED, may_forbid=True,
        fingerprint=lambda problem: [each[1:] for each in problem.depot_types],
        more="A used depot pays for the cheapest [type](depots.md#types) that carries its load. "
        "A sole depot that serves every customer may have types under any other rules.",
    )
    max_depots: int | None = option(
        DEPOTS, "N", COUNT._replace(least=1), "Most depots that are used.",
        lambda problem: problem.max_depots < UNLIMITED,
        topologies=_BRANCHED, may_forbid=True, fingerprint=lambda problem: problem.max_depots,
    )
    depot_spacing: float | None = option(
        DEPOTS, "M", POSITIVE, "Propose depots about this far apart.", PRICED_IN, topologies=_BRANCHED,
        more="[Along the streets](depots.md#proposed-depots), or else over the area, where an open one moves freely.",
    )
    max_hops: int | None = option(
        LINKS, "H", COUNT, "Most links between a depot and any node.",
        lambda problem: (problem.max_hops[problem.is_real_depot] < UNLIMITED).any(),
        topologies=(TREE,), may_forbid=True,
    )
    max_diameter: int | None = option(
        LINKS, "D", COUNT, "Most links between any two nodes of one tree.",
        lambda problem: problem.max_diameter is not None,
        topologies=(TREE,), may_forbid=True, more="That tree spans all sites, and a depot is a node like any other.",
    )
    max_degree: int | None = option(
        LINKS, "K", COUNT, "Most links at a customer; 2 gives radial strings.", lambda problem: problem.limits_degrees,
        topologies=(TREE,), may_forbid=True,
    )
    max_link_length: float | None = option(
        LINKS, "L", LENGTH, "No longer link is built.", PRICED_IN,
        more="Nor a longer assignment, unless it is `existing` or `required`.",
    )
    max_path_length: float | None = option(
        LINKS, "L", LENGTH._replace(is_above_least=True), "Longest way to a depot; a ring's length.",
        lambda problem: problem.limits_paths, may_forbid=True,
    )
    no_crossings: bool | None = option(
        LINKS, "", SWITCH, "Straight links meet only at a shared end.", lambda problem: problem.no_crossings,
        topologies=_BRANCHED, may_forbid=True,
        more="Assignments too. None overlaps another or passes through its end. In degrees, links within 0.5 m meet.",
    )
    bends: bool | None = option(
        LINKS, "", SWITCH, "As --no-crossings, but links may go round each other.",
        lambda problem: problem.routing is not None and problem.routing.bends,
        topologies=_BRANCHED, may_forbid=True,
    )
    clearance: float | None = option(
        LINKS, "M", POSITIVE,
        "What a bend keeps from sites, corners and cables. Default: 1/100,000 of the sites' extent.", PRICED_IN,
    )
    buffer: float | None = option(
        LINKS, "M", LENGTH, "What every route keeps from obstacles and the border.", PRICED_IN,
    )
    trench_cost: float | None = option(
        STREETS, "C", PRICE, "Paid once for each unit of length that is dug.",
        lambda problem: problem.street_rules is not None and problem.street_rules.trench_cost is not None,
    )
    taps: bool | None = option(
        STREETS, "", SWITCH, "A tree may fork at any point of a street.",
        lambda problem: problem.street_rules is not None and problem.street_rules.has_joints,
        topologies=(TREE, FACILITY),
    )
    disjoint: bool | None = option(
        STREETS, "", SWITCH, "No ring uses a street twice, if it has a way round.",
        lambda problem: problem.street_rules is not None and problem.street_rules.disjoint,
        topologies=RINGS, may_forbid=True,
    )
    facility_spacing: float | None = option(
        STREETS, "M", POSITIVE, "Propose facilities about this far apart.", PRICED_IN,
        topologies=(FACILITY,),
    )
    snap: float | None = option(
        STREETS, "M", LENGTH, "Dig across gaps between lines up to this. Default: 5 m.", PRICED_IN,
    )
    max_feeders: int | None = option(
        FARMS, "N", COUNT, "Most branches of all depots together.", lambda problem: problem.max_feeders < UNLIMITED,
        topologies=_BRANCHED, may_forbid=True, more="A ring counts once.",
    )
    balanced: bool | None = option(
        FARMS, "", SWITCH, "A depot's branches differ by at most one customer.", lambda problem: problem.balanced,
        topologies=_BRANCHED, may_forbid=True, more="If demands differ, by the largest demand.",
    )
    rated_power: float | None = option(FARMS, "MW", POSITIVE, "The power of every customer.", PRICED_IN)
    voltage: float | None = option(FARMS, "KV", POSITIVE, "Turns amperes into MW, and loads into currents.", PRICED_IN)
    power_factor: float | None = option(FARMS, "F", POSITIVE._replace(most=1), "With --voltage. Default: 1.", PRICED_IN)
    loss_price: float | None = option(FARMS, "P", PRICE, "Lifetime cost of one watt lost at full load.", PRICED_IN)
    cables: Any = option(
        COSTS, "TYPES", CATALOGUE, "CAPACITY:COST,... a unit of length, as 3:1,8:1.9; or a table.",
        lambda problem: bool(problem.cables),
        topologies=(TREE, RING),
        more="Each link gets the cheapest [cable](input.md#cables-and-ring-types) that carries its load. "
        "The largest limits a branch.",
    )
    ring_sizing: str | None = option(
        COSTS, "NAME", Values(str, choices=("open", "fault")),
        "Size a ring's cables to run open (default), or for a fault.", PRICED_IN, topologies=(RING,),
    )
    link_factor: float | None = option(COSTS, "A", PRICE, "A link costs its length times this.", PRICED_IN)
    assignment_factor: float | None = option(
        COSTS, "B", PRICE, "An assignment costs its length times this.", PRICED_IN, topologies=(RING_STAR, FACILITY),
    )
    branch_cost: float | None = option(
        COSTS, "COST", PRICE, "Paid for setting up each branch.", PRICED_IN, topologies=_BUT_RING_TREES,
    )
    open_cost: float | None = option(
        COSTS, "C", PRICE, "Paid for each used depot that states no cost.", PRICED_IN,
        more="With `facility`, for each open facility instead.",
    )
    round: bool | None = option(
        COSTS, "", SWITCH, "Round distances to the nearest whole number.", PRICED_IN, more="The factors come after.",
    )
    no_round: bool | None = option(COSTS, "", SWITCH, "Unrounded lengths, whatever a benchmark file says.", PRICED_IN)
    # fmt: on

    def __post_init__(self) -> None:
        for each in fields(self):
            each.metadata["rule"].values.require(each.name, getattr(self, each.name))
        if self.round and self.no_round:
            raise InputError("round is not supported together with no_round")

    @staticmethod
    def names() -> list[str]:
        return [field.name for field in fields(Rules)]

    @staticmethod
    def parse(rules: Mapping[str, Any]) -> Rules:
        for name in rules:
            if name not in Rules.names():
                raise InputError(unknown("rule", name, Rules.names()))
        return Rules(**rules)

    def over(self, defaults: Rules) -> Rules:
        """These rules, with the gaps filled from the defaults."""
        return Rules(**(vars(defaults) | {name: value for name, value in vars(self).items() if value is not None}))


def _own_prices(problem: Problem) -> list[float]:
    own = problem.link_price.own_prices(problem.link_costs)
    return [each for table in own for each in table.ravel().tolist()]


def _has_max_load(problem: Problem) -> Any:
    """By node. Under a diameter limit the input's depots have become customers, and still have their limits."""
    holds_limits = problem.is_real_depot | (problem.max_diameter is not None)
    return problem.max_load is not None and holds_limits & (problem.max_load < float("inf"))


_FROM_THE_INPUT = {
    "protected": Rule(
        "A customer that must lie on a ring.", lambda problem: problem.protected, RINGS, label="a protected customer"
    ),
    "junctions": Rule(
        "A site that the network may pass through.", lambda problem: problem.is_real_junction, label="a junction"
    ),
    "facilities": Rule(
        "A site to which customers may be assigned.",
        lambda problem: problem.is_facility,
        (FACILITY,),
        label="a facility",
    ),
    "prizes": Rule(
        "What is paid if a site is left out.", lambda problem: problem.has_prize, _BUT_RING_TREES, label="a prize"
    ),
    "opening_costs": Rule(
        "What is paid for a depot or a facility that is used.",
        lambda problem: problem.open_cost > 0,
        label="an open_cost",
    ),
    "max_load": Rule(
        "The most demand of all a depot's branches together.",
        _has_max_load,
        _BRANCHED,
        may_forbid=True,
    ),
    "required": Rule(
        "A link that must be built.",
        lambda problem: problem.has_required_link,
        label="a required link",
        may_forbid=True,
    ),
    "own_prices": Rule(
        "A link that exists already, or has a quoted price beside cable types.",
        lambda problem: problem.link_costs.has_own_prices,
        label="a link with its own price",
        fingerprint=_own_prices,
    ),
    "detours": Rule(
        "With `--no-crossings`: an area that blocks some straight link, so that links bend at its corners.",
        lambda problem: problem.routing is not None and not problem.routing.bends,
        _BRANCHED,
        label="no_crossings round obstacles",
    ),
    "routes": Rule(
        "So many sites along streets that the search chooses the links' routes.",
        lambda problem: problem.street_rules is not None,
        label="so many sites along streets",
    ),
}
RULES: dict[str, Rule] = {each.name: each.metadata["rule"] for each in fields(Rules)} | _FROM_THE_INPUT


def supporting(*names: str) -> frozenset[str]:
    """What a kernel, a shortcut or a bound supports, to hold `Problem.features` against.

    These are the rules named, and those that all searches take: the limits on each depot's branches, and the rules
    on opening depots. A search opens none by itself, and sees a depot's type only as its `max_load`.
    """
    assert all(RULES[name].in_use for name in names), "a rule that is priced in is no feature"
    return frozenset({*names, "min_branches", "max_branches", "opening_costs", "depot_types", "max_depots"})
