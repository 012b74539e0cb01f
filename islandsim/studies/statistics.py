"""The statistics that validation targets can name.

Each gets a target's values as a matrix of runs by levels of its `by` column, with the number of
rows behind each, and so can be worked out again on resampled runs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from islandsim.analysis.estimates import vargha_delaney
from islandsim.analysis.fits import fit_gumbel, fit_holling, fit_logistic, logistic
from islandsim.core.arrays import Floats


@dataclass(frozen=True)
class Sample:
    values: Floats
    """NaN where a run has no row."""
    rows: Floats
    levels: Floats
    given: dict[str, float]
    """The target's own constants."""
    observed: Floats
    """The scenario's field count at each level, where `by` is the year."""

    @property
    def flat(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def curve(self) -> Floats:
        """The mean of all rows at each level."""
        means: Floats = np.nansum(self.values * self.rows, axis=0) / self.rows.sum(axis=0)
        return means


def _logistic(sample: Sample) -> tuple[float, float]:
    return fit_logistic(sample.given["first"], sample.curve)


def _halfway_year(sample: Sample) -> float:
    capacity, rate = _logistic(sample)
    curve = logistic(sample.levels, sample.given["first"], capacity, rate)
    return float(np.interp(capacity / 2, curve, sample.levels))


def _gumbel(sample: Sample) -> tuple[float, float]:
    return fit_gumbel(sample.flat, np.ones(len(sample.flat), bool))


def _effect_size(sample: Sample) -> float:
    return abs(vargha_delaney(sample.values[:, 1], sample.values[:, 0]) - 0.5)


STATISTICS: dict[str, Callable[[Sample], float]] = {
    "mean": lambda s: s.curve.mean(),
    "lowest": lambda s: s.curve.min(),
    "highest": lambda s: s.curve.max(),
    "ratio": lambda s: s.curve[-1] / s.curve[0],
    "median": lambda s: float(np.median(s.flat)) if len(s.flat) else np.nan,
    "sd": lambda s: s.flat.std(ddof=1),
    "gumbel location": lambda s: _gumbel(s)[0],
    "gumbel scale": lambda s: _gumbel(s)[1],
    "logistic K": lambda s: _logistic(s)[0],
    "logistic r": lambda s: _logistic(s)[1],
    "logistic halfway": _halfway_year,
    "holling midpoint": lambda s: fit_holling(s.levels, s.curve)[0],
    "holling exponent": lambda s: fit_holling(s.levels, s.curve)[1],
    "effect size": _effect_size,
    "r2 with observed": lambda s: np.corrcoef(s.curve, s.observed)[0, 1] ** 2,
    "excess over observed": lambda s: (s.curve - s.observed).mean(),
}
