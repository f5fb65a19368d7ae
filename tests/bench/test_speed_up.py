import json
import math

import pytest
from processes import run

from ringwood.bench import history
from ringwood.bench.runner import Measurement
from ringwood.bench.speed_up import speed_up
from ringwood.bench.suites import SUITES


def runs(workers, cost, seconds=10.0, status="feasible", reached=False, found_at=None):
    steps = [(found_at or seconds, cost)]
    return [Measurement("c", "g", "auto", 0, cost, None, reached, status, seconds, 0, workers, 10.0, 0.0, steps)]


def cost_after(seconds):
    return 1000 - 10 * math.log(seconds)


@pytest.mark.parametrize(
    ("workers", "truth", "told", "rungs"),
    [
        (16, 12, "about 12", [8, 16]),
        (16, 3, "about 3", [8, 4, 2]),
        (16, 20, "more than 16", [8, 16]),
        (28, 20, "about 20", [16, 32]),
        (2, 1.8, "about 1.8", [1, 2]),
        (2, 0.1, "less than 0.5", [1, 0.5]),
    ],
)
def test_the_ladder_finds_a_known_speed_up_with_few_rungs(workers, truth, told, rungs):
    asked = []

    def one_worker(factor):
        asked.append(factor)
        return runs(1, cost_after(10 * factor))

    assert (str(speed_up(runs(workers, cost_after(10 * truth)), "time_limit", one_worker)), asked) == (told, rungs)


@pytest.mark.parametrize(
    ("many", "one", "told"),
    [(True, True, "about 6"), (True, False, "more than 6"), (False, True, "less than 6"), (False, False, "unknown")],
)
def test_targets_and_proofs_compare_times_and_a_miss_gives_only_a_bound(many, one, told):
    assert str(speed_up(runs(16, 5, 5, reached=many), "target", lambda _: runs(1, 5, 30, reached=one))) == told
    status = {True: "optimal", False: "feasible"}
    assert str(speed_up(runs(16, 5, 5, status[many]), "proof", lambda _: runs(1, 5, 30, status[one]))) == told


def test_runs_that_end_at_the_same_cost_compare_when_they_found_it():
    assert str(speed_up(runs(4, 5, found_at=1), "time_limit", lambda _: runs(1, 5, found_at=3))) == "about 3"


def test_runs_without_a_network():
    assert str(speed_up(runs(4, None), "time_limit", lambda _: runs(1, 5))) == "unknown"
    assert str(speed_up(runs(4, 5), "time_limit", lambda factor: runs(1, 4 if factor > 2 else None))) == "more than 2"


def test_the_simulation_suite_leaves_out_published_cases_without_their_files(tmp_path):
    names = [case.name for case in SUITES["simulation"].cases(tmp_path, tmp_path)]
    assert names == ["cables/5000", "ring-star/5000", "street-grid", "no-crossings/1000"]


@pytest.mark.slow
def test_a_speed_up_is_printed_written_and_kept_in_the_history(tmp_path):
    for folder in ("cmst", "references"):
        (tmp_path / folder).mkdir()
    (tmp_path / "cmst" / "two.dat").write_text("2 2\n0 1 5\n1 0 6\n5 6 0\n")
    out, kept = tmp_path / "runs.json", str(tmp_path / "history.parquet")
    (tmp_path / "references" / "cmst.csv").write_text("instance,file,capacity,best_known\nte80-1,two.dat,20,6\n")
    done = run(
        "bench",
        "simulation",
        "--data",
        tmp_path,
        "--only",
        "te80*",
        "--seeds",
        1,
        "--workers",
        2,
        "--out",
        out,
        "--history",
        kept,
    )
    assert done.returncode == 0, done.stderr
    (found,) = json.loads(out.read_text())["speed_ups"]
    assert f"about {found['factor']:.3g}" in done.stdout
    rows = [(row["workers"], row["time_limit"], row["speed_up"]) for row in history.load(kept)]
    assert rows == [(2, 30, found["factor"]), (1, 60, None)]
