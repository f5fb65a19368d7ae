"""`solve`: from a problem and its options to a checked result."""

from __future__ import annotations

import contextlib
import gc
import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from ringwood.actors import simulation
from ringwood.actors.addresses import caller_has_ray, cluster_address
from ringwood.actors.launch import Launcher
from ringwood.actors.processes import usable_cores
from ringwood.actors.run import Run
from ringwood.actors.threads import quick_switches, start_thread
from ringwood.coordinator.checkpoint import Checkpoint
from ringwood.coordinator.coordinator import Coordinator
from ringwood.coordinator.stopping import Limits, is_proven
from ringwood.methods.catalogue import build_bound, build_method
from ringwood.methods.warmup import ensure_compiled
from ringwood.model.checker.check import check_links
from ringwood.model.checker.depots import equipment_of
from ringwood.model.checker.evaluate import appraise
from ringwood.model.errors import InfeasibleError, InputError
from ringwood.model.feasibility import limits_in_words
from ringwood.model.network import Link
from ringwood.model.plan import Plan
from ringwood.model.problem import Problem
from ringwood.model.proposed import has_free_depots
from ringwood.model.reformulation import Reformulation
from ringwood.model.result import Progress, Result
from ringwood.model.wind.link_figures import completed
from ringwood.settings import Settings, read_config
from ringwood.starts import continued, form_of, valid_start
from ringwood.subproblems.operator import Method

log = logging.getLogger("ringwood")

# Time kept back from the search, to stop the workers, check the network, print the summary and exit. Too little ends a
# run late. At 200,000 nodes those steps took 6 s on 2 cores.
_CLOSING_SECONDS, _CLOSING_SECONDS_A_NODE = 0.2, 3.5e-5
_MOST_CLOSING_SHARE = 0.125  # Of the time limit, so that a short run still searches.
_MOVING_CLOSINGS = 3  # Moving proposed depots gets this many times as long: it builds the problem again, and checks.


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
    `start` is a result, a list of links or a file; the result is never worse. Warnings go to the logger "ringwood"
    when they arise, and are kept in the result.
    Raises `InputError` for a bad option or a cluster that cannot be joined, and `InfeasibleError` if it is proven
    that no network exists.
    """
    return _design(problem, _settings(problem, config, options), start, on_progress, simulated=False)


def simulate(
    problem: Problem,
    *,
    start: Any = None,
    config: str | os.PathLike[str] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """What `solve` would find with `workers` workers on a cluster, computed on one core.

    Every task really runs, on a simulated clock, so this takes up to `workers` times `time_limit` seconds of processor
    time. It takes `solve`'s options, except `address` and `checkpoint`; `workers` is required.
    """
    return _design(problem, _settings(problem, config, options), start, on_progress, simulated=True)


def _design(
    problem: Problem, settings: Settings, start: Any, on_progress: Callable[[Progress], None] | None, simulated: bool
) -> Result:
    began, show = time.process_time() if simulated else time.monotonic(), on_progress or (lambda step: None)
    result = search(problem, settings, start, show, began, threading.Event(), simulated=simulated)
    if result.cost is None:
        from ringwood.report.unsolved import why_unsolved

        log.warning(why_unsolved(problem, result))
    return result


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
    *,
    on_warning: Callable[[str], None] = log.warning,
    on_result: Callable[[Result], None] = lambda result: None,
    simulated: bool = False,
) -> Result:
    """`solve`, for a caller whose clock started at `began`, by `time.monotonic`. Setting `interrupted` ends it.

    `on_warning` gets each warning when it arises. `on_result` gets the result while the last checkpoint is still
    being written, so that slow storage holds up no other file. If the run is `simulated`, `began` is by
    `time.process_time`.
    """
    clock = time.process_time if simulated else time.monotonic
    if simulated:
        _require_simulable(settings)
    problem, start = continued(problem, start, settings.checkpoint, on_warning)
    given, appraised = (None, None) if start is None else valid_start(problem, start)
    user_problem, form = problem, form_of(problem)
    problem = form.problem
    if only_bound:
        method = build_bound(problem, settings.method, settings.operators)
    method = method or build_method(problem, settings.method, settings.mix, settings.operators)
    if not problem.mandatory.any() and not len(problem.customers):
        empty = _checked(user_problem, form.outward([]))
        seconds = clock() - began
        result = replace(
            empty,
            simulated=simulated,
            status="optimal",
            lower_bound=empty.cost,
            seconds=seconds,
            stopped_by="proof",
            notes=form.notes,
        )
        on_result(result)
        return result
    inner = None if given is None else form.inward(given)
    first = None if inner is None else Plan.from_links(problem, inner)
    if appraised is not None and form.start is not None:
        first = form.start(appraised.links)
    checkpoint = None if settings.checkpoint is None else Checkpoint(settings.checkpoint, problem)
    memory = checkpoint and checkpoint.load()
    address = None if simulated else cluster_address(settings.address)
    workers = settings.workers
    if workers is None and (settings.deterministic or not (address or caller_has_ray())):
        workers = usable_cores()
    is_alone = simulated or (workers == 1 and settings.address is None)
    window = (workers or 1) if settings.deterministic or (workers == 1 and settings.max_tasks) else 0
    closing, moves = _CLOSING_SECONDS + _CLOSING_SECONDS_A_NODE * len(user_problem), has_free_depots(user_problem)
    moving = min(_MOVING_CLOSINGS * closing, _MOST_CLOSING_SHARE * settings.seconds) if moves else 0.0
    limits = Limits(
        seconds=settings.seconds - min(closing, _MOST_CLOSING_SHARE * settings.seconds) - moving,
        target=-math.inf if settings.target is None else settings.target - form.fixed_cost,
        fixed_cost=form.fixed_cost,
        tasks=settings.max_tasks or math.inf,
        gap=0.0 if moves else (settings.gap or 0.0) / 100,
    )

    def new_coordinator() -> Coordinator:
        return Coordinator(problem, method, limits, settings.seed, window)

    def tell(step: Progress) -> None:
        on_progress(step._replace(cost=step.cost + form.fixed_cost))

    run: Run | simulation.SimulatedRun
    with contextlib.ExitStack() as stack:
        launcher = None
        if not is_alone:
            launcher = stack.enter_context(contextlib.closing(Launcher(problem, method, settings.workers, address)))
        if launcher and settings.address:  # Before compiling, so that a refusal ends the run at once.
            launcher.start(on_error=interrupted.set)
        before, compiling = clock(), _compile(method, interrupted)
        began += clock() - before if compiling else 0.0
        stack.enter_context(signals_set(interrupted, signal.SIGINT))
        stack.enter_context(quick_switches())
        coordinator = new_coordinator()
        if memory:
            coordinator.restore(memory, "checkpoint", clock() - began)
        if first is not None:
            coordinator.adopt(list(first.branches.values()), "start", clock() - began)
        if simulated:
            run = simulation.SimulatedRun(coordinator, workers or 1, clock() - began, simulation.JOIN_SECONDS)
            run.finish(tell, interrupted)
            began = clock() - run.now  # Checking the network goes on from the simulated time.
        else:
            run = Run(coordinator, new_coordinator, lambda: clock() - began, launcher, checkpoint)
            run.finish(tell, on_warning, interrupted)
        if launcher and settings.address:
            launcher.require_joined(began + limits.seconds, interrupted)
        saving = start_thread(run.save) if isinstance(run, Run) else None
    try:
        with _without_garbage_collection():
            result = _result(user_problem, form, run, appraised)
            if moves:
                is_timed = not (settings.deterministic or settings.max_tasks)
                until = max(began + settings.seconds - closing, clock() + moving / 2) if is_timed else math.inf
                result = _with_free_depots(user_problem, result, lambda: clock() < until, clock() - began)
            result = replace(result, seconds=clock() - began, simulated=simulated)
            on_result(result)
    finally:
        if saving:
            saving.join()
    run.tell_warnings(on_warning)
    return replace(result, warnings=run.warnings)


def _require_simulable(settings: Settings) -> None:
    if settings.workers is None or settings.workers > simulation.MOST_WORKERS:
        raise InputError(f"simulate needs workers: how many to simulate, from 1 to {simulation.MOST_WORKERS}")
    for name in ("address", "checkpoint"):
        if getattr(settings, name) is not None:
            raise InputError(f"simulate takes no {name}: it runs in this process, from start to end")


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Checking and writing a large network make millions of objects, which the collector would search in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(method: Method, interrupted: threading.Event) -> float:
    """Waits for the kernels unless interrupted. Returns the seconds that compiling took."""
    notice = "Compiling the kernels for this machine. This happens once, and may take a few minutes."
    compiled: Future[float] = Future()

    def attempt() -> None:
        try:
            compiled.set_result(ensure_compiled(method, lambda: log.info(notice)))
        except BaseException as error:
            compiled.set_exception(error)

    start_thread(attempt)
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


def _checked(problem: Problem, links: tuple[Link, ...]) -> Result:
    """A result for the solver's network, with the cost that the independent checker finds."""
    links = completed(problem, links)
    verdict = check_links(problem, links)
    if not verdict:
        raise AssertionError(f"the solver's network is invalid, which is a bug: {verdict.violations[0]}")
    return Result(
        "feasible",
        verdict.cost,
        None,
        0.0,
        links,
        problem=problem,
        left_out=verdict.left_out,
        open_facilities=verdict.open_facilities,
        equipment=equipment_of(problem, links),
    )


def _with_free_depots(problem: Problem, result: Result, has_time: Callable[[], bool], seconds: float) -> Result:
    """Moves the proposed depots to their best places. What the search proved holds only for the candidates."""
    from ringwood.subproblems.depots.free_bound import free_bound
    from ringwood.subproblems.depots.moving import with_depots_moved

    bound = free_bound(problem)
    stopped_by = "exhaustion" if result.stopped_by == "proof" else result.stopped_by
    result = replace(
        result, lower_bound=bound or None, bounds=((seconds, bound),) if bound else (), stopped_by=stopped_by
    )
    if result.cost is None:
        return result
    moved = with_depots_moved(result, lambda links: appraise(problem, links), has_time)
    cost, network = moved.cost or 0.0, {name: getattr(moved, name) for name in ("links", "equipment", "problem")}
    history = result.history if moved is result else (*result.history, Progress(seconds, cost, "move-depots"))
    status, proven = ("optimal", cost) if is_proven(cost, bound) else ("feasible", result.lower_bound)
    return replace(result, status=status, cost=cost, lower_bound=proven, history=history, **network)


def _result(problem: Problem, form: Reformulation, run: Run | simulation.SimulatedRun, start: Result | None) -> Result:
    """The run's result. The `start` network wins if it is cheaper, as it may be where the search cannot hold it."""
    totals = run.totals
    found = [] if run.best is None else [_checked(problem, form.outward(run.best.values()))]
    found += [] if start is None else [start]
    if not found and totals.bound == math.inf:
        raise InfeasibleError(f"no network keeps to {limits_in_words(problem)} (proven by exhaustive search)")
    result = found[0] if found else Result("unsolved", None, None, 0.0, ())
    if found and (found[-1].cost or 0.0) < (result.cost or 0.0) * (1 - 1e-9):
        result = found[-1]
    bound = totals.bound + form.fixed_cost
    if result.cost is not None and is_proven(result.cost, bound):
        bound, result = result.cost, replace(result, status="optimal")
    return replace(
        result,
        lower_bound=bound if bound or result.status == "optimal" else None,
        operators={
            name: statistics for name, statistics in totals.operators.items() if statistics.tasks or statistics.gain
        },
        stopped_by=run.stopped_by,
        history=tuple(step._replace(cost=step.cost + form.fixed_cost) for step in run.history),
        workers=totals.workers,
        warnings=run.warnings,
        notes=form.notes,
        bounds=tuple((seconds, value + form.fixed_cost) for seconds, value in run.bounds if value < math.inf),
        start_cost=None if start is None else found[-1].cost,
        problem=problem,
    )
