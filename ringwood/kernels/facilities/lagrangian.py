"""A Lagrangian bound for facility location, maximised by the volume algorithm of Barahona and Anbil (2000).

The constraint that each customer is assigned once is relaxed; its multiplier is the customer's price. Each facility
then solves a continuous knapsack over the customers whose price exceeds their assignment cost, and opens if that income
exceeds its charge.
"""

from typing import Any, NamedTuple

from ringwood.kernels.common.heap import heap_pop, heap_push
from ringwood.kernels.compiler.jit import kernel, step
from ringwood.model.arrays import Floats, Ints

CLOSED, FREE, OPEN = -1, 0, 1  # A facility's status: fixed closed, left to the relaxation, or fixed open.


class Relaxation(NamedTuple):
    """The relaxed problem, and the state of the volume algorithm. An offer is a possible assignment."""

    first: Ints  # (facilities + 1,): facility `i` has the offers `first[i] : first[i + 1]`, cheapest first.
    customer: Ints  # By offer: the customer, counted from 0.
    cost: Floats  # By offer: the cost of the assignment.
    demand: Floats  # By customer: its demand.
    ceiling: Floats  # By customer: the highest price allowed, which is the cost of serving it outside this problem.
    capacity: Floats  # By facility: the most demand that it serves.
    charge: Floats  # By facility: what opening it costs in the relaxation.
    status: Ints  # By facility: CLOSED, FREE or OPEN.
    income: Floats  # By facility: the value of its knapsack at the prices last evaluated.
    usage: Floats  # By facility: a moving average of whether it was open, which estimates its fractional value.
    trial: Floats  # By customer: the price being tried.
    lack: Floats  # By customer: the subgradient, which is 1 less the amount of it that open facilities took.
    direction: Floats  # By customer: a moving average of the subgradients, along which prices move.
    heap: Any  # Scratch for the knapsacks, with room for every customer.


@kernel
def raise_prices(
    relaxation: Relaxation, prices: Floats, goal: float, enough: float, rounds: int, step_factor: float
) -> float:
    """Improves `prices` in place for up to `rounds` steps, or until the bound reaches `enough`. Returns the bound.

    A step's length is proportional to `step_factor` and to the distance to `goal`, an estimate of the optimum from
    above. The factor grows after a success, and shrinks after six failures in a row.
    """
    best, misses = evaluate(relaxation, prices, 1.0), 0
    for done in range(rounds):
        norm = 1e-9
        for lack in relaxation.direction:
            norm += lack * lack
        if best >= enough or norm < 1e-8 or step_factor < 1e-4:
            break
        length = step_factor * max(goal - best, 1e-4 * abs(goal)) / norm
        for at in range(len(prices)):
            relaxation.trial[at] = min(prices[at] + length * relaxation.direction[at], relaxation.ceiling[at])
        bound = evaluate(relaxation, relaxation.trial, max(0.03, min(0.2, 10 / (done + 1))))
        misses += 1
        if bound > best:
            best, misses, step_factor = bound, 0, min(1.15 * step_factor, 2.0)
            for at in range(len(prices)):
                prices[at] = relaxation.trial[at]
        elif misses == 6:
            misses, step_factor = 0, 0.7 * step_factor
    return evaluate(relaxation, prices, 0.0)


@kernel
def evaluate(relaxation: Relaxation, prices: Floats, weight: float) -> float:
    """The bound at these prices. Also blends their subgradient into `direction` and `usage`, with this weight."""
    bound = highest = 0.0
    for at in range(len(prices)):
        bound, highest, relaxation.lack[at] = bound + prices[at], max(highest, prices[at]), 1.0
    for facility in range(len(relaxation.status)):
        is_open, relaxation.income[facility] = False, 0.0
        if relaxation.status[facility] != CLOSED:
            income, end, threshold, share = _knapsack(relaxation, prices, facility, highest)
            relaxation.income[facility] = income
            is_open = relaxation.status[facility] == OPEN or income > relaxation.charge[facility]
            if is_open:
                bound += relaxation.charge[facility] - income
                for offer in range(relaxation.first[facility], end):
                    customer = relaxation.customer[offer]
                    margin = prices[customer] - relaxation.cost[offer]
                    ratio = margin / (relaxation.demand[customer] + 1e-300)
                    taken = 0.0 if margin <= 0 or ratio < threshold else share if ratio == threshold else 1.0
                    relaxation.lack[customer] -= taken
        relaxation.usage[facility] += weight * (is_open - relaxation.usage[facility])
    for at in range(len(prices)):
        lack = min(relaxation.lack[at], 0.0) if prices[at] >= relaxation.ceiling[at] else relaxation.lack[at]
        relaxation.direction[at] += weight * (lack - relaxation.direction[at])
    return bound


@step
def _knapsack(relaxation: Relaxation, prices: Floats, facility: int, highest: float) -> tuple[float, int, float, float]:
    """Solves a facility's continuous knapsack, by dropping the least profitable demand until the rest fits.

    Returns its value; the end of the offers that cost less than the `highest` price; the profit for each unit of demand
    of the marginal customer, or -1 if all fit; and the share of that customer that is taken.
    """
    income, load, end = 0.0, 0.0, relaxation.first[facility]
    while end < relaxation.first[facility + 1] and relaxation.cost[end] < highest:
        margin = prices[relaxation.customer[end]] - relaxation.cost[end]
        income += max(margin, 0.0)
        load += relaxation.demand[relaxation.customer[end]] * (margin > 0)
        end += 1
    excess, size, threshold, last = load - relaxation.capacity[facility], 0, 0.0, 1.0
    if excess <= 0:
        return income, end, -1.0, 1.0
    for offer in range(relaxation.first[facility], end):
        margin, demand = (
            prices[relaxation.customer[offer]] - relaxation.cost[offer],
            relaxation.demand[relaxation.customer[offer]],
        )
        if margin > 0 and demand > 0:
            heap_push(relaxation.heap, size, relaxation.customer[offer], margin / (demand + 1e-300))
            size += 1
    while excess > 0 and size:
        customer, threshold = heap_pop(relaxation.heap, size)
        size, last = size - 1, relaxation.demand[customer]
        income -= threshold * min(last, excess)
        excess -= last
    return income, end, threshold, max(-excess, 0.0) / last
