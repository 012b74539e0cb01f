"""Runs end with the app, outlast a busy file, and know which files they have read."""

import errno
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from conftest import App
from helpers import SMALL, assert_same_tables, finished, life_table, story

import islandsim
from islandsim import InputError, RunError, kit
from islandsim.models import Coyote, Falcon, IslandFox, LifeTable, PatchFox
from islandsim.runs import replacing
from islandsim.runs.packing import pack, unpack
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks

VOLES = life_table({"mortality": 0.3}, years=3, replicates=2)


def eventually(condition):
    for _ in range(2400):
        if condition():
            return True
        time.sleep(0.05)
    return False


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [n for n in ("SIGTERM", "SIGHUP", "SIGKILL") if hasattr(signal, n)]
)
def test_a_run_and_its_workers_end_with_the_app(tmp_path, name):
    (tmp_path / "hold").touch()
    (tmp_path / "s.toml").write_text('base = "any-species"\nmodel = "held"\nyears = 2\n')
    command = [sys.executable, "-m", "islandsim", "app", tmp_path, "--no-browser"]
    command += ["--models", Path(__file__).with_name("held.py")]
    ending, started = getattr(signal, name), []
    # A test that is run under nohup would hand on that the signal is ignored.
    heed = (lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)) if name == "SIGHUP" else None
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as server:
        try:
            app = App(server.stdout.readline().strip(), tmp_path)
            folder = app.call("start", job={"verb": "run", "files": ["s.toml"]})["value"]
            journal = tmp_path / folder / "journal.jsonl"
            assert eventually(lambda: journal.exists() and journal.stat().st_size)
            started = psutil.Process(server.pid).children(recursive=True)
            assert started
            server.send_signal(ending)
            assert eventually(lambda: not any(map(is_alive, started)))
        finally:
            server.kill()
            for process in filter(is_alive, started):
                process.kill()


@pytest.fixture
def refuse(monkeypatch):
    """Makes moves and deletions fail as on Windows, for the paths that a function picks."""
    monkeypatch.setattr(replacing, "_PAUSES", (0, 0, 0))

    def arrange(is_refused):
        def guarded(real):
            def call(path, *rest, **options):
                if is_refused(real.__name__, Path(path)):
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
                return real(path, *rest, **options)

            return call

        for name in ("rename", "replace", "unlink"):
            monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
        monkeypatch.setattr(shutil, "rmtree", guarded(shutil.rmtree))

    return arrange


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(islandsim.Results, "report", lambda _: None)
    return lambda out="out", **options: islandsim.run(VOLES, out=tmp_path / out, jobs=1, **options)


def test_every_move_and_deletion_outlasts_a_short_refusal(run, refuse):
    def twice_in_three(how, path):
        tries[how, path] += 1
        return tries[how, path] % 3 and path.name != ".lock"

    expected, tries = run("plain", seed=2, replicates=3).folder, Counter()
    refuse(twice_in_three)
    run()
    run(overwrite=True, seed=2)
    folder = run(resume=True, seed=2, replicates=3).folder
    assert_same_tables(folder, expected)
    assert {how for how, _ in tries} == {"rename", "replace", "unlink", "rmtree"}
    assert {entry.name for entry in folder.rglob(".*")} <= {".lock"}


def test_a_lasting_refusal_names_the_file_and_keeps_the_runs(run, refuse):
    held = {".census.csv.partial"}
    refuse(lambda _, path: path.name in held)
    with pytest.raises(RunError, match=r"denied \(census.csv\). Close .* 2 finished run"):
        run()
    held.clear()
    assert_same_tables(run(resume=True).folder, run("plain").folder)


def test_old_results_that_could_not_be_deleted_never_come_back(run, refuse, tmp_path):
    run()
    held = {tmp_path / "out/.last/census.csv"}
    refuse(lambda how, path: how != "rename" and path in held)
    run(overwrite=True, seed=2)
    assert (tmp_path / "out/.last/census.csv").exists()
    held.clear()
    assert_same_tables(run(resume=True, seed=2).folder, run("plain", seed=2).folder)


def test_a_new_run_never_builds_on_one_that_could_not_be_deleted(run, refuse, tmp_path):
    shutil.copytree(run().folder, tmp_path / "begun")
    (tmp_path / "begun").rename(tmp_path / "out/.next")
    refuse(lambda _, path: path.name == ".next")
    with pytest.raises(InputError, match="Access is denied"):
        run(overwrite=True, seed=2)


# Resuming

DRAWN = {"distribution": "table", "file": "a.csv", "column": "value"}
RELEASES = "year,count\n1,{}\n"
SWEPT = {
    "actions.1.file": ("a.csv", RELEASES),
    "actions": ([{"kind": "release", "file": "a.csv"}], RELEASES),
    "species.litter_size": (DRAWN, "value\n0.{}\n"),
    "populations.1.life_table": ("a.csv", "age,mortality\n0,0.{}\n1,0.2\n"),
}


@pytest.mark.filterwarnings("ignore::islandsim.InputWarning")
@pytest.mark.parametrize(
    ("study", "key"),
    [*((islandsim.sweep, key) for key in SWEPT), (islandsim.sensitivity, "actions.1.file")],
)
def test_resume_notices_a_change_to_a_varied_file(tmp_path, monkeypatch, study, key):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(islandsim.Study, "report", lambda _: None)
    value, text = SWEPT[key]
    Path("a.csv").write_text(text.format(1))
    Path("own.csv").write_text(RELEASES.format(1))
    keys = VOLES | {"actions": [{"kind": "release", "file": "own.csv"}]}
    options = {"vary": {key: [value]}, "out": "out", "jobs": 1}
    first = study(keys, **options)
    if isinstance(value, str):
        assert "../a.csv" in first.manifest["command"]
    assert study(keys, resume=True, **options).table.equals(first.table)
    Path("a.csv").write_text(text.format(9))
    with pytest.raises(InputError, match=f"the file a.csv in {key} has changed"):
        study(keys, resume=True, **options)


def test_a_varied_file_is_not_overwritten_by_its_own_study(run):
    folder = run().folder
    drawn = DRAWN | {"file": str(folder / "replicates.csv"), "column": "cost"}
    with pytest.raises(InputError, match="is a file of the results"):
        islandsim.sweep(VOLES, vary={"species.litter_size": [drawn]}, out=folder, overwrite=True)


def test_resume_notices_a_change_to_a_file_within_a_list(tmp_path, monkeypatch):
    class Colony(kit.Parameters):
        counts: kit.File = None

    class Keys(LifeTable.schema):
        colonies: list[Colony]

    class Colonial(LifeTable):
        name, schema = "colonial", Keys

    monkeypatch.setattr(islandsim.Results, "report", lambda _: None)
    (file := tmp_path / "a.csv").write_text("1")
    keys = VOLES | {"model": "colonial", "colonies": [{"counts": str(file)}]}
    islandsim.run(keys, out=tmp_path / "out", jobs=1)
    islandsim.run(keys, out=tmp_path / "out", jobs=1, resume=True)
    file.write_text("2")
    with pytest.raises(InputError, match="in colonies has changed"):
        islandsim.run(keys, out=tmp_path / "out", jobs=1, resume=True)


# A subclass that reads files of its own


@pytest.mark.parametrize("calls_super", [False, True])
@pytest.mark.parametrize("parent", [IslandFox, PatchFox, Coyote, Falcon, LifeTable])
def test_a_subclass_keeps_its_own_table_and_its_parents_files(parent, calls_super):
    class Reader(parent):
        name = "reader"

        @classmethod
        def read_inputs(cls, scenario, inputs):
            if calls_super:
                super().read_inputs(scenario, inputs)
            return Counter(ringed=500)

    keys = SMALL.get(parent.name, VOLES) | {"years": 14 if parent is Falcon else 1}
    task, plain = (Tasks().check(load_plan(keys | {"model": m.name})) for m in (Reader, parent))
    assert (task.inputs.facts, task.inputs.expected) == (plain.inputs.facts, plain.inputs.expected)
    assert unpack(pack(task)).model().inputs.data == {"ringed": 500}
    assert story(finished(keys | {"model": "reader"})).equals(story(finished(keys)))


def test_a_subclass_reads_on_the_final_map_and_again_when_any_key_changes():
    class Reading:
        @classmethod
        def read_inputs(cls, scenario, inputs):
            return inputs.grid.extent, scenario.fox.initial

    class Reader(Reading, IslandFox):
        name = "reader"

    tasks = Tasks()
    for initial in (10, 20):
        inputs = tasks.check(load_plan(Reader, {"fox.initial": initial})).inputs
        assert inputs.data == (inputs.grid.extent, initial)
    assert set(IslandFox.input_keys) < set(Reader.input_keys)


def test_a_subclass_may_change_what_its_parent_read():
    class Safe(IslandFox):
        name = "safe"

        @classmethod
        def read_inputs(cls, scenario, inputs):
            return replace(super().read_inputs(scenario, inputs), grounds=[])

    assert list(Tasks().check(load_plan(Safe)).model().species) == ["fox"]
