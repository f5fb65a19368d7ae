"""What the operators along streets may be tuned by."""

from dataclasses import dataclass

from ringwood.subproblems.operator import KernelParameters
from ringwood.subproblems.search.parameters import SoftCoolingParameters


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StreetParameters(KernelParameters):
    """Temperatures are in units of what a site costs on average, with its share of the trench."""

    hot: float  # The first temperature. A hotter start changes more, and needs longer to settle.
    cold: float  # The last, before the final descent.
    mending: SoftCoolingParameters | None = None  # With these, a construction anneals a first network's faults away.
