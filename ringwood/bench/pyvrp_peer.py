"""Runs PyVRP in place of `ringwood solve`: a seed on each core, of which the best counts."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ringwood.actors.processes import usable_cores


def _solve(path: str, seconds: float, target: float, seed: int) -> tuple[float, list[list[int]]]:
    """The cost and the routes, as node numbers from 1. The clock starts once the file is read."""
    import pyvrp

    data = pyvrp.read(path, round_func="round")
    deadline = time.monotonic() + seconds
    result = pyvrp.solve(data, lambda cost: cost <= target or time.monotonic() > deadline, seed, collect_stats=False)
    routes = [[visit.idx + 2 for visit in route if visit.is_client()] for route in result.best.routes()]
    return result.cost(), routes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("path", "--config", "--out"):
        parser.add_argument(name)
    arguments = parser.parse_args()
    if find_spec("pyvrp") is None:
        print('PyVRP is not installed; in the clone, run pip install ".[bench]"', file=sys.stderr)
        sys.exit(2)
    settings = tomllib.loads(Path(arguments.config).read_text())
    cores = settings.get("workers", usable_cores())
    solve = partial(_solve, arguments.path, settings["time_limit"], settings.get("target", 0))
    with ProcessPoolExecutor(cores) as pool:
        _, routes = min(pool.map(solve, range(cores * settings["seed"], cores * (settings["seed"] + 1))))
    links = [{"from": one, "to": other} for route in routes for one, other in itertools.pairwise([1, *route, 1])]
    Path(arguments.out).write_text(json.dumps({"status": "feasible", "links": links}))


if __name__ == "__main__":
    main()
