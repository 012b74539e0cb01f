"""A forecast from a scenario: the particle filter against theory, and what it says of itself."""

import shlex
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from branching import voles
from helpers import adults, life_table
from scipy import integrate, special, stats

import islandsim
from islandsim import InputError, RunError
from islandsim.analysis.particles import Count, resample, surprise, weigh
from islandsim.kit import copyable
from islandsim.studies import legs

pytestmark = pytest.mark.filterwarnings("ignore::islandsim.InputWarning")

START, START_SD, SHOCK, KEPT = 8.0, 0.3, 0.1, 0.9
LOGS = np.array([8.2, 8.1, 8.35, np.nan, 8.3, 8.6, 8.45, 8.7, 8.6, 8.85, 8.7, 8.9])
SDS = np.array([0.2, 0.1, 0.15, np.nan, 0.1, 0.3, 0.1, 0.15, 0.2, 0.1, 0.2, 0.15])


class LinearScenario(islandsim.Scenario):
    drift: float = 0.1


class Linear(islandsim.Model):
    """ln(size + 1) is a linear Gaussian process."""

    name, schema, unit = "linear", LinearScenario, "year"
    phases: ClassVar = {"move": "the size changes", "census": "counted"}
    species: ClassVar = {"moth": ()}

    def start(self):
        self.level = self.world.random("start").normal(0, START_SD)
        self.world.env.process(self.years())

    @copyable
    def years(self):
        while True:
            yield self.world.calendar.next("move")
            shock = self.world.random("shocks").normal(0, SHOCK)
            self.level = KEPT * self.level + self.scenario.drift + shock

    def size_of(self, species):
        return float(np.expm1(START + self.level))


def kalman(drift, ahead=0):
    """The mean and SD of each year's ln(size + 1), and the log likelihood."""
    mean, variance, found, likelihood = 0.0, START_SD**2, [], 0.0
    for seen, sd in [*zip(LOGS - START, SDS, strict=True), *[(np.nan, np.nan)] * ahead]:
        mean, variance = KEPT * mean + drift, KEPT**2 * variance + SHOCK**2
        if not np.isnan(seen):
            likelihood += stats.norm.logpdf(seen, mean, np.sqrt(variance + sd**2))
            gain = variance / (variance + sd**2)
            mean, variance = mean + gain * (seen - mean), (1 - gain) * variance
        found.append((START + mean, np.sqrt(variance)))
    return *np.transpose(found), likelihood


@pytest.fixture
def moths(tmp_path):
    table = {"year": range(1, 13), "count": np.expm1(LOGS)}
    table["se"] = np.exp(LOGS) * np.sqrt(np.expm1(SDS**2))
    pd.DataFrame(table).to_csv(tmp_path / "moths.csv", index=False)
    return {"model": "linear", "observed": {"file": tmp_path / "moths.csv"}}


def with_counts(keys, tmp_path, **columns):
    years = range(1, len(next(iter(columns.values()))) + 1)
    pd.DataFrame({"year": years, **columns}).to_csv(tmp_path / "counts.csv", index=False)
    return keys | {"observed": {"file": tmp_path / "counts.csv", **keys.get("observed", {})}}


def test_on_a_linear_gaussian_model_it_agrees_with_the_kalman_filter(moths):
    study = islandsim.forecast(moths, ahead=3, particles=1500, jobs=1)
    means, sds, _ = kalman(0.1, ahead=3)
    for percent in (5, 25, 50, 75, 95):
        scores = (np.log1p(study.table[f"size_{percent:02}"]) - means) / sds
        # The SE of a score is 0.06 for the median of 500 effective draws, and 0.1 for a tail.
        assert scores.to_numpy() == pytest.approx(special.ndtri(percent / 100), abs=0.3)
        assert scores.mean() == pytest.approx(special.ndtri(percent / 100), abs=0.1)
    width = np.log1p(study.table[["count_05", "count_95"]].iloc[-1]).diff().iloc[-1]
    assert width == pytest.approx(3.29 * np.hypot(sds[-1], np.nanmedian(SDS)), rel=0.08)
    assert not study.manifest["doubts"]
    earlier = islandsim.forecast(moths, until=9, ahead=3, particles=400, jobs=1).table.tail(3)
    hindcast = pd.read_csv(study.folder / "hindcast.csv")
    assert hindcast["year"].tolist() == [10, 11, 12]
    assert hindcast["no_change"].tolist() == pytest.approx([np.expm1(8.6)] * 3)
    assert hindcast["size_50"].tolist() == pytest.approx(earlier["size_50"].tolist(), rel=0.05)


@pytest.mark.long
def test_a_fitted_key_has_the_posterior_that_the_kalman_filter_gives(moths):
    study = islandsim.forecast(moths, fit={"drift": [-0.3, 0.3]}, ahead=1, jobs=2)
    drifts = np.linspace(-0.3, 0.3, 601)
    weights = special.softmax([kalman(drift)[2] for drift in drifts])
    sd = np.sqrt(np.cov(drifts, aweights=weights, bias=True))
    found, effective = (
        pd.read_csv(study.folder / "posterior.csv")["drift"],
        study.manifest["distinct_starts"],
    )
    assert effective > 50
    assert found.mean() == pytest.approx(weights @ drifts, abs=3 * sd / np.sqrt(effective))
    assert found.std() == pytest.approx(sd, rel=3 / np.sqrt(2 * effective))


def test_an_unknown_counting_error_is_integrated_over_its_prior():
    sizes, counts = np.array([[40.0], [55.0], [20.0]]), [50, 44, 61]
    found, _ = weigh([Count(0, c, np.nan, n) for n, c in enumerate(counts)], sizes, 0 * sizes)

    def likelihood(size):
        def at(variance):
            fit = stats.norm.pdf(np.log1p(counts), np.log1p(size), np.sqrt(variance)).prod()
            return fit * stats.invgamma.pdf(variance, 1, scale=0.125**2)

        return np.log(integrate.quad(at, 0, 30, points=[0.01, 0.1, 1])[0])

    expected = np.array([likelihood(size) for size in sizes[:, 0]])
    assert found - found[0] == pytest.approx(expected - expected[0], abs=1e-3)


def test_what_is_gone_or_missing_fits_no_count_and_a_score_is_normal():
    values = np.array([[0.0], [np.nan], [3.0]])
    found, _ = weigh([Count(0, 1, 0.5, is_of_animals=True)], values, np.zeros((3, 1)))
    assert found.tolist() == [-np.inf, -np.inf, pytest.approx(-2 * np.log(2) ** 2)]
    score = surprise(Count(0, 7, 0.5), values[1:], np.zeros((2, 1)), np.ones(2))
    assert score == pytest.approx(2 * np.log(2))
    assert resample(np.array([0, 0.25, 0, 0.75, 0]), 4, 0.0).tolist()[::3] == [1, 3]


def test_several_series_each_hold_their_own_population(tmp_path):
    sites = [adults(100, 100, name=name) for name in ("North", "South")]
    keys = life_table({"mortality": 0.2}, *sites)
    others = [{"column": "S", "measure": "females@South"}]
    keys["observed"] = {"column": "N", "measure": "population@North", "others": others}
    keys = with_counts(keys, tmp_path, N=[168], se=[2], S=[75], S_se=[1])
    study = islandsim.forecast(keys, ahead=1, particles=1000, jobs=1)
    south = pd.read_csv(study.folder / "forecast-others.csv")
    # Binomial survivors, 160 ± 5.7 and 80 ± 4, each with a count's normal error.
    assert study.table["size_50"][0] == pytest.approx(160 + 8 * 32 / (32 + 4), abs=1.5)
    assert south["size_50"].tolist() == pytest.approx([80 - 5 * 16 / 17, 0.8 * 75.3], abs=1.5)
    assert "forecast-2" in study.figures()
    fit = {"species.mortality": [0.1, 0.3]}
    calibration = islandsim.calibrate(keys, fit=fit, samples=20, rounds=1, replicates=2, jobs=1)
    assert pd.read_csv(calibration.folder / "fit.csv")["observed"].tolist() == [168, 75]
    assert {"fit", "fit-2"} <= set(calibration.figures())


def test_it_says_when_the_model_cannot_follow_and_the_particles_collapse(tmp_path):
    keys = with_counts(life_table({"mortality": 0.2}), tmp_path, count=[80, 64, 200, 160])
    study = islandsim.forecast(keys, ahead=1, count_error=0.02, particles=50, jobs=1)
    assert "The particles collapsed in" in " ".join(repr(study).split())
    assert "far above what it foretold in 3" in " ".join(study.manifest["notes"])
    steady = with_counts(life_table({"mortality": 0.2}), tmp_path, count=[100] * 10)
    assert "cannot follow" in " ".join(
        repr(islandsim.forecast(steady, ahead=1, particles=50, jobs=1)).split()
    )


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        (life_table({"mortality": 1.0}), {}, "In 1, all of its 50 runs had died out"),
        (life_table(start_year=1990), {}, "Set start_year"),
        (life_table(), {"until": 0}, "until is 0"),
        (life_table(), {"years": 3}, "takes no years"),
        (life_table(), {"particles": 3}, "particles must be from 50"),
        (life_table(), {"fit": ["species.max_age"]}, "needs a prior"),
        (life_table(observed={"measure": "pears"}), {}, "no column 'pears'"),
        (life_table(observed={"measure": "population@West"}), {}, "West"),
        (voles(3), {}, "not marked @copyable"),
    ],
)
def test_what_is_refused(tmp_path, keys, options, message):
    with pytest.raises(InputError, match=message):
        islandsim.forecast(
            with_counts(keys, tmp_path, count=[9, 8]), **{"particles": 50, "jobs": 1} | options
        )


def test_a_cluster_gives_the_same(moths):
    distributed = pytest.importorskip("distributed")
    options = {"ahead": 1, "until": 5, "particles": 60}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        far = islandsim.forecast(moths, scheduler=client, **options)
    assert far.table.equals(islandsim.forecast(moths, jobs=1, **options).table)


def test_it_resumes_and_its_command_gives_the_same_on_other_workers(cli, tmp_path, monkeypatch):
    keys = with_counts(life_table({"mortality": 0.2}), tmp_path, count=[80, 60, 50, 45, 30, 28])
    options = {"fit": {"species.mortality": [0.1, 0.3]}, "ahead": 2, "particles": 60, "jobs": 1}
    with monkeypatch.context() as patch:
        patch.setattr(legs.Leg, "foretell", lambda _: 1 / 0)
        with pytest.raises(RunError, match="A run failed"):
            islandsim.forecast(keys, out=tmp_path / "first", **options)
    with monkeypatch.context() as patch:
        patch.setattr(legs.Leg, "filter", lambda *_: 1 / 0)
        study = islandsim.forecast(keys, out=tmp_path / "first", resume=True, **options)
    monkeypatch.chdir(study.folder)
    words = shlex.split(study.manifest["command"])[3:]
    assert cli(*words, "--out", tmp_path / "again", "--jobs", 2).status == 0
    for name in ("forecast.csv", "hindcast.csv", "today.toml", "today/populations.json"):
        assert (study.folder / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
