"""Where actions and studies meet a life table's own ages, limits and populations."""

import warnings

import pytest
from helpers import adults, censuses, finished, life_table, outcome_of

import islandsim
from islandsim import InputError, InputWarning

TWO = adults(50, 50, name="a", capacity=200), adults(50, 50, name="b", capacity=200)


def test_captives_keep_to_the_species_ages():
    species = {"first_breeding_age": 3, "last_breeding_age": 4, "max_age": 5}
    pens = {"kind": "captive-breeding", "count": 10, "capacity": 1000, "yearly_survival": 1.0}
    pens |= {"young_per_pair": 5.0, "release_after_years": 99}
    world = finished(life_table(species, adults(5, 5), years=7, actions=[pens]))
    founders = world.events(kind="capture")["animal"]  # one year old in year 1
    births, deaths = (world.events(kind=f"captive-{kind}") for kind in ("birth", "death"))
    assert set(births.loc[births["other"].isin(founders), "year"]) == {3, 4}
    assert deaths[["animal", "year"]].values.tolist() == [[id, 6] for id in founders]


def test_an_action_cannot_read_a_capacity_that_is_not_there():
    harvest = {"kind": "remove", "count": "0.1 * K"}
    with pytest.raises(InputError, match="has no variable 'K'"):
        islandsim.build(life_table(actions=[harvest]))
    assert finished(life_table(None, *TWO, actions=[harvest])).population("vole") == 160


def test_a_set_is_idle_or_not_by_what_it_leaves():
    change = {"kind": "set", "key": "species.mortality", "value": 1.0}
    keys = life_table({"female_mortality": 0.1, "male_mortality": 0.1}, actions=[change])
    del keys["species"]["mortality"]
    with pytest.warns(InputWarning, match="species.mortality has no effect"):
        islandsim.build(keys)
    with warnings.catch_warnings(action="error"):
        islandsim.build(life_table(actions=[change]))


def test_a_key_is_one_key_however_it_is_named():
    changes = [
        {"kind": "set", "key": "capacity", "population": "a", "value": 150, "duration_years": 2},
        {
            "kind": "set",
            "key": "populations.a.capacity",
            "value": 120,
            "year": 2,
            "duration_years": 2,
        },
    ]
    table = censuses(life_table(None, *TWO, years=5, actions=changes), 1, "populations")
    assert table.query("name == 'a'")["capacity"].tolist() == [150, 120, 120, 200, 200]


def test_leaving_for_a_population_that_is_not_counted_is_no_death():
    places = TWO[0] | {"dispersal": {"b": 0.3}}, TWO[1] | {"counted": False}
    (row,) = outcome_of(life_table(None, *places, years=4)).replicates
    assert row["final_population"] < 50
    assert row["net_growth_rate"] == pytest.approx(0, abs=1e-12)


def test_one_populations_risk_has_the_interval_of_a_share():
    options = {"vary": {"species.mortality": [0.0]}, "replicates": 10, "jobs": 1}
    (row,) = islandsim.sweep(life_table(None, *TWO), measure="extinct@b", **options).table.iloc
    assert row["extinct@b_high"] == row["probability_of_extinction_high"] > 0.2


@pytest.mark.long
def test_verify_tries_its_actions_where_there_are_animals():
    species = {"mortality": 0.3, "litter_size": 1.0}
    keys = life_table(species, adults(0, 0, name="empty", initial=0), adults(30, 30, name="full"))
    assert "fails" not in set(islandsim.verify(keys, years=4)["verdict"])


def test_a_formula_that_is_set_later_is_checked_at_once():
    change = {"kind": "set", "key": "species.mortality", "value": "0.2 * foo", "below": 5}
    with pytest.raises(InputError, match=r"actions\.1 .* no variable 'foo'"):
        islandsim.build(life_table(actions=[change]))
