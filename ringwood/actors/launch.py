"""Starts the actor pool: on the Ray that the caller has started, or in a driver process of its own.

The driver process keeps Ray's settings, signal handlers, output and slow start out of the caller's process.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from ringwood.actors.addresses import CLIENT_SCHEME, caller_has_ray
from ringwood.actors.processes import kill_descendants, kill_session, usable_cores
from ringwood.actors.threads import MOST_THREADS, start_thread
from ringwood.model.errors import InputError
from ringwood.model.problem import Problem
from ringwood.subproblems.operator import Method

_LONGEST_FOLDER = 36  # Ray puts sockets below it, and their paths may not exceed 103 bytes.
_HEAD_START_SECONDS = 60.0  # On a small machine. Ray's start slows the threads, but actors survive a crash.
_JOIN_SECONDS = 60.0  # After which a cluster that neither accepts nor refuses the driver counts as unreachable.
_RELEASE_LOOKS, _RELEASE_SECONDS = 10, 0.1  # A run that has just ended frees its CPUs within so many short waits.
_DISCONNECT_SECONDS = 0.5  # For a Ray Client to release its actors.


class Launcher:
    """Starts an `ActorPool` in the background, and then calls its methods by name, one at a time.

    Starting takes seconds, during which `threads` threads of the caller's process should search. On a small machine
    they do as much as actors would, and Ray's start would take their cores. So unless `workers` were asked for, Ray
    starts there only after `head_start` seconds.
    """

    def __init__(self, problem: Problem, method: Method, workers: int | None, address: str | None) -> None:
        self._is_callers, cores = caller_has_ray(), usable_cores()
        self._is_embedded = not (address or self._is_callers)
        self.threads, self.head_start = 1, 0.0
        if self._is_embedded and cores <= MOST_THREADS and workers is None:
            self.threads, self.head_start = cores, _HEAD_START_SECONDS
        elif self._is_embedded and cores > 1:  # One core is left for Ray's start.
            self.threads = min(workers or cores, cores - 1, MOST_THREADS)
        self.is_up = False  # Whether the pool may be called.
        self._start_error: str | None = None  # Why Ray could not be started or joined.
        self._settled = threading.Event()  # Set once Ray has been started or joined, or that has failed.
        self.warnings: list[str] = []
        self._problem, self._method, self._address = problem, method, address
        self._workers = workers or (cores if self._is_embedded else None)
        self._starter: threading.Thread | None = None
        self._closed = threading.Event()
        self._spawning = threading.Lock()  # Keeps `close` from missing a driver process that is being created.
        self._lock = threading.Lock()  # One call at a time.
        self._pool: Any = None  # On the caller's Ray.
        self._driver: subprocess.Popen[bytes] | None = None  # On any other.

    def start(self, on_error: Callable[[], None] | None = None) -> None:
        """Returns at once, and does nothing the second time. A failure calls `on_error`, or else is a warning."""
        self._starter = self._starter or start_thread(self._start, on_error)

    def require_joined(self, deadline: float, interrupted: threading.Event) -> None:
        """Raises `InputError` if the cluster could not be joined.

        After a search that ended early it waits for the answer, until the deadline by `time.monotonic`.
        """
        while not interrupted.is_set() and time.monotonic() < deadline and not self._settled.wait(0.02):
            pass
        if self._start_error:
            raise InputError(f"address {self._address}: cannot join this Ray cluster: {self._start_error}")
        if not self._settled.is_set():
            self.warnings.append(f"the run ended before the cluster at {self._address} was joined")

    def _start(self, on_error: Callable[[], None] | None) -> None:
        def fail(reason: str) -> None:
            if self._closed.is_set() or self._start_error:
                return
            self._start_error = reason
            if on_error is None:
                self.warnings.append(f"Ray did not start, so this process does the search: {reason}")
            else:
                on_error()
            self._settled.set()

        if self._closed.wait(self.head_start):
            return
        timer = threading.Timer(_JOIN_SECONDS, fail, [f"no answer within {_JOIN_SECONDS:g} s"])
        timer.daemon = True
        if on_error is not None:
            timer.start()
        try:
            self._create_pool()
            timer.cancel()
            self._settled.set()
            if not self._is_embedded:
                self._warn_of_shortage()
            self.call("poll")  # Requests the workers.
            self.is_up = True
        except Exception as error:
            timer.cancel()
            fail(str(error))

    def _create_pool(self) -> None:
        if self._is_callers:
            from ringwood.actors.actor_pool import ActorPool

            with self._lock:
                if not self._closed.is_set():
                    self._pool = ActorPool(self._problem, self._method, self._workers)
            return
        with self._spawning:
            if self._closed.is_set():
                return
            self._spawn(self._address)
        self.call("start", self._problem, self._method, self._workers, self._address)

    def _warn_of_shortage(self) -> None:
        """Warns if the cluster has fewer free CPUs than the workers asked for, or none at all."""
        for _ in range(_RELEASE_LOOKS):
            if (free := self.call("free_cpus")) >= (self._workers or 1) or self._closed.wait(_RELEASE_SECONDS):
                return
        self.warnings.append(
            f"the cluster has free CPUs for {free} of the {self._workers} workers; the others start if it grows"
            if self._workers
            else "the cluster has no free CPU, so one thread searches until it has; --workers N asks it to grow"
        )

    def call(self, method: str, *arguments: Any) -> Any:
        """Raises `CoordinatorLostError` as the pool does, and `RuntimeError` if Ray itself is lost."""
        with self._lock:
            if self._driver is None:
                return getattr(self._pool, method)(*arguments)
            assert self._driver.stdin and self._driver.stdout
            try:
                pickle.dump((method, arguments), self._driver.stdin, pickle.HIGHEST_PROTOCOL)
                self._driver.stdin.flush()
                result, error = pickle.load(self._driver.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                raise RuntimeError("the process that ran Ray has ended") from None
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        """Ends the actors and every process that was started for them. It may cut `start` short."""
        with self._spawning:
            self._closed.set()
        if self._driver is None:
            with self._lock:
                if self._pool is not None:
                    self._pool.close()
            return
        import psutil

        if self.is_up and (self._address or "").startswith(CLIENT_SCHEME):
            start_thread(self._disconnect).join(_DISCONNECT_SECONDS)
        with contextlib.suppress(psutil.Error):
            driver = psutil.Process(self._driver.pid)
            driver.suspend()
            kill_descendants(driver)
        kill_session(self._driver.pid)  # If the driver has crashed, its orphans would wait long for Ray to return.
        self._driver.kill()
        self._driver.wait()
        for pipe in (self._driver.stdin, self._driver.stdout):
            with contextlib.suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        shutil.rmtree(self._folder, ignore_errors=True)

    def _disconnect(self) -> None:
        """A cluster keeps the actors of a Ray Client that just vanishes for 30 s, in case it comes back."""
        with contextlib.suppress(RuntimeError):
            self.call("close")

    def _spawn(self, address: str | None) -> None:
        is_short = len(tempfile.gettempdir()) + 12 <= _LONGEST_FOLDER or not Path("/tmp").is_dir()
        self._folder = tempfile.mkdtemp(prefix="rw-", dir=None if is_short else "/tmp")
        environment = dict(os.environ) if address else _isolated(Path(self._folder))
        search_path = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
        if not address:
            environment["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(search_path[1:] + search_path[:1]))
        self._driver = subprocess.Popen(
            [sys.executable, *([] if address else ["-P"]), "-m", "ringwood.actors.ray_process", self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # So that Ctrl-C reaches the caller alone, which still needs the result.
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _isolated(home: Path) -> dict[str, str]:
    """The environment in which an embedded Ray stays on loopback, asks for a token and contacts nothing.

    Ray queries cloud metadata addresses unless it finds a cluster description in the home folder.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return inherited | {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "RINGWOOD_CACHE": os.environ.get("RINGWOOD_CACHE") or platformdirs.user_cache_dir("ringwood"),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.urandom(32).hex(),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_enable_metrics_collection": "0",
        "RAY_task_events_report_interval_ms": "0",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "no_grpc_proxy": "127.0.0.1,localhost",
    }
