"""Nothing is lost to a kill, a full disk or a lost worker."""

import errno
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from helpers import assert_same_tables

import islandsim
from islandsim import InputError, RunError
from islandsim.runs import folder

RUN = ("aplomado-falcon", "--replicates", "40", "--years", "20")
SAME = {"replicates": 40, "years": 20}
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def unbroken():
    return islandsim.run("aplomado-falcon", jobs=1, **SAME)


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("waited two minutes in vain")


def finished_runs(out):
    journal = out / "journal.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
@pytest.mark.parametrize("blow", ["Ctrl-C", "kill -9"])
def test_a_killed_run_resumes_and_leaves_no_worker(blow, unbroken, cli, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "islandsim", *RUN, "--jobs", "2", "--out", out]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        wait_until(lambda: finished_runs(out) >= 3)
        run.send_signal(signal.SIGSTOP)  # so that it cannot finish while we look
        workers = psutil.Process(run.pid).children()
        assert "Another run is writing" in cli(*RUN, "--out", out, "--resume").err
        if blow == "Ctrl-C":
            os.killpg(run.pid, signal.SIGINT)
            run.send_signal(signal.SIGCONT)
            words = run.communicate()[1]
            assert (run.returncode, "--resume" in words, "Traceback" in words) == (130, True, False)
        else:
            run.kill()
        assert len(workers) >= 2
        wait_until(lambda: all(map(is_gone, workers)))
    assert not (out / "summary.json").exists()
    assert "unfinished" in cli("report", out).err
    kept = {file: file.stat().st_mtime_ns for file in (out / "series").glob("*.parquet")}
    assert cli(*RUN, "--jobs", 1, "--out", out, "--resume").status == 0
    assert sum(file.stat().st_mtime_ns == then for file, then in kept.items()) >= 3
    assert_same_tables(out, unbroken.folder)


def test_a_full_disk_and_a_torn_journal(unbroken, tmp_path, monkeypatch):
    def replace(*paths, replace=os.replace):
        if finished_runs(tmp_path) >= 30:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(folder.os, "replace", replace)
        with pytest.raises(RunError, match=r"No space left.*30 finished"):
            islandsim.run("aplomado-falcon", jobs=1, out=tmp_path, **SAME)
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    # A power cut may also take files of runs that the journal has.
    (tmp_path / "series/replicate-000003.parquet").write_bytes(b"")
    (tmp_path / "series/replicate-000007.parquet").unlink()
    islandsim.run("aplomado-falcon", jobs=1, out=tmp_path, resume=True, **SAME)
    assert_same_tables(tmp_path, unbroken.folder)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_disk_that_fills_under_a_worker_is_not_blamed_on_the_replicate(jobs, tmp_path):
    import resource

    def at_most_50_kb():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    command = [sys.executable, "-B", "-m", "islandsim", "coyote-packs", "--years", "9", "--quiet"]
    command += ["--replicates", "2", "--jobs", str(jobs), "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=at_most_50_kb)
    assert run.returncode == 1
    assert run.stderr.startswith(f"Error: Cannot write to {tmp_path}: File too large.")
    assert len(run.stderr.splitlines()) == 1
    assert not (tmp_path / ".spool").exists()


@pytest.mark.parametrize("blow", [ValueError, KeyboardInterrupt])
def test_quick_runs_before_a_failure_are_kept(blow, tmp_path):
    def failing(world):
        yield world.env.timeout(0)
        if world.replicate == 4:
            raise blow

    with pytest.raises((RunError, KeyboardInterrupt)):
        islandsim.run(
            "aplomado-falcon", years=1, replicates=9, jobs=1, out=tmp_path, processes=[failing]
        )
    assert finished_runs(tmp_path) == len(list(tmp_path.glob("series/*"))) == 3


def test_every_file_reaches_the_disk_before_a_folder_is_complete(tmp_path, monkeypatch):
    synced = set()

    def sync(descriptor):
        if (
            not (tmp_path / "run.json").exists()
            or "unfinished" in (tmp_path / "run.json").read_text()
        ):
            synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(folder.os, "fsync", sync)
    islandsim.run("aplomado-falcon", years=2, replicates=3, jobs=1, out=tmp_path)
    files = [*tmp_path.rglob("*.parquet"), *tmp_path.glob("*.csv")]
    assert len(files) > 6
    assert {file.stat().st_ino for file in files} <= synced


def test_resume_extends_but_refuses_any_change(tmp_path):
    table = tmp_path / "releases.csv"
    table.write_text("year,count\n1993,90\n")

    def run(replicates, out="out", **options):
        keys = {"model": "falcon", "years": 5, "falcon": {"releases": table}}
        return islandsim.run(
            keys, replicates=replicates, jobs=1, out=tmp_path / out, resume=True, **options
        )

    def ranger(world):
        yield world.env.timeout(1)

    run(3)
    assert_same_tables(run(6).folder, run(6, "whole").folder)
    for options, cause in (
        ({"seed": 2}, "seed has changed from 1 to 2"),
        ({"processes": [ranger]}, "processes"),
    ):
        with pytest.raises(InputError, match=cause):
            run(6, **options)
    with pytest.raises(InputError, match="fewer replicates"):
        run(4)
    table.write_text("year,count\n1993,91\n")
    with pytest.raises(InputError, match=r"the file in falcon\.releases has changed"):
        run(6)
    assert len(islandsim.load(tmp_path / "out").replicates) == 6


@pytest.mark.long
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    table = tmp_path / "releases.csv"
    table.write_text("year,count\n1993,200\n1996,200\n")
    out = tmp_path / "cluster"

    def keeper(world):
        """From this module, which the workers cannot import."""
        yield world.calendar.at(year=1995)
        world.add("falcon")

    def run(**options):
        keys = {"model": "falcon", "years": 30, "replicates": 60, "falcon": {"releases": table}}
        return islandsim.run(keys, processes=[keeper], **options)

    local = run(jobs=1)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0}
    with distributed.LocalCluster(**loopback) as cluster, distributed.Client(cluster) as client:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        start += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = [subprocess.Popen(start, cwd="/", stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            with ThreadPoolExecutor() as threads:
                running = threads.submit(run, scheduler=cluster.scheduler_address, out=out)
                wait_until(lambda: finished_runs(out) >= 5 or running.done())
                table.unlink()
                workers[0].kill()
                assert finished_runs(out) < 60
                assert_same_tables(running.result().folder, local.folder)
            swept = islandsim.sweep(
                "coyote-packs", vary={"coyote.packs": [3]}, replicates=2, scheduler=client
            )
            assert len(swept.table) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
