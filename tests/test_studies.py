import math
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL

import islandsim
from islandsim import InputError


class Inputs(islandsim.Parameters):
    a: float = 1.0
    b: float = 1.0
    c: float = 1.0


class FormulaScenario(islandsim.Scenario):
    years: int = 1
    x: Inputs = Inputs()


class Formula(islandsim.Model):
    """Functions whose sensitivities are known."""

    name = "formula"
    schema = FormulaScenario
    unit = "year"
    phases = {"census": "the functions are worked out"}  # noqa: RUF012
    species = {"thing": ()}  # noqa: RUF012

    def start(self):
        pass

    def size_of(self, species):
        x, noise = self.scenario.x, self.world.random("noise").normal(0, 0.02)
        return 50 * x.a * math.exp(0.2 * x.b * self.world.calendar.elapsed + noise)

    def observe(self, species):
        a, b, c = self.scenario.x.a, self.scenario.x.b, self.scenario.x.c
        return {
            "ishigami": math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a),
            "line": 100 * a - 40 * b + self.world.random("line").normal(0, 0.5),
        }


KEYS = ["x.a", "x.b", "x.c"]
FALCONS = SMALL["falcon"] | {"replicates": 6}


def test_sobol_finds_the_indices_of_the_ishigami_function():
    vary = dict.fromkeys(KEYS, (-math.pi, math.pi))
    table = islandsim.sensitivity(
        Formula, vary=vary, method="sobol", samples=512, replicates=1, measure="ishigami", jobs=1
    ).table
    assert table["first_order"].tolist() == pytest.approx([0.314, 0.442, 0], abs=0.06)
    assert table["total"].tolist() == pytest.approx([0.558, 0.442, 0.244], abs=0.06)


def test_morris_regression_and_one_at_a_time_find_the_slopes_of_a_line():
    def table(method, **options):
        return islandsim.sensitivity(
            Formula, vary=KEYS, method=method, measure="line", jobs=1, **options
        ).table

    assert table("morris", samples=4)["mu"].tolist() == pytest.approx([10, -4, 0])
    fitted = table("regression", replicates=6)
    assert fitted["effect"].tolist() == pytest.approx([5, -2, 0], abs=0.5)
    assert (fitted["high"] - fitted["low"]).tolist() == pytest.approx(
        [4 * 0.5 / 12**0.5] * 3, rel=0.35
    )
    assert table("one-at-a-time", replicates=60)["large"].tolist() == [True] * 4 + [False] * 2


def test_calibration_recovers_known_parameters_and_its_scenario_draws_them(tmp_path):
    years = np.arange(1, 13)
    counts = (
        50 * 1.6 * np.exp(0.2 * 0.7 * (years - 1) + np.random.default_rng(1).normal(0, 0.1, 12))
    )
    pd.DataFrame({"year": years, "count": counts}).to_csv(tmp_path / "counts.csv", index=False)
    keys = {"years": 12, "observed.file": tmp_path / "counts.csv"}
    study = islandsim.calibrate(
        Formula,
        fit={"x.a": (0.5, 4), "x.b": (0, 2)},
        count_error=0.1,
        until=10,
        samples=150,
        rounds=4,
        set=keys,
        jobs=1,
        out=tmp_path / "fit",
    )
    # The posterior of a straight line through the logarithms is known.
    design = np.column_stack([np.ones(10), 0.2 * (years[:10] - 1)])
    slope_sd = 0.1 * np.sqrt(np.linalg.inv(design.T @ design)[1, 1])
    assert study.table["x.b"].std() == pytest.approx(slope_sd, rel=0.25)
    assert study.table["x.b"].mean() == pytest.approx(0.7, abs=3 * slope_sd)
    assert study.table["x.a"].quantile(0.005) < 1.6 < study.table["x.a"].quantile(0.995)
    assert "Of the 2 count(s) that were held back" in repr(study)
    drawn = islandsim.run(tmp_path / "fit/posterior.toml", replicates=20, jobs=1).replicates
    assert len(drawn.merge(study.table.drop_duplicates())) == 20


def test_compare_pairs_its_runs(tmp_path):
    cull = {"kind": "remove", "share": 0.5, "year": 2006, "cost": 7}
    options = [
        FALCONS | {"name": "=as is"},
        FALCONS | {"name": "cull", "seed": 9, "actions": [cull]},
        FALCONS,
    ]
    study = islandsim.compare(options, jobs=1, out=tmp_path)
    table = study.table.set_index(["option", "figure"])
    assert table.loc[("cull", "final_population"), "difference_high"] < 0
    assert table.loc[("cull", "cost"), ["value", "difference"]].tolist() == [7, 7]
    assert table.loc[
        ("falcon", "final_population"), ["difference_low", "difference_high"]
    ].tolist() == [0, 0]
    assert "=as is" in table.index
    assert "\n'=as is," in (tmp_path / "comparison.csv").read_text()
    first, second = (
        islandsim.load(path).census.query("year < 2006")
        for path in sorted((tmp_path / "options").iterdir())[:2]
    )
    pd.testing.assert_frame_equal(first, second)
    with pytest.raises(InputError, match="different years"):
        islandsim.compare([FALCONS, FALCONS | {"years": 3}])


def test_a_sweep_crosses_resumes_and_can_be_repeated_from_its_folder(cli, tmp_path, monkeypatch):
    words = [
        "sweep",
        "aplomado-more-sites",
        "--years",
        25,
        "--jobs",
        1,
        "--measure",
        "sites",
        "--out",
        "s",
    ]
    words += ["--vary", "actions.more sites.value=50:70:10", "falcon.male_share=0.1:0.3:0.2"]
    assert cli(*words, "--replicates", 1).status == 0
    assert cli(*words, "--replicates", 2, "--resume").status == 0
    study = islandsim.load("s")
    assert study.table[["sites", "falcon.male_share"]].to_numpy().tolist() == [
        [n, s] for n in (50, 60, 70) for s in (0.1, 0.3)
    ]
    monkeypatch.chdir(tmp_path / "s")
    assert (
        cli(*shlex.split(study.manifest["command"])[3:], "--jobs", 1, "--out", "again").status == 0
    )
    assert (tmp_path / "s/again/sweep.csv").read_text() == (tmp_path / "s/sweep.csv").read_text()


def test_the_smallest_viable_population_is_that_of_arithmetic():
    # No births, and one chance in two to last the year: all die with chance 2 to the minus N.
    keys = {
        "coyote.packs": 1,
        "years": 1,
        "coyote.dispersal": 0.0,
        "coyote.initial_alpha_months": [0],
        "coyote.initial_beta_months": [0],
    }
    keys |= {
        f"coyote.{key}": 0.0
        for key in ("litter_intercept", "litter_sd", "mortality_linear", "mortality_quadratic")
    }
    keys["coyote.adult_mortality"] = 1 - 0.5 ** (1 / 12)
    study = islandsim.sweep(
        "coyote-packs",
        vary={"coyote.initial_betas": [0, 1, 3, 6]},
        risk=0.07,
        replicates=200,
        set=keys,
        jobs=1,
    )
    assert study.table["probability_of_extinction"].tolist() == pytest.approx(
        [1 / 4, 1 / 8, 1 / 32, 1 / 256], abs=0.08
    )
    assert study.manifest["viable"][0]["tried"] == 3


def test_a_run_can_stop_at_a_population():
    with pytest.warns(islandsim.InputWarning, match="reached stop_at_population = 100"):
        runs = islandsim.run(FALCONS, jobs=1, set={"stop_at_population": 100}).replicates
    assert (runs["final_population"] >= 100).all()
    assert (runs["years_run"] < 8).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["sweep", "--vary", "falcon.site=1,2"], "Did you mean 'falcon.sites'"),
        (["sweep", "--vary", "falcon.male_share=0.5,2"], "from 0 to 1, not 2"),
        (["sweep", "--vary", "falcon.sites=1:9"], "FIRST:LAST:STEP"),
        (["sweep", "--vary", "falcon.sites=1,2", "--measure", "pair"], "Did you mean 'pairs'"),
        (["sensitivity", "--vary", "falcon.adult_years"], "does not move"),
        (["calibrate"], "Name what to fit"),
        (["calibrate", "--fit", "falcon.sites=9,1"], "must be below"),
    ],
)
def test_a_bad_study_is_refused_before_it_runs(cli, tmp_path, words, message):
    result = cli(words[0], "aplomado-falcon", *words[1:])
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (tmp_path / "results").exists()


def test_the_equations_have_intervals_only_if_something_is_left_to_chance():
    keys, risk = {"model": "superpredator-ode", "years": 2}, "probability_of_extinction"
    assert islandsim.run(keys).summary.at[("prey", risk), "high"] == 0
    assert islandsim.sweep(keys, vary={"prey.initial": [9]}).table.at[0, f"{risk}_high"] == 0
    compared = islandsim.compare([keys, keys]).table
    assert not compared[["difference_low", "difference_high"]].to_numpy().any()
    unsure = {"prey.growth_rate": {"distribution": "uniform", "low": 1, "high": 2}}
    assert islandsim.run(keys, set=unsure).summary.at[("prey", risk), "high"] > 0.5


def test_validate_passes_and_fails_when_a_rule_is_broken(cli, monkeypatch):
    from islandsim.models.superpredator.mixed import MixedRelease

    words = ("validate", "superpredator-mixed", "--quick", "--jobs", 1)
    result = cli(*words)
    assert (result.status, "known difference\n" in result.out, "fail on none" in result.out) == (
        0,
        True,
        True,
    )
    monkeypatch.setattr(MixedRelease, "hunt", lambda *_: None)
    result = cli(*words)
    assert (result.status, "  fails\n" in result.out) == (1, True)


def test_a_sweep_takes_lists_and_lengths_of_run(cli):
    vary = ["--vary", "fox.litter_probabilities=[1],[0,0,1]", "years=1,2"]
    assert (
        cli(
            "sweep",
            "fox-allee",
            *vary,
            "--measure",
            "pups",
            "--replicates",
            2,
            "--jobs",
            1,
            "--out",
            "s",
        ).status
        == 0
    )
    pups = islandsim.load("s").table.set_index(["fox.litter_probabilities", "years"])["pups"]
    assert (pups["[0, 0, 1]"] > 1.5 * pups["[1]"]).all()
