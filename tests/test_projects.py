"""A project can move, nothing is lost to --overwrite, and it all works where biologists do."""

import os
import shlex
import shutil
import stat
import sys
from pathlib import Path

import pytest
from helpers import assert_same_tables

import islandsim
from islandsim import InputError, RunError
from islandsim.cli.options import value_lists
from islandsim.runs import shell

SCENARIO = """
model = "falcon"
years = 3
replicates = 2
falcon.releases = "data/releases.csv"
falcon.male_share = { distribution = "table", file = "data/shares.csv", column = "share" }
"""
QUICK = {"model": "superpredator-mixed", "years": 2, "replicates": 2}


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project/data").mkdir(parents=True)
    (tmp_path / "project/s.toml").write_text(SCENARIO)
    (tmp_path / "project/data/releases.csv").write_text("year,count\n1993,90\n")
    (tmp_path / "project/data/shares.csv").write_text("share\n0.4\n0.6\n")
    islandsim.run(tmp_path / "project/s.toml", out=tmp_path / "project/results/a", jobs=1)
    return tmp_path / "project"


@pytest.mark.parametrize("how", ["moved", "copied, and the original edited", "results alone"])
def test_a_project_runs_again_replays_and_resumes(project, tmp_path, how):
    events = islandsim.load(project / "results/a").events(replicate=2)
    home = tmp_path / "elsewhere/renamed"
    out = shutil.copytree(project, home) / "results/a"
    if how == "moved":
        shutil.rmtree(project)
    elif how == "results alone":
        shutil.rmtree(home / "data")
        home = project
    else:
        (project / "data/releases.csv").write_text("year,count\n1993,7\n")
    assert islandsim.load(out).events(replicate=2).equals(events)
    again = islandsim.run(out / "scenario.toml", jobs=1)
    assert_same_tables(again.folder, out)
    resumed = islandsim.run(home / "s.toml", out=out, replicates=3, resume=True, jobs=1)
    assert resumed.replicates["final_population"][:2].equals(again.replicates["final_population"])


def test_a_moved_file_that_has_changed_is_named(project, tmp_path):
    moved = project.rename(tmp_path / "moved")
    (moved / "data/releases.csv").write_text("year,count\n1993,7\n")
    with pytest.warns(islandsim.InputWarning, match="in its place, but is not the same"):
        islandsim.build(moved / "results/a/scenario.toml")
    with pytest.raises(InputError, match="has changed"):
        islandsim.load(moved / "results/a").events(replicate=2)


def contents(folder):
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return {file: (folder / file).read_bytes() for file in files if file.parts[0][0] != "."}


@pytest.fixture
def old(tmp_path):
    islandsim.run(QUICK, out=tmp_path / "out", jobs=1)
    (tmp_path / "out/mine.txt").write_text("mine")
    return tmp_path / "out"


def test_a_run_that_fails_overwrites_nothing(old):
    def clumsy(world):
        yield world.env.timeout(1 / (2 - world.replicate))

    before = contents(old)
    with pytest.raises(RunError, match="Replicate 2"):
        islandsim.run(QUICK, out=old, overwrite=True, seed=2, jobs=1, processes=[clumsy])
    assert contents(old) == before
    assert islandsim.run(QUICK, out=old, resume=True, jobs=1).scenario["seed"] == 1


@pytest.mark.parametrize("opened", ["before the run", "during it"])
def test_a_file_that_is_open_elsewhere_is_named_and_nothing_is_lost(old, monkeypatch, opened):
    def rename(path, target):
        if path == old / "census.csv" and (opened == "before the run" or (old / ".next").exists()):
            raise PermissionError(13, "It is being used by another process", str(path))
        return os.rename(path, target)  # noqa: PTH104

    before = contents(old)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename)
        with pytest.raises((InputError, RunError), match=r"another process \(census.csv\). Close"):
            islandsim.run(QUICK, out=old, overwrite=True, seed=2, jobs=1)
    assert contents(old) == before
    way = "resume" if opened == "during it" else "overwrite"
    assert islandsim.run(QUICK, out=old, seed=2, jobs=1, **{way: True}).scenario["seed"] == 2
    assert (old / "mine.txt").read_text() == "mine"
    assert {entry.name for entry in old.glob(".*")} <= {".lock"}


@pytest.mark.parametrize("moves", [1, 5, 12, 17])
def test_a_kill_in_the_midst_of_the_swap_loses_nothing(old, tmp_path, monkeypatch, moves):
    def rename(path, target):
        if (old / ".next/summary.json").exists() or done:
            done.append(path)
        os.rename(path, target)  # noqa: PTH104
        if len(done) == moves:
            shutil.copytree(old, tmp_path / "killed")  # as a kill now would leave it

    done, before = [], contents(old)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename)
        islandsim.run(QUICK, out=old, overwrite=True, seed=2, jobs=1)
    with pytest.raises(InputError, match="already holds complete"):
        islandsim.run(QUICK, out=tmp_path / "killed")
    assert contents(tmp_path / "killed") in (
        before,
        {k: v for k, v in contents(old).items() if k.name != "report.html"},
    )


def test_save_goes_home_with_the_usual_mode(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    kept = islandsim.run(QUICK, jobs=1).save("~/kept")
    (tmp_path / "usual").mkdir()
    assert kept == tmp_path / "kept"
    assert stat.S_IMODE(kept.stat().st_mode) == stat.S_IMODE((tmp_path / "usual").stat().st_mode)
    assert (kept / "report.html").exists()


def test_a_report_in_a_folder_that_cannot_be_written(cli, old, monkeypatch):
    def refuse(path, _):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    result = cli("report", old)
    assert result.status == 2
    assert result.err.startswith(f"Error: Cannot write to {old}: Permission denied (report.html).")


def test_commands_suit_windows(monkeypatch):
    vary = {"actions.more sites.value": [5, 6], "extinct_when": ["none-left"], "name": ["a, b"]}
    words = shell.arguments("sweep", ["C:\\My maps\\a.toml"], vary=vary, risk=0.1)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(shell, "_is_powershell", lambda: False)
    line = shell.command(words)
    assert line == (
        'python -m islandsim sweep "C:\\My maps\\a.toml" --vary "actions.more sites.value=5,6" '
        "--vary \"extinct_when='none-left'\" --vary \"name='a, b'\" --risk 0.1"
    )
    assert value_lists(shlex.split(line)[6:11:2]) == vary
    assert shell.command(["%a%", "it's \"x'\""]) == '""^%"a"^%"" "it\'s ""x\'"""'
    monkeypatch.setattr(shell, "_is_powershell", lambda: True)
    assert shell.command(["cost $5"]) == "'cost $5'"


def test_every_option_is_in_the_legend():
    names = ["_draft 2004", "=1+1", "$5k_ v $10k^"]
    study = islandsim.compare(
        [{"model": "falcon", "name": n} for n in names], years=2, replicates=1
    )
    (legend,) = study.figures()["population-falcon"].legends
    assert [text.get_text() for text in legend.get_texts()] == names


def test_a_fresh_notebook_shows_progress_figures_and_the_report(tmp_path):
    import nbclient
    import nbformat

    cells = [
        f"import islandsim; results = islandsim.run({QUICK}, jobs=1, quiet=False)",
        "results.figures()['population']",
        "results.figures()",
        f"islandsim.run({QUICK}, jobs=1).report()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook, cwd=str(tmp_path))
    (bar,), (figure,), (figures,), (report,) = (cell.outputs for cell in notebook.cells)
    assert '<progress value="2" max="2">' in bar.data["text/html"]
    assert "image/png" in figure.data
    assert "<img" in figures.data["text/html"]
    assert "Population over time" in report.data["text/html"]
