"""The operators that every topology has, with their default parameters."""

from __future__ import annotations

from dataclasses import replace

from ringwood.subproblems import regions
from ringwood.subproblems.contract import Operator

EXACT_LIMIT = 500  # The most nodes, depots aside, that the whole model takes.


def openers(kernel: str) -> tuple[Operator, ...]:
    return (
        Operator(
            "construct",
            "ringwood.subproblems.construction:construct",
            regions.nothing_built,
            size=regions.DENSE_LIMIT,
            seconds=0.1,
            growth=2.0,
            longest=8.0,
            options={"kernel": kernel},
        ),
        Operator(
            "first-solution",
            "ringwood.subproblems.exact:refine",
            regions.nothing_built,
            size=200,
            seconds=0.3,
            growth=2.0,
            longest=600.0,
            alone=True,
            needs_cuts=True,
        ),
    )


def annealing(kernel: str, cold: float, longest: float, share: float) -> list[Operator]:
    """Ever longer anneals of as much as fits in memory; cool, short ones of parts; and hot ones that start afresh."""
    common = {"kernel": kernel, "cold": cold, "overload_share": 0.5}
    anneal = Operator(
        "anneal",
        "ringwood.subproblems.annealing:anneal",
        regions.whole_or_neighbourhood,
        size=regions.DENSE_LIMIT,
        seconds=0.06,
        growth=2.0,
        longest=longest,
        per_hundred=True,
        share=share,
        options={**common, "coolest": 0.25, "hottest": 0.9},
    )
    part = replace(anneal, name="anneal-part", where=regions.varied_neighbourhood, size=200, share=1.2)
    reheat = replace(anneal, name="reheat", where=regions.whole, size=300, share=0.7)
    return [
        anneal,
        replace(part, growth=1.1, longest=0.4, options={**common, "coolest": 0.12, "hottest": 0.8}),
        replace(reheat, seconds=0.1, growth=1.0, options={**common, "coolest": 1.0, "hottest": 8.0}),
    ]


def partitioning(kernel: str, pricing: str | None) -> list[Operator]:
    common = {"kernel": kernel, "pricing": pricing}
    dive = {**common, "guided_share": 0.4, "slack": 3.0, "polish": 0.15, "hot": 0.25, "cold": 0.08}
    return [
        Operator(
            "dive",
            "ringwood.subproblems.partitioning:dive",
            regions.several_branches,
            size=300,
            seconds=3.0,
            share=6,
            needs_pool=True,
            options=dive,
        ),
        Operator(
            "recombine",
            "ringwood.subproblems.partitioning:recombine",
            regions.several_branches,
            size=300,
            seconds=1.5,
            share=1.5,
            alone=True,
            needs_pool=True,
            options={**common, "columns": 2000},
        ),
    ]


def cluster(name: str, where: regions.Picker, size: int, share: float = 0.25) -> Operator:
    """Branch-and-cut on the regions that `where` picks."""
    entry = "ringwood.subproblems.exact:refine"
    return Operator(name, entry, where, size, size_range=(6, 150), seconds=0.4, share=share, needs_cuts=True)


LOCAL_BRANCHING = Operator(
    "local-branching",
    "ringwood.subproblems.exact:local_branching",
    regions.varied_ball,
    size=40,
    size_range=(8, 150),
    seconds=0.4,
    share=0.15,
    needs_cuts=True,
    options={"small_ball": 15, "large_ball": 60, "most_flips": 24, "least_flips": 6},
)

WHOLE_MODEL = Operator(
    "whole-model",
    "ringwood.subproblems.exact:refine",
    regions.whole,
    size=60,
    seconds=0.3,
    growth=2.0,
    longest=1e9,
    share=0.5,
    alone=True,
    needs_cuts=True,
)
