"""The operators that every topology has, with their default parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ringwood.methods.family import Family
from ringwood.subproblems import centres, regions
from ringwood.subproblems.mip.parameters import LocalBranchingParameters
from ringwood.subproblems.operator import Operator, Phase
from ringwood.subproblems.proofs import TreeLimits
from ringwood.subproblems.recombination.parameters import DiveParameters, RecombineParameters
from ringwood.subproblems.search.parameters import AfreshParameters, AnnealParameters

EXACT_LIMIT = 500  # The most nodes, depots aside, that the whole model takes.


def annealing(
    kernel: str, hot: tuple[float, float], cold: float, longest: float, share: float, overload: float
) -> list[Operator]:
    """Ever longer anneals of as much as fits in memory; cool, short ones of parts; and short ones that start afresh."""
    cooling = AnnealParameters(kernel=kernel, coolest=hot[0], hottest=hot[1], cold=cold, overload_share=overload)
    anneal = Operator(
        "anneal",
        "ringwood.subproblems.search.annealing:anneal",
        regions.whole_or_neighbourhood,
        size=regions.DENSE_LIMIT,
        seconds=0.06,
        growth=2.0,
        longest=longest,
        per_hundred=True,
        eager=True,
        share=share,
        parameters=cooling,
    )
    part = replace(
        anneal, name="anneal-part", pick_region=regions.varied_neighbourhood, size=200, share=0.7, eager=False
    )
    afresh = replace(
        anneal, name="afresh", entry="ringwood.subproblems.search.annealing:afresh", pick_region=regions.afresh_part
    )
    starts = AfreshParameters(kernel=kernel, coolest=0.5, hottest=8.0, cold=cold)
    return [
        anneal,
        replace(part, growth=1.1, longest=0.4, parameters=replace(cooling, coolest=0.12, hottest=0.8)),
        replace(afresh, size=200, seconds=0.3, growth=1.0, share=5, eager=False, parameters=starts),
    ]


def dive(kernel: str, pricing: str) -> Operator:
    return Operator(
        "dive",
        "ringwood.subproblems.recombination.operators:dive",
        regions.several_branches,
        size=300,
        seconds=3.0,
        share=4,
        needs_pool=True,
        needs_candidates=True,
        parameters=DiveParameters(kernel=kernel, pricing=pricing),
    )


def recombining(kernel: str, cut_rounds: int, columns: int, share: float) -> list[Operator]:
    """Set partitioning over the branches of finished networks; and, more slowly, over all that were met."""
    parameters = RecombineParameters(kernel=kernel, columns=500, cut_rounds=cut_rounds)
    narrow = Operator(
        "recombine",
        "ringwood.subproblems.recombination.operators:recombine",
        regions.several_branches,
        size=regions.DENSE_LIMIT,
        seconds=0.3,
        share=0.7,
        exclusive=True,
        needs_pool=True,
        parameters=parameters,
    )
    wide = replace(narrow, name="recombine-wide", seconds=0.7, share=share, needs_candidates=True)
    return [narrow, replace(wide, parameters=replace(parameters, columns=columns))]


def cluster(name: str, pick_region: regions.Picker, size: int, share: float = 0.25) -> Operator:
    """Branch-and-cut on the regions that `pick_region` picks."""
    entry = "ringwood.subproblems.mip.operators:refine"
    return Operator(name, entry, pick_region, size, size_range=(6, 150), seconds=0.4, share=share, needs_cuts=True)


_LOCAL_BRANCHING = Operator(
    "local-branching",
    "ringwood.subproblems.mip.operators:local_branching",
    regions.ball,
    size=30,
    size_range=(8, 150),
    seconds=0.4,
    share=0.15,
    needs_cuts=True,
    parameters=LocalBranchingParameters(),
)


def _ascending_scheme(operators: Mapping[str, Operator]) -> list[Phase]:
    """Ever larger balls, each size until it gains no more (Hill and Voß 2014, local branching, section 4.4)."""
    name, scheme = _LOCAL_BRANCHING.name, operators[_LOCAL_BRANCHING.name].parameters
    assert isinstance(scheme, LocalBranchingParameters)
    sizes = [*range(scheme.small_ball, scheme.large_ball, scheme.ball_step), scheme.large_ball]
    return [Phase(name, centres.FarApart, size, repeats=True) for size in sizes]


LINK_TREE = TreeLimits(a_task=64, most_open=100_000)  # A node is a few column numbers, and takes milliseconds.

WHOLE_MODEL = Operator(
    "whole-model",
    "ringwood.subproblems.bounding.link_search:whole_model",
    regions.whole,
    size=60,
    seconds=0.3,
    growth=2.0,
    longest=1e9,
    share=0.5,
    eager=True,
    tree=LINK_TREE,
    needs_cuts=True,
)

LARGEST_MODEL = {"whole-model": {"size": EXACT_LIMIT, "seconds": 1.0, "growth": 2.0, "share": 60.0}}

MODEL_METHODS = Family(
    operators=(_LOCAL_BRANCHING,),
    mixes={"local-branching": ["local-branching"], "exact": ["anneal", "whole-model"]},
    tuning={"exact": {**LARGEST_MODEL, "anneal": {"growth": 1.0, "share": 3.0}}},
    phases={"local-branching": _ascending_scheme},
)
