"""`solve`: from a problem and its options to a checked result."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from ringwood import formats
from ringwood.actors.launch import Launcher, caller_has_ray, cluster_address
from ringwood.actors.processes import usable_cores
from ringwood.actors.run import Run
from ringwood.coordinator.checkpoint import Checkpoint
from ringwood.coordinator.machine import Coordinator
from ringwood.coordinator.stopping import Limits, is_proven
from ringwood.methods.catalogue import build_bound, build_method
from ringwood.methods.compilation import ensure_compiled
from ringwood.model.branch import Branch
from ringwood.model.check import check
from ringwood.model.errors import InfeasibleError, InputError
from ringwood.model.feasibility import refuse_if_impossible
from ringwood.model.network import Link, as_links
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem
from ringwood.model.result import Progress, Result
from ringwood.model.translation import named_links, numbered_links
from ringwood.settings import Settings, read_config
from ringwood.subproblems.contract import Method

log = logging.getLogger("ringwood")

_CLOSING_SECONDS_A_NODE = 3e-5  # Kept back from the search, to check and write the network.


def solve(
    problem: Problem,
    *,
    start: Any = None,
    config: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Designs a network. Ctrl-C ends the search early, and still returns the best so far.

    Options are named as on the command line: `time_limit`, `target`, `gap`, `max_tasks`, `seed`, `workers`,
    `address`, `method`, `deterministic` and `checkpoint`. They win over those in the `config` file.
    `start` is a result, a list of links or a file; the result is never worse.
    Raises `InputError` for a bad option, and `InfeasibleError` if it is proven that no network exists.
    """
    settings = _settings(problem, config, options)
    return search(problem, settings, start, on_progress or (lambda step: None), time.monotonic(), threading.Event())


def bound(problem: Problem, *, config: str | os.PathLike[str] | None = None, **options: Any) -> Result:
    """Spends its time on the result's `lower_bound`. The network is what a short search found on the way.

    Takes `solve`'s options; `method` names a way to bound.
    """
    settings = _settings(problem, config, options)
    return search(problem, settings, None, lambda step: None, time.monotonic(), threading.Event(), only_bound=True)


def _settings(problem: Problem, config: str | os.PathLike[str] | None, options: dict[str, Any]) -> Settings:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}; see ringwood.read")
    rules, configured = ({}, {}) if config is None else read_config(config)
    return Settings.parse(rules | configured | {name: value for name, value in options.items() if value is not None})


def search(
    problem: Problem,
    settings: Settings,
    start: Any,
    on_progress: Callable[[Progress], None],
    began: float,
    interrupted: threading.Event,
    method: Method | None = None,
    only_bound: bool = False,
) -> Result:
    """`solve`, for a caller whose clock started at `began`, by `time.monotonic`."""
    if only_bound:
        method = build_bound(problem, settings.method, settings.operators)
    method = method or build_method(problem, settings.method, settings.mix, settings.operators)
    refuse_if_impossible(problem)
    first = None if start is None else _valid_start(problem, start)
    if not problem.mandatory.any():
        return Result("optimal", 0.0, 0.0, time.monotonic() - began, (), stopped_by="proof")
    checkpoint = None if settings.checkpoint is None else Checkpoint(settings.checkpoint, problem)
    memory = checkpoint and checkpoint.load()
    address = cluster_address(settings.address)
    workers = settings.workers
    if workers is None and (settings.deterministic or not (address or caller_has_ray())):
        workers = usable_cores()
    is_alone = workers == 1 and settings.address is None
    window = (workers or 1) if settings.deterministic or (workers == 1 and settings.max_tasks) else 0
    limits = Limits(
        seconds=settings.seconds - min(0.2 + _CLOSING_SECONDS_A_NODE * len(problem), 0.1 * settings.seconds),
        target=-math.inf if settings.target is None else settings.target,
        tasks=settings.max_tasks or math.inf,
        gap=(settings.gap or 0.0) / 100,
    )

    def new_coordinator() -> Coordinator:
        return Coordinator(problem, method, limits, settings.seed, window)

    with contextlib.ExitStack() as stack:
        launcher = (
            None if is_alone else stack.enter_context(contextlib.closing(Launcher(problem, method, workers, address)))
        )
        began += _compile(method, interrupted)
        stack.enter_context(signals_set(interrupted, signal.SIGINT))
        coordinator = new_coordinator()
        if memory:
            coordinator.restore(memory, "checkpoint", time.monotonic() - began)
        if first is not None:
            coordinator.adopt(first, "start", time.monotonic() - began)
        run = Run(coordinator, new_coordinator, lambda: time.monotonic() - began, launcher, checkpoint)
        run.finish(on_progress, interrupted)
    return _result(problem, run, began)


def _compile(method: Method, interrupted: threading.Event) -> float:
    """Waits for the kernels unless interrupted. Returns the seconds that compiling took."""
    notice = "Compiling the kernels for this machine. This happens once, and takes under a minute."
    compiled: Future[float] = Future()

    def attempt() -> None:
        try:
            compiled.set_result(ensure_compiled(method, lambda: log.info(notice)))
        except BaseException as error:
            compiled.set_exception(error)

    threading.Thread(target=attempt, name="ringwood_compile", daemon=True).start()
    while not interrupted.is_set():
        with contextlib.suppress(TimeoutError):
            return compiled.result(0.05)
    return 0.0


@contextlib.contextmanager
def signals_set(event: threading.Event, *signals: signal.Signals) -> Iterator[None]:
    """Makes these signals set the event, where this thread may handle signals."""
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, lambda *_: event.set()) for number in signals if is_main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _valid_start(problem: Problem, start: Any) -> list[Branch]:
    is_file = isinstance(start, str | os.PathLike)
    links = formats.read_network(start, problem) if is_file else as_links(start)
    violations = check(problem, links).violations
    plan = None if violations else Plan.from_links(problem, numbered_links(problem, links))
    if plan is None:
        cause = violations[0] if violations else "a branch is overloaded by a hair"
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        raise InputError(f"{start if is_file else 'start'}: not a valid network to start from: {cause}{more}")
    return list(plan.branches.values())


def _result(problem: Problem, run: Run, began: float) -> Result:
    ledger, cost, status = run.ledger, None, "unsolved"
    links: tuple[Link, ...] = ()
    bound = ledger.bound or None
    if run.best is not None:
        links = named_links(problem, run.best.values())
        verdict = check(problem, links)
        if not verdict:
            raise AssertionError(f"the solver's network is invalid, which is a bug: {verdict.violations[0]}")
        cost = verdict.cost
        status, bound = ("optimal", cost) if is_proven(cost, ledger.bound) else ("feasible", bound)
    elif ledger.bound == math.inf:
        raise InfeasibleError(
            "no network keeps to the capacities and branch limits with the links allowed (proven by exhaustive search)"
        )
    return Result(
        status=status,
        cost=cost,
        lower_bound=bound,
        seconds=time.monotonic() - began,
        links=links,
        operators={
            name: statistics for name, statistics in ledger.operators.items() if statistics.tasks or statistics.gain
        },
        stopped_by=run.stopped_by,
        history=tuple(run.history),
        workers=ledger.workers,
        warnings=(*ledger.warnings, *run.warnings),
    )
