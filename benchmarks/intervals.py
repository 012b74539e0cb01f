"""How often each interval that islandsim prints holds the truth. Prints a table for the docs.

python benchmarks/intervals.py [TRIALS]

The runs are of a branching process, made here in NumPy so that there can be millions. Each year
an animal lives with chance s and has Poisson(b) young. Its mean and its time to extinction are
known exactly; the other truths are from 400,000 runs. The intervals are islandsim's own.
"""

import sys
import tempfile
import warnings
from collections import defaultdict
from typing import ClassVar

import loky
import numpy as np
import pandas as pd
from scipy import special

import islandsim
from islandsim.analysis.abc import Sampler, bands, misfits
from islandsim.analysis.estimates import average, difference
from islandsim.analysis.fits import fit_logistic
from islandsim.analysis.viability import extinction_times, growth_curve, growth_rate, gumbel
from islandsim.runs.plan import load_plan
from islandsim.studies.sensitivity import METHODS
from islandsim.studies.sweep import smallest_viable

MANY = 400_000


def branching(random, first, s, b, years, struck=1.0):
    """Runs by years, from year 0. `struck` is the share that each year's catastrophe spares."""
    sizes = [np.asarray(first)]
    for spared in np.broadcast_to(struck, (years, len(first))):
        left = random.binomial(sizes[-1], spared)
        sizes.append(random.binomial(left, s) + random.poisson(b * left))
    return np.array(sizes, float).T


def catastrophes(random, runs, years=10):
    return np.where(random.random((years, runs)) < 0.15, 0.3, 1.0)


def extinct_by(first, s, b, years):
    """The chance, for each year from 0, by the generating function."""
    chances = [0.0]
    for _ in range(years):
        chances.append((1 - s + s * chances[-1]) * np.exp(b * (chances[-1] - 1)))
    return np.array(chances) ** first


def holds(estimate, truth):
    return None if np.isnan(estimate[1]) else bool(estimate[1] <= truth and not truth > estimate[2])


def viability(random, trials, runs):
    """Ten founders, of which a little over half die out in 20 years: very skewed sizes."""
    many = branching(random, np.full(MANY, 10), 0.6, 0.33, 20)
    risk, final = extinct_by(10, 0.6, 0.33, 20)[-1], 10 * 0.93**20
    lowest, rate = many.min(axis=1).mean(), growth_rate(many).value
    rare = (many[:, -1] > 15).mean()
    for _ in range(trials):
        sizes = branching(random, np.full(runs, 10), 0.6, 0.33, 20)
        last = sizes[:, -1]
        yield f"A risk of {risk:.0%}", holds(average(last == 0), risk)
        yield f"A risk of {rare:.0%}", holds(average(last > 15), rare)
        yield "Final size, or cost", holds(average(last), final)
        yield "Final size of survivors", holds(average(last[last > 0]), final / (1 - risk))
        yield "Expected minimum abundance", holds(average(sizes.min(axis=1)), lowest)
        yield "Growth rate, plain or net", holds(growth_rate(sizes), rate)


def times(random, trials, runs):
    """Twenty that only die, whose times are close to Gumbel's; and ten with a long tail."""
    for name, rates in (("quick decline", (20, 0.7, 0.0)), ("slow decline", (10, 0.6, 0.25))):
        chances, years = np.diff(extinct_by(*rates, 400)), np.arange(1, 401)
        mean = chances @ years
        truths = (
            mean,
            years[chances.cumsum().searchsorted(0.5)],
            (chances @ (years - mean) ** 2) ** 0.5,
        )
        for _ in range(trials):
            lasted = random.choice(years, runs, p=chances / chances.sum()).astype(float)
            found = extinction_times(lasted, np.ones(runs, bool)).values()
            for what, estimate, truth in zip(("mean", "median", "SD"), found, truths, strict=True):
                yield f"Time to extinction, {what}: {name}", holds(estimate, truth)


def curves(random, trials, runs):
    def growing(runs):
        sizes = [np.full(runs, 30)]
        for _ in range(40):
            sizes.append(random.poisson(1.25 * sizes[-1] / (1 + sizes[-1] / 2000)))
        return np.array(sizes[1:], float).T

    truths = [5, 0.8, *fit_logistic(30, growing(MANY).mean(axis=0))]
    names = "Gumbel location", "Gumbel scale", "Logistic K", "Logistic r"
    for _ in range(trials // 5):  # each fits 240 curves
        lasted = random.gumbel(5, 0.8, runs)
        found = gumbel(np.minimum(lasted, 9), lasted < 9) or dict.fromkeys("ab", [np.nan] * 3)
        found |= growth_curve(30, growing(runs))
        for name, estimate, truth in zip(names, found.values(), truths, strict=True):
            yield name, holds(estimate, truth)


def differences(random, trials, runs):
    """Two options that meet the same catastrophes."""

    def pair(runs):
        struck = catastrophes(random, runs)
        return [
            branching(random, np.full(runs, 20), s, 0.25, 10, struck)[:, -1] for s in (0.7, 0.8)
        ]

    first, second = pair(MANY)
    risk, size = (second == 0).mean() - (first == 0).mean(), 20 * 0.895**10 * (1.05**10 - 0.95**10)
    for _ in range(trials):
        first, second = pair(runs)
        yield "Paired difference of risks", holds(difference(first == 0, second == 0), risk)
        yield "Paired difference of sizes", holds(difference(first, second), size)


def viable(random, trials, runs):
    """N founders all die with chance 0.9 to the N. Every size meets the same luck."""
    sizes, truth = np.arange(5, 65, 5), np.log(0.05) / np.log(0.9)
    index = pd.MultiIndex.from_product([range(runs), sizes], names=["replicate", "N"])
    for _ in range(trials):
        extinct = random.random((runs, 1)) < 0.9**sizes
        table = pd.DataFrame({"extinct": extinct.ravel() * 1.0}, index).reset_index()
        found = smallest_viable(table, "N", 0.05, False)
        if "fitted" in found:
            (_, low, high), (below, above) = found["fitted"], found["beyond"]
            yield "Smallest viable population", (below or low <= truth) and (above or truth <= high)


class Rates(islandsim.Parameters):
    first: int = 25
    b: float = 0.25
    idle: float = 0.5


class Keys(islandsim.Scenario):
    rates: Rates = Rates()


class Branching(islandsim.Model):
    """Only so that a design has keys to vary."""

    name, schema, unit = "branching process", Keys, "year"
    phases: ClassVar = {"census": ""}


def _analysed(random, method, samples, replicates):
    """The table of a fresh design. Points that share their seeds meet the same catastrophes."""
    plan = load_plan(Branching, {"seed": int(random.integers(2**31))})
    vary = {"rates.first": [10, 40], "rates.b": [0.22, 0.28], "rates.idle": [0, 1]}
    design = METHODS[method](plan, vary, samples)
    point = np.repeat(range(len(design.points)), replicates)
    seed = point // design.block * replicates + np.tile(range(replicates), len(design.points))
    first, b = (
        np.array([each.get(key, plan.value(key)) for each in design.points])[point]
        for key in ("rates.first", "rates.b")
    )
    struck = catastrophes(random, seed.max() + 1)[:, seed]
    runs = pd.DataFrame({"point": point, "N": branching(random, first, 0.8, b, 10, struck)[:, -1]})
    return list(design.analyse(runs, "N"))


def _factor(b):
    return ((0.8 + b) * 0.895) ** 10


def regression(random, trials, runs):
    truths = 15 * _factor(0.25), 25 * (_factor(0.28) - _factor(0.22)) / 2, 0
    for _ in range(trials // 3):
        for row, truth in zip(_analysed(random, "regression", 0, runs), truths, strict=True):
            yield "Regression: effect", row["low"] <= truth <= row["high"]


def morris(random, trials, samples):
    levels = _factor(np.linspace(0.22, 0.28, 4))
    truths = 30 * levels.mean(), 25 * (levels[2:] - levels[:2]).mean() * 3 / 2, 0
    for _ in range(trials // 3):
        for row, truth in zip(_analysed(random, "morris", samples, 4), truths, strict=True):
            name = "Morris: μ*" if truth else "Morris: μ* of a key that only changes the luck"
            yield name, row["mu_star_low"] <= truth <= row["mu_star_high"]


def sobol(random, trials, samples):
    first, factor = np.arange(10, 41), _factor(0.22 + 0.06 * (np.arange(1000) + 0.5) / 1000)
    alone = np.array([first.var() * factor.mean() ** 2, factor.var() * first.mean() ** 2])
    whole = alone.sum() + first.var() * factor.var()
    truths = {"first_order": alone / whole, "total": 1 - alone[::-1] / whole}
    for _ in range(trials // 3):
        rows = _analysed(random, "sobol", 2 ** round(np.log2(samples)), 4)
        for name, shares in truths.items():
            for row, truth in zip(rows, shares, strict=False):
                estimate = [row[name + end] for end in ("", "_low", "_high")]
                yield f"Sobol: {name.replace('_', ' ')}", holds(estimate, truth)


def calibration(random, trials, replicates, samples=200, rounds=5):
    """b is drawn from its prior; six years are counted with error, and the tenth is foretold."""

    def simulate(b):
        return branching(random, np.full(len(b), 15), 0.6, b, 10)[:, 1:]

    def rate(scores):
        return 0.2 + 0.4 * special.ndtr(scores[:, 0])

    for _ in range(trials // 2):
        truth = rate(random.normal(size=(1, 1)))
        sizes = simulate(truth)[0]
        counts = np.maximum((1 + sizes) * np.exp(random.normal(0, 0.2, 10)) - 1, 0)
        sampler, runs = Sampler(1, max(samples / 5, 10), random), []
        for _ in range(rounds):
            scores = sampler.propose(samples)
            runs.append(simulate(rate(scores).repeat(replicates)).reshape(samples, replicates, -1))
            sampler.weigh(scores, misfits(runs[-1][..., :6], counts[:6], 0.2))
        draws, their_runs = sampler.posterior(1000)
        posterior = rate(sampler.scores[draws])
        found = bands(np.vstack(runs)[draws, their_runs], simulate(posterior[:100]), 0.2)
        low, high = np.quantile(posterior, [0.05, 0.95])
        yield "Posterior", low <= truth[0] <= high
        for name, band, value in (
            ("Band of fitted runs", "", sizes[9]),
            ("Band of counts", "count_", counts[9]),
            ("Band of fresh runs", "fresh_", simulate(truth)[0, 9]),
        ):
            yield name, found[f"{band}low"][9] <= value <= found[f"{band}high"][9]


CATS = {
    "model": "life-table",
    "genetics": {"diversity": False},
    "species": {"first_breeding_age": 2, "max_age": 14, "breeding_share": 0.7, "litter_size": 2.2}
    | {"mortality": [0.5, 0.3, 0.18], "mortality_sd": [0.1, 0.06, 0.04]},
    "populations": [{"initial": 60, "capacity": 300}],
}
PRIORS = {"species.mortality.3": (0.1, 0.3), "species.litter_size": (1.5, 3.0)}


def _forecast(seed, particles):
    """Two rates are drawn from their priors. Ten years are counted, and three more foretold."""
    warnings.simplefilter("ignore")
    random = np.random.default_rng(seed)
    truth = {key: random.uniform(*ends) for key, ends in PRIORS.items()}
    (world := islandsim.build(CATS, seed=seed, years=13, set=truth)).run()
    sizes = world.census["population"].to_numpy()
    counts = np.maximum((1 + sizes) * np.exp(random.normal(0, 0.2, 13)) - 1, 0) * (sizes > 0)
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"year": range(1, 14), "count": counts}).to_csv(file := f"{folder}/c.csv")
        options = {"fit": PRIORS, "particles": particles, "set": {"observed.file": file}}
        study = islandsim.forecast(CATS, until=10, ahead=3, seed=seed + 1, jobs=1, **options)
    table, estimates = study.table, study.manifest["estimates"]
    found = [
        ("Forecast: a rate", low <= truth[k] <= high) for k, (_, low, high) in estimates.items()
    ]
    for name, band, year, value in (
        ("the size today", "size", 9, sizes[9]),
        ("the size in three years", "size", 12, sizes[12]),
        ("a count in three years", "count", 12, counts[12]),
    ):
        low, high = table.loc[year, [f"{band}_05", f"{band}_95"]]
        found.append((f"Forecast: {name}", low <= value <= high))
    return found


def forecasts(random, trials, particles):
    """The whole study on a life table, so a trial takes seconds."""
    seeds = random.integers(2**40, size=trials).tolist()
    for found in loky.get_reusable_executor().map(_forecast, seeds, [particles] * trials):
        yield from found


def coverage(experiment, trials, size):
    found = defaultdict(list)
    for name, held in experiment(np.random.default_rng(size), trials, size):
        found[name] += [] if held is None else [held]
    return {name: np.mean(held) for name, held in found.items()}


def table(title, experiments, trials, sizes):
    print(f"| {title} | {' | '.join(map(str, sizes))} |\n|---|{'---|' * len(sizes)}")
    for experiment in experiments:
        columns = [coverage(experiment, trials, size) for size in sizes]
        for name in columns[0]:
            print(f"| {name} | {' | '.join(f'{each[name]:.0%}' for each in columns)} |", flush=True)
    print()


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 2000
    plain = viability, times, curves, differences, viable, regression
    table("95%, by replicates", plain, trials, (10, 30, 100))
    table("95%, by samples", (morris, sobol), trials, (16, 32, 128))
    table("90%, by replicates a sample", [calibration], trials, (1, 10))
    table("90%, by particles", [forecasts], trials // 10, (250,))
