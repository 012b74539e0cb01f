"""The viability figures of one species, from the tables of a run."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from islandsim.analysis.estimates import Estimate, average, bootstrap, ratio
from islandsim.analysis.fits import fit_gumbel, fit_logistic, is_logistic
from islandsim.core.arrays import Bools, Floats

_FEWEST_FOR_A_FIT = 10


def viability(
    replicates: pd.DataFrame, census: pd.DataFrame, threshold: float, years: int
) -> dict[str, Estimate]:
    """Both tables hold one species."""
    runs = averaged_figures(replicates, threshold)
    extinct = runs["probability_of_extinction"]
    sizes = census.pivot(index="replicate", columns="year", values="population").to_numpy(float)
    return {
        "probability_of_extinction": average(extinct),
        **_extinction_times(durations(replicates, years), extinct),
        "probability_of_quasi_extinction": average(runs["probability_of_quasi_extinction"]),
        "expected_minimum_abundance": average(runs["expected_minimum_abundance"]),
        "stochastic_growth_rate": growth_rate(sizes),
        "final_population": average(runs["final_population"]),
        "final_population_of_survivors": average(runs["final_population"][~extinct]),
        **_logistic(replicates["initial_population"].mean(), sizes),
        **({"cost": average(runs["cost"])} if runs["cost"].any() else {}),
    }


def averaged_figures(replicates: pd.DataFrame, threshold: float) -> dict[str, NDArray[Any]]:
    """The figures that are plain averages, each with what every run adds to it."""
    minimum = replicates["minimum_population"].to_numpy(float)
    return {
        "probability_of_extinction": replicates["extinct"].to_numpy(bool),
        "probability_of_quasi_extinction": minimum < threshold,
        "expected_minimum_abundance": minimum,
        "final_population": replicates["final_population"].to_numpy(float),
        "cost": replicates["cost"].to_numpy(float),
    }


def durations(replicates: pd.DataFrame, years: int) -> Floats:
    """Each run's time to extinction. One that survived, or was stopped, lasts all the years."""
    lasted: Floats = replicates["years_to_extinction"].fillna(years).to_numpy(float)
    return lasted


def survival_curve(years: Floats, extinct: Bools) -> tuple[Floats, Floats]:
    """Kaplan-Meier: each distinct time, and the chance of lasting past it."""
    times, which, leaving = np.unique(years, return_inverse=True, return_counts=True)
    at_risk = len(years) - np.cumsum(leaving) + leaving
    return times, np.cumprod(1 - np.bincount(which, extinct) / at_risk)


def time_statistics(years: Floats, extinct: Bools) -> tuple[float, float, float]:
    """Mean, median and SD of the time to extinction, with survivors censored.

    Whatever chance is left at the end is put there, so the mean and SD are then lower bounds.
    The median is infinite if more than half outlast the runs.
    """
    times, lasting = survival_curve(years, extinct)
    weights = -np.diff(np.r_[1, lasting[:-1], 0])
    mean = weights @ times
    variance = weights @ (times - mean) ** 2 * len(years) / max(len(years) - 1, 1)
    # On a step of exactly one half, the median lies midway to the next extinction.
    reached, passed = times[lasting <= 0.5 + 1e-9], times[lasting < 0.5 - 1e-9]
    median = np.inf if not len(reached) else (reached[0] + np.r_[passed, reached][0]) / 2
    return float(mean), float(median), float(np.sqrt(variance)) if len(years) > 1 else np.nan


def growth_rate(sizes: Floats) -> Estimate:
    """The mean of ln(N next year / N) over all runs and years in which neither is below one."""
    steps = np.diff(np.log(np.where(sizes >= 1, sizes, np.nan)), axis=1)
    return ratio(np.nansum(steps, axis=1), np.isfinite(steps).sum(axis=1).astype(float))


def _extinction_times(years: Floats, extinct: Bools) -> dict[str, Estimate]:
    mean, median, sd = bootstrap(
        lambda runs: time_statistics(years[runs], extinct[runs]), len(years)
    )
    median = Estimate._make(np.nan if np.isinf(value) else value for value in median)
    if np.isnan(median.value):
        median = Estimate(float(years.max()), at_least=True)
    if survival_curve(years, extinct)[1][-1] > 0:
        mean = Estimate(mean.value, at_least=True)
        sd = Estimate(sd.value, at_least=True) if extinct.any() else Estimate()
    figures = {
        "mean_years_to_extinction": mean,
        "median_years_to_extinction": median,
        "sd_years_to_extinction": sd,
    }
    if extinct.mean() >= 0.5 and len(np.unique(years[extinct])) >= _FEWEST_FOR_A_FIT:
        fit = bootstrap(lambda runs: fit_gumbel(years[runs], extinct[runs]), len(years), 120)
        figures |= dict(zip(("gumbel_location", "gumbel_scale"), fit, strict=True))
    return figures


def _logistic(first: float, sizes: Floats) -> dict[str, Any]:
    # A gap is a run that was stopped; a mean over the rest would be biased.
    if not sizes.size or np.isnan(sizes).any() or not is_logistic(first, sizes.mean(axis=0)):
        return {}
    fit = bootstrap(lambda runs: fit_logistic(first, sizes[runs].mean(axis=0)), len(sizes), 120)
    return dict(zip(("logistic_capacity", "logistic_rate"), fit, strict=True))
