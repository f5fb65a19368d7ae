"""The branches' loads and the price of overloading them, which trees and rings share.

When all branches are full, no single node can move between them, and a search that keeps to capacities is nearly stuck.
Here a branch of load L and capacity Q adds an augmented Lagrangian term to the cost (Rockafellar 1973):

    price * x + stiffness * x²,    where x = max(L - Q, -price / (2 * stiffness))

The price is what a unit of capacity is worth, which is more for a branch that reaches far. It rises while the branch is
overloaded and falls while it has room, so loads stay near Q even under a low stiffness. Nodes change branches all the
time, so the prices are kept by node, and a branch has the mean of its nodes'. A third term, a fine for any overload at
all, is small at first and rises until none is left.
"""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.common.rng import new_state
from ringwood.kernels.compiler.jit import routine, step
from ringwood.kernels.soft.instance import NONE, SoftInstance, cost
from ringwood.model.arrays import Floats, Ints, Keys

_BRANCH = np.dtype(
    [
        ("load", np.float64),  # The demand of its nodes.
        ("value", np.float64),  # What `value_of` gives for its present load and size.
        ("capacity", np.float64),  # Its depot's.
        ("most_overload", np.float64),  # More is prohibitive.
        ("set_up", np.float64),  # Its depot's cost for a branch.
        ("price", np.float64),  # This and the next as in the formula above.
        ("stiffness", np.float64),
        ("floor", np.float64),  # The least x in that formula.
        ("fine", np.float64),  # For each unit of overload, and for a ring that is too small.
        ("price_sum", np.float64),  # Scratch for `reprice`: its nodes' prices, weighted by demand.
        ("scale_sum", np.float64),  # The same for their scales.
        ("size", np.int32),  # The nodes of a tree, or those on a ring. A slot of size 0 is free.
        ("depot", np.int32),
    ],
    align=True,
)
# The scalars of a search. Temperatures, stiffnesses, fines and pressure are in units of the nodes' `scale`.
_TALLY = np.dtype(
    [
        ("temperature", np.float64),
        ("stiffness", np.float64),  # Of a branch whose price is 0.
        ("stiffness_by_price", np.float64),  # Further stiffness, as a multiple of the price over the capacity.
        ("fine", np.float64),  # Of a branch whose price is 0.
        ("crossing_fine", np.float64),  # For each pair of links that meet.
        ("price_step", np.float64),  # A sweep raises a price by this times stiffness times overload.
        ("pressure", np.float64),  # And by this as well, if there is any overload.
        ("opening_price", np.float64),  # The price of a new branch.
        ("faults", np.int64),  # After a sweep: the branches that are overloaded or too small, and the crossings.
        ("slots", np.int64),  # One more than the highest slot ever used.
        ("vacant", np.int64),  # A free slot.
        ("long_links", np.int64),  # The entries of `long_links` that are in use.
        ("work", np.int64),  # Elementary steps besides the trials: a measure of time that is the same on every run.
    ]
)
_LEAST_OVERLOAD = 0.1  # Added to any overload when it is fined. Less would let tiny overloads outlast the anneal.
# No branch is overloaded by more than the larger of this share of its capacity and so many mean demands. Otherwise one
# whose price is low would take in whole branches from afar, and the prices would swing.
_LEEWAY, _LEAST_LEEWAY = 0.25, 2.0
_PROHIBITIVE = 1e4  # Times the fine.
_FINE_BY_PRICE = 0.2  # A unit of price raises a branch's fine as much as this many scales do.
# A new branch has this share of the region's least price. Where all branches are full it is then rewarded for its spare
# capacity, which pays for part of its first links. With more, branches would be opened in vain.
_OPENING_PRICE = 0.7
_DETOUR_HEAT = 0.5  # In scales: the temperature at which a node wanders among the long links that pass by it.
_LONG_LINK = 3.0  # In scales. A longer link passes nodes that are not among the neighbours of its ends.
_RISES = -np.log((np.arange(1024) + 0.5) / 1024)  # Quantiles of the exponential distribution.


class SoftBranches(NamedTuple):
    """The state that the searches of trees and of rings have in common. A slot is the number of a branch."""

    branch: np.ndarray  # By slot: a record of _BRANCH.
    slot_of: Ints  # By node: the slot of its branch.
    count_at: Ints  # By depot: its number of branches.
    price: Floats  # By node: the price of capacity there.
    long_links: Ints  # The nodes from which a long link started when the sweep began.
    passing: Ints  # By node: one from which a long link passes close by it, or NONE.
    rises: Floats  # A copy of _RISES, which is quicker to draw from than a logarithm is to take.
    tally: np.ndarray  # One record of _TALLY.
    chance: Keys  # (1,): the state of the random number generator.


def most_slots(nodes: int) -> int:
    """A branch for each node besides a depot, and one slot that stays free."""
    return nodes + 1


def new_branches(instance: SoftInstance, price: Floats, rng: np.random.Generator) -> SoftBranches:
    size = len(instance.demand)
    return SoftBranches(
        branch=np.zeros(most_slots(size), _BRANCH),
        slot_of=np.full(size + most_slots(size), NONE, np.int32),
        count_at=np.zeros(instance.depots, np.int32),
        price=price,
        long_links=np.zeros(size + most_slots(size), np.int32),
        passing=np.full(size, NONE, np.int32),
        rises=_RISES,
        tally=np.zeros(1, _TALLY),
        chance=new_state(rng),
    )


@step
def allowance(instance: SoftInstance, branches: SoftBranches, node: int, bits: int) -> float:
    """The largest rise in cost that a move at this node may cause, by the Metropolis rule and the highest 10 bits."""
    return branches.tally[0].temperature * instance.scale[node] * branches.rises[bits >> 53]


@step
def value_of(instance: SoftInstance, branches: SoftBranches, slot: int, load: float, size: int) -> float:
    """What a branch of this load and size adds to the cost of its links."""
    branch = branches.branch[slot]
    overload = load - branch.capacity
    excess = max(overload, branch.floor)
    faults = (overload + _LEAST_OVERLOAD if overload > 0.0 else 0.0) + (size < instance.min_size)
    faults += _PROHIBITIVE * max(overload - branch.most_overload, 0.0)
    value = excess * (branch.price + branch.stiffness * excess) + branch.fine * faults + branch.set_up
    return value if size else 0.0


@step
def transfer_cost(
    instance: SoftInstance, branches: SoftBranches, source: int, target: int, load: float, size: int
) -> float:
    """The change in the values of two different branches if this load and size went from one to the other."""
    giver, taker = branches.branch[source], branches.branch[target]
    change = value_of(instance, branches, source, giver.load - load, giver.size - size) - giver.value
    return change + value_of(instance, branches, target, taker.load + load, taker.size + size) - taker.value


@step
def trades_prices(branches: SoftBranches, source: int, target: int, moved: int) -> bool:
    """Whether two branches trade prices when so many of their nodes change sides: a price follows most of its nodes.

    Otherwise a stump at the depot could earn the reward for spare capacity that is due to a branch that reaches far.
    """
    return 2 * moved > branches.branch[source].size + branches.branch[target].size


@step
def exchange_cost(
    instance: SoftInstance, branches: SoftBranches, source: int, target: int, load: float, size: int, moved: int
) -> float:
    """`transfer_cost` for a move in which `moved` nodes change sides, counted in both directions."""
    giver, taker = branches.branch[source], branches.branch[target]
    if trades_prices(branches, source, target, moved):
        load, size = giver.load - taker.load - load, giver.size - taker.size - size
    return transfer_cost(instance, branches, source, target, load, size)


@step
def trade_prices(branches: SoftBranches, source: int, target: int, moved: int) -> None:
    """Call it before making a move that `exchange_cost` has priced."""
    giver, taker = branches.branch[source], branches.branch[target]
    if trades_prices(branches, source, target, moved):
        giver.price, giver.floor, taker.price, taker.floor = taker.price, taker.floor, giver.price, giver.floor
        giver.stiffness, giver.fine, taker.stiffness, taker.fine = (
            taker.stiffness,
            taker.fine,
            giver.stiffness,
            giver.fine,
        )


@step
def may_transfer(instance: SoftInstance, branches: SoftBranches, source: int, target: int, size: int) -> bool:
    """Whether the depots keep to their numbers of branches if so many nodes go from one branch to another."""
    giver, taker = branches.branch[source], branches.branch[target]
    lost = (giver.size == size) - (giver.size == 0)
    gained = (taker.size == 0) - (taker.size == -size)
    if source == target or (giver.depot == taker.depot and lost == gained):
        return True
    for depot, more in ((giver.depot, -lost), (taker.depot, gained)):
        if not instance.min_branches[depot] <= branches.count_at[depot] + more <= instance.max_branches[depot]:
            return False
    return True


@step
def vacant_slot(instance: SoftInstance, branches: SoftBranches, depot: int, like: int) -> int:
    """Prepares a free slot for a new branch at the depot, as stiff as the branch `like`. Returns the slot."""
    slot = branches.tally[0].vacant
    branches.branch[slot] = branches.branch[like]
    branch = branches.branch[slot]
    branch.depot, branch.capacity, branch.set_up = depot, instance.capacity[depot], instance.branch_cost[depot]
    branch.load, branch.size, branch.value, branch.price = 0.0, 0, 0.0, branches.tally[0].opening_price
    branch.floor = -0.5 * branch.price / branch.stiffness if branch.price else 0.0
    branch.most_overload = max(_LEEWAY * branch.capacity, _LEAST_LEEWAY)
    return slot


@routine
def set_load(instance: SoftInstance, branches: SoftBranches, slot: int, load: float, size: int) -> None:
    """Records a branch's new load and size."""
    branch, tally = branches.branch[slot], branches.tally[0]
    branches.count_at[branch.depot] += (size > 0) - (branch.size > 0)
    branch.load, branch.size, branch.value = load, size, value_of(instance, branches, slot, load, size)
    if slot == tally.vacant and size:
        tally.slots, tally.vacant = max(tally.slots, slot + 1), 0
        while branches.branch[tally.vacant].size:
            tally.vacant += 1


@routine
def reprice(instance: SoftInstance, branches: SoftBranches, follows_sweep: bool) -> None:
    """Gives each branch its terms, and counts the faults. After a sweep it first moves each node's price."""
    tally = branches.tally[0]
    for slot in range(tally.slots):
        branches.branch[slot].price_sum = branches.branch[slot].scale_sum = 0.0
    for node in range(instance.depots, len(instance.demand)):
        branch = branches.branch[branches.slot_of[node]]
        overload = branch.load - branch.capacity
        rise = tally.price_step * branch.stiffness * overload + (overload > 0.0) * tally.pressure * instance.scale[node]
        branches.price[node] = max(branches.price[node] + rise * follows_sweep, 0.0)
        branch.price_sum += instance.demand[node] * branches.price[node]
        branch.scale_sum += instance.demand[node] * instance.scale[node]
    tally.faults, tally.opening_price = 0, np.inf
    for slot in range(tally.slots):
        branch = branches.branch[slot]
        is_loaded = branch.scale_sum > 0.0 and branch.load > 0.0
        branch.price = branch.price_sum / branch.load if is_loaded else 0.0
        scale = branch.scale_sum / branch.load if is_loaded else instance.scale[instance.depots]
        branch.stiffness = tally.stiffness * scale + tally.stiffness_by_price * branch.price / max(branch.capacity, 1.0)
        branch.floor = -0.5 * branch.price / branch.stiffness
        branch.fine = tally.fine * (scale + _FINE_BY_PRICE * branch.price)
        branch.value = value_of(instance, branches, slot, branch.load, branch.size)
        tally.opening_price = min(tally.opening_price, _OPENING_PRICE * branch.price if branch.size else np.inf)
        tally.faults += branch.size > 0 and (branch.load > branch.capacity or branch.size < instance.min_size)


@step
def note_if_long(instance: SoftInstance, branches: SoftBranches, start: int, node: int, span: float) -> None:
    """Lists the link from `start` if its cost is high for the surroundings of `node`, which is one of its ends."""
    tally = branches.tally[0]
    branches.long_links[tally.long_links] = start
    tally.long_links += span > _LONG_LINK * instance.scale[node]


@step
def passing_link(instance: SoftInstance, branches: SoftBranches, ends: Ints, node: int, bits: int) -> int:
    """The start of a long link that passes close by the node, or NONE. `ends` gives each link's end by its start.

    Each node remembers one such link, and gives it up for a random one by the Metropolis rule on the two detours.
    """
    count, known = branches.tally[0].long_links, branches.passing[node]
    drawn = branches.long_links[((bits & 65535) * count) >> 16] if count else NONE
    limit = instance.scale[node] * branches.rises[bits >> 16 & 1023] * _DETOUR_HEAT
    if _detour(instance, ends, node, drawn) < _detour(instance, ends, node, known) + limit:
        branches.passing[node] = drawn
    return branches.passing[node]


@step
def _detour(instance: SoftInstance, ends: Ints, node: int, start: int) -> float:
    """What a link gains in cost if it goes by way of the node; infinite for no link, or one of the node's own."""
    end = ends[start] if start != NONE else NONE
    if end == NONE or start == node or end == node:
        return np.inf
    links = instance.links
    return cost(links, node, start) + cost(links, node, end) - cost(links, start, end)
