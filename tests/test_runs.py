"""From a scenario to a results folder, and back."""

import io
import json
import shlex
import shutil

import pandas as pd
import pytest
from helpers import ROOT, SMALL, assert_same_tables, counts, finished

import islandsim
from islandsim import InputError, RunError
from islandsim.actions import Remove
from islandsim.runs import progress

FOXES = """
model = "island-fox"
years = 2
replicates = 3
fox.initial = 200
fox.weekly_mortality = {distribution = "uniform", low = 0.005, high = 0.01}
genetics.pedigree = true
[[actions]]
kind = "outbreak"
count = 3
fatality = 0.5
to_neighbour = 0.05
to_family = 0.1
wanderer_contacts = 0.05
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs")
    (home / "foxes.toml").write_text(FOXES)
    return islandsim.run(home / "foxes.toml", out=home / "out", jobs=1).folder


@pytest.mark.long
def test_one_seed_gives_one_result_whatever_the_jobs_hash_seed_or_logging(folder, python, tmp_path):
    for jobs, hashing, events in (("2", "1", "all"), ("1", "2", "none")):
        words = (folder / "scenario.toml", "--jobs", jobs, "--events", events, "--out", events)
        result = python("-m", "islandsim", *words, PYTHONHASHSEED=hashing)
        assert result.status == 0, result.err
        assert "Probability of extinction" in result.out
        assert "3/3" in result.err
        assert_same_tables(folder, tmp_path / events)
    replayed, logged = (
        islandsim.load(each).events(replicate=3) for each in (folder, tmp_path / "all")
    )
    pd.testing.assert_frame_equal(replayed, logged)
    assert set(pd.read_parquet(tmp_path / "all/events")["replicate"]) == {1, 2, 3}


def test_replicates_differ_and_build_gives_the_same_one(folder):
    results = islandsim.load(folder)
    paths = [results.series(n).query("species == 'fox'")["population"].tolist() for n in (1, 2, 3)]
    assert len(set(map(tuple, paths))) == 3
    world = finished(folder / "scenario.toml", replicate=2)
    assert counts(world) == paths[1]
    saved = results.census.query("replicate == 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(world.census, saved, check_dtype=False)


def test_the_folder_has_its_layout(folder):
    results = islandsim.load(folder)
    assert list(results.census)[:4] == ["replicate", "species", "year", "population"]
    assert list(results.replicates)[:6] == [
        "replicate",
        "species",
        "extinct",
        "years_to_extinction",
        "final_population",
        "minimum_population",
    ]
    manifest = json.loads((folder / "run.json").read_text())
    assert (manifest["format_version"], manifest["status"]) == (1, "complete")
    assert len(manifest["inputs"]["eagles.nests"]["sha256"]) == 64
    first = results.replicates.iloc[0]
    assert first["deaths_eagle"] == len(results.events(kind="death", cause="eagle")) > 0


@pytest.mark.parametrize(
    ("keys", "years"),
    [
        ({"fox.initial": 0}, float("nan")),  # never founded, so it has no time of extinction
        ({"fox.initial": 1, "fox.weekly_mortality": 1.0}, 1 / 52),
        ({"fox.initial": 1, "fox.weekly_mortality": 0.0, "eagles.pairs": 0}, None),
        ({"fox.initial": 30, "fox.initial_male_share": 0.0, "extinct_when": "one-sex-left"}, 0),
        ({"fox.initial": 300, "fox.weekly_mortality": 1.0}, 1 / 52),
    ],
)
def test_edge_cases_give_sound_results_and_a_report(tmp_path, keys, years):
    results = islandsim.run(
        "santa-cruz-eagles", years=2, replicates=2, jobs=1, set=keys, out=tmp_path
    )
    foxes, figures = results.census.query("species == 'fox'"), results.summary.loc["fox", "value"]
    assert len(foxes) == 4
    assert not foxes["pairs"].any()
    assert figures["probability_of_extinction"] == (years is not None)
    assert figures["mean_years_to_extinction"] == pytest.approx(
        2 if years is None else years, nan_ok=True
    )
    assert results.summary.at[("fox", "mean_years_to_extinction"), "at_least"] == (years is None)
    assert "NaN" not in (tmp_path / "summary.json").read_text()
    assert "The fox population" in (tmp_path / "report.html").read_text("utf-8")


def test_results_are_never_overwritten_unasked(cli, tmp_path):
    run = ("superpredator-mixed-replacement", "--replicates", 1, "--years", 3)
    assert "results/superpredator-mixed-replacement\n" in cli(*run).out
    assert "results/superpredator-mixed-replacement-2\n" in cli(*run).out
    out = tmp_path / "results/superpredator-mixed-replacement"
    before = (out / "census.csv").read_text()
    (out / "my notes.txt").write_text("mine")
    assert "--overwrite" in cli(*run, "--seed", 2, "--out", out).err
    assert cli(*run, "--set", "years=0", "--years", -1, "--out", out, "--overwrite").status == 2
    assert (out / "census.csv").read_text() == before
    assert cli(*run, "--seed", 2, "--out", out, "--overwrite").status == 0
    assert (out / "census.csv").read_text() != before
    assert (out / "my notes.txt").read_text() == "mine"
    assert "holds other files" in cli(*run, "--out", tmp_path, "--overwrite").err


def test_the_events_command(cli, folder):
    deaths = pd.read_csv(
        io.StringIO(
            cli(
                "events",
                folder,
                "--kind",
                "death",
                "--cause",
                "eagle",
                "--year",
                1,
                "--format",
                "csv",
            ).out
        )
    )
    assert set(zip(deaths["kind"], deaths["cause"], deaths["year"], strict=True)) == {
        ("death", "eagle", 1)
    }
    life = [
        json.loads(line)
        for line in cli(
            "events", folder, "--animal", deaths["animal"][0], "--format", "jsonl"
        ).out.splitlines()
    ]
    assert life[0]["kind"] == "arrival"
    assert "death" in [event["kind"] for event in life]
    assert (
        cli("events", folder, "--replicate", 2, "--kind", "nest")
        .out.splitlines()[1]
        .startswith("2 ")
    )
    assert "Kinds: arrival" in cli("events", folder, "--kind", "deaths").err
    assert "replicates 1 to 3" in cli("events", folder, "--replicate", 4).err


def test_a_replay_says_why_it_cannot(tmp_path):
    def ranger(world):
        yield world.env.timeout(1)

    with pytest.raises(InputError, match="processes of your own"):
        islandsim.run(SMALL["falcon"], replicates=2, jobs=1, processes=[ranger]).events(replicate=2)
    table = tmp_path / "releases.csv"
    table.write_text("year,count\n1993,50\n")
    results = islandsim.run(SMALL["falcon"], replicates=2, jobs=1, set={"falcon.releases": table})
    scenario = results.folder / "scenario.toml"
    scenario.write_text(scenario.read_text("utf-8").replace("seed = 1", "seed = 2"), "utf-8")
    with pytest.raises(InputError, match="other counts than those saved"):
        results.events(replicate=2)
    table.write_text("year,count\n1993,51\n")
    with pytest.raises(InputError, match=r"releases.csv .* has changed"):
        results.events(replicate=2)


class Awkward(Exception):
    def __init__(self, *, what):
        super().__init__(f"no {what}")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_process_is_reported_with_its_replicate_and_real_error(jobs):
    def clumsy(world):
        yield world.env.timeout(1)
        if world.replicate == 3:
            raise Awkward(what="traps")

    with pytest.raises(RunError, match=r"(?s)Replicate 3 failed: Awkward: no traps.*replicate=3"):
        islandsim.run("aplomado-falcon", years=3, replicates=4, jobs=jobs, processes=[clumsy])


def test_a_failing_replicate_gives_a_command_that_replays_it(cli, monkeypatch):
    from islandsim.models import Falcon

    monkeypatch.setattr(Falcon, "_settle", lambda model: 1 / (model.world.replicate - 2))
    result = cli("aplomado-falcon", "--years", 3, "--jobs", 1, "--quiet")
    assert result.status == 1
    assert "Replicate 2 failed: ZeroDivisionError" in result.err
    assert "Traceback" not in result.err
    command = result.err.split("python -m islandsim ")[1].splitlines()[0].split()
    with pytest.raises(ZeroDivisionError):
        cli(*command)


def test_the_replay_of_a_failure_keeps_paths_and_actions_from_python(cli, tmp_path, monkeypatch):
    def settle(model):
        if model.world.cost and model.world.population("falcon"):
            raise Awkward(what="sites")

    monkeypatch.setattr("islandsim.models.Falcon._settle", settle)
    (table := tmp_path / "my releases.csv").write_text("year,count\n1993,50\n")
    given = {"set": {"falcon.releases": table}, "processes": [Remove(count=0, cost=1)]}
    with pytest.raises(RunError, match="no sites") as failure:
        islandsim.run("aplomado-falcon", years=2, jobs=1, **given)
    words = shlex.split(str(failure.value).split("python -m islandsim ")[1])
    with pytest.raises(Awkward):
        cli(*words)


def test_replay_prints_the_census_as_the_folder_has_it(cli, folder):
    header, *rows = (folder / "census.csv").read_text().splitlines()
    printed = cli("replay", folder / "scenario.toml", "--replicate", 2).out.splitlines()
    assert printed == [header, *(row for row in rows if row.startswith("2,"))]


def test_a_name_stays_text_in_csv_files(cli, tmp_path):
    def scribe(world):
        yield world.env.timeout(0)
        world.record("=cmd()", cause="@sum")

    results = islandsim.run(SMALL["falcon"], replicates=1, processes=[scribe])
    assert ",'=cmd()," in cli("events", results.folder, "--cause", "@sum", "--format", "csv").out


def test_help_and_list_import_nothing_heavy(python):
    for command in ("--help", "list", "scenario"):
        imported = python("-X", "importtime", "-m", "islandsim", command)
        assert "santa-cruz-eagles" in imported.out
        modules = {line.split("|")[-1].strip() for line in imported.err.splitlines()}
        assert "typer" in modules
        assert not modules & {"pandas", "geopandas", "numba", "matplotlib", "numpy"}


@pytest.mark.parametrize(
    "saved", sorted((ROOT / "tests/formats").glob("*/*")), ids=lambda path: path.name
)
def test_saved_folders_of_every_format_open_whole(saved, tmp_path):
    results = islandsim.load(shutil.copytree(saved, tmp_path / "saved"))
    page = results.report().read_text("utf-8")
    assert "<table" in page
    if saved.name != "validate":
        assert "<figure" in page
        assert results.figures()
        world = islandsim.build(results.folder / "scenario.toml")
        assert world.scenario.seed == results.scenario["seed"]
    if isinstance(results, islandsim.Results):
        assert len(results.census) == len(results.replicates) * results.scenario["years"]
        assert (
            len(results.events(kind="death"))
            == results.replicates.filter(like="deaths_").iloc[0].sum()
        )
        steps = results.manifest["steps_per_year"] * results.scenario["years"]
        assert results.series()["step"].max() == steps
        if results.manifest.get("populations"):
            assert results.populations["population"].sum() == results.census["population"].sum()
            assert {"occupancy", "corridors"} <= set(results.figures())
        assert len(results.snapshots())
    else:
        assert len(results.table)


def test_the_replay_of_a_failure_works_for_a_dict(monkeypatch):
    def settle(model):
        if model.world.replicate == 2 and model.scenario.falcon.sites == 7:
            raise Awkward(what="sites")

    monkeypatch.setattr("islandsim.models.Falcon._settle", settle)
    with pytest.raises(RunError) as failure:
        islandsim.run({"model": "falcon", "falcon": {"sites": 7}}, years=2, jobs=1)
    with pytest.raises(Awkward):
        eval(str(failure.value).split("Replay it by running ")[1]).run()


def test_the_figures_are_printed_before_the_report_is_drawn(cli, monkeypatch):
    def fail(*_):
        raise OSError("no room")

    monkeypatch.setattr("islandsim.report.page.write_report", fail)
    done = cli("any-species", "--replicates", 1, "--years", 1)
    assert "Probability of extinction" in done.out
    assert "Report:" not in done.out


def test_a_run_loads_only_what_its_model_needs(python):
    script = (
        "import sys; from islandsim.cli import main\n"
        "try: main(['coyote-packs', '--replicates', '1', '--years', '1'])\n"
        "finally: print([m for m in ('numba', 'scipy.stats', 'geopandas', 'islandsim.models.fox')"
        " if m in sys.modules])"
    )
    assert python("-c", script).out.splitlines()[-1] == "[]"


def test_a_line_shows_only_while_work_lasts(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_PATIENCE_S", 60)
    with progress.waiting("Quick"):
        monkeypatch.setattr(progress, "_PATIENCE_S", 0)
        with progress.waiting("Slow"):
            progress._line._timer.join()
            progress._line._shown.refresh()
            monkeypatch.setattr(progress, "_PATIENCE_S", 60)
    assert "Slow" in terminal.getvalue()
    assert "Quick" not in terminal.getvalue()
