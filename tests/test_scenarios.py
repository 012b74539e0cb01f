import tomllib

import numpy as np
import pytest
from helpers import finished, outcome_of

import islandsim
from islandsim import InputError
from islandsim.inputs.catalogue import bundled
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks
from islandsim.runs.show import to_toml

FOX = 'model = "island-fox"\n'


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_checks_and_shows_as_itself(name, tmp_path):
    plan = load_plan(name)
    assert Tasks().check(plan).notes == []
    (tmp_path / "mine.toml").write_text(to_toml(plan), "utf-8")
    assert load_plan(tmp_path / "mine.toml").keys() == plan.keys()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FOX + "[fox]\ninital = 3", "fox.inital: no such key. Did you mean 'fox.initial'?"),
        (FOX + "[foxes]\ninitial = 3", "Did you mean 'fox.initial'?"),
        (FOX + "[fox]\nyears = 3", "Did you mean 'years'?"),
        (FOX + "[fox]\nweekly_mortality = 2", "fox.weekly_mortality: must be from 0 to 1, not 2"),
        (FOX + "[fox]\nweekly_mortality = nan", "fox.weekly_mortality: must be a finite number"),
        (FOX + "[fox]\ninitial = 2.5", "must be a whole number, not 2.5"),
        (FOX + "[fox]\ninitial = true", "must be a whole number, not true"),
        (FOX + "[fox]\ninitial = 2_000_000", "must be from 0 to 1,000,000"),
        (FOX + "[fox]\nlitter_probabilities = [0.5, 0.2]", "must add up to 1"),
        (
            FOX + "[fox]\nlitter_probabilities = [1.5]",
            "litter_probabilities.1: must be from 0 to 1",
        ),
        (FOX + "[eagles]\npairs = 9", "eagles.pairs: must be from 0 to 5"),
        (FOX + '[landscape]\nboundary = "gone.shp"', "landscape.boundary: there is no file"),
        (FOX + '[landscape]\nboundary = "C:\\maps\\a.shp"', "forward slashes"),
        (FOX + "years = ", "not valid TOML"),
        ('model = "islandfox"', "Did you mean 'island-fox'?"),
        ("years = 3", "model: is required"),
        (FOX + "format_version = 2", "newer islandsim"),
        (
            FOX + '[[actions]]\nkind = "remov"',
            "actions.1.kind: there is no 'remov'. Did you mean 'remove'?",
        ),
        (FOX + '[[actions]]\nkind = "remove"\nyaer = 3', "Did you mean 'actions.1.year'?"),
        (FOX + '[[actions]]\nkind = "remove"\nspecies = "eagles"', "Did you mean 'eagle'?"),
        (FOX + '[[actions]]\nkind = "remove"\nmonth = 2', "counts in weeks"),
        (FOX + '[[actions]]\nkind = "remove"\ncount = 2\nshare = 0.5', "not both"),
        (
            FOX + 'start_year = 1990\n[[actions]]\nkind = "remove"\nyear = 3',
            "before the scenario's start_year",
        ),
        (FOX + '[[actions]]\nkind = "set"\nkey = "fox.initial"\nvalue = 2', "only at the start"),
        (FOX + '[[actions]]\nkind = "set"\nkey = "fox.weekly_mortality"\nvalue = 2', "from 0 to 1"),
        (FOX + '[actions]\nkind = "remove"', "double brackets"),
        (
            FOX + '[fox]\nweekly_mortality = {distribution = "normal", mean = 0.01, sd = 0.01}',
            "set low and high",
        ),
        (FOX + 'years = {distribution = "uniform", low = 1, high = 9}', "same in all replicates"),
    ],
)
def test_bad_input_gets_one_message_with_file_key_and_remedy(cli, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    result = cli("bad.toml")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("Error: bad.toml: ")
    assert message in result.err
    assert result.err.count("\n") == 1
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_notepad_files_read(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('model = "coyote"\r\nname = "Cañón"\r\n'.encode(encoding))
    assert load_plan(tmp_path / "a.toml").scenario.name == "Cañón"


def test_paths_are_relative_to_the_file_but_settings_to_the_user(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    for folder in (tmp_path, tmp_path / "study"):
        (folder / "r.csv").write_text("year,count\n")
    (tmp_path / "study/a.toml").write_text('model = "falcon"\nfalcon.releases = "r.csv"')
    monkeypatch.chdir(tmp_path)
    assert load_plan("study/a.toml").scenario.falcon.releases.endswith("study/r.csv")
    assert (
        "study"
        not in load_plan("study/a.toml", {"falcon.releases": "r.csv"}).scenario.falcon.releases[
            len(str(tmp_path)) :
        ]
    )


def test_settings_reach_keys_and_actions(cli):
    shown = cli(
        "show",
        "santa-cruz-removal",
        "--set",
        "actions.remove.year=7",
        "fox.initial=9",
        "--set",
        "name=Mine",
    )
    keys = tomllib.loads(shown.out)
    assert (keys["actions"][0]["year"], keys["fox"]["initial"], keys["name"]) == (7, 9, "Mine")


def test_a_file_that_is_switched_off_stays_off():
    assert (
        load_plan(
            load_plan("aplomado-falcon", {"falcon.releases": None}).keys()
        ).scenario.falcon.releases
        is None
    )


@pytest.mark.parametrize(
    ("distribution", "mean", "sd"),
    [
        ({"distribution": "uniform", "low": 0.2, "high": 0.5}, 0.35, 0.3 / 12**0.5),
        ({"distribution": "log-uniform", "low": 0.1, "high": 1}, 0.9 / np.log(10), 0.2494),
        ({"distribution": "triangular", "low": 0, "mode": 0, "high": 0.6}, 0.2, 0.6 / 18**0.5),
        ({"distribution": "normal", "mean": 0.5, "sd": 0.05}, 0.5, 0.05),
        ({"distribution": "beta", "mean": 0.2, "sd": 0.1}, 0.2, 0.1),
    ],
)
def test_distributions_have_their_moments(distribution, mean, sd):
    plan = load_plan("aplomado-falcon", {"falcon.male_share": distribution})
    draws = [plan.draw(replicate)["falcon.male_share"] for replicate in range(1, 801)]
    assert np.mean(draws) == pytest.approx(mean, abs=4 * sd / 800**0.5)
    assert np.std(draws) == pytest.approx(sd, rel=0.12)


def test_a_replicate_uses_and_records_its_own_draw():
    keys = {"fox.initial": {"distribution": "uniform", "low": 10, "high": 200}, "years": 1}
    rows = [outcome_of("fox-allee", replicate, **keys).replicates[0] for replicate in (1, 2, 3)]
    assert [row["fox.initial"] for row in rows] == [row["initial_population"] for row in rows]
    assert len({row["fox.initial"] for row in rows}) == 3


def test_keys_of_one_table_vary_together(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,0.1\n2,0.2\n3,0.3\n")
    table = {"distribution": "table", "file": tmp_path / "t.csv"}
    plan = load_plan(
        "aplomado-falcon",
        {"falcon.sites": table | {"column": "a"}, "falcon.male_share": table | {"column": "b"}},
    )
    draws = [plan.draw(replicate) for replicate in range(1, 30)]
    assert {(draw["falcon.sites"], draw["falcon.male_share"]) for draw in draws} == {
        (1, 0.1),
        (2, 0.2),
        (3, 0.3),
    }


def test_an_unknown_scenario_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'santa-cruz-eagles'"):
        load_plan("santa-cruz-eagle")


@pytest.mark.parametrize(
    ("slip", "mended"),
    [
        ("genetics.pedigree = True", "genetics.pedigree = true"),
        ("genetics.pedigree = yes", "genetics.pedigree = true"),
        ("falcon.male_share = .5", "falcon.male_share = 0.5"),
        ("falcon.male_share = 0,5", "falcon.male_share = 0.5"),
        ("falcon.male_share = 0,500", "falcon.male_share = 0.500"),
        ("falcon.male_share = 45%  # of chicks", "falcon.male_share = 0.45  # of chicks"),
        ("falcon.male_share = 1/2", "falcon.male_share = 0.5"),
        ("replicates = 1,000", "replicates = 1000"),
        ("years = 05", "years = 5"),
        ("years = 30 years", "years = 30"),
        ("years: 30", "years = 30"),
        ("years <- 30", "years = 30"),
        ("years 30", "years = 30"),
        ("years = 30;", "years = 30"),
        ("years =", "# years ="),
        ("years = NA", "# years = NA"),
        ("start year = 1990", "start_year = 1990"),
        ("// a note", "# a note"),
        ("name = Santa Cruz", 'name = "Santa Cruz"'),
        ("name = “Santa Cruz”", 'name = "Santa Cruz"'),
        ('name = "Santa Cruz', 'name = "Santa Cruz"'),
        ("name: Santa Cruz", 'name = "Santa Cruz"'),
        ("observed.file = data/counts.csv", 'observed.file = "data/counts.csv"'),
        ("a = 1, 2, 3", "a = [1, 2, 3]"),
        ("a = c(1, 2)", "a = [1, 2]"),
        ("a = [1 2]", "a = [1, 2]"),
        ("a = [.5, .5]", "a = [0.5, 0.5]"),
        ("a = [scrub, oak wood]", 'a = ["scrub", "oak wood"]'),
        ("a = [1, 2", "a = [1, 2]"),
        ("a = { distribution = uniform, low = .1 }", 'a = { distribution = "uniform", low = 0.1 }'),
        ("[[actions]", "[[actions]]"),
        ("[falcon", "[falcon]"),
    ],
)
def test_a_slip_in_toml_is_named_with_what_to_write(tmp_path, slip, mended):
    (tmp_path / "a.toml").write_text(f'model = "falcon"\n{slip}\nseed = 1\n', "utf-8")
    with pytest.raises(InputError, match="line 2") as refusal:
        load_plan(tmp_path / "a.toml")
    assert str(refusal.value).endswith(f"Write: {mended}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('observed.file = "data\\nests.csv"', 'forward slashes: "data/nests.csv"'),
        ("years = 1\nyears = 2", "line 3, `years = 2`, repeats an earlier one"),
        ("[falcon]\n[falcon]", "repeats an earlier one"),
        ("a = " + "[" * 5000, "nested too deep"),
    ],
    ids=range(4),
)
def test_other_slips(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(f'model = "falcon"\n{text}\n', "utf-8")
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "a.toml")


def test_a_key_reaches_one_entry_of_a_list():
    key = "coyote.initial_beta_months.2"
    assert load_plan("coyote-packs", {key: 30}).scenario.coyote.initial_beta_months == [9, 30]
    prey = load_plan("santa-cruz-eagles", {"eagles.other_prey.1.mass_kg": 0.5}).scenario.eagles
    assert (prey.other_prey[0].mass_kg, len(prey.other_prey)) == (0.5, 9)
    unsure = load_plan("coyote-packs", {key: {"distribution": "uniform", "low": 10, "high": 20}})
    assert {unsure.draw(replicate)[key] for replicate in range(1, 99)} == set(range(10, 21))
    assert load_plan(tomllib.loads(to_toml(unsure))).keys() == unsure.keys()
    with pytest.raises(InputError, match="numbered from 1 to 2"):
        load_plan("coyote-packs", {"coyote.initial_beta_months.3": 1})
    options = {"years": 1, "replicates": 2, "measure": "under_one_share", "jobs": 1}
    swept = islandsim.sweep("coyote-packs", vary={key: [0, 60]}, **options)
    assert swept.table[key].tolist() == [0, 60]
    assert swept.table["under_one_share"].nunique() == 2
    assert len(islandsim.sensitivity("coyote-packs", vary=[key], **options).table) == 2
    later = {"actions": [{"kind": "set", "key": "eagles.other_prey.1.mass_kg", "value": 9.0}]}
    world = finished("santa-cruz-eagles", years=1, set=later | {"fox.initial": 0})
    assert world.scenario.eagles.other_prey[0].mass_kg == 9
