"""The arithmetic of a particle filter: how likely counts are, and which particles go on.

A count has a normal error in ln(count + 1). If its SD is not known, all such counts of a series
share one, which is integrated out: so a particle need only carry its sum of squared errors.
"""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

import numpy as np
from scipy import special

from islandsim.core.arrays import Floats, Ints

_PRIOR_COUNTS, _PRIOR_SD = 2, 0.125
"""Of the scaled inverse chi-squared prior. Its median SD is 0.15, as for counts alone."""
LEAST_SD = 0.01
"""No particle would match a count with no error at all."""


class Count(NamedTuple):
    series: int
    value: float
    sd: float
    """Of its logarithm; NaN if it is not known."""
    earlier: int = 0
    """How many counts of its series, with no known SD, were weighed before it."""
    is_of_animals: bool = False
    """Whether it counts a whole population, so that one which is gone cannot give more than 0."""


def log_sds(counts: Floats, standard_errors: Floats) -> Floats:
    """Of the logarithm of a lognormal count that has this standard error."""
    sds: Floats = np.sqrt(np.log1p((standard_errors / (counts + 1)) ** 2))
    return sds


def weigh(counts: Sequence[Count], values: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Each particle's log likelihood, but for a constant; and its sums of squares after them.

    `values` and `squares` go by particle and series. A value that is missing fits no count.
    """
    total, squares = np.zeros(len(values)), squares.copy()
    for count in counts:
        errors = _errors(count, values)
        if isnan(count.sd):
            before = _spread(squares[:, count.series])
            total -= np.log(before) / 2
            total -= (_PRIOR_COUNTS + count.earlier + 1) / 2 * np.log1p(errors**2 / before)
            squares[:, count.series] += np.nan_to_num(errors**2)
        else:
            total -= (errors / count.sd) ** 2 / 2
        if count.is_of_animals and count.value:
            total[values[:, count.series] == 0] = -np.inf
    return np.where(np.isnan(total), -np.inf, total), squares


def surprise(count: Count, values: Floats, squares: Floats, weights: Floats) -> float:
    """Where a count lies among those that the particles foretold, as a standard normal score."""
    errors, freedom = _errors(count, values), _PRIOR_COUNTS + count.earlier
    if isnan(count.sd):
        below = special.stdtr(
            freedom, errors / np.sqrt(_spread(squares[:, count.series]) / freedom)
        )
    else:
        below = special.ndtr(errors / count.sd)
    known = ~np.isnan(below)
    return float(
        special.ndtri(np.clip(np.average(below[known], weights=weights[known]), 1e-9, 1 - 1e-9))
    )


def draw_sds(squares: Floats, counts: int, random: np.random.Generator) -> Floats:
    """For each sum of squares of so many counts, an SD from its posterior."""
    sds: Floats = np.sqrt(_spread(squares) / random.chisquare(_PRIOR_COUNTS + counts, len(squares)))
    return sds


def _errors(count: Count, values: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        errors: Floats = np.log1p(count.value) - np.log1p(values[:, count.series])
    return errors


def _spread(squares: Floats) -> Floats:
    return _PRIOR_COUNTS * _PRIOR_SD**2 + squares


def effective_size(weights: Floats) -> float:
    """How many equally likely draws they are worth."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """Equally likely indices in their order, at even steps through weights that add up to 1."""
    steps = (np.arange(count) + offset) / count
    chosen: Ints = np.searchsorted(np.cumsum(weights), steps).clip(*weights.nonzero()[0][[0, -1]])
    return chosen


def futures_for(parents: Ints, first: int) -> list[int]:
    """A parent's first child is the parent itself, with 0. The others get numbers from `first`."""
    is_first = np.diff(parents, prepend=-1) > 0
    futures: list[int] = np.where(is_first, 0, first + np.arange(len(parents))).tolist()
    return futures
