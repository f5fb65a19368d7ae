"""Real Ray, real processes, real faults."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import copy_of_the_clone, invoke, shell_blocks
from processes import network_namespace, run, serving_workers, started, survivors, titled, wait_for

from ringwood import read
from ringwood.actors.launch import _isolated
from ringwood.coordinator.checkpoint import Checkpoint
from ringwood.coordinator.snapshot import Totals

pytestmark = pytest.mark.xdist_group("ray")

# One operator with short tasks: its workers start quickly, and a hung one is soon overdue.
BRIEF = 'mix = ["anneal-part"]\n[operators.anneal-part]\nseconds = 0.02\ngrowth = 1\nsize = 60\n'
PATIENCE = 240  # Seconds, for what may have to compile first.


@pytest.fixture
def brief(tmp_path):
    (tmp_path / "brief.toml").write_text(BRIEF)
    return tmp_path / "brief.toml"


@pytest.fixture
def sites(tmp_path):
    invoke("generate", "--customers", 250, "--max-demand", 9, "--capacity", 40, "--out", tmp_path / "sites.csv")
    return tmp_path / "sites.csv"


@pytest.fixture
def namespace():
    with network_namespace() as words:
        yield words


def finish(process, sites):
    """Ends a run as a user would, and returns its checked result."""
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0
    assert invoke("check", sites, sites.with_suffix(".json")).exit_code == 0
    return json.loads(sites.with_suffix(".json").read_text())


def solving(sites, *more):
    return started("solve", sites, "--workers", 2, "--time-limit", 600, "--out", sites.with_suffix(".json"), *more)


def saved_totals(sites):
    """As of the last checkpoint, which is how a test sees into a run."""
    memory = Checkpoint(str(sites.parent / "state"), read(sites)).load()
    return memory.totals if memory else Totals()


def test_the_embedded_ray_works_on_loopback_in_silence_and_leaves_nothing(sites, brief):
    with solving(sites, "--quiet", "--config", brief, "--checkpoint", sites.parent / "state") as process:
        wait_for(lambda: len(saved_totals(sites).workers.keys() - {"local"}) == 2, PATIENCE)
        family = process.children(recursive=True)
        sockets = [socket for member in survivors(family) for socket in member.net_connections("inet")]
        result = finish(process, sites)
        assert process.stderr.read() == ""
    addresses = {end.ip.removeprefix("::ffff:") for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert addresses
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)
    assert len(result["workers"].keys() - {"local"}) == 2
    assert not survivors(family)


@pytest.mark.slow
def test_the_search_outlives_its_workers_its_coordinator_and_ray_itself(sites, brief):
    def tasks_on_actors():
        return sum(count for name, count in saved_totals(sites).workers.items() if name != "local")

    def await_tasks_on_actors():
        before = tasks_on_actors()
        wait_for(lambda: tasks_on_actors() > before)

    with solving(sites, "--config", brief, "--checkpoint", sites.parent / "state") as process:
        wait_for(lambda: len(saved_totals(sites).workers.keys() - {"local"}) == 2, PATIENCE)
        killed, frozen = serving_workers(process)
        killed.kill()
        frozen.suspend()
        wait_for(lambda: not survivors([frozen]) and saved_totals(sites).operators["anneal-part"].failures)
        (coordinator,) = titled(process, "ray::ClusterCoordinatorActor")
        coordinator.kill()
        wait_for(lambda: set(titled(process, "ray::ClusterCoordinatorActor")) - {coordinator})
        await_tasks_on_actors()  # These may still be the first coordinator's.
        await_tasks_on_actors()
        serving_workers(process)
        family, alone = process.children(recursive=True), saved_totals(sites).workers["local"]
        titled(process, "ringwood.actors.ray_process")[0].kill()
        wait_for(lambda: saved_totals(sites).workers["local"] > alone + 1)
        result = finish(process, sites)
    warnings = "\n".join(result["warnings"])
    assert "its worker was lost" in warnings
    assert "the coordinator was lost and restarted" in warnings
    assert "Ray was lost" in warnings
    assert "switched off" not in warnings
    assert result["cost"] == pytest.approx(min(step["cost"] for step in result["history"]))
    wait_for(lambda: not survivors(family))


def test_a_killed_driver_leaves_no_orphan_and_its_run_resumes(sites, brief):
    options = ["--config", brief, "--checkpoint", sites.parent / "state"]
    with solving(sites, *options) as process:
        wait_for(lambda: saved_totals(sites).workers.keys() - {"local"}, PATIENCE)
        saved_at = (sites.parent / "state" / "checkpoint.npz").stat().st_mtime_ns
        wait_for(lambda: (sites.parent / "state" / "checkpoint.npz").stat().st_mtime_ns > saved_at)
        family = process.children(recursive=True)
        process.kill()
    wait_for(lambda: not survivors(family))
    resumed = run("solve", sites, "--workers", 2, "--time-limit", 1, *options)
    assert (resumed.returncode, "by checkpoint" in resumed.stderr) == (0, True)


@pytest.mark.slow
def test_a_callers_ray_is_used_and_left_running_and_gives_the_same_network_each_time(sites, brief, tmp_path):
    """The run is made longer until it lasts into the time when Ray's workers are up."""
    script = f"""
import ray, ringwood
ray.init(num_cpus=3, include_dashboard=False, object_store_memory=10**8, _node_ip_address="127.0.0.1")
problem = ringwood.read({str(sites)!r})
for tasks in (200, 600, 1800):
    options = dict(workers=2, deterministic=True, max_tasks=tasks, config={str(brief)!r})
    first = ringwood.solve(problem, **options)
    if first.workers.keys() - {{"local"}}:
        break
second = ringwood.solve(problem, **options)
assert first.workers.keys() - {{"local"}}, first.workers
assert first.links == second.links and not first.warnings
assert ray.get(ray.put(7)) == 7
"""
    ended = subprocess.run([sys.executable, "-c", script], env=_isolated(tmp_path), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.slow
def test_the_tutorials_job_uses_every_node_takes_in_a_late_one_and_survives_the_loss_of_another(tmp_path, namespace):
    clone = copy_of_the_clone(tmp_path / "clone", "deploy", "ringwood")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PWD": str(clone), "RINGWOOD_CLUSTER": str(tmp_path / "cluster")}

    def shell(lines):
        command = [*namespace, "bash", "-ec", lines]
        ended = subprocess.run(command, env=environment, cwd=clone, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout + ended.stderr

    def tasks_on(address):
        workers = saved_totals(clone / "sites.csv").workers
        return sum(count for name, count in workers.items() if name.startswith(f"127.0.0.{address}/"))

    start, submit, add, remove, stop, look = shell_blocks("tutorials/cluster.md")
    try:
        shell(start + submit)
        wait_for(lambda: tasks_on(2) and tasks_on(3), PATIENCE)
        shell(add)
        wait_for(lambda: tasks_on(4))
        shell(remove)
        before = tasks_on(4)
        wait_for(lambda: tasks_on(4) > before + 2)
        shell(stop)
        wait_for((clone / "network.json").exists)
        shell(look)
    finally:
        shell("deploy/local-cluster.sh stop")
    workers = json.loads((clone / "network.json").read_text())["workers"]
    assert {name.split("/")[0] for name in workers} >= {"127.0.0.2", "127.0.0.3", "127.0.0.4"}
    assert (clone / "network.html").exists()
