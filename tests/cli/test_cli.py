import json
import os
import signal
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import designs
import pytest
from commands import invoke
from processes import ROOT, run, started, wait_for

from ringwood import formats
from ringwood.cli import outputs
from ringwood.coordinator.checkpoint import Checkpoint

FARM = "examples/wind-farm.csv"


@pytest.fixture(autouse=True)
def in_the_clone(monkeypatch):
    monkeypatch.chdir(ROOT)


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
    files = ["--out", tmp_path / "net.json", "--out", (tmp_path / "net.csv").as_uri()]
    solved = invoke("solve", source, *rules, "--workers", 1, "--max-tasks", 2, *files)
    result = json.loads((tmp_path / "net.json").read_text())
    assert (solved.exit_code, result["format"]) == (0, 1)
    assert "by construct" in solved.stderr
    assert "status" in solved.stdout
    checked = invoke("check", source, tmp_path / "net.csv", *rules)
    assert checked.exit_code == 0
    assert float(checked.stdout.split()[-1]) == pytest.approx(result["cost"])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("solve nowhere.csv", 2, "nowhere.csv: cannot read it"),
        (f"solve {FARM} --out net.xyz", 2, "cannot write this kind of file"),
        (f"solve {FARM} --out no/folder.json", 2, "there is no folder"),
        (f"solve {FARM} --out {FARM}", 2, "it is an input"),
        (f"solve {FARM} --config pyproject.toml", 2, "pyproject.toml, row 1: unknown key"),
        (f"solve {FARM} --address nonsense", 2, "expected HOST:PORT"),
        (f"solve {FARM} --address ray://", 2, "ray://HOST:PORT"),
        (f"solve {FARM} --out file://folder/net.json", 2, "needs an absolute path"),
        (f"solve {FARM} --capacity 0.5", 3, "customer A1 needs 1, capacity is 0.5"),
        (f"check {FARM} examples/wind-farm-links.csv", 1, "customer A3 is not connected"),
        (f"solve {FARM} --cables examples/cables.csv --out examples/cables.csv", 2, "it is an input"),
        (f"plot {FARM} examples/wind-farm-today.csv --out examples/wind-farm-today.csv", 2, "it is an input"),
        ("bench cmst", 2, "needs --data"),
    ],
)
def test_exit_status_and_message(arguments, status, message):
    ended = invoke(*arguments.split())
    assert ended.exit_code == status
    assert message in ended.output


def test_the_real_command_passes_on_its_exit_status():
    ended = run("solve", "nowhere.csv")
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)


def test_a_writer_that_fails_costs_neither_the_network_nor_the_other_files(tmp_path, monkeypatch):
    monkeypatch.setattr("ringwood.report.page.page", lambda problem, result: 1 / 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    files = ["--out", tmp_path / "net.html", "--out", tmp_path / "net.csv"]
    ended = invoke("solve", FARM, "--workers", 1, "--max-tasks", 1, *files)
    assert ended.exit_code == 2
    for saved in (ended.stderr.split("saved in ")[1].strip(), tmp_path / "net.csv"):
        assert invoke("check", FARM, saved).exit_code == 0


def test_the_operator_table_needs_verbose():
    plain, verbose = (invoke("solve", FARM, "--workers", 1, "--max-tasks", 1, *more) for more in ([], ["--verbose"]))
    assert ("operator" in plain.stdout, "operator" in verbose.stdout) == (False, True)


@pytest.mark.parametrize("space", [" ", "%20"])
def test_a_file_uri_may_hold_a_space(tmp_path, space):
    (folder := tmp_path / "my plans").mkdir()
    uri = f"{tmp_path.as_uri()}/my{space}plans"
    ended = invoke("solve", FARM, "--workers", 1, "--max-tasks", 1, "--out", f"{uri}/a.csv", "--checkpoint", f"{uri}/b")
    assert (ended.exit_code, (folder / "b" / "checkpoint.npz").exists()) == (0, True)
    assert invoke("check", FARM, f"{uri}/a.csv").exit_code == 0
    assert "it is an input" in invoke("plot", FARM, folder / "a.csv", "--out", f"{uri}/a.csv").stderr


def test_the_port_of_a_web_server_is_refused_at_once():
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        ended = invoke("solve", FARM, "--address", f"127.0.0.1:{server.server_port}")
    assert (ended.exit_code, "such as Ray's dashboard" in ended.stderr) == (2, True)


@pytest.mark.parametrize(
    ("asked", "written"),
    [(".html .xlsx .png .csv", ".csv .xlsx .html .png"), (".png", ".json .png")],
)
def test_a_stopped_run_saves_its_network_before_the_slow_outputs(tmp_path, monkeypatch, asked, written):
    order = []
    monkeypatch.setattr(formats, "write", lambda location, *_: order.append(Path(location).suffix))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    problem, result = designs.farm()
    locations = tuple(f"net{suffix}" for suffix in asked.split())
    assert not outputs.write_outputs(locations, problem, replace(result, stopped_by="interrupt"))
    assert (order, list(tmp_path.iterdir())) == (written.split(), [])


def test_a_slow_checkpoint_holds_up_no_output(tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(Checkpoint, "save", lambda *_: saved.append(wait_for((tmp_path / "net.csv").exists, 20)))
    files = ["--checkpoint", tmp_path, "--out", tmp_path / "net.csv"]
    assert invoke("solve", FARM, "--workers", 1, "--max-tasks", 1, *files).exit_code == 0
    assert saved


def test_an_id_that_the_terminal_cannot_show_is_escaped(tmp_path):
    (tmp_path / "sites.csv").write_text("id,role,x,y\nD,depot,0,0\n風,customer,1,1\n", encoding="utf-8")
    (tmp_path / "net.csv").write_text("from,to\n")
    ended = run("check", tmp_path / "sites.csv", tmp_path / "net.csv", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "customer \\u98a8 is not connected" in ended.stdout


def test_generate_depends_on_the_seed_alone():
    first, again, other = (invoke("generate", "ring-tree", "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other
    assert (first.count("customer"), first.count("true"), first.count("junction")) == (75, 38, 25)


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_writes_the_best_network_so_far(tmp_path, number, workers):
    """With two workers, it comes while Ray is still starting."""
    invoke("generate", "--customers", 150, "--capacity", 9, "--out", tmp_path / "sites.csv")
    options = ["--workers", workers, "--time-limit", 100, "--out", tmp_path / "net.json"]
    with started("solve", tmp_path / "sites.csv", *options) as process:
        assert any(" cost " in line for line in process.stderr)
        process.send_signal(number)
        assert process.wait(30) == 0
    assert json.loads((tmp_path / "net.json").read_text())["stopped_by"] == "interrupt"
    assert invoke("check", tmp_path / "sites.csv", tmp_path / "net.json").exit_code == 0


def test_a_bound_overwrites_no_input(tmp_path):
    streets = tmp_path / "streets.json"
    streets.write_bytes((ROOT / "examples" / "town-streets.geojson").read_bytes())
    refused = invoke("bound", "examples/town.csv", "--streets", streets, "--out", streets)
    assert (refused.exit_code, "it is an input" in refused.stderr) == (2, True)
