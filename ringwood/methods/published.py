"""The published methods for trees, as operators: BRKGA, RAMP, PD-RAMP and relax-and-cut."""

from __future__ import annotations

from dataclasses import replace

from ringwood.methods import cables, warmup_problems
from ringwood.methods.family import Family
from ringwood.model.problem import Problem, Topology
from ringwood.model.rules import supporting
from ringwood.subproblems import regions
from ringwood.subproblems.hops.parameters import JumpParameters, RelaxAndCutParameters
from ringwood.subproblems.operator import Operator, Parameters, Region
from ringwood.subproblems.s_trees.parameters import BrkgaParameters, RampParameters

# The first network is built with almost no annealing, so that the result is the published method's own work.
_CONSTRUCTION_ONLY = {"construct": {"seconds": 1e-3, "growth": 1.2}}
# The numbers of nodes at which the jump bound runs by default. Its steps take quadratic time, so it is left out on
# large problems; on tiny ones the exact model is enough.
_JUMP_SIZES = range(14, 400)


def family(problem: Problem) -> Family:
    """The published methods that can honour all of this problem's rules; perhaps none."""
    if problem.needs_explicit_links:
        return _relax_and_cut(problem) if cables.is_levelled(problem) else Family()
    is_spanning = problem.mandatory.sum() + len(problem.depots) == len(problem)
    if problem.topology is not Topology.TREE or not is_spanning or problem.has_open_costs:
        return Family()
    return _capacitated() if problem.features <= supporting("junctions", "required") else Family()


def _capacitated() -> Family:
    """BRKGA with each of its decoders, RAMP and PD-RAMP."""
    every = (
        _operator("brkga", "brkga:evolve", BrkgaParameters(decoder="predecessor")),
        _operator("brkga-direct", "brkga:evolve", BrkgaParameters(decoder="direct")),
        _operator("brkga-cost-based", "brkga:evolve", BrkgaParameters(decoder="cost-based")),
        _operator("ramp", "ramp:search", RampParameters()),
        _operator("pd-ramp", "ramp:search", RampParameters(best_trees=6, diverse_trees=4, failures=10)),
    )
    mixes = {name: [name] for name in ("brkga", "ramp", "pd-ramp")}
    return Family(operators=every, mixes=mixes, tuning=dict.fromkeys(mixes, _CONSTRUCTION_ONLY))


def _relax_and_cut(problem: Problem) -> Family:
    """Relax-and-cut as a method of its own, and its bound alone as a helper to the others."""
    bound = Operator(
        "jump-bound",
        "ringwood.subproblems.hops.relax_and_cut:jump_bound",
        regions.whole,
        size=regions.DENSE_LIMIT,
        seconds=0.25,
        growth=1.3,
        exclusive=True,
        parameters=JumpParameters(),
        warmup_problem=warmup_problems.levelled,
    )
    method = replace(
        bound,
        name="relax-and-cut",
        entry="ringwood.subproblems.hops.operators:relax_and_cut",
        exclusive=False,
        parameters=RelaxAndCutParameters(kernel="ringwood.kernels.hops.state"),
    )
    default_bounds = [bound.name] if len(problem) in _JUMP_SIZES else []
    return Family(
        operators=(method, bound),
        mixes={method.name: [method.name]},
        bounds={method.name: [bound.name], "auto": default_bounds, "background": default_bounds},
        tuning={method.name: {bound.name: {"share": 0.0}}},
    )


def _operator(name: str, entry: str, parameters: Parameters) -> Operator:
    """An operator of `subproblems.s_trees`, which searches up to 250 nodes whole."""
    return Operator(
        name,
        f"ringwood.subproblems.s_trees.{entry}",
        _whole_or_part,
        size=250,
        parameters=parameters,
        warmup_problem=warmup_problems.levelled,
    )


def _whole_or_part(finder: regions.RegionFinder, size: int) -> Region:
    """The whole network if it has at most `size` nodes. Otherwise a part small enough to converge in one task."""
    return regions.whole(finder, size) or regions.neighbourhood(finder, max(size // 4, 2))
