"""A region as the kernels with soft capacities read it. It has no cost matrix, so it is built in linear time."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.sparse_costs import SparseCosts, link_cost
from ringwood.kernels.compiler.jit import routine, step
from ringwood.model.arrays import Flags, Floats, Ints
from ringwood.model.link_price import LinkPrice

NONE = -1  # No node.
NEIGHBOURS = 24  # In each node's list. Near ones are drawn more often, so a longer list costs little but memory.


class RegionCosts(NamedTuple):
    """The whole problem's costs, under the region's numbers. Rings keep their visits to depots in further rows."""

    whole: SparseCosts
    name: Ints  # By row: the node's number in the whole problem.
    points: Floats  # (rows, 3): its coordinates, copied so that neighbours lie close together in memory.
    is_straight: bool  # Whether every link exists and costs its straight length, rounded or not, times a factor.


class SoftInstance(NamedTuple):
    """Depots are the nodes below `depots`. Demands and capacities are in units of the mean demand."""

    links: RegionCosts
    assignments: RegionCosts
    link_price: LinkPrice
    near: Ints  # (n, NEIGHBOURS): each node's nearest customers in the whole problem; NONE for one outside the region.
    scale: Floats  # (n,): the cost of a typical link round the node. It is the unit of temperatures and penalties.
    demand: Floats  # (n,)
    protected: Flags  # (n,): whether the node must lie on a ring.
    capacity: Floats  # (depots,): the most demand on one branch.
    branch_cost: Floats  # (depots,): the cost of setting up a branch.
    min_branches: Ints  # (depots,)
    max_branches: Ints  # (depots,)
    depots: int  # Their number.
    min_size: int  # The fewest nodes on a ring; 1 for trees.
    has_assignments: bool  # Whether a customer may be assigned to a node of a ring.


@step
def cost(costs: RegionCosts, one: int, other: int) -> float:
    """The cost of a link or an assignment. A missing one costs more than any move gains."""
    if not costs.is_straight:
        return _any_cost(costs.whole, costs.name[one], costs.name[other])
    points = costs.points
    x, y, z = points[one, 0] - points[other, 0], points[one, 1] - points[other, 1], points[one, 2] - points[other, 2]
    distance = np.sqrt(x * x + y * y + z * z)
    return (np.rint(distance) if costs.whole.rounded else distance) * costs.whole.factor


@routine
def _any_cost(costs: SparseCosts, one: int, other: int) -> float:
    return link_cost(costs, one, other)


@step
def neighbour(instance: SoftInstance, node: int, bits: int) -> int:
    """A neighbour or NONE, by the lowest 16 random bits. Half the draws fall on the nearest five."""
    return instance.near[node, ((bits & 255) * (bits >> 8 & 255) * NEIGHBOURS) >> 16]
