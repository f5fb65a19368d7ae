"""The kernels' way to read a `LinkPrice`, and the prices of links that have their own."""

from typing import NamedTuple

import numpy as np

from ringwood.kernels.compiler.jit import step
from ringwood.model.arrays import Floats, Ints
from ringwood.model.link_price import LinkPrice
from ringwood.model.problem import Problem


class OwnRates(NamedTuple):
    """`OwnPrices` for a problem of n nodes, as rates: factors on the lengths that `scaled_links` gives."""

    row: Ints  # (n, n): each link's row in the other fields, or -1. Empty if no link has prices of its own.
    capacity: Floats  # By row: the most load at which `kept` applies.
    kept: Floats  # (rows, steps)
    new: Floats  # (rows, steps)


def scaled_links(problem: Problem, link: Floats) -> tuple[Floats, Floats, OwnRates]:
    """Splits `DenseInstance.link`: a link costs its length, which is the first matrix, times its rate, plus the second.

    A missing or virtual link has no length.
    """
    length = problem.link_costs.among(np.arange(len(problem)))
    length[np.isinf(length) | problem.virtual | problem.virtual[:, None]] = 0.0
    flat, own = link - length, problem.link_price.own_prices(problem.link_costs)
    row, span = np.full(length.shape if len(own.span) else (0, 0), -1, np.int32), np.where(own.span > 0, own.span, 1.0)
    row[own.start, own.end], length[own.start, own.end] = np.arange(len(span)), span
    return length, flat, OwnRates(row, own.capacity, own.kept / span[:, None], own.new / span[:, None])


@step
def step_for(price: LinkPrice, load: float) -> int:
    at = 0
    for each in range(len(price.limits) - 1):  # Counted without a branch, which the processor could not predict.
        at += load > price.limits[each]
    return at


@step
def rate_for(price: LinkPrice, load: float) -> float:
    """The factor on a link's own cost at this load: `LinkPrice.rate` for a single load."""
    return price.rates[step_for(price, load)]


@step
def has_own_rate(own: OwnRates, one: int, other: int) -> bool:
    return len(own.row) > 0 and own.row[one, other] >= 0


@step
def link_rate(price: LinkPrice, own: OwnRates, one: int, other: int, load: float) -> float:
    """The factor on the length of the link between two nodes, at this load."""
    at = step_for(price, load)
    if not has_own_rate(own, one, other):
        return price.rates[at]
    row = own.row[one, other]
    return own.kept[row, at] if load <= own.capacity[row] else own.new[row, at]
