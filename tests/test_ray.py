"""Real Ray, real processes, real faults."""

import ipaddress
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from processes import ROOT, run, serving_workers, started, survivors, titled, wait_for

from ringwood import read
from ringwood.actors.launch import _isolated
from ringwood.coordinator.checkpoint import Checkpoint


@pytest.fixture
def sites(tmp_path):
    run("generate", "--customers", 250, "--max-demand", 9, "--capacity", 40, "--out", tmp_path / "sites.csv")
    return tmp_path / "sites.csv"


def finish(process, sites):
    """Ends a run as a user would, and returns its checked result."""
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0
    assert run("check", sites, sites.with_suffix(".json")).returncode == 0
    return json.loads(sites.with_suffix(".json").read_text())


def solving(sites, *more):
    return started("solve", sites, "--workers", 2, "--time-limit", 200, "--out", sites.with_suffix(".json"), *more)


def test_the_embedded_ray_works_on_loopback_in_silence_and_leaves_nothing(sites):
    with solving(sites, "--quiet") as process:
        serving_workers(process)
        family = process.children(recursive=True)
        sockets = [socket for member in family for socket in member.net_connections("inet")]
        time.sleep(4)
        result = finish(process, sites)
        assert process.stderr.read() == ""
    addresses = {end.ip.removeprefix("::ffff:") for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert addresses
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)
    assert len(result["workers"].keys() - {"local"}) == 2
    assert not survivors(family)


def test_the_search_outlives_its_workers_its_coordinator_and_ray_itself(sites):
    with solving(sites) as process:
        killed, frozen = serving_workers(process)
        time.sleep(0.5)
        killed.kill()
        frozen.suspend()
        wait_for(lambda: not survivors([frozen]))
        serving_workers(process)
        (coordinator,) = titled(process, "ray::CoordinatorActor")
        coordinator.kill()
        wait_for(lambda: set(titled(process, "ray::CoordinatorActor")) - {coordinator})
        serving_workers(process)
        time.sleep(3)
        family = process.children(recursive=True)
        titled(process, "ringwood.actors.host")[0].kill()
        time.sleep(2)
        result = finish(process, sites)
    warnings = "\n".join(result["warnings"])
    assert "its worker was lost" in warnings
    assert "the coordinator was lost and restarted" in warnings
    assert "Ray was lost" in warnings
    assert "switched off" not in warnings
    assert result["cost"] == pytest.approx(min(step["cost"] for step in result["history"]))
    wait_for(lambda: not survivors(family))


def test_a_killed_driver_leaves_no_orphan_and_its_run_resumes(sites):
    checkpoint = ["--checkpoint", sites.parent / "state"]
    with solving(sites, *checkpoint) as process:
        serving_workers(process)
        family = process.children(recursive=True)
        process.kill()
        killed_at = time.time()
    wait_for(lambda: not survivors(family), seconds=10)
    assert killed_at - (sites.parent / "state" / "checkpoint.npz").stat().st_mtime < 5
    began = time.monotonic()
    resumed = run("solve", sites, "--workers", 2, "--time-limit", 3, *checkpoint)
    assert "by checkpoint" in resumed.stderr
    assert time.monotonic() - began < 8


def test_a_callers_ray_is_used_and_left_running_and_gives_the_same_network_each_time(sites, tmp_path):
    script = f"""
import ray, ringwood
ray.init(num_cpus=2, include_dashboard=False, object_store_memory=10**8, _node_ip_address="127.0.0.1")
problem = ringwood.read({str(sites)!r})
options = dict(workers=2, deterministic=True, max_tasks=64, mix=["anneal-part", "ball"])
first, second = (ringwood.solve(problem, **options) for _ in range(2))
assert first.links == second.links and not first.warnings
assert set(first.workers) | set(second.workers) > {{"local"}}, first.workers
assert ray.get(ray.put(7)) == 7
"""
    ended = subprocess.run([sys.executable, "-c", script], env=_isolated(tmp_path), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


@pytest.fixture
def network_namespace():
    """The words that run a command where only loopback exists. A cluster of several nodes listens everywhere."""
    loopback_up = "fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 1))"
    holder = f"import fcntl, socket, struct; {loopback_up}; print('up', flush=True); input()"
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs Linux's network namespaces")
    as_user = os.geteuid() != 0
    command = ["unshare", *["--map-root-user"] * as_user, "--net", sys.executable, "-c", holder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        if not process.stdout.readline():
            pytest.skip("may not make a network namespace")
        yield ["nsenter", f"--target={process.pid}", "--net", *["--user", "--preserve-credentials"] * as_user]


def test_a_job_uses_every_node_takes_in_a_late_one_and_survives_the_loss_of_another(sites, tmp_path, network_namespace):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "RINGWOOD_CLUSTER": str(tmp_path / "cluster")}
    script = [*network_namespace, str(ROOT / "deploy" / "local-cluster.sh")]

    def cluster(*arguments):
        return subprocess.run([*script, *arguments], env=environment, cwd=ROOT, check=True, capture_output=True)

    def workers_seen():
        memory = Checkpoint(str(tmp_path / "state"), read(sites)).load()
        return memory.ledger.workers if memory else {}

    def tasks_on(node):
        return sum(count for name, count in workers_seen().items() if name.startswith(f"127.0.0.{node}/"))

    out = sites.with_suffix(".json")
    solve = ["solve", sites, "--time-limit", 200, "--checkpoint", (tmp_path / "state").as_uri(), "--out", out.as_uri()]
    try:
        cluster("start", "2")
        job = ["ray", "job", "submit", "--submission-id", "test", "--no-wait", "--working-dir", "."]
        cluster("run", *job, "--", "python", "-m", "ringwood", *map(str, solve))
        wait_for(lambda: tasks_on(2) and tasks_on(3))
        cluster("add", "3")
        wait_for(lambda: tasks_on(4))
        cluster("remove", "2")
        before = tasks_on(4)
        wait_for(lambda: tasks_on(4) > before + 2)
        cluster("run", "ray", "job", "stop", "--no-wait", "test")
        wait_for(out.exists)
    finally:
        cluster("stop")
    assert run("check", sites, out).returncode == 0
    assert {name.split("/")[0] for name in json.loads(out.read_text())["workers"]} >= {
        f"127.0.0.{n}" for n in (2, 3, 4)
    }
