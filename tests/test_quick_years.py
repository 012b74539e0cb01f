"""A phase in one compiled call, against the same phase rule by rule."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import adults, life_table
from hypothesis import given, settings
from hypothesis import strategies as st

from islandsim import RunError
from islandsim.core.streams import stream
from islandsim.models.life_table import life, quick
from islandsim.models.life_table.luck import Luck
from islandsim.models.life_table.year import Year
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks, simulate

VOLE = {
    "max_age": 5, "mortality": [0.4, 0.2], "mortality_sd": 0.08, "male_mortality": [0.45, 0.3],
    "breeding_share": 0.7, "breeding_share_sd": 0.1, "male_share": 0.4,
}  # fmt: skip
LITTERS = [
    {"litter_size": 2.5},
    {"litter_size": 12.0, "litter_sd": 3.0},
    {"litter_probabilities": [0.2, 0.5, 0.3], "brood_probabilities": [0.1, 0.6, 0.3]},
]
QUIRKS = ["newborns_die_at_birth", "soft_ceiling", "always_one_male", "residents_mate_first"]
ACTIONS = [
    {"kind": "catastrophe", "yearly_chance": 0.3, "survival": 0.6, "breeding": 0.5},
    {"kind": "set", "year": 5, "key": "species.breeding_share", "value": 0.4},
    {"kind": "sterilise", "year": 8, "share": 0.5},
    {"kind": "remove", "every": 2, "share": 0.3},
    {"kind": "release", "year": 10, "count": 6, "population": "a"},
]


def both_ways(scenario, **how):
    """The two outcomes, and in how many seasons the quick way was taken."""
    task = replace(Tasks().check(load_plan(scenario)), **how)
    with mock.patch.object(quick, "births", wraps=quick.births) as births:
        fast = simulate(task)
    with mock.patch.object(life, "QuickYear", Year):
        return fast, simulate(task), births.call_count


@settings(max_examples=60)
@given(
    litters=st.sampled_from(LITTERS),
    mating=st.sampled_from(["polygyny", "monogamy"]),
    available=st.sampled_from([1.0, 0.2]),
    quirks=st.sets(st.sampled_from(QUIRKS)),
    actions=st.lists(st.sampled_from(ACTIONS), max_size=2, unique_by=str),
    lethals=st.sampled_from([0.0, 6.0]),
    capacity=st.sampled_from([4, 30]),
    are_two=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_it_gives_the_very_results_of_the_rules_one_by_one(
    litters, mating, available, quirks, actions, lethals, capacity, are_two, seed
):
    first = adults(25, 25, name="a", capacity=capacity, dispersal={"b": 0.2} if are_two else {})
    second = adults(3, 3, name="b", capacity=20, mortality=0.3, breeding_share=0.9)
    scenario = life_table(
        VOLE | litters | {"mating": mating, "males_available": available},
        *([first, second] if are_two else [first]),
        years=14,
        seed=seed,
        quirks=dict.fromkeys(quirks, True),
        genetics={"lethal_equivalents": lethals, "diversity": True},
        actions=actions,
    )
    fast, plain, seasons = both_ways(scenario)
    assert seasons
    assert fast == plain


@pytest.mark.parametrize(
    "species",
    [
        {"litter_size": [0.0, 1.0, 4.0]},
        {"litter_size": "2 + age"},
        {"litter_size": 2.0, "mortality_sd": "N / 1000"},
        {"litter_probabilities": ["N / 100", 0.5]},
        {"litter_size": 2.0, "breeding_share_at_capacity": 0.2},
        {"litter_size": 2.0, "mating": "lifelong-pairs"},
    ],
)
def test_it_stands_aside_for_what_it_cannot_do(species):
    fast, plain, seasons = both_ways(life_table(VOLE | species, adults(9, 9, capacity=40), years=6))
    assert (fast, seasons) == (plain, 0)


@pytest.mark.parametrize(
    ("hooks", "change"),
    [("on_mortality", lambda _, chance, *__: 1.5 * chance), ("on_litter", lambda _, n: n // 2)],
)
def test_it_heeds_a_condition_from_the_year_it_comes(hooks, change):
    def changing(world):
        yield world.calendar.at(year=5)
        getattr(world.conditions, hooks).append(change)

    scenario = life_table(VOLE | LITTERS[0], adults(30, 30, capacity=90), years=8)
    fast, plain, seasons = both_ways(scenario, processes=(changing,))
    assert seasons
    assert fast == plain != both_ways(scenario)[0]


def test_it_refuses_a_flood_of_young_too():
    scenario = life_table({"litter_size": 0.1}, years=9, population_limit=200)
    scenario["actions"] = [{"kind": "set", "year": 3, "key": "species.litter_size", "value": 100.0}]
    with pytest.raises(RunError, match="at most 4,000 can"):
        simulate(Tasks().check(load_plan(scenario)))


def test_a_script_that_draws_from_a_stream_of_the_same_name_disturbs_nothing():
    def drawing(world):
        for _ in range(10):
            yield world.calendar.next("die")
            world.cost += world.random("mortality").random() + world.random("breeding").random()

    scenario = life_table(VOLE | LITTERS[1], adults(200, 200, capacity=400), years=10)
    fast, plain, seasons = both_ways(scenario, processes=(drawing,))
    assert seasons
    assert fast == plain
    assert fast.census == both_ways(scenario)[0].census


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 5000)), max_size=8))
def test_luck_is_its_stream_in_order_however_far_it_is_looked_at(counts):
    luck, plain = Luck(stream(1, 1, "test")), stream(1, 1, "test")
    for seen, taken in counts:
        ahead, expected = luck.peek(seen), plain.random(taken)
        assert np.array_equal(ahead[:taken], expected[:seen])
        assert np.array_equal(luck.take(taken), expected)
