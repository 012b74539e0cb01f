"""Curves fitted to results."""

from math import exp, expm1, log

import numpy as np
import scipy  # which loads its parts as they are used
from numpy.typing import ArrayLike

from islandsim.core.arrays import Bools, Floats


def fit_gumbel(years: Floats, extinct: Bools) -> tuple[float, float]:
    """Location and scale by maximum likelihood. A run that survived is censored."""
    if not extinct.any() or np.ptp(years[extinct]) == 0:
        return np.nan, np.nan

    # Each year once, with its number of runs: the bootstrap makes this fit many times.
    ends, lost = np.unique(years[extinct], return_counts=True)
    stops, left = (each.tolist() for each in np.unique(years[~extinct], return_counts=True))

    def misfit(guess: Floats) -> float:
        location, log_scale = guess.tolist()
        z = (ends - location) / (scale := np.exp(log_scale))
        total = float(lost @ (z + np.exp(np.minimum(-z, 700)) + log_scale))
        for year, runs in zip(stops, left, strict=True):
            z = (year - location) / scale
            total -= runs * (-z if z > 30 else log(-expm1(-exp(min(-z, 700)))))
        return total

    start = [np.median(years), np.log(years.std())]
    location, log_scale = scipy.optimize.minimize(misfit, start, method="Nelder-Mead").x
    return float(location), float(np.exp(log_scale))


def logistic(years: ArrayLike, first: float, capacity: float, rate: float) -> Floats:
    curve: Floats = capacity / (1 + (capacity / first - 1) * np.exp(-rate * np.asarray(years)))
    return curve


def fit_logistic(first: float, sizes: Floats) -> tuple[float, float]:
    """K and r, by least squares, for the sizes 1, 2... years after it was `first`."""
    years = np.arange(1, len(sizes) + 1)
    top = max(sizes.max(), 2 * first)
    halfway = 1 + np.argmax(sizes > top / 2)
    start = np.log([top, max(np.log(top / first - 1), 1) / halfway])
    # The bootstrap makes this fit many times, and least_squares takes ten times as long.
    with np.errstate(all="ignore"):
        fit = scipy.optimize.leastsq(
            lambda guess: logistic(years, first, *np.exp(guess)) - sizes, start, full_output=True
        )
    capacity, rate = np.exp(fit[0])
    return float(capacity), float(rate)


def is_logistic(first: float, sizes: Floats) -> bool:
    """Whether a population at least doubled, along a logistic curve, and then levelled off."""
    if first < 1 or len(sizes) < 10 or sizes[-1] < 2 * first:
        return False
    capacity, rate = fit_logistic(first, sizes)
    curve = logistic(np.arange(1, len(sizes) + 1), first, capacity, rate)
    return bool(curve[-1] > 0.95 * capacity and np.var(sizes - curve) < 0.05 * np.var(sizes))


def holling(size: ArrayLike, midpoint: float, exponent: float) -> Floats:
    """Holling's type III curve, xⁿ / (mⁿ + xⁿ): one half at the midpoint."""
    with np.errstate(divide="ignore"):
        curve: Floats = scipy.special.expit(exponent * np.log(np.asarray(size) / midpoint))
    return curve


def fit_holling(sizes: Floats, shares: Floats) -> tuple[float, float]:
    """Midpoint and exponent, by least squares."""
    start = np.log([max(sizes[np.argmin(abs(shares - 0.5))], 1), 3])
    fit = scipy.optimize.least_squares(lambda guess: holling(sizes, *np.exp(guess)) - shares, start)
    midpoint, exponent = np.exp(fit.x)
    return float(midpoint), float(exponent)
