import json
import os
import signal
import time

import pytest
from processes import run, started

FARM = "examples/wind-farm.csv"


@pytest.mark.parametrize(
    "arguments",
    [
        f"{FARM} --capacity 6 --links examples/wind-farm-links.csv",
        "examples/fibre-rings.csv --config configs/ring.toml",
        "examples/village.csv --config configs/ring-star.toml",
        "examples/grid.csv --config configs/ring-tree.toml",
    ],
)
def test_an_example_is_solved_and_passes_check(tmp_path, arguments):
    source, *rules = arguments.split()
    outputs = ["--out", tmp_path / "net.json", "--out", (tmp_path / "net.csv").as_uri()]
    solved = run("solve", source, *rules, "--workers", 1, "--max-tasks", 4, *outputs)
    result = json.loads((tmp_path / "net.json").read_text())
    assert (solved.returncode, result["format"]) == (0, 1)
    assert "by construct" in solved.stderr
    assert "status" in solved.stdout
    checked = run("check", source, tmp_path / "net.csv", *rules)
    assert checked.returncode == 0
    assert float(checked.stdout.split()[-1]) == pytest.approx(result["cost"])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("solve nowhere.csv", 2, "nowhere.csv: cannot read it"),
        (f"solve {FARM} --out net.xyz", 2, "cannot write this kind of file"),
        (f"solve {FARM} --out no/folder.json", 2, "there is no folder"),
        (f"solve {FARM} --out {FARM}", 2, "it is an input"),
        (f"solve {FARM} --config pyproject.toml", 2, "pyproject.toml: unknown key"),
        (f"solve {FARM} --address nonsense", 2, "expected HOST:PORT"),
        (f"solve {FARM} --capacity 0.5", 3, "customer A1 needs 1, capacity is 0.5"),
        (f"check {FARM} examples/wind-farm-links.csv", 1, "customer A3 is not connected"),
        ("bench cmst", 2, "needs --data"),
    ],
)
def test_exit_status_and_message(arguments, status, message):
    ended = run(*arguments.split())
    assert ended.returncode == status
    assert message in ended.stdout + ended.stderr
    assert "Traceback" not in ended.stderr


def test_an_id_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "sites.csv").write_text("id,role,x,y\nD,depot,0,0\n風,customer,1,1\n", encoding="utf-8")
    (tmp_path / "net.csv").write_text("from,to\n")
    ended = run("check", tmp_path / "sites.csv", tmp_path / "net.csv", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "customer \\u98a8 is not connected" in ended.stdout


def test_generate_depends_on_the_seed_alone():
    first, again, other = (run("generate", "ring-tree", "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other
    assert (first.count("customer"), first.count("true"), first.count("junction")) == (75, 38, 25)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_best_network_so_far(tmp_path, number):
    run("generate", "--customers", 150, "--capacity", 9, "--out", tmp_path / "sites.csv")
    with started("solve", tmp_path / "sites.csv", "--time-limit", 100, "--out", tmp_path / "net.json") as process:
        assert "cost" in process.stderr.readline()
        process.send_signal(number)
        began = time.monotonic()
        assert process.wait(30) == 0
    assert time.monotonic() - began < 10
    assert json.loads((tmp_path / "net.json").read_text())["stopped_by"] == "interrupt"
    assert run("check", tmp_path / "sites.csv", tmp_path / "net.json").returncode == 0
