"""The loads of branches and of depots, and the price of taking them beyond their limits.

When all branches are full, no single node can move between them, and a search that keeps to capacities is nearly stuck.
Here a branch of load L and capacity Q adds an augmented Lagrangian term to the cost (Rockafellar 1973):

    price * x + stiffness * x²,    where x = max(L - Q, -price / (2 * stiffness))

The price is what a unit of capacity is worth, which is more for a branch that reaches far. It rises while the branch is
overloaded and falls while it has room, so loads stay near Q even under a low stiffness. Nodes change branches all the
time, so the prices are kept by node, and a branch has the mean of its nodes'. A third term, a fine for any overload at
all, is small at first and rises until none is left.

A depot's total load has the same terms, and so has the demand that is left out. Balanced branches also have a least
load, below which the price turns negative. The numbers of branches are never let out of their limits.
"""

from typing import Any, NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import routine, step
from ringwood.kernels.soft.instance import SoftInstance
from ringwood.model.arrays import Floats

LEFT_OUT = 0  # The slot of the sites that are in no branch. It has no limit of its own, and is never free.

# A branch, or all of a depot's together.
_CARRIER = np.dtype(
    [
        ("load", np.float64),  # The demand of its nodes.
        ("value", np.float64),  # What `_value` gives for its present load and size.
        ("capacity", np.float64),
        ("least_load", np.float64),  # _NO_LEAST unless branches are balanced.
        ("most_overload", np.float64),  # More is prohibitive.
        ("set_up", np.float64),  # Paid unless its size is 0.
        ("price", np.float64),  # This and the next as in the formula above.
        ("stiffness", np.float64),
        ("floor", np.float64),  # The least x in that formula.
        ("fine", np.float64),  # For each unit of load beyond the limits, and for a ring that is too small.
        ("size", np.int32),  # The nodes of a tree, the stops of a ring, or a depot's branches. A free slot has 0.
        ("least_size", np.int32),
        ("depot", np.int32),  # Of a branch.
        ("is_ring", np.int32),  # If so, what hangs off its stops is not counted in its size.
        ("price_sum", np.float64),  # Scratch for `reprice`: its nodes' prices, weighted by demand.
        ("scale_sum", np.float64),  # The same for their scales.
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
        ("site_fine", np.float64),  # The least for each unit of a site's excess; see `kernels.soft.guards`.
        ("site_step", np.float64),  # The share by which a sweep raises the price of a site that has an excess.
        ("tolerance", np.float64),  # The share of sweeps after which a site may have an excess without its fine rising.
        ("price_step", np.float64),  # A sweep raises a price by this times stiffness times overload.
        ("pressure", np.float64),  # And by this as well, if there is any overload.
        ("opening_price", np.float64),  # The price of a new branch.
        ("faults", np.int64),  # After a sweep: the branches, depots and sites that break a rule, and the crossings.
        ("feeders", np.int64),  # The branches of all depots.
        ("slots", np.int64),  # One more than the highest slot ever used.
        ("vacant", np.int64),  # A free slot.
        ("work", np.int64),  # Elementary steps besides the trials: a measure of time that is the same on every run.
    ]
)
_LEAST_OVERLOAD = 0.1  # Added to any overload when it is fined. Less would let tiny overloads outlast the anneal.
# No branch is overloaded by more than the larger of this share of its capacity and so many mean demands. Otherwise one
# whose price is low would take in whole branches from afar, and the prices would swing.
_LEEWAY, _LEAST_LEEWAY = 0.25, 2.0
_PROHIBITIVE = 1e4  # Times the fine.
_FINE_BY_PRICE = 0.2  # A unit of price raises a fine as much as this many scales do.
# A new branch has this share of the region's least price. Where all branches are full it is then rewarded for its spare
# capacity, which pays for part of its first links. With more, branches would be opened in vain.
_OPENING_PRICE = 0.7
_MOST_FELT = 10.0  # Mean demands. A depot's price moves no faster beyond this, as its load takes many sweeps to follow.
_NO_LEAST = -1e100  # Finite, as it is multiplied by a step that may be 0.
_ROUNDING = 1e-9  # In mean demands: what running sums of loads may be off by.


class Loads(NamedTuple):
    """A slot is the number of a branch."""

    branch: np.ndarray  # By slot: a record of _CARRIER.
    depot: np.ndarray  # By depot, and last for the sites that are left out: a record of _CARRIER.
    price: Floats  # By node: the price of a branch's capacity there; for a depot, that of its total load.
    tally: np.ndarray  # One record of _TALLY.


def most_slots(nodes: int) -> int:
    """A branch for each site, the slot of those left out, and two that stay free while a move is undone."""
    return nodes + 2


def new_loads(instance: SoftInstance, price: Floats, left_out_price: float) -> Loads:
    """No branch yet. `price` is as in `Loads`, and `left_out_price` is that of the limit on the demand left out."""
    rules, tally = instance.depot, np.zeros(1, _TALLY)
    branch, depot = np.zeros(most_slots(len(instance.site)), _CARRIER), np.zeros(instance.depots + 1, _CARRIER)
    branch["least_load"] = depot["least_load"] = _NO_LEAST
    depot["load"], depot["capacity"], depot["most_overload"] = rules["load_outside"], rules["max_load"], np.inf
    depot["price"] = np.append(price[: instance.depots], left_out_price)
    for field, value in {"capacity": np.inf, "size": 1, "is_ring": 1, "depot": instance.depots}.items():
        branch[field][LEFT_OUT] = value
    tally["slots"] = tally["vacant"] = LEFT_OUT + 1
    return Loads(branch, depot, price, tally)


@step
def _value(carrier: Any, terms: Any, load: float, size: int) -> float:
    """What the carrier adds to the cost of the links at this load and size, under its own or another's terms."""
    overload, underload = load - carrier.capacity, carrier.least_load - load
    excess, beyond = min(max(overload, terms.floor), -underload), max(overload, underload)
    faults = (beyond + _LEAST_OVERLOAD if beyond > _ROUNDING else 0.0) + (size < carrier.least_size)
    faults += _PROHIBITIVE * max(overload - carrier.most_overload, 0.0)
    value = excess * (terms.price + terms.stiffness * excess) + terms.fine * faults + carrier.set_up
    return value if size else 0.0


@step
def resize_cost(loads: Loads, slot: int, more: int) -> float:
    """The change in a branch's value if it had so many more stops, at the same load."""
    branch = loads.branch[slot]
    if min(branch.size, branch.size + more) >= branch.least_size:
        return 0.0
    return _value(branch, branch, branch.load, branch.size + more) - branch.value


@step
def transfer_cost(
    instance: SoftInstance, loads: Loads, source: int, target: int, load: float, left: int, joined: int, moved: int
) -> float:
    """The change in all values if this load went from one branch to another.

    The source's size falls by `left`, and the target's rises by `joined`. `moved` is as in `trades_prices`.
    """
    giver, taker = loads.branch[source], loads.branch[target]
    if trades_prices(loads, source, target, moved):
        change = _value(giver, taker, giver.load - load, giver.size - left)
        change += _value(taker, giver, taker.load + load, taker.size + joined)
    else:
        change = _value(giver, giver, giver.load - load, giver.size - left)
        change += _value(taker, taker, taker.load + load, taker.size + joined)
    if instance.limits_loads and giver.depot != taker.depot:
        old, new = loads.depot[giver.depot], loads.depot[taker.depot]
        change += _value(old, old, old.load - load, 1) - old.value + _value(new, new, new.load + load, 1) - new.value
    return change - giver.value - taker.value


@step
def trades_prices(loads: Loads, source: int, target: int, moved: int) -> bool:
    """Whether two branches trade prices when so many of their nodes change sides: a price follows most of its nodes.

    Otherwise a stump at the depot could earn the reward for spare capacity that is due to a branch that reaches far.
    """
    return moved > 0 and 2 * moved > loads.branch[source].size + loads.branch[target].size


@step
def trade_prices(loads: Loads, source: int, target: int, moved: int) -> None:
    """Call it before making a move that `transfer_cost` has priced with the same `moved`."""
    one, other = loads.branch[source], loads.branch[target]
    if trades_prices(loads, source, target, moved):
        one.price, one.floor, other.price, other.floor = other.price, other.floor, one.price, one.floor
        one.stiffness, one.fine, other.stiffness, other.fine = other.stiffness, other.fine, one.stiffness, one.fine


@step
def may_transfer(instance: SoftInstance, loads: Loads, source: int, target: int, left: int, joined: int) -> bool:
    """Whether the numbers of branches keep to their limits if the sizes change as in `transfer_cost`."""
    giver, taker = loads.branch[source], loads.branch[target]
    lost = (giver.size == left) - (giver.size == 0)
    gained = (taker.size == 0) - (taker.size == -joined)
    if source == target or (lost == gained and (giver.depot == taker.depot or not lost)):
        return True
    for depot, more in ((giver.depot, -lost), (taker.depot, gained)):
        if (
            not instance.depot[depot].min_branches
            <= loads.depot[depot].size + more
            <= instance.depot[depot].max_branches
        ):
            return False
    return loads.tally[0].feeders + gained - lost <= instance.max_feeders


@step
def vacant_slot(instance: SoftInstance, loads: Loads, depot: int, like: int, is_ring: bool) -> int:
    """Prepares a free slot for a new branch at the depot, as stiff as the branch `like`. Returns the slot."""
    tally = loads.tally[0]
    branch, model = loads.branch[tally.vacant], loads.branch[like]
    branch.depot, branch.is_ring, branch.set_up = depot, is_ring, instance.depot[depot].branch_cost
    branch.load, branch.value, branch.least_size = 0.0, 0.0, instance.min_ring_size if is_ring else 1
    branch.price, branch.stiffness, branch.fine = tally.opening_price, model.stiffness, model.fine
    branch.floor = -0.5 * branch.price / branch.stiffness if branch.price else 0.0
    _set_limits(instance, loads, branch)
    return tally.vacant


@step
def _set_limits(instance: SoftInstance, loads: Loads, branch: Any) -> None:
    """Balanced branches get the range of loads that lies round the mean of their depot's."""
    rules, depot = instance.depot[branch.depot], loads.depot[branch.depot]
    branch.capacity = rules.capacity
    branch.most_overload = max(_LEEWAY * branch.capacity, _LEAST_LEEWAY)
    if instance.spread < np.inf:
        mean = depot.load / max(depot.size + rules.branches_outside, 1)
        highest = min(mean + (instance.spread + instance.grain) / 2, branch.capacity)
        branch.capacity = np.floor(highest / instance.grain + _ROUNDING) * instance.grain
        branch.least_load = branch.capacity - instance.spread


@routine
def set_load(loads: Loads, slot: int, load: float, size: int) -> None:
    """Records a branch's new load and size."""
    branch, tally = loads.branch[slot], loads.tally[0]
    depot, more = loads.depot[branch.depot], (size > 0) - (branch.size > 0)
    depot.load, depot.size, tally.feeders = depot.load + load - branch.load, depot.size + more, tally.feeders + more
    branch.load, branch.size, branch.value = load, size, _value(branch, branch, load, size)
    if depot.capacity < np.inf:
        depot.value = _value(depot, depot, depot.load, 1)
    if slot == tally.vacant and size:
        tally.slots, tally.vacant = max(tally.slots, slot + 1), 0
        while loads.branch[tally.vacant].size:
            tally.vacant += 1


@step
def moved_price(tally: Any, carrier: Any, price: float, scale: float, most_felt: float) -> float:
    """A price after a sweep: higher if the carrier is overloaded, and lower if it has room, up to `most_felt`."""
    overload, underload = carrier.load - carrier.capacity, carrier.least_load - carrier.load
    price += tally.pressure * scale * ((overload > _ROUNDING) - (underload > _ROUNDING))
    rate = tally.price_step * carrier.stiffness
    return max(price + rate * min(max(overload, -most_felt), most_felt), 0.0) + min(price - rate * underload, 0.0)


@step
def set_terms(instance: SoftInstance, loads: Loads) -> None:
    """Gives each branch its terms from the sums over its nodes, and counts those that break a rule."""
    tally = loads.tally[0]
    tally.faults, tally.opening_price = 0, np.inf
    for slot in range(LEFT_OUT + 1, tally.slots):
        branch = loads.branch[slot]
        is_loaded = branch.scale_sum > 0.0 and branch.load > _ROUNDING
        branch.price = branch.price_sum / branch.load if is_loaded else 0.0
        _set_limits(instance, loads, branch)
        _stiffen(tally, branch, branch.scale_sum / branch.load if is_loaded else instance.site[instance.depots].scale)
        branch.value = _value(branch, branch, branch.load, branch.size)
        if branch.size:
            tally.opening_price = min(tally.opening_price, _OPENING_PRICE * max(branch.price, 0.0))
            tally.faults += _is_beyond_limits(branch) or branch.size < branch.least_size
    tally.opening_price = tally.opening_price if tally.feeders else 0.0
    loads.branch[LEFT_OUT].stiffness = tally.stiffness * instance.site[instance.depots].scale
    loads.branch[LEFT_OUT].fine = tally.fine * instance.site[instance.depots].scale


@step
def reprice_depots(instance: SoftInstance, loads: Loads, scale: float, follows_sweep: bool) -> None:
    """Moves the price of each depot whose total load is limited, and counts those that exceed it."""
    tally = loads.tally[0]
    for number in range(instance.depots + 1):
        depot = loads.depot[number]
        if depot.capacity < np.inf:
            if follows_sweep:
                depot.price = moved_price(tally, depot, depot.price, scale, _MOST_FELT)
            _stiffen(tally, depot, scale)
            depot.value = _value(depot, depot, depot.load, 1)
            tally.faults += _is_beyond_limits(depot)


@step
def _stiffen(tally: Any, carrier: Any, scale: float) -> None:
    price = abs(carrier.price)
    carrier.stiffness = tally.stiffness * scale + tally.stiffness_by_price * price / max(carrier.capacity, 1.0)
    carrier.floor = -0.5 * carrier.price / carrier.stiffness
    carrier.fine = tally.fine * (scale + _FINE_BY_PRICE * price)


@step
def _is_beyond_limits(carrier: Any) -> bool:
    return max(carrier.load - carrier.capacity, carrier.least_load - carrier.load) > _ROUNDING
