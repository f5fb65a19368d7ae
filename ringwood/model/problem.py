"""The immutable problem that every part of the solver reads."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.conveniences import Constructors
from ringwood.model.costs import Costs
from ringwood.model.equipment import Cable, DepotType, RingType
from ringwood.model.input_extras import InputExtras
from ringwood.model.link_price import LinkPrice
from ringwood.model.rules import RULES, supporting
from ringwood.model.topology import UNLIMITED as UNLIMITED
from ringwood.model.topology import Topology as Topology
from ringwood.model.wind.routing import Routing


class Role(IntEnum):
    DEPOT = 0
    CUSTOMER = 1
    JUNCTION = 2
    FACILITY = 3  # One with a demand is a customer as well.


# A link is (node, node, kind). A PLAIN link names its lower node first, and so does a RETURN: the second
# copy of the link that a ring of one node has. An ASSIGNMENT names the customer first.
LinkKey = tuple[int, int, int]
PLAIN, RETURN, ASSIGNMENT = range(3)


# Under these the cheapest tree on a set of nodes is their minimum spanning tree.
SPANNING_TREE_RULES = supporting("junctions", "required", "max_load", "max_feeders", "balanced")


def plain(one: int, other: int) -> LinkKey:
    return (one, other, PLAIN) if one < other else (other, one, PLAIN)


class StreetRules(NamedTuple):
    """Under these a link's route is a decision, and its length is that of its route."""

    trench_cost: float | None = None  # For a unit of length of a street that states none. None: nothing is dug.
    has_joints: bool = False  # Whether a tree may fork at any point of a street.
    disjoint: bool = False  # Whether a ring must not use a piece of street twice where there is a way round.


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Constructors):
    """Nodes, costs and rules. Get one from `ringwood.read` or a `from_` method, which validate it.

    Every array has one entry a node. Those of branches and hops mean something at depots only, and `capacity` and
    `open_cost` at depots and facilities.
    """

    ids: tuple[str, ...]
    role: Ints
    demand: Floats
    protected: Flags
    capacity: Floats
    min_branches: Ints
    max_branches: Ints
    max_hops: Ints  # Under a diameter limit it is implied, and not itself a rule.
    height: Ints  # In a piece: the most links in a row that hang off the node, unseen.
    max_degree: Ints
    branch_cost: Floats
    open_cost: Floats
    must_open: Flags
    prize: Floats  # Paid if the node is left out; infinite for a customer that must be connected.
    virtual: Flags  # Added by a reformulation. Its links have no cable, place or part in a degree.
    link_costs: Costs
    assignment_costs: Costs
    required: frozenset[LinkKey] = frozenset()
    topology: Topology = Topology.TREE
    min_ring_size: int = 2
    assign_to_depot: bool = False
    cables: tuple[Cable, ...] = ()  # By rising capacity and cost. Each multiplies a link's cost.
    ring_types: tuple[RingType, ...] = ()
    max_diameter: int | None = None
    coverage: float = 0.0
    no_crossings: bool = False
    plane: Floats | None = None  # Two coordinates a node, in which links are straight.
    clearance: float = 0.0  # Links that come this close in the plane meet.
    fixed_segments: Floats | None = None  # In a piece: the two ends of each link that stays, and may not be crossed.
    max_path_length: float = np.inf  # Of a ring, and of the shortest way through the network from a node to its depot.
    stop_length: Floats | None = None  # What a node adds to the length of its ring: a benchmark file's service time.
    tail_length: Floats | None = None  # In a piece: the longest way down what hangs off the node, unseen.
    # At a depot: the most demand of all its branches together, at most the largest type's. None if none has a limit.
    max_load: Floats | None = None
    depot_types: tuple[DepotType, ...] = ()  # By rising capacity and cost. A used depot pays for the first that fits.
    max_depots: int = UNLIMITED  # The most real depots that have a branch.
    max_feeders: int = UNLIMITED  # The most branches of all depots together.
    balanced: bool = False  # Whether the loads of a depot's branches differ by at most the largest demand.
    street_rules: StreetRules | None = None  # If set, the costs hold straight lines, and routes give the lengths.
    routing: Routing | None = None  # If links bend so as not to cross.
    bend_clearance: float = 0.0  # What a bend keeps from corners, and where links may not cross, from sites and links.
    ring_sizing: str = "open"  # With cable types, what rings are sized for: running "open", or a "fault" at either end.
    extras: InputExtras = field(default_factory=InputExtras)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        counts = f"depots={len(self.depots)}, customers={len(self.customers)}, junctions={len(self.junctions)}"
        return f"Problem(topology={self.topology.value!r}, {counts})"

    def __getstate__(self) -> dict[str, Any]:
        """Pickles the fields only; cached properties are computed again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of the rules that a search has to know of. It may take the problem if it supports them all."""
        return frozenset(name for name, rule in RULES.items() if rule.in_use and np.any(rule.in_use(self)))

    @cached_property
    def link_price(self) -> LinkPrice:
        return LinkPrice.of(self.cables)

    @cached_property
    def depots(self) -> Ints:
        return np.flatnonzero(self.role == Role.DEPOT)

    @cached_property
    def customers(self) -> Ints:
        return np.flatnonzero(self.role == Role.CUSTOMER)

    @cached_property
    def junctions(self) -> Ints:
        return np.flatnonzero(self.role == Role.JUNCTION)

    @cached_property
    def facilities(self) -> Ints:
        return np.flatnonzero(self.role == Role.FACILITY)

    @cached_property
    def is_real_depot(self) -> Flags:
        return (self.role == Role.DEPOT) & ~self.virtual

    @property
    def is_real_junction(self) -> Flags:
        return (self.role == Role.JUNCTION) & ~self.virtual

    @property
    def is_facility(self) -> Flags:
        return self.role == Role.FACILITY

    @property
    def has_prize(self) -> Flags:
        """By node. Once prizes are reformulated, the virtual depot stands for them."""
        if self.virtual.any() and self.max_diameter is None and self.topology is not Topology.FACILITY:
            return self.virtual
        return np.where(self.role == Role.CUSTOMER, self.prize < np.inf, self.prize > 0)

    @property
    def has_required_link(self) -> Flags:
        """By node. A virtual one has none."""
        return np.isin(np.arange(len(self)), [node for link in self.required for node in link[:2]]) & ~self.virtual

    @cached_property
    def has_optional_nodes(self) -> bool:
        return len(self.depots) + len(self.customers) < len(self)

    @cached_property
    def limits_hops(self) -> bool:
        return bool((self.max_hops[self.depots] < UNLIMITED).any())

    @property
    def limits_paths(self) -> bool:
        return self.max_path_length < np.inf

    @cached_property
    def limits_degrees(self) -> bool:
        return bool((self.max_degree < UNLIMITED).any())

    @cached_property
    def has_open_costs(self) -> bool:
        """Whether opening a depot takes something: money, or one of the `max_depots`."""
        return bool(self.open_cost[self.depots].any() or self.depot_types or self.max_depots < UNLIMITED)

    @property
    def limits_depots(self) -> bool:
        """Whether the depots have limits besides each one's number of branches."""
        return self.max_load is not None or min(self.max_feeders, self.max_depots) < UNLIMITED or self.balanced

    def without_depot_limits(self) -> Problem:
        """A relaxation: it also lacks the depots' types, and their costs."""
        if not self.limits_depots:
            return self
        return replace(self, max_load=None, depot_types=(), max_depots=UNLIMITED, max_feeders=UNLIMITED, balanced=False)

    @property
    def is_routed(self) -> bool:
        """Whether links may not cross, and may bend to avoid it."""
        return self.routing is not None

    @property
    def has_free_routes(self) -> bool:
        """Whether links may bend in the open, as opposed to being straight or following streets."""
        return self.is_routed or self.extras.terrain is not None

    @property
    def has_cabled_rings(self) -> bool:
        return bool(self.cables) and self.topology is Topology.RING

    @property
    def needs_explicit_links(self) -> bool:
        """Whether it has trees whose best links need not be their nodes' minimum spanning tree."""
        return self.topology is Topology.TREE and not self.features <= SPANNING_TREE_RULES

    @cached_property
    def mandatory(self) -> Flags:
        """The nodes that every network holds: customers without a prize, those that must be open or have a
        required link."""
        mandatory = ((self.role == Role.CUSTOMER) & (self.prize == np.inf)) | self.must_open
        mandatory[[node for link in self.required for node in link[:2]]] = True
        return mandatory & (self.role != Role.DEPOT)
