"""The immutable problem that every part of the solver reads."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.costs import Costs
from ringwood.model.equipment import Cable, RingType
from ringwood.model.input_extras import InputExtras
from ringwood.model.link_price import LinkPrice
from ringwood.model.wind.network_rules import NetworkRules


class Role(IntEnum):
    DEPOT = 0
    CUSTOMER = 1
    JUNCTION = 2
    FACILITY = 3  # One with a demand is a customer as well.


class Topology(StrEnum):
    TREE = "tree"
    RING = "ring"
    RING_STAR = "ring-star"
    RING_TREE = "ring-tree"
    FACILITY = "facility"

    @property
    def has_rings(self) -> bool:
        return self not in (Topology.TREE, Topology.FACILITY)

    @property
    def has_trees(self) -> bool:
        return self in (Topology.TREE, Topology.RING_TREE)

    @property
    def has_assignments(self) -> bool:
        return self in (Topology.RING_STAR, Topology.FACILITY)


# A link is (node, node, kind). A PLAIN link names its lower node first, and so does a RETURN: the second
# copy of the link that a ring of one node has. An ASSIGNMENT names the customer first.
LinkKey = tuple[int, int, int]
PLAIN, RETURN, ASSIGNMENT = range(3)

UNLIMITED = 2**31 - 1  # Stands for no limit on a count.


def plain(one: int, other: int) -> LinkKey:
    return (one, other, PLAIN) if one < other else (other, one, PLAIN)


class StreetRules(NamedTuple):
    """Under these a link's route is a decision, and its length is that of its route."""

    trench_cost: float | None = None  # For a unit of length of a street that states none. None: nothing is dug.
    has_joints: bool = False  # Whether a tree may fork at any point of a street.
    disjoint: bool = False  # Whether a ring must not use a piece of street twice where there is a way round.


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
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
    street_rules: StreetRules | None = None  # If set, the costs hold straight lines, and routes give the lengths.
    network_rules: NetworkRules | None = None  # Bends, and limits on all depots' branches together.
    bend_clearance: float = 0.0  # What a bend keeps from corners, and where links may not cross, from sites and links.
    ring_sizing: str = "open"  # With cable types, what rings are sized for: running "open", or a "fault" at either end.
    extras: InputExtras = field(default_factory=InputExtras)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @staticmethod
    def from_arrays(**arrays_and_rules: Any) -> Problem:
        """Builds a problem from `points` or `distances`, and `depots`, `junctions`, `demand`, `protected`
        and `ids`. Rules are named as on the command line: `capacity=5`, `max_branches=3`.

        `points` is n by 2, `distances` n by n and symmetric. `depots` (default: row 0) and `junctions` list rows.
        Raises `InputError` for a wrong shape or value.
        """
        from ringwood.inputs.from_python import from_arrays

        return from_arrays(**arrays_and_rules)

    @staticmethod
    def from_table(nodes: Any, links: Any = None, **rules: Any) -> Problem:
        """Builds a problem from a node table and an optional link table. A table is a list of dicts, a dict
        of columns, an Arrow table or a data frame.

        The keywords are those of `ringwood.read`, with tables in place of files. Raises `InputError` for a bad cell.
        """
        from ringwood.inputs.from_python import from_table

        return from_table(nodes, links, **rules)

    @staticmethod
    def from_networkx(graph: Any, weight: str | None = None, **rules: Any) -> Problem:
        """Builds a problem whose only links are the graph's edges. Node attributes are the node table's
        columns; edges have a `weight` or else a `length`, and may have `status` and `kind`. Of parallel edges
        the shortest counts, whatever its direction."""
        from ringwood.inputs.from_networkx import from_networkx

        return from_networkx(graph, weight, **rules)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        counts = f"depots={len(self.depots)}, customers={len(self.customers)}, junctions={len(self.junctions)}"
        return f"Problem(topology={self.topology.value!r}, {counts})"

    def __getstate__(self) -> dict[str, Any]:
        """Pickles the fields only; cached properties are computed again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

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
        return bool(self.open_cost[self.depots].any())

    @property
    def is_routed(self) -> bool:
        """Whether links may not cross, and may bend to avoid it."""
        return self.network_rules is not None and self.network_rules.is_routed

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
        has_rule = bool(self.cables) or self.limits_hops or self.limits_degrees or self.no_crossings
        return self.topology is Topology.TREE and (has_rule or self.limits_paths or self.link_costs.has_own_prices)

    @cached_property
    def mandatory(self) -> Flags:
        """The nodes that every network holds: customers without a prize, those that must be open or have a
        required link."""
        mandatory = ((self.role == Role.CUSTOMER) & (self.prize == np.inf)) | self.must_open
        mandatory[[node for link in self.required for node in link[:2]]] = True
        return mandatory & (self.role != Role.DEPOT)
