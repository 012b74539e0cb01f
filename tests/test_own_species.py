"""A user's own model: the slips that are easy to make in one."""

import runpy

import pytest
from helpers import ROOT

import islandsim
from islandsim import InputError, RunError

EXAMPLE = runpy.run_path(str(ROOT / "examples/new_species.py"))
Skunk = EXAMPLE["Skunk"]


def variant(**declared):
    return type("Variant", (Skunk,), {"name": "variant", **declared})


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"schema": None}, "needs a schema"),
        ({"unit": "months"}, "Did you mean 'month'"),
        ({"phases": {"die": "some die"}}, "with 'census'"),
        ({"species": {"skunk": "adult"}}, "the roles of skunk as a tuple"),
        ({"wandering_roles": "adult"}, "with the comma"),
        ({"wandering_roles": ("adlut",)}, "Did you mean 'adult'"),
        ({"focus": ("skink",)}, "Did you mean 'skunk'"),
        ({"census_period": 25}, "from 1 to 12, not 25"),
    ],
)
def test_a_wrong_declaration_is_named(declared, words):
    with pytest.raises(InputError, match=words):
        islandsim.build(variant(**declared))


def test_a_misspelt_role_is_named():
    model = variant(species={"skunk": ("kit", "adults")}, wandering_roles=())
    with pytest.raises(RunError, match=r"no role 'adult'\. Did you mean 'adults'"):
        islandsim.run(model, replicates=1)


def test_the_class_that_is_given_is_the_one_that_runs():
    with pytest.raises(InputError, match="a name of its own"):
        islandsim.build(type("Nameless", (Skunk,), {}))
    fertile, barren = variant(), variant(breed=lambda self, mother: None)
    table = islandsim.compare([fertile, barren], years=3, replicates=2, jobs=1).table
    assert table.query("figure == 'final_population'")["difference"].iloc[1] < -20


def test_the_report_offers_a_command_only_for_a_model_that_it_can_run():
    for model, offered in ((Skunk, False), ("aplomado-falcon", True)):
        results = islandsim.run(model, years=1, replicates=1)
        page = results.report().read_text("utf-8")
        assert ("python -m islandsim run" in page) == offered
