"""Parameters of the annealing operators. Temperatures are in units of a typical link's cost."""

from __future__ import annotations

from dataclasses import dataclass

from ringwood.subproblems.operator import KernelParameters, Parameters


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoolingParameters(Parameters):
    """An anneal starts at a temperature drawn between `coolest` and `hottest`, and cools geometrically to `cold`.

    A hotter start changes more of the network, and needs more time to find its way back to a good one.
    """

    coolest: float
    hottest: float
    cold: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AnnealParameters(CoolingParameters, KernelParameters):
    overload_share: float = 0.0  # The share of anneals that may exceed a branch's capacity on the way, at a price.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SharedTemperatures(Parameters):
    """The temperature falls geometrically to `cold`. It starts at `hot`, or above with long branches or much time."""

    hot: float
    cold: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SharedCoolingParameters(SharedTemperatures, KernelParameters):
    """Shared cooling of trees and rings, on one of their search kernels."""

    warm: float = 0.15  # Its first temperature if a stage under soft capacities came before it.
    overload_share: float = 0.0  # The share of tasks that may exceed a branch's capacity on the way, at a price.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AfreshParameters(CoolingParameters, KernelParameters):
    starts: int = 5  # Anneals from nothing in one task. More give the pool more varied branches, but poorer ones.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SoftCoolingParameters(SharedTemperatures, KernelParameters):
    """The first stage of shared cooling. Its temperatures are in units of a typical link near each node."""
