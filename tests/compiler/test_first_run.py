"""What a first run has to compile, and what it says meanwhile."""

import logging

import numpy as np
import pytest

from ringwood import Problem
from ringwood.kernels.compiler import loader
from ringwood.methods import warmup
from ringwood.methods.catalogue import build_method

COSTLY = {"cool-soft", "construct-large", "dive"}


def method_for(nodes, **settings):
    points = 1000 * np.random.default_rng(0).random((nodes, 2))
    return build_method(Problem.from_arrays(points=points, capacity=6), "auto", **settings)


@pytest.mark.parametrize(
    ("nodes", "settings", "expected"),
    [
        (34, {}, set()),
        (80, {}, {"dive"}),
        (101, {}, COSTLY),
        (34, {"mix": ["cool", "cool-soft", "dive"]}, {"cool-soft", "dive"}),
        (34, {"tuning": {"cool-soft": {"share": 0.5}}}, {"cool-soft"}),
    ],
)
def test_a_small_problem_gets_only_the_operators_that_repay_their_compiling_or_are_named(nodes, settings, expected):
    method = method_for(nodes, **settings)
    assert {each.name for each in method.openers + method.operators} & COSTLY == expected


def test_each_operator_that_compiles_is_shown_once_after_the_announcement(own_cache, monkeypatch, caplog):
    def run_once(_operator, is_opener):
        for _ in range(0 if is_opener else 2):
            loader.OBSERVER.get().on_compiling()

    monkeypatch.setattr(warmup, "_run_once", run_once)
    with caplog.at_level(logging.INFO, "ringwood"):
        warmup.ensure_compiled(method_for(34, mix=["anneal"]), lambda: warmup.log.info("announced"))
    shown = [message.split(" s  ")[-1] for message in caplog.messages]
    assert shown == ["announced", "compiling anneal, step 1 of 3"]
