"""A user's model from the command line, with its map, files, chapter and targets."""

import shutil
import tomllib

import numpy as np
import pytest
import rasterio
from helpers import ROOT, assert_same_tables

import islandsim
from islandsim import InputError, kit
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks
from islandsim.runs.show import to_toml

HARES = """
from pathlib import Path
from islandsim import kit
from rates import MORTALITY

class HareScenario(kit.Scenario):
    years: int = 3
    replicates: int = 2
    litters: kit.File = None

class Hare(kit.Model):
    name, schema, unit = "hare", HareScenario, "year"
    phases, species = {"die": "", "census": ""}, {"hare": ("adult",)}
    validation_file = Path(__file__).with_name("targets.toml")

    @classmethod
    def read_inputs(cls, scenario, inputs):
        rows = inputs.read_table(scenario.litters, "litters", [kit.Column("young", "whole")])
        return sum(row["young"] for row in rows)

    def start(self):
        for _ in range(self.inputs.data):
            self.world.add("hare")

    def introduce(self, animal, place, cause):
        self.world.admit(animal, "adult", self.life, cause=cause)

    def life(self, hare):
        while True:
            yield self.world.calendar.next("die")
            if self.world.random("dying").random() < MORTALITY:
                self.world.kill(hare, "natural")

    @classmethod
    def write_chapter(cls, chapter):
        chapter.table("Of <hares>", ["Runs"], [[len(chapter.replicates)]])

class Snare(kit.Targeted):
    kind: str = "snare"

    def act(self, occasion):
        occasion.world.kill_all(self.choose(occasion), "snare")
"""
TARGETS = """
experiments.e = { scenario = "hares.toml", runs = 20, quick_runs = 2 }
[[targets]]
figure = "Left"
published = "45"
accept = [40, 50]
experiment = "e"
of = "population"
where = "year == 1"
"""


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "my hares").mkdir()
    files = {
        "hares.py": HARES,
        "rates.py": "MORTALITY = 0.5",
        "litters.csv": "young\n60\n40\n",
        "hares.toml": 'model = "hare"\nlitters = "litters.csv"\n'
        'actions = [{kind = "snare", count = 10}]',
        "targets.toml": TARGETS,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_a_file_runs_in_workers_and_its_results_replay(python, project, tmp_path):
    def command(*words):
        return python("-m", "islandsim", *words, "--models", project / "hares.py")

    done = command(project / "hares.toml", "--jobs", 2, "--out", "out")
    assert done.status == 0, done.err
    runs = islandsim.load(tmp_path / "out").replicates
    assert runs[["initial_population", "deaths_snare"]].to_numpy().tolist() == [[100, 10]] * 2
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Of &lt;hares&gt;" in page
    assert "--models" in page
    deaths = command("events", "out", "--replicate", 2, "--cause", "snare", "--format", "jsonl")
    assert len(deaths.out.splitlines()) == 10
    assert "matches" in command("validate", "hare", "--jobs", 1).out
    (project / "hares.py").write_text(HARES.replace("< MORTALITY", "< MORTALITY / 2"))
    assert "the model's code" in command(project / "hares.toml", "--out", "out", "--resume").err


def test_a_file_runs_on_a_cluster_that_lacks_it(python, project, tmp_path):
    distributed = pytest.importorskip("distributed")
    words = "-m", "islandsim", project / "hares.toml", "--models", project / "hares.py", "--out"
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        done = python(*words, "far", "--scheduler", cluster.scheduler_address)
    assert done.status == 0, done.err
    assert python(*words, "near", "--jobs", 1).status == 0
    assert_same_tables(tmp_path / "far", tmp_path / "near")


def test_an_installed_package_needs_no_flag(python, project):
    (about := project / "hares-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: hares\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[islandsim.models]\nhares = hares\n")
    program = (
        f"import sys; sys.path.append({str(project)!r}); from islandsim.cli import main; main()"
    )
    assert "ready to run" in python("-c", program, "check", project / "hares.toml").out
    (project / "rates.py").unlink()
    assert (
        "'hares' (hares) cannot be loaded"
        in python("-c", program, "check", project / "hares.toml").err
    )
    assert python("-c", program, "check", "coyote-packs").status == 0


def test_a_scenario_alone_runs_no_code(python, project):
    done = python("-m", "islandsim", "check", project / "hares.toml")
    assert done.status == 2
    assert "--models FILE.py" in done.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no Python file"),
        ("x = 1\ny = x / 0", "line 2: ZeroDivisionError"),
        ("def f(:", "SyntaxError"),
        ("x = 1", "defines no model"),
        ("from islandsim.models import Coyote\nclass Mine(Coyote): name = 'coyote'", "one of ours"),
    ],
)
def test_a_faulty_file_is_named(cli, tmp_path, text, words):
    if text:
        (tmp_path / "mine.py").write_text(text)
    done = cli("check", "coyote-packs", "--models", "mine.py")
    assert (done.status, "mine.py" in done.err, words in done.err) == (2, True, True)
    assert load_plan("coyote-packs").model is islandsim.models.Coyote


def test_a_species_on_a_map_has_its_own_habitats_and_all_that_maps_give(python, tmp_path):
    shutil.copy(ROOT / "examples/species_on_a_map.py", tmp_path / "jays.py")
    words = "jay", "--models", "jays.py", "--years", 2, "--replicates", 1, "--out", "out"
    assert python("-m", "islandsim", *words).status == 0
    results = islandsim.load(tmp_path / "out")
    assert "% scrub" in results.manifest["facts"]["Habitat"]
    assert {"island", "density"} <= set(results.figures())
    with rasterio.open(results.export()[1]) as raster:
        spread = np.nansum(raster.read(), axis=(1, 2)) * 0.4**2
    # What the kernel spreads out to sea is lost.
    assert spread == pytest.approx(0.9 * results.census["population"].to_numpy(), rel=0.1)


def test_what_is_read_once_cannot_be_set_later(tmp_path):
    class Moor(kit.Habitats):
        bruyère: kit.Cover

    class Map(kit.Landscape):
        boundary: kit.File = "bundled:san-miguel/coast.geojson"
        classes: Moor = Moor()
        ranges: Moor = Moor()

    class Keys(kit.Scenario):
        landscape: Map = Map()
        nests: kit.File = None

    declared = {
        "schema": Keys,
        "unit": "year",
        "phases": {"census": ""},
        "species": {"grouse": ("hen",)},
    }
    grouse = type("Grouse", (kit.Model,), {"name": "grouse", **declared})
    assert Tasks().check(load_plan(grouse)).inputs.grid.habitats == ("water", "bruyère")
    assert "bruyère" in tomllib.loads(to_toml(load_plan(grouse)))["landscape"]["classes"]
    for key, value in (("landscape.cell_m", 100.0), ("nests", "bundled:aplomado/pairs.csv")):
        action = {"kind": "set", "key": key, "value": value}
        with pytest.raises(InputError, match="read only at the start"):
            islandsim.build(grouse, set={"actions": [action]})
