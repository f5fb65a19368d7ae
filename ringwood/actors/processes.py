"""Counting cores and ending processes, on any operating system."""

from __future__ import annotations

import contextlib
import math
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil


def usable_cores() -> int:
    """The cores that this process may run on, and that a container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def kill_descendants(ancestor: psutil.Process) -> None:
    """Freezes them until no new one appears, so that none can slip away; then kills them, and waits."""
    import psutil

    found: dict[int, psutil.Process] = {}
    with contextlib.suppress(psutil.Error):
        while new := [child for child in ancestor.children(recursive=True) if child.pid not in found]:
            for child in new:
                found[child.pid] = child
                with contextlib.suppress(psutil.Error):
                    child.suspend()
    for child in found.values():
        with contextlib.suppress(psutil.Error):
            child.kill()
    for child in found.values():
        with contextlib.suppress(psutil.Error):
            for _ in range(100):
                if child.status() == psutil.STATUS_ZOMBIE:
                    break
                time.sleep(0.005)
