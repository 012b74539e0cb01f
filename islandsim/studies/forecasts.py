"""What the forecasts from counts alone and from a scenario share: the question and the table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from islandsim.core.arrays import Floats
from islandsim.errors import InputError

PERCENTS = (5, 25, 50, 75, 95)
_MOST_AHEAD, _MOST_HIDDEN = 500, 10


@dataclass(frozen=True)
class Question:
    until: int | None
    ahead: int
    threshold: float | None
    count_error: float | None

    def __post_init__(self) -> None:
        for name in ("ahead", *["until"] * (self.until is not None)):
            require_whole(name, getattr(self, name))
        if not 1 <= self.ahead <= _MOST_AHEAD:
            raise InputError(f"ahead must be from 1 to {_MOST_AHEAD} years, not {self.ahead}.")
        if self.threshold is not None and not 0 < self.threshold < np.inf:
            raise InputError(f"threshold must be above 0, not {self.threshold}.")
        if self.count_error is not None and not 0 < self.count_error <= 5:
            raise InputError(
                f"count_error must be above 0 and at most 5, not {self.count_error}. It is the SD "
                "of a count's logarithm: 0.2 for an error of about 20%."
            )

    def hidden(self, years: int) -> int:
        """How many of the last years of so long a record the hindcast hides."""
        return min(self.ahead, years // 3, _MOST_HIDDEN)


def require_whole(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, and not {value!r}.")


def bands(first_year: int, sizes: Floats, counts: Floats, observed: pd.Series) -> pd.DataFrame:
    """The rows of forecast.csv, from draws that go by future and year."""
    years = first_year + np.arange(sizes.shape[1])
    columns = {
        f"{name}_{percent:02}": values
        for name, draws in (("count", counts), ("size", sizes))
        for percent, values in zip(
            PERCENTS, pd.DataFrame(draws).quantile(np.divide(PERCENTS, 100)).to_numpy(), strict=True
        )
    }
    return pd.DataFrame({"year": years, **columns, "observed": observed.reindex(years).to_numpy()})


def half_of(sizes: Floats) -> float:
    """The threshold, if none is given."""
    return float(f"{np.nanmedian(sizes) / 2:.2g}") or 1.0


def risks(sizes: Floats, threshold: float, years_before: int) -> Floats:
    """A column of forecast.csv, from the sizes of the years ahead."""
    ever = np.logical_or.accumulate(sizes < threshold, axis=1)
    column: Floats = np.r_[np.full(years_before, np.nan), ever.mean(axis=0)]
    return column


def of_the_horizon(counted: pd.Index, until: int, ahead: int) -> list[str]:
    """Notes. `counted` are the years that have a count, in order."""
    length, reach = counted[-1] - counted[0] + 1, until + ahead - counted[-1]
    far = (
        f"The horizon is {reach} years after the last count, and the record is only {length} "
        "years long. So far ahead, the forecast rests mostly on its assumptions."
    )
    late = f"The last count is of {counted[-1]}, so the size in {until} is itself a forecast."
    return [far] * int(reach > length) + [late] * int(counted[-1] < until)
