"""Operators that misbehave."""

import threading
from dataclasses import replace

from ringwood.methods.catalogue import build_method
from ringwood.model.branch import links_of
from ringwood.model.plan import Patch
from ringwood.subproblems import regions
from ringwood.subproblems.operator import Operator, Outcome

HAS_HUNG, RELEASED = threading.Event(), threading.Event()


def raises(problem, task, budget):
    raise ZeroDivisionError("on purpose")


def drops_a_link(problem, task, budget):
    return Outcome(Patch(frozenset([max(links_of(problem, task.region.branches))]), frozenset()))


def invents_a_node(problem, task, budget):
    return Outcome(Patch(frozenset(), frozenset([(1, 10**6, 0)])))


def overstates_the_bound(problem, task, budget):
    return Outcome(bound=1e12)


def hangs_in_this_process(problem, task, budget):
    if threading.current_thread().name.startswith("ringwood") and not HAS_HUNG.is_set():
        HAS_HUNG.set()
        RELEASED.wait()
    return Outcome()


def method_with(problem, name):
    method = build_method(problem, "auto", ["anneal"], {"anneal": {"seconds": 0.02, "growth": 1}})
    extra = Operator(name, f"faulty:{name}", regions.ball, size=10, seconds=0.02, share=10)
    return replace(method, operators=(*method.operators, extra))
