"""A stated 95% means 95%."""

import runpy

import numpy as np
import pandas as pd
import pytest
from branching import voles
from helpers import CHANGELESS, ROOT, finished

import islandsim
from islandsim.runs.plan import load_plan
from islandsim.studies.sweep import smallest_viable

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/intervals.py"))


@pytest.mark.parametrize(
    ("experiment", "trials", "size", "stated", "least_judged"),
    [
        ("viability", 400, 30, 0.95, 400),
        ("times", 600, 30, 0.95, 600),
        ("differences", 400, 30, 0.95, 400),
        ("viable", 150, 100, 0.95, 150),
        ("regression", 450, 30, 0.95, 450),
        ("morris", 450, 16, 0.95, 150),
        ("sobol", 240, 32, 0.95, 160),
        ("calibration", 120, 10, 0.9, 60),
    ],
)
def test_intervals_hold_the_truth_as_often_as_they_say(
    experiment, trials, size, stated, least_judged
):
    found = BENCHMARK["coverage"](BENCHMARK[experiment], trials, size)
    least = stated - 3 * np.sqrt(stated * (1 - stated) / least_judged)
    assert found
    assert {name: share for name, share in found.items() if not share >= least} == {}


def test_morris_takes_in_the_models_own_chance():
    keys = voles(5, {"kind": "catastrophe", "yearly_chance": 0.15, "survival": 0.3}, b=0.25)
    study = islandsim.sensitivity(keys, vary={"rates.first": [10, 40]}, method="morris", jobs=1)
    row, runs = study.table.iloc[0], pd.read_csv(study.folder / "runs.csv")
    assert row["mu_star_low"] < 30 * (1.05 * (1 - 0.15 * 0.7)) ** 5 < row["mu_star_high"]
    assert row["mu_star_error"] < 6
    # A trajectory's points share their seeds, and no two trajectories do.
    assert set(runs.groupby("replicate")["point"].agg(lambda points: len(set(points // 2)))) == {1}
    assert runs["replicate"].nunique() == 32 * 4


@pytest.mark.parametrize("most", [2, 3, 5])
def test_morris_on_a_count(most):
    vary = {"coyote.packs": [1, most], "coyote.challenge_rate": [0, 0.1]}
    with pytest.warns(islandsim.InputWarning, match="one replicate"):
        table = islandsim.sensitivity(
            CHANGELESS, vary=vary, method="morris", samples=6, replicates=1, years=1, jobs=1
        ).table
    assert table["mu_star"].tolist() == pytest.approx([4 * (most - 1), 0])


def test_every_whole_number_of_a_range_is_as_likely():
    uniform = {"distribution": "uniform", "low": 1, "high": 3}
    plan = load_plan(CHANGELESS, {"coyote.packs": uniform})
    drawn = pd.Series(plan.draw(replicate)["coyote.packs"] for replicate in range(1, 601))
    assert drawn.value_counts().tolist() == pytest.approx([200] * 3, abs=40)
    study = islandsim.sensitivity(
        voles(1), vary={"rates.first": [1, 4]}, method="sobol", samples=16, replicates=1, jobs=1
    )
    assert set(pd.read_csv(study.folder / "runs.csv")["rates.first"].value_counts()) == {12}


@pytest.mark.parametrize("risk", [0.05, 0.01])
def test_the_smallest_viable_population_lies_among_the_sizes_tried(risk):
    random, sizes, truth = np.random.default_rng(0), np.arange(5, 65, 5), np.log(risk) / np.log(0.9)
    index = pd.MultiIndex.from_product([range(500), sizes], names=["replicate", "N"])
    found = []
    for _ in range(40):
        runs = pd.DataFrame({"extinct": (random.random((500, 12)) < 0.9**sizes).ravel()}, index)
        found.append(smallest_viable(runs.reset_index(), "N", risk, False)["fitted"])
    size, low, high = np.transpose(found)
    assert ((low >= 5) & (low <= size) & (size <= high) & (high <= 60)).all()
    assert ((low <= truth) & (truth <= high)).mean() >= 0.9
    assert np.median(size) == pytest.approx(truth, rel=0.05)


def test_an_interval_that_reaches_past_the_sizes_tried_says_so():
    vary = {"rates.first": [1, 2, 8]}
    study = islandsim.sweep(voles(1, s=0.5), vary=vary, risk=0.1, replicates=20, jobs=1)
    assert "to more than 8)" in " ".join(repr(study).split())


def test_calibration_bands_are_of_single_runs_however_many_a_sample_has(tmp_path):
    keys = voles(10, first=15, s=0.6, b=0.4)
    census = finished(keys, seed=5).census
    census.rename(columns={"population": "count"}).to_csv(tmp_path / "counts.csv")
    options = {"fit": {"rates.b": [0.4, 0.400001]}, "until": 3, "samples": 20, "rounds": 1}
    options |= {"replicates": 200, "jobs": 1, "set": {"observed.file": tmp_path / "counts.csv"}}
    single, means = (
        islandsim.calibrate(keys, replicates_per_sample=10, fit_means=fit_means, **options)
        for fit_means in (False, True)
    )
    last, of_means = (pd.read_csv(each.folder / "fit.csv").iloc[-1] for each in (single, means))
    # The variance after ten years is 15 × 10 × (0.6 × 0.4 + 0.4): about 2 to 33.
    for row in (last, of_means):
        assert (row["fresh_low"], row["fresh_high"]) == pytest.approx((2, 33), abs=5)
    assert last["high"] - last["low"] > 2 * (of_means["high"] - of_means["low"])
    assert "too narrow" in " ".join(repr(means).split())
    # The runs that are carried on are the very ones that fitted.
    fitted = pd.read_csv(single.folder / "runs.csv")["vole.population:3"]
    third = pd.read_csv(single.folder / "fit.csv").iloc[2]
    assert third["high"] - third["low"] < np.ptp(fitted.quantile([0.05, 0.95]))
