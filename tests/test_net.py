"""A quick cast of the net in `net/`, and proof that it can catch. At length: python -m tests.net"""

import ast
import re
from pathlib import Path

import pytest
from net import ours, plain
from net.checks import CHECKS, means
from net.checks.plain import check as plain_check
from net.editing import LEFT_OUT, changed
from net.generator import scenario_number
from net.plain.chance import Chance
from net.shrinking import shrunk

from islandsim.kit import Targeted, World

QUICK = {"plain": 4, "growth": 4, "same": 4, "matters": 4, "copy": 4}
"""How many scenarios each check gets, from the first on."""

NOT_IN_THE_NET = {
    r"format_version|name|description|notes": "They are only words",
    r"replicates|snapshots_per_year|quasi_extinction_threshold|observed\..*": "No run reads them",
    r"goes_on_from": "A forecast writes it, in the check `today`",
    r"stop_at_population|population_limit": "They only cut a run short",
    r".*\.(life_table|studbook|file|columns|codes).*": "Readers have tests",
    r".*dispersal\.distances.*": "So has that of distances",
    r".*\.matrix_columns": "So has that of matrices",
    r"(populations\.)?species\.followed": "The plain version cannot follow thousands of eggs",
    r"landscape\.(boundary|holes|vegetation_|gaps|swap|ranges|habitats\.range).*": "So have maps",
    r"patches\.(field|layer|.*suitability)|.*band": "They say how to read a further map",
    r"actions\.(week|month)": "A life table counts in years and seasons",
}

VOLES = {
    "model": "life-table",
    "seed": 1,
    "years": 4,
    "order": ["die", "age", "breed", "cap", "census"],
    "species": {
        "name": "vole",
        "first_breeding_age": 1,
        "max_age": 4,
        "mortality": [0.5, 0.3],
        "litter_size": 1.8,
    },
    "populations": [{"name": "north", "initial": 60, "capacity": 200}],
    "actions": [{"kind": "remove", "name": "cull", "sex": "male", "count": 3, "every": 1}],
}

STAGED_VOLES = {
    "model": "life-table",
    "seed": 1,
    "years": 2,
    "species": {
        "first_breeding_age": 1,
        "max_age": 12,
        "matrix": [[[0, 0.6], [0.3, 0.4]], [[0, 2.0], [0.6, 0.6]]],
        "matrix_chances": [0.1, 0.9],
        "dependent_years": 1,
    },
    "traits": [{"name": "vigour", "start": "is_male", "birth": "mother_vigour"}],
    "populations": [{"initial_stages": [30, 30], "capacity": 50, "ceiling_order": "stage"}],
}

HUNTED_VOLES = {
    "model": "life-table",
    "seed": 1,
    "years": 2,
    "species": VOLES["species"] | {"mortality": 0.1},
    "seasons": [{"name": "summer", "litter_size": 2.0}, {"name": "winter", "mortality": 0.3}],
    "populations": [
        {"name": "north", "initial": 50},
        {
            "name": "den",
            "initial_females": [0, 4],
            "initial_males": [0, 4],
            "species": {
                "name": "stoat",
                "first_breeding_age": 1,
                "max_age": 5,
                "mortality": 0.1,
                "litter_size": "N@north / 40",
            },
        },
    ],
    "predation": [{"predator": "den", "prey": "north", "attack_rate": 0.05, "most_kills": 2}],
}


@pytest.mark.parametrize(
    ("check", "number"),
    [
        pytest.param(check, number, marks=[pytest.mark.long] * (number > 2))
        for check, last in QUICK.items()
        for number in range(1, last + 1)
    ],
)
def test_a_random_scenario_holds(check, number, tmp_path):
    # `matters` has no hard times yet for the values of seasons, series and other species.
    scenario = scenario_number(number, tmp_path, with_surroundings=check != "matters")
    assert CHECKS[check](scenario).faults == []


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    return [scenario_number(number, folder) for number in range(1, 401)]


def test_a_number_always_gives_the_same_scenario(python, tmp_path):
    code = "from net.generator import *; print([scenario_number(n, '.') for n in range(1, 60)])"
    folder = str(Path(__file__).parent)
    one, other = (python("-c", code, PYTHONHASHSEED=seed, PYTHONPATH=folder) for seed in "12")
    assert "life-table" in one.out
    assert one.out == other.out


def test_every_action_and_mating_is_in_the_net(scenarios):
    kinds = {action["kind"] for each in scenarios for action in each.get("actions", [])}
    assert kinds == set(ours.ACTIONS) == set(plain.actions.KINDS)
    species = ours.table_of(ours.LifeTableScenario.model_fields["species"])
    matings = {each["species"]["mating"] for each in scenarios}
    assert matings == set(species.model_fields["mating"].annotation.__args__)


@pytest.mark.parametrize("words", ["'seasons'", "'file'", "'predation'", "'stoat'", "@"])
def test_a_fifth_of_the_scenarios_that_ci_takes_have(words, scenarios):
    assert sum(words in str(each) for each in scenarios[:50]) >= 10


def test_every_key_is_in_the_net_or_has_a_reason_not_to_be(scenarios):
    drawn = {
        name_of(scenario, (*table, key))
        for scenario in scenarios
        for table, keys, _ in ours.tables_in(scenario)
        for key in keys
    }
    known = set(keys_of(ours.LifeTableScenario))
    for kind, schema in ours.ACTIONS.items():
        known |= {f"actions.{of_kind(kind, key)}" for key in keys_of(schema)}
    missing = known - drawn
    assert {key for key in missing if not re.fullmatch("|".join(NOT_IN_THE_NET), key)} == set()
    assert all(any(re.fullmatch(keys, key) for key in missing) for keys in NOT_IN_THE_NET)


def keys_of(schema):
    for name, field in schema.model_fields.items():
        if name != "actions" and (inner := ours.table_of(field)):
            yield from (f"{name}.{key}" for key in keys_of(inner))
        else:
            yield name


def name_of(scenario, path):
    words = [part for part in path if isinstance(part, str)]
    if words[0] == "actions" and words[1:]:
        return f"actions.{of_kind(scenario['actions'][path[1]]['kind'], '.'.join(words[1:]))}"
    return ".".join(words)


def of_kind(kind, key):
    """The keys for when and whom are one set, whatever the action."""
    return key if key.split(".")[0] in Targeted.model_fields else f"{kind}.{key}"


def test_the_plain_version_shares_no_code_with_ours():
    for file in Path(plain.__file__).parent.rglob("*.py"):
        depth = len(file.relative_to(Path(plain.__file__).parent).parts)
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "islandsim" not in ast.unparse(node), file
                assert getattr(node, "level", 0) <= depth, file


def test_chance_alone_makes_suspects_but_no_faults():
    def noise(side):
        def measures(replicate):
            chance = Chance(f"{side} {replicate}")
            return {f"measure {n}": chance.expovariate(1) for n in range(1000)}

        return measures

    verdict = means.compare(noise("ours"), noise("theirs"), 30)
    assert max(map(abs, verdict.scores.values())) > means.SUSPECT
    assert verdict.faults == []


# Planted faults. Each is a way in which ours misreads a scenario.


def young_die_too_often(scenario):
    return changed(scenario, {("species", "mortality", 0): 0.6})


def founders_are_all_yearlings(scenario):
    return changed(
        scenario, {("populations", 0, f"initial_{sex}s"): [0, 1] for sex in ("female", "male")}
    )


def a_formula_is_rounded(scenario):
    size = scenario["species"]["litter_size"]
    rounded = f"round({size})" if isinstance(size, str) else size
    return changed(scenario, {("species", "litter_size"): rounded})


def an_action_takes_at_least_one(scenario):
    actions = [a | {"count": 1} if a.get("count") == 0 else a for a in scenario["actions"]]
    return scenario | {"actions": actions}


def all_populations_are_counted(scenario):
    return scenario | {"populations": [p | {"counted": True} for p in scenario["populations"]]}


def an_action_ignores_sex(scenario):
    actions = [{k: v for k, v in a.items() if k != "sex"} for a in scenario["actions"]]
    return scenario | {"actions": actions}


@pytest.mark.parametrize(
    ("check", "misread", "words"),
    [
        ("plain", young_die_too_often, "population of whole"),
        ("growth", founders_are_all_yearlings, "size in year 1"),
        ("same", a_formula_is_rounded, "species.litter_size = '1.8'"),
        ("same", an_action_takes_at_least_one, "'kind': 'release'"),
        ("same", all_populations_are_counted, "with a population apart"),
        ("matters", an_action_ignores_sex, "actions.cull.sex"),
    ],
)
def test_a_planted_fault_is_caught(check, misread, words, monkeypatch):
    load_plan = ours.load_plan
    monkeypatch.setattr(ours, "load_plan", lambda keys, more: load_plan(misread(keys), more))
    assert words in "\n".join(CHECKS[check](VOLES).faults)


def young_take_after_their_fathers(scenario):
    births = [t | {"birth": t["birth"].replace("mother", "father")} for t in scenario["traits"]]
    return scenario | {"traits": births}


def orphans_live(scenario):
    return changed(scenario, {("species", "orphan_survival"): 1.0})


def matrices_are_equally_likely(scenario):
    return changed(scenario, {("species", "matrix_chances"): LEFT_OUT})


def the_ceiling_takes_any(scenario):
    return changed(scenario, {("populations", 0, "ceiling_order"): LEFT_OUT})


@pytest.mark.long
@pytest.mark.parametrize(
    ("misread", "words"),
    [
        (young_take_after_their_fathers, "mean_vigour of whole"),
        (orphans_live, "growth_rate of whole"),
        (matrices_are_equally_likely, "growth_rate of whole"),
        (the_ceiling_takes_any, "stage_2 of whole"),
    ],
)
def test_a_planted_fault_in_animals_that_differ_is_caught(misread, words, monkeypatch):
    load_plan = ours.load_plan
    monkeypatch.setattr(ours, "load_plan", lambda keys, more: load_plan(misread(keys), more))
    runs = 120 if misread is orphans_live else 30  # its effect is small beside that of a bad year
    assert words in "\n".join(plain_check(STAGED_VOLES, runs).faults)


def test_with_none_planted_animals_that_differ_agree():
    assert CHECKS["plain"](STAGED_VOLES).faults == []


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("seasons", 1, "mortality"), LEFT_OUT, "population of whole"),
        (("predation", 0, "most_kills"), LEFT_OUT, "deaths_predation by den of whole"),
        (("populations", 1, "species", "litter_size"), "N / 40", "population of all stoat"),
    ],
)
def test_a_planted_fault_in_seasons_or_other_species_is_caught(path, value, words, monkeypatch):
    load_plan = ours.load_plan
    monkeypatch.setattr(
        ours, "load_plan", lambda keys, more: load_plan(changed(keys, {path: value}), more)
    )
    assert words in "\n".join(plain_check(HUNTED_VOLES, runs=10).faults)


def test_with_none_planted_seasons_and_other_species_agree():
    assert CHECKS["plain"](HUNTED_VOLES).faults == []


def test_a_copy_that_forgets_is_caught(monkeypatch):
    def forgetful(world, future=None):
        twin = copy(world, future)
        twin.cost = 0.0
        return twin

    copy = World.copy
    monkeypatch.setattr(World, "copy", forgetful)
    faults = CHECKS["copy"](changed(VOLES, {("actions", 0, "cost"): 5})).faults
    assert "in year 1, the copy has another cost" in faults[0]


@pytest.mark.parametrize("check", CHECKS)
def test_with_none_planted_the_same_scenario_holds(check):
    assert CHECKS[check](VOLES).faults == []


def test_shrinking_keeps_only_what_the_fault_needs():
    def check(scenario):
        ours.Ours(scenario)
        return means.Verdict(["a fault"] if "sex" in scenario["actions"][0] else [])

    least = shrunk(changed(VOLES, {("species", "litter_size"): "1.8 * (1 - N / 500)"}), check)
    assert least["actions"] == [{"kind": "remove", "name": "cull", "sex": "male"}]
    assert least["species"]["litter_size"] == 1.8
