import json
import shlex
from pathlib import Path

import jsonschema
import pyarrow.parquet as pq
import pytest
import ray.autoscaler
import yaml
from commands import copy_of_the_clone
from processes import ROOT, run

from ringwood import InputError
from ringwood.bench import history


def rows(batch, costs, found_at=1.0):
    same = {"hardware": "h", "suite": "nightly", "case": "c", "contender": "auto", "workers": 2, "time_limit": 10.0}
    return [
        same | {"batch": batch, "cost": cost, "step_seconds": [found_at], "step_costs": [cost], "regressed": False}
        for cost in costs
    ]


def test_the_primal_integral_and_the_time_to_target():
    row = {"time_limit": 10, "step_seconds": [1, 3], "step_costs": [200, 100]}
    assert (history.primal_integral(row, 100), history.time_to_target(row, 100)) == (2, 3)


@pytest.mark.parametrize(
    ("latest", "found"),
    [(rows("2", [1001, 1003, 1002]), []), (rows("2", [1020] * 3), ["cost"]), (rows("2", [1000] * 3, 3), ["primal"])],
)
def test_only_a_rise_beyond_the_noise_is_a_regression(latest, found):
    regressions = history.regressions(rows("1", [1000, 1002, 999]), latest)
    assert [regression.split(": ")[1].split()[0] for regression in regressions] == found


def test_nightly_appends_to_its_history_plots_it_and_fails_on_a_regression(tmp_path):
    location = str(tmp_path / "history.parquet")
    (tmp_path / "brief.toml").write_text("max_tasks = 1\n")
    command = ["bench", "nightly", "--only", "tree-200", "--seeds", 1, "--time-limit", 600, "--workers", 1]
    command += ["--config", tmp_path / "brief.toml"]
    assert run(*command, "--history", location, "--out", tmp_path / "runs.json").returncode == 0
    assert json.loads((tmp_path / "runs.json").read_text())["format"] == 1
    assert (tmp_path / "history-nightly.png").read_bytes().startswith(b"\x89PNG")
    (row,) = history.load(location)
    history.save(location, [row | {"cost": 0.9 * row["cost"]}] * 3)
    second = run(*command, "--history", location)
    assert (second.returncode, len(history.load(location))) == (1, 4)
    assert "regression: tree-200" in second.stdout


def test_a_history_of_format_1_still_opens_and_is_saved_whole(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "history-1.parquet"
    (row,) = history.load(str(stored))
    assert (row["case"], row["step_costs"], row["speed_up"]) == ("c", [5.0], None)
    history.save(str(tmp_path / "history.parquet"), [row])
    assert history.load(str(tmp_path / "history.parquet"))[0].items() >= pq.read_table(stored).to_pylist()[0].items()


def test_a_damaged_history_is_refused(tmp_path):
    (tmp_path / "history.parquet").write_text("PAR1")
    with pytest.raises(InputError, match="damaged"):
        history.load(str(tmp_path / "history.parquet"))


def test_a_suite_reads_its_references_and_stops_at_them(tmp_path):
    for folder in ("cmst", "references"):
        (tmp_path / folder).mkdir()
    (tmp_path / "cmst" / "tc2-1.dat").write_text("2 2\n0 1 5\n1 0 6\n5 6 0\n")
    (tmp_path / "references" / "cmst.csv").write_text("instance,file,capacity,best_known\ntc2-1,tc2-1.dat,1,11\n")
    assert run("bench", "cmst", "--data", tmp_path, "--workers", 1, "--out", tmp_path / "runs.json").returncode == 0
    (measured,) = json.loads((tmp_path / "runs.json").read_text())["runs"]
    assert (measured["cost"], measured["reached"]) == (11, True)


def test_the_cluster_launcher_file_obeys_rays_schema():
    schema = json.loads((Path(ray.autoscaler.__file__).parent / "ray-schema.json").read_text())
    launcher = yaml.safe_load((ROOT / "deploy" / "cluster.yaml").read_text())
    assert list(jsonschema.Draft7Validator(schema).iter_errors(launcher)) == []


@pytest.fixture
def data(tmp_path):
    """One ring-tree on a line, whose cheapest network costs 3, and a reference value that is too high."""
    for folder in ("references", "tsplib"):
        (tmp_path / folder).mkdir()
    points = "".join(f"{at + 1} {at} 0\n" for at in range(4))
    (tmp_path / "tsplib" / "line.tsp").write_text(
        f"TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{points}EOF\n"
    )
    (tmp_path / "references" / "ring-tree.csv").write_text(
        "instance,points,nodes,customers,protected,max_branches,capacity,best_known\nL,line,4,3,none,1,3,5\n"
    )
    return tmp_path


def test_a_network_below_its_reference_is_kept_with_a_command_that_verifies_it(data):
    assert run("bench", "ring-tree", "--data", data, "--workers", 1, "--keep", data / "kept").returncode == 0
    checked = run(*shlex.split((data / "kept" / "L-none.sh").read_text())[1:])
    assert (checked.returncode, checked.stdout) == (0, "valid, cost 3\n")


def test_a_case_also_runs_in_another_checkout_and_without_each_operator(data):
    other = copy_of_the_clone(data / "other", "ringwood")
    (other / "ringwood" / "__main__.py").write_text("open('ran', 'w').close()\nfrom ringwood.cli import main\nmain()\n")
    options = ["--workers", 1, "--against", other, "--ablate", "--out", data / "runs.json"]
    assert run("bench", "ring-tree", "--data", data, *options).returncode == 0
    contenders = {each["contender"] for each in json.loads((data / "runs.json").read_text())["runs"]}
    assert {"auto", "auto in other", "without anneal", "without recombine"} <= contenders
    assert (other / "ran").exists()
