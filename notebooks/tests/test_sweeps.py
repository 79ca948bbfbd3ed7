"""However a sweep is divided or interrupted, it ends with the same files."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from distributed import Client, Nanny, Scheduler, SpecCluster
from support import (
    CAPTURE,
    ENDLESS_JOB,
    PATIENCE,
    TABLES,
    cli,
    has_ended,
    simulators_under,
    table_files,
    wait_for,
)

import blksim
from blksim import _shard
from blksim._command import find_binary

EXPERIMENT = """
format_version = 1
inputs = ["../trace.tar.xz"]
rank_by = "p99"
requests = true
disk_ops = true
[settings]
to = "25s"
[grid]
array = ["raid5:disks=4", "raid10:disks=4"]
scheduler = ["none", "mq-deadline", "bfq", "kyber"]
queue_depth = [2, 32]
"""
RUNS = 16
MODES = pytest.mark.parametrize("send", [None, ["../trace.tar.xz"]], ids=["shared", "sent"])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "project"
    folder.mkdir()
    shutil.copy(CAPTURE, folder.parent / "trace.tar.xz")
    (folder / "sweep.toml").write_text(EXPERIMENT)
    cli("compare", "--experiment=sweep.toml", "--output=local", cwd=folder)
    return folder


@pytest.fixture
def expected(project, monkeypatch):
    monkeypatch.chdir(project)
    files = table_files(project / "local")
    assert len(files) == len(TABLES) * RUNS
    return files


@pytest.fixture(scope="module")
def client():
    loopback = "127.0.0.1"
    # Even with no dashboard, each node serves HTTP, and some versions do so on every interface unless told.
    local = {"host": loopback, "dashboard": False, "dashboard_address": f"{loopback}:0"}
    scheduler = {"cls": Scheduler, "options": local | {"port": 0}}
    worker = {"cls": Nanny, "options": local | {"nthreads": 1, "memory_limit": 0}}
    with (
        SpecCluster(scheduler=scheduler, workers={"first": worker, "second": worker}) as cluster,
        Client(cluster, timeout=PATIENCE, set_as_default=False) as client,
    ):
        processes = [psutil.Process(), *map(psutil.Process, worker_pids(client))]
        listening = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"}
        assert listening == {loopback}
        yield client


def worker_pids(client):
    client.wait_for_workers(2, timeout=PATIENCE)
    return list(client.run(lambda: psutil.Process().pid).values())


def finished(folder):
    return len(list(folder.glob("runs/*/part-0.*")))


def freeze_mid_run(simulator):
    """Stop a blksim if it has a table half written, so that no kill can come too late."""
    with suppress(psutil.NoSuchProcess):
        simulator.suspend()
        wait_for(lambda: has_ended(simulator) or simulator.status() == psutil.STATUS_STOPPED)
        with suppress(psutil.AccessDenied):
            if any(".partial-" in file.path for file in simulator.open_files()):
                return True
        simulator.resume()
    return False


def test_a_killed_local_run_resumes(expected, tmp_path):
    command = ["compare", "--experiment=sweep.toml", "--jobs=1", f"--output={tmp_path}"]
    with subprocess.Popen([find_binary(), *command]) as process:
        simulator = psutil.Process(process.pid)
        wait_for(lambda: has_ended(simulator) or (finished(tmp_path) and freeze_mid_run(simulator)))
        process.kill()
    assert 0 < finished(tmp_path) < RUNS
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*")}

    cli(*command, "--resume")
    assert table_files(tmp_path) == expected
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert not list(tmp_path.glob(".*"))


@MODES
def test_a_sweep_survives_a_killed_worker(client, expected, tmp_path, send):
    workers = worker_pids(client)

    def catch_one():
        assert not sweep.done(), f"the sweep ended first, with {sweep.exception()}"
        if finished(tmp_path):
            running = ((pid, simulator) for pid in workers for simulator in simulators_under(pid))
            return next((pair for pair in running if freeze_mid_run(pair[1])), None)

    with ThreadPoolExecutor() as background:
        sweep = background.submit(blksim.run_on_cluster, client, "sweep.toml", tmp_path, send=send)
        worker, simulator = wait_for(catch_one)
        assert finished(tmp_path) < RUNS
        psutil.Process(worker).kill()
        assert len(sweep.result(PATIENCE).runs) == RUNS

    wait_for(lambda: has_ended(simulator))
    assert table_files(tmp_path) == expected
    assert (tmp_path / "report.html").read_text() == Path("local/report.html").read_text()
    assert not list(tmp_path.rglob(".*"))


@MODES
def test_resuming_on_a_cluster_keeps_finished_runs(client, expected, tmp_path, send):
    cli("compare", "--experiment=sweep.toml", "--shard=0/3", "--output", tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*")}
    with pytest.raises(blksim.BlksimError, match="already holds results"):
        blksim.run_on_cluster(client, "sweep.toml", tmp_path, send=send)

    blksim.run_on_cluster(client, "sweep.toml", tmp_path, send=send, resume=True, shards=2)
    assert table_files(tmp_path) == expected
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


@pytest.fixture
def on_workers(client, tmp_path):
    """Give the workers a blksim that runs some lines of shell first."""

    def point_at(binary):
        os.environ["BLKSIM"] = binary

    def wrap(lines):
        wrapper = tmp_path / "wrapper"
        wrapper.write_text(f'#!/bin/sh\n{lines}\nexec "{find_binary()}" "$@"\n')
        wrapper.chmod(0o755)
        client.run(point_at, str(wrapper))

    worker_pids(client)
    yield wrap
    client.run(point_at, find_binary())


def test_a_failed_shard_is_retried(client, expected, on_workers, tmp_path):
    on_workers(f'mkdir "{tmp_path}/failed-once" && echo "blksim: a passing fault" >&2 && exit 1')
    with pytest.raises(blksim.BlksimError, match="a passing fault"):
        blksim.run_on_cluster(client, "sweep.toml", tmp_path / "out", shards=1, retries=0)
    (tmp_path / "failed-once").rmdir()
    blksim.run_on_cluster(client, "sweep.toml", tmp_path / "out", shards=1, retries=1)
    assert table_files(tmp_path / "out") == expected


@pytest.mark.usefixtures("expected")
def test_workers_that_differ_are_refused(client, on_workers, tmp_path):
    with pytest.raises(blksim.BlksimError, match=r"trace\.tar\.xz"):
        blksim.run_on_cluster(client, "sweep.toml", tmp_path / "out", send=[])
    on_workers('[ "$1" = --version ] && echo blksim version 99 && exit')
    with pytest.raises(blksim.BlksimError, match="has blksim version 99"):
        blksim.run_on_cluster(client, "sweep.toml", tmp_path / "out")
    on_workers('[ "$1" = compare ] && set -- "$@" --to=1s')
    with pytest.raises(blksim.BlksimError, match=f"lacks {RUNS} of the {RUNS} runs"):
        blksim.run_on_cluster(client, "sweep.toml", tmp_path / "out", send=["../trace.tar.xz"], shards=1)


def test_a_worker_without_the_shared_folder_says_so(tmp_path):
    job = _shard.Job("token", [], "", working_folder=tmp_path, output=tmp_path, shards=1)
    with pytest.raises(blksim.BlksimError, match="without a shared file system"):
        _shard.run_in_place(job, 0)


def test_a_failed_sweep_stops_its_other_shards(client, on_workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("endless.fio").write_text(ENDLESS_JOB)
    Path("endless.toml").write_text('format_version = 1\ninputs = ["endless.fio"]\nrepeats = 2\n')
    on_workers('case "$*" in *shard=1/2*) until [ -d out/.partial-* ]; do sleep 0.1; done; exit 1;; esac')
    with pytest.raises(blksim.BlksimError, match="exited with status 1"):
        blksim.run_on_cluster(client, "endless.toml", "out", retries=0)
    wait_for(lambda: not simulators_under(psutil.Process().pid))
    assert not list(tmp_path.glob("out/.*"))
