"""Compiles a method's kernels before the clock starts, by running each of its operators on a tiny problem.

For each of ringwood's own operators, a marker in the cache lists the files of the kernels that it called. While these
are all intact, the operator is neither run nor imported here. A user's operator is run every time, as its code may
have changed; its kernels still come from the cache.
"""

from __future__ import annotations

import functools
import logging
import pkgutil
import time
from collections.abc import Callable

import numpy as np

from ringwood.methods import warmup_problems
from ringwood.model.errors import InputError
from ringwood.model.problem import Topology
from ringwood.subproblems.operator import Budget, Method, Operator, Task
from ringwood.subproblems.regions import RegionFinder, nothing_built, whole

log = logging.getLogger("ringwood")

_TASK_SECONDS = 0.03  # Of charged work: enough for an operator to reach all its kernels.


def ensure_compiled(method: Method, announce: Callable[[], None] = lambda: None) -> float:
    """Compiles the kernels that the cache lacks or holds damaged. Returns the seconds that this took.

    It also loads those that plain numba compiled, which takes seconds.
    `announce` is called once before any compiling, or waiting for another process that compiles. After it, each
    operator that has to wait for its kernels is logged.
    """
    from ringwood.kernels.compiler import cache, loader

    is_ready = functools.cache(loader.is_ready)
    pending = {
        marker: operator
        for marker, operator in _by_marker(method).items()
        if (file_names := cache.read(marker)) is None or not all(map(is_ready, file_names))
    }
    if not pending:
        return 0.0
    began, announce_once = time.monotonic(), functools.cache(announce)

    @functools.cache
    def show_progress(step: int, name: str) -> None:
        announce_once()
        log.info(f"{time.monotonic() - began:7.1f} s  compiling {name}, step {step} of {len(pending)}")

    for step, (marker, operator) in enumerate(pending.items(), 1):
        observer = loader.Observer(functools.partial(show_progress, step, operator.name))
        token = loader.OBSERVER.set(observer)
        try:
            _run_once(operator, operator in method.openers)
        finally:
            loader.OBSERVER.reset(token)
        for file_name, code in observer.called.items():
            if cache.read(file_name) is None:  # This process had loaded the kernel before its file was lost.
                cache.write(file_name, code)
        if _is_built_in(operator):
            cache.write(marker, sorted(observer.called))
    return time.monotonic() - began


def rehearse(method: Method) -> None:
    """Calls every kernel of the method once, which compiles it or loads it from the cache."""
    for operator in _by_marker(method).values():
        _run_once(operator, operator in method.openers)


def _by_marker(method: Method) -> dict[str, Operator]:
    """The operators to run, by the names of their markers. Those that call the same kernels share a name.

    An operator from outside the package is left out unless it has a warm-up problem.
    """
    from ringwood.kernels.compiler.cache import package_hash
    from ringwood.kernels.compiler.fingerprint import fingerprint

    def marker(operator: Operator) -> str:
        kernel = getattr(operator.parameters, "kernel", None)
        problem = getattr(operator.warmup_problem, "__name__", None)
        return f"operator-{fingerprint(package_hash(), operator.entry, kernel, problem)}.marker"

    return {
        marker(each): each for each in method.operators + method.openers if _is_built_in(each) or each.warmup_problem
    }


def _is_built_in(operator: Operator) -> bool:
    """Whether ringwood has both the operator's function and any search kernel that its parameters name."""
    modules = operator.entry, getattr(operator.parameters, "kernel", operator.entry)
    return all(str(module).startswith("ringwood.") for module in modules)


def _run_once(operator: Operator, is_opener: bool) -> None:
    plan = (operator.warmup_problem or warmup_problems.plain_trees)()
    problem, finder = plan.problem, RegionFinder(plan.problem, np.random.default_rng(0))
    finder.plan = plan
    region = (nothing_built if is_opener else whole)(finder, len(problem))
    assert region is not None
    task = Task(
        0, operator.name, operator.entry, operator.parameters, region, 0, _TASK_SECONDS, True, best_cost=plan.cost
    )
    if problem.topology is not Topology.FACILITY:
        _call_matrix_kernels()
    try:
        pkgutil.resolve_name(operator.entry)(problem, task, Budget(task.seconds, repeatable=True))
    except Exception as error:
        if _is_built_in(operator):
            raise
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"operator {operator.name!r} failed on its warm-up problem: {cause}") from error


def _call_matrix_kernels() -> None:
    """Calls the kernels that a piece needs only with coordinates or many nodes, which warm-up problems lack."""
    from ringwood.kernels.common.piece_matrices import cost_matrix, nearest_first

    problem = warmup_problems.in_plane(Topology.TREE).problem
    nodes = np.arange(len(problem))
    nearest_first(cost_matrix(problem.link_costs, nodes), nodes, 2)
