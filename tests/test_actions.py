import numpy as np
import pandas as pd
import pytest
from helpers import CHANGELESS, SMALL, assert_near_share, counts, finished, story
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import islandsim
from islandsim.actions import (
    CaptiveBreeding,
    Catastrophe,
    GoodAndBadYears,
    Outbreak,
    Release,
    Remove,
    Set,
    Sterilise,
    Vaccinate,
)

# No births and no deaths, so that all that happens is the action's doing.
STILL = {
    "model": "patch-fox",
    "years": 3,
    "fox": {"initial": 3000, "weekly_mortality": 0.0, "conception_probability": 0.0},
    "patches": {"columns": 50, "rows": 40},
}
FEW = STILL | {"fox": STILL["fox"] | {"initial": 100}}
every_model = pytest.mark.parametrize("model", SMALL)


def late_year(model):
    return 2004 if model == "falcon" else 2


@every_model
def test_scenarios_are_identical_up_to_the_action_in_which_they_differ(model):
    chancy = {"kind": "remove", "count": 3, "yearly_chance": 0.5}
    extra = {"kind": "remove", "share": 0.5, "year": late_year(model)}
    without, with_it = (
        story(finished(SMALL[model] | {"actions": a})) for a in ([chancy], [extra, chancy])
    )
    pd.testing.assert_frame_equal(
        *(events[events["year"] < late_year(model)] for events in (without, with_it))
    )
    assert len(with_it) != len(without)


@every_model
def test_actions_that_touch_nobody_change_nothing(model):
    idle = [
        Remove(count=0, yearly_chance=0.9),
        Remove(min_age_years=90, last_year=2020),
        Release(count=0),
        Sterilise(share=0),
        CaptiveBreeding(capacity=0),
        Catastrophe(yearly_chance=1),
        GoodAndBadYears(),
        Outbreak(count=0, fatality=1),
        Set(
            key=f"{model.split('-')[-1]}.{'male_share' if model == 'falcon' else 'pup_male_share'}",
            value=0.5,
        ),
    ]
    pd.testing.assert_frame_equal(
        story(finished(SMALL[model], *idle)), story(finished(SMALL[model]))
    )


@pytest.mark.parametrize(
    ("when", "dates"),
    [
        ({}, [(1, 1)]),
        ({"year": 2, "week": 9}, [(2, 9)]),
        ({"year": 2, "last_year": 3}, [(2, 1), (3, 1)]),
        ({"above": 85}, [(1, 1), (2, 1)]),
        ({"below": 50}, []),
        ({"every": 2}, [(1, 1), (3, 1), (5, 1)]),
        ({"every": 3, "year": 2, "last_year": 4, "week": 7}, [(2, 7)]),
        ({"yearly_chance": 1.0, "year": 5}, [(5, 1), (6, 1)]),
    ],
)
def test_when(when, dates):
    world = finished(FEW, Remove(count=10, cost=5, cost_per_animal=2, **when), years=6)
    assert list(world.events(kind="action")[["year", "week"]].itertuples(index=False)) == dates
    assert (counts(world)[-1], world.cost) == (100 - 10 * len(dates), 25 * len(dates))


def test_a_yearly_chance_is_a_chance():
    world = finished(
        {"model": "falcon", "years": 500, "falcon": {"releases": ""}}, Remove(yearly_chance=0.3)
    )
    assert_near_share(len(world.events(kind="action")), 500, 0.3)


def test_whom():
    world = islandsim.build(STILL)
    wanted = [
        fox.id
        for fox in world.society.animals("fox", sex="female", role="breeder")
        if 2 <= fox.age_years < 4 and world.position(fox)[0] <= 20
    ]
    remove = Remove(
        sex="female",
        role="breeder",
        min_age_years=2,
        max_age_years=4,
        area={"x": [0, 20]},
        share=0.5,
    )
    world.env.process(remove(world))
    world.env.run(until=1)
    removed = set(world.events(kind="removal")["animal"])
    assert removed < set(wanted)
    assert abs(len(removed) - len(wanted) / 2) < 1


@every_model
def test_sterile_animals_keep_their_mates_and_breed_again_when_it_wears_off(model):
    year = late_year(model)
    world = finished(SMALL[model], Sterilise(year=year, duration_years=1, sex="male"))
    assert not len(world.events(kind="birth", year=year))
    assert len(world.events(kind="birth", year=year + 1))
    assert not len(world.events(kind="split", cause="sterilise"))


@every_model
def test_captives_are_safe_and_their_young_are_released(model):
    year = late_year(model)
    pens = CaptiveBreeding(
        year=year,
        count=10,
        capacity=10,
        yearly_survival=1,
        young_per_pair=2,
        breeding_age_years=0,
        duration_years=3,
        cost_per_animal_year=1,
    )
    world = finished(SMALL[model], pens, years=year - (1993 if model == "falcon" else 1) + 4)
    taken, born = (set(world.events(kind=kind)["animal"]) for kind in ("capture", "captive-birth"))
    assert len(taken) == 10
    assert len(born) > 8
    assert set(world.events(kind="arrival", cause="captive-breeding")["animal"]) == taken | born
    assert world.cost == 3 * 10 + len(born)


def test_a_colony_grows_only_to_its_capacity():
    pens = CaptiveBreeding(
        count=4, capacity=15, yearly_survival=1, young_per_pair=3, release_after_years=9
    )
    world = finished(FEW, pens, years=6)
    assert max(row["captive"] for row in world._observer.census) == 15
    assert counts(world)[-1] == 96


def test_a_release_table_with_no_rows_is_noted(tmp_path):
    (tmp_path / "r.csv").write_text("year,count\n")
    with pytest.warns(islandsim.InputWarning, match="has no rows"):
        islandsim.build(FEW, set={"actions": [Release(file=str(tmp_path / "r.csv"))]})


def test_a_release_table(tmp_path):
    (tmp_path / "r.csv").write_text("Year;Month;Count;Sex;Age\n1;7;3;F;2,5\n2;;4;;\n")
    arrivals = finished(FEW, Release(file=str(tmp_path / "r.csv"))).events(
        cause="release", kind="arrival"
    )
    assert arrivals.groupby(["year", "week", "sex"]).size().to_dict() == {
        (1, 27, "female"): 3,
        (2, 1, "female"): 2,
        (2, 1, "male"): 2,
    }
    assert arrivals["detail"].iloc[0] == '{"age_years": 2.5}'


def test_eagles_can_leave_and_arrive():
    actions = [Remove(species="eagle", year=2), Release(species="eagle", year=3, count=2)]
    kills = finished(SMALL["island-fox"], *actions).events(cause="eagle")
    assert set(kills["year"]) == {1, 3}


def test_set_reaches_the_living_and_expires():
    world = finished(STILL, Set(key="fox.weekly_mortality", value=0.02, year=2, duration_years=1))
    assert counts(world)[52] == 3000
    assert_near_share(counts(world)[104], 3000, 0.98**52)
    assert counts(world)[156] == counts(world)[104]


def test_set_wakes_those_asleep_until_a_date_that_it_moves():
    moved = [
        Set(key=f"fox.breeding_{end}_week", value=week, week=2)
        for end, week in (("first", 3), ("last", 4))
    ]
    assert set(finished(SMALL["patch-fox"], *moved).events(kind="conception")["week"]) == {3, 4}


def test_set_opens_and_closes_sites():
    world = finished("aplomado-falcon", Set(key="falcon.sites", value=5, year=2008))
    assert [
        row["pairs"] + row["lone_females"] + row["lone_males"]
        for row in world._observer.census[15:]
    ] == [5] * 8


def test_a_catastrophe_scales_survival():
    world = finished(STILL, Catastrophe(year=2, survival=0.4, duration_years=0.5))
    assert_near_share(counts(world)[78], 3000, 0.4)
    assert counts(world)[156] == counts(world)[78]


@every_model
def test_a_catastrophe_scales_breeding(model):
    world = finished(SMALL[model], Catastrophe(year=late_year(model), breeding=0))
    assert not len(world.events(kind="birth", year=late_year(model)))
    assert len(world.events(kind="birth", year=late_year(model) + 1))


def test_a_half_strength_catastrophe_halves_the_young():
    fertile = {"fox.conception_probability": 1.0, "years": 1}
    usual, struck = (
        len(finished(STILL, *a, set=fertile).events(kind="birth"))
        for a in ([], [Catastrophe(breeding=0.5)])
    )
    assert_near_share(struck, usual, 0.5)


def test_a_years_quality_shifts_survival():
    world = finished(STILL, GoodAndBadYears(survival_sd=0.15), set={"fox.weekly_mortality": 0.009})
    qualities = world.events(kind="action")["detail"].str.extract(r'"z": (.*?),')[0].astype(float)
    assert len(qualities) == 3
    usual = 0.991**52
    weight = usual * (1 - usual) / 0.15**2 - 1
    survivals = stats.beta.ppf(stats.norm.cdf(qualities), usual * weight, (1 - usual) * weight)
    for year, survival in enumerate(survivals):
        assert_near_share(counts(world)[52 * year + 52], counts(world)[52 * year], survival)


def test_a_case_lasts_its_days_and_infects_its_mate_by_the_daily_chance():
    plague = Outbreak(
        sex="male",
        role="breeder",
        share=1,
        latent_days=5,
        infectious_days=21,
        fatality=0.7,
        to_mate=0.03,
        week=2,
    )
    world = finished(STILL, plague, years=1)
    infections, deaths = world.events(kind="infection"), world.events(kind="death")
    males = (infections["sex"] == "male").sum()
    assert set(deaths.loc[deaths["sex"] == "male", "week"][: males // 2]) == {2 + 26 // 7}
    assert_near_share(len(deaths), len(infections), 0.7)
    first_wave = infections[(infections["sex"] == "female") & (infections["week"] <= 5)]
    assert_near_share(
        len(first_wave),
        (infections["week"] == 2).sum() - (first_wave["week"] == 2).sum(),
        1 - 0.97**21,
    )


def test_mixing_wanderers_give_the_final_size_of_theory():
    keys = {
        "fox.initial": 1500,
        "fox.initial_male_share": 1.0,
        "fox.search_radius_patches": 100,
        "patches.columns": 5,
        "patches.rows": 5,
        "fox.adult_after_weeks": 0,
    }
    # Each contact counts for both parties: R0 = 2 × 0.1 × 10, so 79.7% fall ill.
    plague = Outbreak(count=20, infectious_days=10, fatality=0, wanderer_contacts=0.1, week=2)
    assert len(
        finished(STILL, plague, years=1, set=keys).events(kind="infection")
    ) / 1500 == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize(
    ("model", "route"),
    [
        ("island-fox", "to_neighbour"),
        ("patch-fox", "to_neighbour"),
        ("patch-fox", "to_family"),
        ("coyote", "to_group"),
        ("coyote", "to_neighbour"),
        ("falcon", "to_mate"),
    ],
)
def test_disease_spreads_by_each_route(model, route):
    when = {"year": late_year(model)} | ({"week": 20} if "fox" in model else {})
    world = finished(SMALL[model], Outbreak(count=20, fatality=0, **when, **{route: 0.5}))
    assert world.events(kind="infection")["other"].notna().any()


def test_a_vaccine_protects_as_often_as_it_takes_until_it_runs_out():
    def exposed(year):
        shot = Vaccinate(efficacy=0.6, duration_years=2)
        return len(
            finished(STILL, shot, Outbreak(year=year, share=1, fatality=1)).events(kind="death")
        )

    assert_near_share(exposed(2), 3000, 0.4)
    assert exposed(3) == 3000


def test_actions_among_processes_are_saved_with_the_scenario():
    results = islandsim.run(FEW, replicates=2, jobs=1, processes=[Remove(count=7, cost=3)])
    assert results.scenario["actions"][0]["count"] == 7
    assert results.summary.at[("fox", "cost"), "value"] == 3
    assert np.all(results.replicates["removals_remove"] == 7)
    assert len(results.events(replicate=2, kind="removal")) == 7


def test_chance_strikes_compared_options_in_the_same_years():
    def years(*actions):
        keys = SMALL["falcon"] | {"years": 25}
        events = finished(keys, Catastrophe(yearly_chance=0.4, survival=0.8), *actions).events()
        return events.query("kind == 'action' and cause == 'catastrophe'")["year"].tolist()

    assert len(years()) > 3
    assert years() == years(Remove(year=1996, share=0.5))


def test_one_set_can_make_room_for_the_next():
    low, high = (
        {"kind": "set", "key": f"eagles.{end}_fox_preference", "value": 0} for end in ("min", "max")
    )
    assert not len(finished(SMALL["island-fox"] | {"actions": [low, high]}).events(cause="eagle"))
    with pytest.raises(islandsim.InputError, match="must not be above"):
        islandsim.build(SMALL["island-fox"] | {"actions": [high]})


@pytest.mark.parametrize("year", [1, 2, 10])
@pytest.mark.parametrize("vaccine_first", [True, False])
def test_actions_on_one_date_happen_in_the_order_listed(year, vaccine_first):
    shot = Vaccinate(last_year=10, duration_years=1)
    plague = Outbreak(year=year, share=1, fatality=1)
    actions = [shot, plague] if vaccine_first else [plague, shot]
    world = finished(CHANGELESS, years=10, set={"actions": actions})
    assert counts(world)[-1] == (40 if vaccine_first else 0)


@given(st.permutations(range(5)))
@settings(max_examples=10)
def test_the_order_holds_however_long_each_has_waited(order):
    whens = {"every": 1}, {"every": 2}, {"every": 4}, {"year": 5}, {"year": 3, "last_year": 9}
    actions = [Remove(name=str(index), count=0, **whens[index]) for index in order]
    world = finished(CHANGELESS, years=5, set={"actions": actions})
    assert world.events(kind="action", year=5)["cause"].tolist() == list(map(str, order))


@pytest.mark.parametrize(
    ("first", "left"),
    [
        (Catastrophe(year=2, survival=0, duration_years=1 / 12), 7),
        # What an action began earlier keeps its place too.
        (Catastrophe(year=1, month=12, survival=0, duration_years=2 / 12), 7),
        (CaptiveBreeding(capacity=40, yearly_survival=1, duration_years=1), 0),
    ],
)
def test_what_an_action_sets_going_keeps_its_place(first, left):
    second = Release(year=2, count=7) if left else Remove(year=2)
    listed, swapped = (
        counts(finished(CHANGELESS, years=2, set={"actions": actions}))[-1]
        for actions in ([first, second], [second, first])
    )
    assert (listed, swapped) == (left, 0 if left else 40)


def test_a_share_is_of_the_undosed_and_a_coverage_of_all():
    def doses(*others, **keys):
        world = finished(CHANGELESS, Vaccinate(every=1, **keys), *others, years=3, set=thousand)
        return world.events(kind="vaccination")["year"].value_counts().reindex([1, 2, 3]).tolist()

    thousand = {"coyote.packs": 250}
    assert doses(share=0.2) == [200, 160, 128]
    assert doses(coverage=0.2, duration_years=1) == [200, 200, 200]
    newcomers = [Release(year=year, month=6, count=count) for year, count in ((1, 500), (2, 50))]
    assert doses(*newcomers, coverage=0.2) == [200, 100, 10]
    with pytest.raises(ValueError, match="only one"):
        Vaccinate(coverage=0.2, share=0.2)


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"model": "patch-fox", "fox": {"initial": 5}}, "arrival"),
        (CHANGELESS | {"actions": [CaptiveBreeding(count=5, capacity=5)]}, "capture"),
    ],
)
def test_the_odd_one_is_of_either_sex(keys, kind):
    males = []
    for replicate in range(1, 61):
        world = islandsim.build(keys, replicate=replicate)
        world.env.run(until=0.5)
        males.append((world.events(kind=kind)["sex"] == "male").sum())
    assert set(males) == {2, 3}
    assert_near_share(males.count(3), 60, 0.5)
