"""today.toml: a scenario that goes on from the populations of a forecast."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SMALL, adults, assert_near_mean, finished, life_table
from net.checks.today import faults, forecast_of

import islandsim
from islandsim import InputError, RunError
from islandsim.app.watching import Watch
from islandsim.core.invariants import breaches
from islandsim.runs.plan import load_plan

pytestmark = pytest.mark.filterwarnings("ignore::islandsim.InputWarning")

UNDER_WAY = [
    {"kind": "catastrophe", "year": 2, "duration_years": 2.0, "survival": 0.7, "share": 0.5},
    {"kind": "captive-breeding", "count": 6, "capacity": 8, "cost_per_animal_year": 2.0},
    {"kind": "sterilise", "year": 2, "share": 0.3, "duration_years": 2.0},
    {"kind": "release", "count": 4, "yearly_chance": 0.5, "cost": 3.0},
    {"kind": "good-and-bad-years", "survival_sd": 0.05},
]


def today_of(keys, tmp_path, until, **options):
    study = forecast_of(keys, tmp_path, until, **options)
    return study.save(tmp_path / "forecast") / "today.toml"


def sizes(today, **options):
    return finished(today, **options).census["population"].tolist()


@pytest.fixture(scope="module")
def changeless(tmp_path_factory):
    """100 adults that neither die nor breed, less 10 a year and 6 in pens. Today is 2003."""
    actions = [
        {"kind": "remove", "count": 10, "every": 1, "cost": 1.0},
        {"kind": "captive-breeding", "count": 6, "capacity": 6, "duration_years": 4}
        | {"yearly_survival": 1.0, "young_per_pair": 0.0},
        {"kind": "set", "key": "populations.1.capacity", "value": 500, "year": 2001},
    ]
    keys = life_table(None, adults(50, 50, capacity=200), years=6, start_year=2000, actions=actions)
    return today_of(keys, tmp_path_factory.mktemp("changeless"), 3)


@pytest.mark.parametrize(
    "model",
    ["coyote", *(pytest.param(name, marks=pytest.mark.long) for name in SMALL if name != "coyote")],
)
def test_it_goes_on_as_a_copy_would_with_all_that_is_under_way(model, tmp_path):
    start = {"falcon": 1993}.get(model, 1)
    actions = [each | ({"year": start + 1} if "year" in each else {}) for each in UNDER_WAY]
    keys = SMALL[model] | {"years": 4, "actions": actions, "genetics": {"pedigree": True}}
    today = today_of(keys, tmp_path, 2)
    assert not list(faults(today))
    results = islandsim.run(today, replicates=1, jobs=1)
    world, lives = islandsim.build(today), results.lives()
    species = world.model._main_species
    founders = lives[(lives["start"] == "founder") & (lives["species"] == species)]
    assert sorted(founders["start_age_years"]) == pytest.approx(
        sorted(each.age_years for each in world.society.animals(species))
    )
    assert len(founders) == results.replicates["initial_population"][0]
    assert (lives["end"] == "alive").sum() == results.replicates["final_population"].sum()
    assert len(world.events(kind="pair", species=species)) == world.society.pairs(species)
    assert not list(breaches(world))
    assert results.report().exists()


def test_years_keep_their_numbers_and_the_results_begin_today(changeless):
    results = islandsim.run(changeless, replicates=2, jobs=1)
    first, events = results.replicates.iloc[0], results.events()
    assert results.census["year"].tolist() == [2003, 2004, 2005] * 2
    assert results.series(1)["population"].tolist() == [64, 54, 50, 40]
    assert (first["initial_population"], first["cost"], first["removals_remove"]) == (64, 3, 30)
    assert set(events[events["cause"] == "founder"][["step", "year"]].itertuples(False)) == {
        (0, 2003)
    }
    assert set(results.lives(2).query("end == 'alive'")["end_age_years"]) == {7}
    assert finished(changeless, years=9).census["year"].iloc[-1] == 2011
    longer = islandsim.run(changeless, years=9, replicates=1, jobs=1).replicates
    assert longer["years_to_extinction"][0] == 7
    assert Watch(changeless, 1).frame(2)["date"] == "Year 2004"


def test_a_change_holds_from_today_and_leaves_the_past(changeless):
    assert sizes(changeless, set={"actions.remove.count": 1}) == [63, 68, 67]
    for years in (3, 1):
        shorter = {"actions.captive-breeding.duration_years": years}
        assert sizes(changeless, set=shorter) == [60, 50, 40]
    assert sizes(changeless, set={"species.mortality": 1.0})[0] == 0
    # What was set for good is now the key's value, and so its first value is a change.
    assert finished(changeless).census["capacity"].tolist() == [500] * 3
    assert finished(changeless, set={"populations.1.capacity": 200}).census["capacity"][0] == 200
    option = {"base": str(changeless), "name": "more", "actions": [{"kind": "release", "count": 5}]}
    table = islandsim.compare([changeless, option], replicates=2, jobs=1).table
    assert table[table["figure"] == "final_population"]["value"].tolist() == [40, 45]
    vary = {"actions.remove.count": [0, 5]}
    assert islandsim.sweep(changeless, vary=vary, replicates=2, jobs=1).table[
        "final_population"
    ].tolist() == [70, 55]


def test_an_action_that_is_left_out_happens_no_more(changeless):
    with pytest.warns(islandsim.InputWarning, match="of the past is left out"):
        assert sizes(changeless, set={"actions": []}) == [64, 70, 70]
    with pytest.warns(islandsim.InputWarning, match="no effect, for it does not come again"):
        islandsim.build(changeless, set={"actions.set.value": 30})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"populations.1.initial_males": [0, 9]}}, "read only at the start"),
        ({"set": {"genetics.pedigree": True}}, "read only at the start"),
        ({"set": {"start_year": 2010}}, "start_year must be 2003"),
        ({"set": {"actions.remove.year": 2002}}, "Year 2002 is past"),
        ({"set": {"actions": [{"kind": "release", "count": 1, "year": 2001}]}}, "2001 is past"),
        ({"set": {"goes_on_from": ROOT / "README.md"}}, "not a file of populations"),
        ({"start": False}, "running already"),
    ],
)
def test_what_is_refused(changeless, options, message):
    with pytest.raises(InputError, match=message):
        islandsim.build(changeless, **options)


def test_a_passing_change_ends_in_its_time_and_gives_way_to_the_new_value(tmp_path):
    key = {"kind": "set", "key": "populations.1.capacity"}
    actions = [key | {"value": 300, "year": 2, "duration_years": 2.0}]
    today = today_of(
        life_table(None, adults(5, 5, capacity=200), years=5, actions=actions), tmp_path, 2
    )
    assert finished(today).census["capacity"].tolist() == [300, 200, 200]
    with pytest.warns(islandsim.InputWarning, match="it has the last word"):
        assert finished(today, set={key["key"]: 90}).census["capacity"].tolist() == [300, 90, 90]


def test_each_replicate_has_the_values_and_the_population_of_one_particle(tmp_path):
    fit = {"species.mortality": [0.05, 0.4], "populations.1.initial": [100, 400]}
    keys = life_table({"mortality": 0.2}, {"initial": 200}, years=4)
    today = today_of(keys, tmp_path, 2, fit=fit)
    saved = json.loads((today.parent / "today/populations.json").read_text())["populations"]
    known = {each["values"]["species.mortality"]: each["sizes"][-1][0] for each in saved}
    runs = islandsim.run(today, replicates=60, jobs=1, events="none").replicates
    rates = runs["species.mortality"].round(10)
    pairs = {
        (round(each["values"]["species.mortality"], 10), each["sizes"][-1][0]) for each in saved
    }
    assert len(known) > 5
    assert set(zip(rates, runs["initial_population"], strict=True)) <= pairs
    assert_near_mean(runs["final_population"] - runs["initial_population"] * (1 - rates) ** 2, 0)


def test_what_has_died_out_by_today_has_a_time_to_extinction_of_nothing(tmp_path):
    sites = adults(5, 5, name="a"), adults(5, 5, name="b")
    keys = life_table(None, *sites, years=4, actions=[{"kind": "remove", "year": 2}])
    today = today_of(keys, tmp_path, 2)
    results = islandsim.run(today, replicates=2, jobs=1)
    assert results.summary.loc[("vole", "mean_years_to_extinction"), "value"] == 0
    assert results.population_summary.loc[("a", "mean_years_to_first_extinction"), "value"] == 0
    assert "never" not in repr(results)
    release = {"actions": [{"kind": "release", "count": 4, "population": "a", "year": 4}]}
    results = islandsim.run(today, set=release, replicates=1, jobs=1)
    assert results.population_summary.loc[("a", "mean_years_to_first_extinction"), "value"] == 0
    restocked = results.replicates.iloc[0]
    assert (restocked["extinct"], restocked["years_to_first_extinction"]) == (False, 0)


def test_actions_with_no_names_are_known_by_their_values(tmp_path):
    pens = {"kind": "captive-breeding", "year": 1, "yearly_survival": 1.0, "young_per_pair": 0.0}
    small, large = (
        pens | {"count": n, "capacity": n, "duration_years": n // 10 + 1} for n in (10, 30)
    )
    keys = life_table(None, adults(50, 50, capacity=500), years=5, actions=[small, large])
    today = today_of(keys, tmp_path, 2)
    for actions in ([small, large], [large, small], [large], [small]):
        assert sizes(today, set={"actions": actions}) == [70, 70, 100]


def test_a_key_stays_where_a_formula_that_is_left_out_has_brought_it(tmp_path):
    sites = {"kind": "set", "key": "falcon.sites", "value": "year - 1980", "year": 1994}
    today = today_of({"model": "falcon", "years": 6, "actions": [sites]}, tmp_path, 4)
    assert finished(today).scenario.falcon.sites == 18
    assert finished(today, set={"actions": []}).scenario.falcon.sites == 16
    assert finished(today, set={"actions": [], "falcon.sites": 9}).scenario.falcon.sites == 9


def test_a_copy_has_a_future_of_its_own_and_a_fitted_key_its_median():
    today = ROOT / "tests/formats/1/forecast/today.toml"
    world = islandsim.build(today, replicate=2, years=8)
    assert world.future is None
    for each in (twin := world.copy(future=2), world):
        each.run()
    assert not twin.census.equals(world.census)
    values = pd.read_csv(today.with_name("today") / "today-values.csv")["species.litter_size"]
    median = values.quantile(0.5, "lower")
    assert load_plan(today).value("species.litter_size") == pytest.approx(median)


def test_what_a_run_drew_for_itself_stays_its_own(tmp_path):
    actions = [
        {"kind": "remove", "every": 1, "count": "1 + floor(4 * seeded_uniform(replicate))"},
        {"kind": "remove", "name": "once", "count": 30, "year": 4},
    ]
    keys, fit = life_table(years=6, actions=actions), {"actions.once.year": [1, 9]}
    today = today_of(keys, tmp_path, 4, fit=fit, count_error=0.01, particles=100)
    runs = islandsim.run(today, replicates=6, jobs=1).replicates
    yearly = (70 - runs["initial_population"]) / 4
    assert (runs["initial_population"] - runs["final_population"]).tolist() == [*2 * yearly]


def test_a_longer_run_has_the_same_past_and_the_same_first_years(tmp_path):
    (tmp_path / "heat.csv").write_text("year,heat\n1,0\n2,0\n")
    species = {"mortality": "0.2 + heat", "mortality_sd": 0.05, "litter_size": 0.6, "max_age": 9}
    keys = life_table(species, {"initial": 80}, years=5)
    keys["variables"] = [
        {"name": "heat", "file": tmp_path / "heat.csv", "afterwards": "hold", "trend": 0.02}
    ]
    today = today_of(keys, tmp_path, 3)
    assert sizes(today, years=30)[:2] == sizes(today) == [*sizes(today, years=1), sizes(today)[1]]


def test_it_moves_with_its_folder_alone_and_can_be_forecast_again(tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "rain.csv").write_text("year,rain\n1,0\n2,0\n3,0\n4,1\n")
    (home / "freed.csv").write_text("year,count\n1,5\n3,7\n")
    keys = life_table({"mortality": "rain"}, years=4)
    keys["variables"] = [{"name": "rain", "file": home / "rain.csv"}]
    keys["actions"] = [{"kind": "release", "file": home / "freed.csv"}]
    moved = shutil.move(today_of(keys, home, 2).parent, tmp_path / "elsewhere")
    shutil.rmtree(home)
    assert sizes(moved / "today.toml") == [112, 0]
    assert str(tmp_path) not in (moved / "today.toml").read_text()
    (tmp_path / "dry.csv").write_text("year,rain\n1,0\n2,0\n3,0\n4,0\n")
    assert sizes(moved / "today.toml", set={"variables.1.file": tmp_path / "dry.csv"}) == [112, 112]
    again = islandsim.forecast(moved / "today.toml", until=3, ahead=1, particles=50, jobs=1)
    shutil.rmtree(moved)
    results = islandsim.run(again.folder / "today.toml", replicates=1, jobs=1)
    assert results.series()[["year", "population"]].to_numpy().tolist() == [[4, 112], [4, 0]]


def test_a_release_that_draws_otherwise_follows_the_saved_sizes(tmp_path):
    saved = shutil.copytree(ROOT / "tests/formats/1/forecast", tmp_path / "saved")
    file = saved / "today/populations.json"
    content = json.loads(file.read_text())
    exact = islandsim.run(saved / "today.toml", replicates=8, jobs=1)
    forecast = pd.read_csv(saved / "forecast.csv").set_index("year")
    first = exact.replicates["initial_population"]
    assert first.median() == pytest.approx(forecast["size_50"][content["start_year"] - 1], rel=0.2)
    content["scenario"]["seed"] += 1
    file.write_text(json.dumps(content))
    with pytest.warns(islandsim.InputWarning, match="led through its saved sizes"):
        led = islandsim.run(saved / "today.toml", replicates=8, jobs=1)
    assert np.abs(led.replicates["initial_population"] - first).max() <= 3
    content["scenario"]["species"]["max_age"] = 2
    file.write_text(json.dumps(content))
    with pytest.raises(RunError, match="Make the forecast again"):
        islandsim.run(saved / "today.toml", replicates=1, jobs=1)
