"""The viability figures of one species, from the tables of a run."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from islandsim.analysis.estimates import Estimate, bootstrap, mean, proportion, ratio
from islandsim.analysis.fits import Floats, fit_gumbel, fit_logistic, is_logistic

_FEWEST_FOR_A_FIT = 10


def viability(
    replicates: pd.DataFrame, census: pd.DataFrame, threshold: float, years: int
) -> dict[str, Estimate]:
    """Both tables hold one species."""
    runs, extinct = len(replicates), replicates["extinct"].to_numpy(bool)
    final, minimum = replicates["final_population"], replicates["minimum_population"]
    sizes = census.pivot(index="replicate", columns="year", values="population").to_numpy(float)
    return {
        "probability_of_extinction": proportion(int(extinct.sum()), runs),
        **_extinction_times(durations(replicates, years), extinct),
        "probability_of_quasi_extinction": proportion(int((minimum < threshold).sum()), runs),
        "expected_minimum_abundance": mean(minimum, floor=0),
        "stochastic_growth_rate": growth_rate(sizes),
        "final_population": mean(final, floor=0),
        "final_population_of_survivors": mean(final[~extinct], floor=0),
        **_logistic(replicates["initial_population"].mean(), sizes),
        **({"cost": mean(replicates["cost"], floor=0)} if replicates["cost"].any() else {}),
    }


def durations(replicates: pd.DataFrame, years: int) -> Floats:
    """Each run's time to extinction. One that survived, or was stopped, lasts all the years."""
    lasted: Floats = replicates["years_to_extinction"].fillna(years).to_numpy(float)
    return lasted


def survival_curve(years: Floats, extinct: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Kaplan-Meier: each distinct time, and the chance of lasting past it."""
    times, which, leaving = np.unique(years, return_inverse=True, return_counts=True)
    at_risk = len(years) - np.cumsum(leaving) + leaving
    return times, np.cumprod(1 - np.bincount(which, extinct) / at_risk)


def time_statistics(years: Floats, extinct: NDArray[np.bool_]) -> tuple[float, float, float]:
    """Mean, median and SD of the time to extinction, with survivors censored.

    Whatever chance is left at the end is put there, so the mean and SD are then lower bounds.
    The median is infinite if more than half outlast the runs.
    """
    times, lasting = survival_curve(years, extinct)
    weights = -np.diff(np.r_[1, lasting[:-1], 0])
    average = weights @ times
    variance = weights @ (times - average) ** 2 * len(years) / max(len(years) - 1, 1)
    # On a step of exactly one half, the median lies midway to the next extinction.
    reached, passed = times[lasting <= 0.5 + 1e-9], times[lasting < 0.5 - 1e-9]
    median = np.inf if not len(reached) else (reached[0] + np.r_[passed, reached][0]) / 2
    return float(average), float(median), float(np.sqrt(variance)) if len(years) > 1 else np.nan


def growth_rate(sizes: Floats) -> Estimate:
    """The mean of ln(N next year / N) over all runs and years in which neither is below one."""
    steps = np.diff(np.log(np.where(sizes >= 1, sizes, np.nan)), axis=1)
    return ratio(np.nansum(steps, axis=1), np.isfinite(steps).sum(axis=1).astype(float))


def _extinction_times(years: Floats, extinct: NDArray[np.bool_]) -> dict[str, Estimate]:
    average, median, sd = bootstrap(
        lambda runs: time_statistics(years[runs], extinct[runs]), len(years)
    )
    median = Estimate._make(np.nan if np.isinf(value) else value for value in median)
    if np.isnan(median.value):
        median = Estimate(float(years.max()), at_least=True)
    if survival_curve(years, extinct)[1][-1] > 0:
        average = Estimate(average.value, at_least=True)
        sd = Estimate(sd.value, at_least=True) if extinct.any() else Estimate()
    figures = {
        "mean_years_to_extinction": average,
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
