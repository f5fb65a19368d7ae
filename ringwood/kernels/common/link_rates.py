"""The kernels' way to read a `LinkPrice`."""

from ringwood.kernels.compiler.jit import step
from ringwood.model.link_price import LinkPrice


@step
def rate_for(price: LinkPrice, load: float) -> float:
    """The factor on a link's own cost at this load: `LinkPrice.rate` for a single load."""
    at = 0
    while load > price.limits[at]:
        at += 1
    return price.rates[at]
