"""A region as the soft kernels read it. It has no cost matrix, so it is built in linear time.

Its rows are the depots, then the sites, and then for each ring a head: that ring's visit to its depot. Its data are in
arrays of records, as every further array of a kernel's arguments lengthens its compiling.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.sparse_costs import SparseCosts, distance_between, link_cost, listed_at
from ringwood.kernels.compiler.jit import routine, step, wide
from ringwood.model.arrays import Floats, Ints
from ringwood.model.link_price import LinkPrice

NONE = -1  # No node.
NEIGHBOURS = 24  # In each node's list. Near ones are drawn more often, so a longer list costs little but memory.
NEAR_DEPOTS = 4  # That a site may start a branch at. Farther ones would seldom be accepted.

PLACE = np.dtype(
    [
        ("x", np.float64),  # Its coordinates, copied so that neighbours lie close together in memory.
        ("y", np.float64),
        ("z", np.float64),
        ("name", np.int32),  # The node's number in the whole problem.
        # A link costs its straight length, rounded or not, times a factor, unless both its ends have a 1 here.
        ("is_irregular", np.int32),
    ]
)
SITE = np.dtype(
    [
        ("scale", np.float64),  # The cost of a typical link round it: the unit of temperatures and penalties.
        ("demand", np.float64),
        ("prize", np.float64),  # What leaving it out costs: 0 for a junction, infinite if it must be connected.
        ("stop_length", np.float64),  # What it adds to the length of a path through it.
        ("near_depots", np.int32, (NEAR_DEPOTS,)),  # Those that a new branch from it may go to.
        ("max_degree", np.int32),
        ("first_required", np.int32),  # Its required links are the rows of `required` from here,
        ("last_required", np.int32),  # up to but not with this one.
        ("is_junction", np.bool_),
        ("protected", np.bool_),  # Whether it must lie on a ring.
    ],
    align=True,
)
DEPOT = np.dtype(
    [
        ("capacity", np.float64),  # The most demand on one branch.
        ("branch_cost", np.float64),  # The cost of setting up a branch.
        ("max_load", np.float64),  # The most demand of all its branches, with those outside the region.
        ("load_outside", np.float64),
        ("branches_outside", np.int64),
        ("min_branches", np.int64),  # Within the region.
        ("max_branches", np.int64),  # Within the region.
        ("max_hops", np.int64),
    ]
)


class RegionCosts(NamedTuple):
    """The whole problem's costs and lengths, by the region's rows. A link that is too long has its ordinary cost."""

    whole: SparseCosts
    listed_length: Floats  # Of each link that `whole` lists.
    place: np.ndarray  # By row: a record of PLACE.
    is_straight: bool  # Whether no row is irregular.
    longest: float  # The length of the longest link that may be built without being listed.


class SoftInstance(NamedTuple):
    """Depots are the nodes below `depots`. Demands and capacities are in units of the mean demand."""

    links: RegionCosts
    hanging: RegionCosts  # From a site to its parent: the assignments of a ring-star, and otherwise the links.
    link_price: LinkPrice
    site: np.ndarray  # By node, depots included: a record of SITE.
    # Records of DEPOT. A last one stands for the sites that are left out: its `max_load` is what coverage allows.
    depot: np.ndarray
    near: Ints  # (n, NEIGHBOURS): each node's nearest sites in the whole problem; NONE for one outside the region.
    required: Ints  # (links, 2): the other end and the kind of each required link of a site.
    own_row: Ints  # By link that `links` lists: its row in `own_price`, or NONE.
    # For each link with a price of its own, as in `OwnPrices`: its capacity, and then for each step `kept` and `new`.
    own_price: Floats
    depots: int  # Their number.
    max_feeders: int  # The most branches of the region, at all depots together.
    min_ring_size: int  # The fewest nodes on a ring.
    spread: float  # The most by which the loads of a depot's branches may differ; infinite unless they are balanced.
    grain: float  # Every load is a multiple of this.
    longest_path: float  # Of a ring, and of the way from a site to its depot.
    usual_length: float  # Of a link: the unit in which an excess of length is fined.
    has_rings: bool
    has_trees: bool  # Whether a site may hang off another, or off a depot, with a tree of its own.
    has_assignments: bool  # Whether a customer may be assigned to a node of a ring.
    has_optional_sites: bool  # Whether any `prize` is finite.
    limits_loads: bool  # Whether any `max_load` is finite.
    limits_paths: bool  # Whether hops or lengths are limited along paths.
    limits_degrees: bool
    limits_links: bool  # Whether some links are missing or too long.
    is_guarded: bool  # Whether one of the last three holds, or links are required, priced apart or may not cross.


@step
def cost(costs: RegionCosts, one: int, other: int) -> float:
    """The cost of a link or an assignment. A missing one costs more than any move gains."""
    if not costs.is_straight:
        return _any_cost(costs, one, other)
    return _straight(costs, one, other) * costs.whole.factor


@routine
def _any_cost(costs: RegionCosts, one: int, other: int) -> float:
    if costs.place[one].is_irregular and costs.place[other].is_irregular:
        return link_cost(costs.whole, costs.place[one].name, costs.place[other].name)
    return _straight(costs, one, other) * costs.whole.factor


@step
def listing(costs: RegionCosts, one: int, other: int) -> int:
    """Where the link is among the listed ones, or NONE."""
    start, end = costs.place[one], costs.place[other]
    return listed_at(costs.whole, start.name, end.name) if start.is_irregular and end.is_irregular else NONE


@routine
def length(costs: RegionCosts, one: int, other: int) -> float:
    start, end = costs.place[one], costs.place[other]
    if not (start.is_irregular and end.is_irregular):
        return _straight(costs, one, other)
    at = listed_at(costs.whole, start.name, end.name)
    return distance_between(costs.whole, start.name, end.name) if at == NONE else costs.listed_length[at]


@step
def _straight(costs: RegionCosts, one: int, other: int) -> float:
    start, end = costs.place[one], costs.place[other]
    x, y, z = start.x - end.x, start.y - end.y, start.z - end.z
    distance = np.sqrt(x * x + y * y + z * z)
    return np.rint(distance) if costs.whole.rounded else distance


@step
def neighbour(instance: SoftInstance, node: int, bits: int) -> int:
    """A neighbour or NONE, by the lowest 16 random bits. Half the draws fall on the nearest five."""
    return wide(instance.near[node, ((bits & 255) * (bits >> 8 & 255) * NEIGHBOURS) >> 16])


@step
def near_depot(instance: SoftInstance, node: int, bits: int) -> int:
    """One of the depots nearest to the node, by the lowest 16 random bits."""
    return wide(instance.site[node].near_depots[((bits & 65535) * min(instance.depots, NEAR_DEPOTS)) >> 16])
