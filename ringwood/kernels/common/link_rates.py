"""The kernels' way to read a `LinkPrice`."""

from ringwood.kernels.compiler.jit import step
from ringwood.model.link_price import LinkPrice


@step
def rate_for(price: LinkPrice, load: float) -> float:
    """The factor on a link's own cost at this load: `LinkPrice.rate` for a single load."""
    at = 0
    for each in range(len(price.limits) - 1):  # Counted without a branch, which the processor could not predict.
        at += load > price.limits[each]
    return price.rates[at]
