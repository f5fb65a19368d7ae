"""What the operators for bent links may be tuned by."""

from __future__ import annotations

from dataclasses import dataclass

from ringwood.model.problem import Topology
from ringwood.subproblems.operator import KernelParameters, Operator, Parameters

KERNELS = {  # Those that know the detours.
    Topology.TREE: "ringwood.kernels.wind.search",
    Topology.RING: "ringwood.kernels.wind.ring_search",
    Topology.RING_STAR: "ringwood.kernels.wind.hanging_search",
    Topology.RING_TREE: "ringwood.kernels.wind.hanging_search",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BeamParameters(KernelParameters):
    """Set partitioning by beam search. The kernel is one for the relaxation."""

    pricing: str | None  # The module of a `PricingKernel`; None if only pooled branches are used.
    cut_rounds: int = 10  # Rounds of capacity cuts. More make the reduced costs a better guide, and take longer.
    columns: int = 15_000  # The most branches to choose from. More may hold a better network, but slow each step.
    whole_share: float = 0.3  # Of the tasks: those that take as many branches as they can, and not one to two thirds.
    margin: float = 0.15  # Typical links. A network that is so much dearer than the task's still gets a cool anneal.
    routed: int = 5  # The most networks that the router prices. More guard against poor estimates, and take longer.
    repair_share: float = 0.15  # Of a task's time, on top of it, for a cool anneal of the best of them.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RelaxedParameters(Parameters):
    inner: Operator  # What runs on the relaxation.
    proves: bool = False  # Whether its bounds are passed on.
    drops_cables: bool = False  # Whether it stands in for cable types on rings, and not for bends.
    # The share of a task's time, on top of it, for a cool anneal under the true rules. More repairs more of the inner
    # operator's networks, and leaves it less time to find them.
    repair_share: float = 0.25

    @property
    def kernel(self) -> str:
        """Names the code that it runs, so that the warm-up tells such operators apart."""
        return f"{self.inner.entry} {getattr(self.inner.parameters, 'kernel', '')}"
