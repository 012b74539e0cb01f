"""Estimates with 95% intervals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from islandsim.core.arrays import Floats, Ints

Z = 1.959963984540054
"""The normal quantile for 95%."""

_FEWEST_TO_RESAMPLE = 10
"""A bootstrap of fewer runs gives an interval that is far too narrow."""


class Estimate(NamedTuple):
    """NaN stands for what the runs cannot tell."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    at_least: bool = False
    """True if runs that survived to the end make `value` only a lower bound."""

    def settled(self, certain: bool) -> "Estimate":
        """With an interval of no width, if chance had no part in it."""
        return (
            self._replace(low=self.value, high=self.value)
            if certain and not self.at_least
            else self
        )


def proportion(hits: int, runs: int) -> Estimate:
    """With Wilson's interval, which holds up at 0 and 1."""
    share, spread = hits / runs, Z**2 / runs
    middle = (share + spread / 2) / (1 + spread)
    half = Z * np.sqrt(share * (1 - share) / runs + spread / (4 * runs)) / (1 + spread)
    return Estimate(share, middle - half if hits else 0.0, middle + half if hits < runs else 1.0)


def mean(values: Any, *, floor: float = -np.inf) -> Estimate:
    """With Student's interval, cut off at `floor`. Missing values are left out."""
    values = np.asarray(values, float)
    values = values[~np.isnan(values)]
    estimate = ratio(values, np.ones(len(values)))
    return estimate._replace(low=float(np.maximum(estimate.low, floor)))


def ratio(totals: Floats, counts: Floats) -> Estimate:
    """The pooled mean of values that come in independent runs, each with a total and a count."""
    totals, counts = totals[counts > 0], counts[counts > 0]
    if not (runs := len(counts)):
        return Estimate()
    value = float(totals.sum() / counts.sum())
    if runs == 1:
        return Estimate(value)
    error = np.sqrt(((totals - value * counts) ** 2).sum() / (runs * (runs - 1))) / counts.mean()
    half = float(special.stdtrit(runs - 1, 0.975) * error)
    return Estimate(value, value - half, value + half)


def paired_proportions(first: Any, second: Any) -> Estimate:
    """Second less first, for outcomes on the same seeds (Newcombe's score interval)."""
    first, second = np.asarray(first, bool), np.asarray(second, bool)
    runs = len(first)
    old, new = proportion(int(first.sum()), runs), proportion(int(second.sum()), runs)
    both, neither = float((first & second).sum()), float((~first & ~second).sum())
    lead = both * neither - float((first & ~second).sum()) * float((~first & second).sum())
    lead = max(lead - runs / 2, 0) if lead > 0 else lead
    margins = runs**2 * np.sqrt(old.value * (1 - old.value) * new.value * (1 - new.value))
    correlation = lead / margins if margins else 0

    def combine(one: float, other: float) -> float:
        return float(np.sqrt(one**2 + other**2 - 2 * correlation * one * other))

    change = new.value - old.value
    down = combine(new.value - new.low, old.high - old.value)
    up = combine(new.high - new.value, old.value - old.low)
    return Estimate(change, change - down, change + up)


def average(values: NDArray[Any]) -> Estimate:
    """The share of runs with an outcome that is true or false, or the mean of a count."""
    if values.dtype == bool:
        return proportion(int(values.sum()), len(values))
    return mean(values, floor=0)


def difference(first: NDArray[Any], second: NDArray[Any]) -> Estimate:
    """Of two averages on the same seeds: second less first."""
    return paired_proportions(first, second) if first.dtype == bool else mean(second - first)


def resample(statistic: Callable[[Ints], Any], runs: int, times: int) -> Floats:
    """`statistic` of the indices of runs drawn with replacement, the same draws every time."""
    random = np.random.default_rng(0)
    return np.array([statistic(random.integers(runs, size=runs)) for _ in range(times)], float)


def bootstrap(statistic: Callable[[Ints], Any], runs: int, times: int = 500) -> list[Estimate]:
    """Each value that `statistic` returns, with its percentile interval."""
    values = np.asarray(statistic(np.arange(runs)), float).tolist()
    if runs < _FEWEST_TO_RESAMPLE:
        return [Estimate(value) for value in values]
    draws = resample(statistic, runs, times)
    lows, highs = np.quantile(draws, [0.025, 0.975], axis=0, method="inverted_cdf").tolist()
    return [Estimate(*numbers) for numbers in zip(values, lows, highs, strict=True)]


def vargha_delaney(sample: Any, baseline: Any) -> float:
    """The chance that a run of `sample` gives more than one of `baseline`, ties counting half."""
    sample, baseline = np.asarray(sample, float), np.sort(np.asarray(baseline, float))
    sample, baseline = sample[~np.isnan(sample)], baseline[~np.isnan(baseline)]
    if not (len(sample) and len(baseline)):
        return np.nan
    beaten = np.searchsorted(baseline, sample, "left") + np.searchsorted(baseline, sample, "right")
    return float(beaten.mean() / (2 * len(baseline)))
