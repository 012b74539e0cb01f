"""A variable that comes from a table: its value in each year and month of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from islandsim.core.arrays import Floats, Ints
from islandsim.core.streams import stream
from islandsim.inputs.formulas import seeded_uniform

if TYPE_CHECKING:
    from islandsim.core.world import World

DRAWN = -1
WHOLE_YEAR = range(12)


@dataclass(frozen=True, eq=False)
class Series:
    """Its years are the model's, which may begin in any month."""

    name: str
    headings: tuple[str, ...]
    first_year: int
    values: Floats
    """By column, year and month. A table of years has one value in place of twelve."""
    rows: Ints
    """For each year of the run, its index in the values, or DRAWN."""
    added: Floats
    """For each year of the run, what the trend adds."""
    adds_up: bool
    """Whether several months have their sum, and not their mean."""

    @property
    def is_monthly(self) -> bool:
        return bool(self.values.shape[2] > 1)

    @cached_property
    def complete(self) -> Ints:
        """The indices of the years that can be drawn."""
        return np.flatnonzero(~np.isnan(self.values).any(axis=(0, 2)))

    def column_in(self, seed: int, replicate: int) -> int:
        """All series draw with one number, so that a climate model's rain goes with its heat."""
        if len(self.headings) == 1:
            return 0
        return int(stream(seed, replicate, "column of a series").random() * len(self.headings))

    def mean(self, months: range) -> float:
        """Over the years of the run, the columns, and all that may be drawn."""
        usual = self.values[:, self.complete].mean(axis=1) if DRAWN in self.rows else 0
        own = self.values[:, self.rows].swapaxes(0, 1)
        years = np.where((self.rows == DRAWN)[:, None, None], usual, own)
        return self.over(years.mean(axis=(0, 1)) + self.added.mean(), months)

    def possible(self, by_month: bool) -> Floats:
        """Every value that a month or a year of the run can have."""
        is_drawn = self.rows == DRAWN
        found = [self.values[:, self.rows[~is_drawn]] + self.added[~is_drawn, None]]
        found += [self.values[:, self.complete] + each for each in set(self.added[is_drawn])]
        years = np.concatenate(found, axis=1)
        return np.unique(years if by_month else (np.sum if self.adds_up else np.mean)(years, 2))

    def over(self, year: Floats, months: range) -> float:
        """One year's value for some of its months."""
        if not self.is_monthly:
            return float(year[0])
        total = float(year[months.start : months.stop].sum())
        return total if self.adds_up else total / len(months)


class SeriesInForce:
    """A series in one world."""

    def __init__(self, series: Series, world: "World") -> None:
        self._series, self._world = series, world
        self._column = series.column_in(world.scenario.seed, world.replicate)

    def replace(self, series: Series, seed: int, replicate: int) -> None:
        """It keeps its column, if the other has that too."""
        heading, self._series = self.heading, series
        is_kept = heading in series.headings
        self._column = (
            series.headings.index(heading) if is_kept else series.column_in(seed, replicate)
        )

    @property
    def heading(self) -> str:
        return self._series.headings[self._column]

    @property
    def has_several(self) -> bool:
        return len(self._series.headings) > 1

    def value(self, months: range) -> float:
        """In the year under way; after the run, in its last."""
        series, calendar = self._series, self._world.calendar
        year = min(calendar.elapsed // calendar.steps_per_year, len(series.rows) - 1)
        row = series.rows[year] if series.rows[year] != DRAWN else self._drawn(year)
        return series.over(series.values[self._column, row] + series.added[year], months)

    def _drawn(self, year: int) -> int:
        """Each calendar year gets a random rank, and the first is taken.

        So two tables, or two options, draw the same year whenever both have it to draw.
        """
        normal, rows = (
            self._world.yearly_normals("years of a series")[year, 0],
            self._series.complete,
        )
        seeds = np.floor(normal * 2**30) * 2**15 + self._series.first_year + rows
        return int(rows[seeded_uniform(seeds).argmin()])


def months_of_step(period: int, steps_per_year: int) -> range:
    """A week is in the month that has its fourth day."""
    if steps_per_year == 1:
        return WHOLE_YEAR
    ends = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    month = period - 1 if steps_per_year == 12 else int(np.searchsorted(ends, 7 * period - 3))
    return range(month, month + 1)
