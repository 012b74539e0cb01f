"""The names that programs are written against. Add with care, and never take one away."""

import re
from inspect import signature

import pytest
from helpers import ROOT, SMALL

import islandsim
from islandsim.api import verbs
from islandsim.cli import COMMANDS
from islandsim.runs.plan import ACTIONS

OFFERED = {
    "islandsim": """Animal InputError InputWarning Model Parameters Results RunError Scenario Study
        World actions build calibrate compare load run sensitivity sweep validate""",
    "actions": """CaptiveBreeding Catastrophe GoodAndBadYears Outbreak Release Remove Set Sterilise
        Vaccinate""",
    "World": """add admit calendar census conditions cost env events kill live model population
        position random record remove replicate run scenario society stop turn watch""",
    "calendar": "after at next period season step steps_per_year year",
    "society": """adjoin animal animals assign count dissolve found graph group groups join leave
        mate members move neighbours pair pairs role_change split""",
    "conditions": "litter mortality",
    "Animal": "age age_years alive father fertile id inbreeding mother place role sex species",
    "Model": """caveats census_period focus introduce locate make name observe part_with phases
        place_at revise scenario schema setup_keys species start unit wandering_roles world""",
    "Results": """census events export figures folder manifest observed replicates report save
        scenario series snapshots summary""",
    "Study": "figures folder manifest report save scenario table",
}


@pytest.fixture(scope="module")
def found():
    world = islandsim.build(SMALL["coyote"])
    things = {
        "islandsim": islandsim,
        "World": world,
        "calendar": world.calendar,
        "society": world.society,
        "conditions": world.conditions,
        "Animal": world.society.animals("coyote")[0],
        "Model": islandsim.Model(world.scenario, None),
        "Results": islandsim.load(ROOT / "tests/formats/1/run"),
        "Study": islandsim.load(ROOT / "tests/formats/1/sweep"),
    }
    names = {name: set(dir(thing)) for name, thing in things.items()}
    names["Model"] |= set(islandsim.Model.__annotations__)
    return names | {"actions": set(islandsim.actions.__all__)}


@pytest.mark.parametrize("thing", OFFERED)
def test_what_is_public_is_what_is_offered_and_is_in_the_manual(found, thing):
    offered = set(OFFERED[thing].split())
    assert {name for name in found[thing] if name[0] != "_"} == offered
    manual = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "your-species.md")
    )
    assert [name for name in offered if not re.search(rf"[`.]{name}\b", manual)] == []


def test_tables_of_parameters_offer_only_their_keys():
    inherited = set(dir(islandsim.Parameters.__base__))
    for table in (islandsim.Scenario, *ACTIONS.values()):
        assert [name for name in dir(table) if name[0] != "_" and name not in inherited] == []


@pytest.mark.parametrize(
    "verb", ["run", "compare", "sweep", "sensitivity", "calibrate", "validate"]
)
def test_a_flag_and_its_argument_have_one_name(verb):
    *own, _ = signature(getattr(islandsim, verb)).parameters
    shared = verbs.Running if verb == "validate" else verbs.Options
    assert {*own, *shared.__optional_keys__} - {"processes"} == set(
        signature(COMMANDS[verb]).parameters
    )
