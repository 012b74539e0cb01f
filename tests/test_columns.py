"""A life table in columns against one with every animal made; and its compiled formulas."""

import io
from dataclasses import replace

import numpy as np
import pytest
from helpers import adults, checked, finished, life_table, living_of
from hypothesis import given, settings
from hypothesis import strategies as st

import islandsim
from islandsim import InputError, RunError
from islandsim.kit import Formula
from islandsim.models.life_table.programs import Given
from islandsim.models.life_table.rates import Who
from islandsim.runs.replicate import simulate
from islandsim.runs.sheets import as_block, rows_of, write_block, write_rows

VOLE = {
    "max_age": 5, "mortality": [0.4, 0.2], "mortality_sd": 0.08, "male_mortality": [0.45, 0.3],
    "breeding_share": "0.6 + 0.2 * is_released", "breeding_share_sd": 0.1, "litter_size": 2.5,
}  # fmt: skip
QUIRKS = [
    "newborns_die_at_birth", "soft_ceiling", "residents_mate_first", "pairs_form_at_breeding",
    "old_die_at_birthday",
]  # fmt: skip
MOVE = {"kind": "translocate", "every": 1, "phase": "harvest"}
ACTIONS = [
    {"kind": "catastrophe", "yearly_chance": 0.3, "survival": 0.6, "breeding": 0.5},
    {"kind": "set", "year": 5, "key": "species.litter_size", "value": 1.5},
    {"kind": "sterilise", "every": 3, "share": 0.2},
    {"kind": "remove", "every": 2, "females": [1, 2], "males": [0, 0, "N / 9"]},
    {"kind": "release", "every": 3, "count": 5, "population": "a"},
    {"kind": "release", "every": 2, "males": [0, 2], "population": "b"},
    MOVE | {"population": "a", "to": "b", "share": 0.4, "survival": 0.7},
    MOVE | {"population": "b", "to": "a", "survival": 0.9},
]


def both_ways(scenario, **how):
    """The outcome in columns, and that with a log, for which every animal is made."""
    task = replace(checked(scenario), **how)
    return simulate(task), replace(simulate(replace(task, logged=True)), files={})


@settings(max_examples=80)
@given(
    mating=st.sampled_from(["polygyny", "monogamy", "lifelong-pairs"]),
    quirks=st.sets(st.sampled_from(QUIRKS)),
    actions=st.lists(st.sampled_from(ACTIONS), min_size=1, max_size=4, unique_by=str),
    lethals=st.sampled_from([0.0, 6.0]),
    capacity=st.sampled_from([4, 30]),
    is_counted=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_making_the_animals_changes_nothing(
    mating, quirks, actions, lethals, capacity, is_counted, seed
):
    scenario = life_table(
        VOLE | {"mating": mating, "males_available": 0.5},
        adults(15, 15, name="a", capacity=capacity, dispersal={"b": 0.2}),
        adults(3, 3, name="b", capacity=20, counted=is_counted),
        years=12,
        seed=seed,
        quirks=dict.fromkeys(quirks, True),
        genetics={"lethal_equivalents": lethals, "diversity": True},
        actions=actions,
    )
    in_columns, made = both_ways(scenario)
    assert in_columns == made


@pytest.mark.parametrize("is_dead", [False, True])
def test_an_animal_that_was_long_gone_has_not_taken_the_genes_of_another(is_dead):
    def script(world):
        yield world.calendar.at(year=2)
        gone = world.society.animals("vole", sex="male")[:6]
        for male in gone:
            world.kill(male, "shot") if is_dead else world.remove(male)
        yield world.calendar.at(year=6)
        mother = min(world.society.animals("vole", sex="female"), key=lambda each: each.id)
        for male in gone:
            if is_dead:
                world.bear([(mother, male, "male")], "resident")
            else:
                world.model.introduce(male, 0, "return")

    genetics = {"pedigree": True, "diversity": True}
    scenario = life_table(VOLE, adults(20, 20, capacity=60), years=8, genetics=genetics)
    in_columns, made = both_ways(scenario, processes=(script,))
    assert in_columns == made


def test_founders_may_come_as_any_kind_of_whole_number():
    world = checked(life_table(VOLE, adults(1, 1), years=2)).build()
    small = np.array([1, 3], np.int8), np.zeros(2, np.int32)
    world._batches["vole"].found(np.array([True, False]), *small, "resident")
    assert world.society.roster("vole").ages[2:].tolist() == [1, 3]


def test_releases_and_translocations_make_no_animal():
    places = adults(15, 15, name="a", capacity=40), adults(3, 3, name="b", capacity=20)
    world = checked(life_table(VOLE, *places, years=12, actions=ACTIONS[3:])).build()
    world.run()
    assert world.population("vole") > 0
    assert world._batches["vole"].is_bare


def test_one_that_comes_later_has_been_resident_for_less_long_though_the_youngest_has_died():
    places = adults(3, 3, name="a"), adults(0, 0, name="b")
    quirks = {"residents_mate_first": True}
    world = islandsim.build(life_table({"mating": "monogamy"}, *places, quirks=quirks))
    living = living_of(world)
    living.note_arrivals(np.array([0]))
    living.batches.kill(np.array([0, 0, 0, 0, 0, 1]), ("age",))
    living.note_arrivals(np.array([1]))
    assert living.by_residence().tolist() == [2, 3, 4, 0, 1]


@pytest.mark.parametrize(
    ("hooks", "change"),
    [("on_mortality", lambda _, chance, *__: 1.5 * chance), ("on_litter", lambda _, n: n // 2)],
)
def test_a_condition_is_heeded_from_the_year_it_comes(hooks, change):
    def changing(world):
        yield world.calendar.at(year=5)
        getattr(world.conditions, hooks).append(change)

    scenario = life_table(VOLE, adults(30, 30), years=8)
    (in_columns, made), (plain, _) = both_ways(scenario, processes=(changing,)), both_ways(scenario)
    assert in_columns == made
    assert in_columns.census[:4] == plain.census[:4]
    assert in_columns.census[4]["population"] < plain.census[4]["population"]


def test_a_flood_of_young_is_refused():
    scenario = life_table({"litter_size": 0.1}, years=9, population_limit=200)
    scenario["actions"] = [{"kind": "set", "year": 3, "key": "species.litter_size", "value": 100.0}]
    with pytest.raises(RunError, match="at most 4,000 can"):
        simulate(checked(scenario))


def test_a_script_that_draws_from_a_stream_of_the_same_name_disturbs_nothing():
    def drawing(world):
        for _ in range(10):
            yield world.calendar.next("die")
            world.cost += world.random("mortality").random() + world.random("breeding").random()

    scenario = life_table(VOLE, adults(200, 200, capacity=400), years=10)
    assert finished(scenario, drawing).census.equals(finished(scenario).census)


def formulas(inner):
    one, two = st.tuples(inner), st.tuples(inner, inner)
    between = ["+", "-", "*", "/", "%", "^", "<", "<=", "==", ">", ">=", "!=", "and", "or"]
    of_one = ["-", "not ", "abs", "ceil", "floor", "round", "sqrt", "exp", "ln", "log10"]
    return st.one_of(
        *(two.map(lambda parts, sign=sign: f"({f' {sign} '.join(parts)})") for sign in between),
        *(one.map(lambda parts, name=name: f"({name}({parts[0]}))") for name in of_one),
        *(
            st.tuples(inner, inner, inner).map(lambda all, name=name: f"{name}({', '.join(all)})")
            for name in ("min", "max", "if")
        ),
    )


LEAVES = [
    "0",
    "1",
    "2.5",
    "0.5",
    "3",
    "age",
    "is_male",
    "N",
    "K",
    "population",
    "seeded_uniform(age)",
]


@pytest.fixture(scope="module")
def readings():
    places = adults(2, 1, name="a", capacity=7), adults(0, 0, name="b", capacity=4)
    world = islandsim.build(life_table(None, *places))
    living_of(world).readings.begin(living_of(world).rates)
    return living_of(world).readings


@settings(max_examples=500)
@given(st.recursive(st.sampled_from(LEAVES), formulas, max_leaves=6))
def test_a_compiled_formula_is_the_formula(readings, text):
    where, males, ages = np.indices((2, 2, 5)).reshape(3, -1)
    values = {"age": ages, "is_male": males, "population": where + 1}
    values |= {"N": np.array([3, 0])[where], "K": np.array([7, 4])[where]}
    unlimited, who = Given(text, "key", np.inf, -np.inf), Who(where, males > 0, ages, None)
    try:
        expected = Formula(text)(values.__getitem__) + 0 * ages
    except InputError:
        with pytest.raises(InputError, match="gives no number"):
            readings.evaluate(unlimited, who)
    else:
        assert readings.evaluate(unlimited, who) == pytest.approx(expected, rel=1e-12)


CELLS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.sampled_from([0.5, -1 / 3, float("nan"), float("inf")]),
    st.text('a,"\n=-[]\\é', max_size=5),
    st.sampled_from(["null", "],[", [1], [], {}]),
)


@given(st.lists(st.tuples(CELLS, st.floats(1e-4, 1e15) | st.none()), min_size=1, max_size=4))
def test_a_block_of_a_table_is_written_as_its_rows_would_be(rows):
    rows = [dict(zip("ab", row, strict=True)) for row in rows]
    for names in (["a", "b"], ["a", "absent", "b"]):
        block, plain = io.StringIO(), io.StringIO()
        write_rows(block, names, ())
        write_block(block, names, as_block(rows))
        write_rows(plain, names, rows)
        assert block.getvalue() == plain.getvalue()


def test_brackets_in_two_cells_do_not_end_a_row():
    assert as_block([{"a": "[dry]", "b": "[low]"}])[1] == "[dry],[low]\n"


@given(st.floats(allow_nan=False))
def test_a_fraction_in_a_block_is_read_back_exactly(number):
    assert float(rows_of(as_block([{"a": "x", "b": number}]))[0]["b"]) == number


def test_a_snapshot_makes_no_animal_and_is_the_same():
    species = {"mating": "lifelong-pairs", "mortality": 0.2, "litter_size": 1.0}
    quirks = {"pairs_form_at_breeding": True}
    task, frames = checked(life_table(species, years=3, quirks=quirks)), {True: [], False: []}
    for is_logged, found in frames.items():
        sink = (lambda _: None) if is_logged else None
        world = task.build(events=sink, snapshots=lambda _, table, found=found: found.append(table))
        world.run()
        assert (world.society.roster("vole")._maker is None) == is_logged
    assert frames[False][-2]["mate"].null_count < len(frames[False][-2])
    assert [each.to_pandas().to_csv() for each in frames[True]] == [
        each.to_pandas().to_csv() for each in frames[False]
    ]
