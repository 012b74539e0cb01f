"""A scenario's counts, and what the particles of a filter say of them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from islandsim.analysis import particles
from islandsim.analysis.particles import Count
from islandsim.core.arrays import Floats
from islandsim.core.streams import stream
from islandsim.errors import InputError
from islandsim.inputs.scenario import years_of
from islandsim.inputs.tables.table import some
from islandsim.runs.observed import as_measure, check_measure, read_observed, series_counted
from islandsim.runs.replicate import Task
from islandsim.studies.filtering import Cloud, Filter, Futures
from islandsim.studies.forecasts import (
    Question,
    bands,
    of_the_horizon,
)
from islandsim.studies.measures import Measure

_LONGEST_RECORD, _DRAWS = 1000, 4000
_SURPRISING = 3.3
"""A standard normal score. A model that is right passes it one time in a thousand."""
_ROUGH = 0.4
"""An SD at which one count in ten is out by a factor of 2."""


class Record:
    def __init__(self, task: Task, asked: Question) -> None:
        """Raises InputError."""
        self._asked, self._seed = asked, task.plan.scenario.seed
        self.observed = observed = _read(task)
        series = [(each.species, each.measure) for each in series_counted(task)]
        self.measures = [Measure.parse(as_measure(*each), task) for each in series]
        is_of_one = len({species for species, _ in series}) == 1
        self.names = [each[1] if is_of_one else as_measure(*each) for each in series]
        pairs = zip(observed["species"], observed["measure"], strict=True)
        sds = particles.log_sds(*observed[["count", "se"]].to_numpy(float).T)
        self._rows = rows = observed.assign(
            series=list(map(series.index, pairs)),
            sd=np.where(np.isnan(sds), asked.count_error or np.nan, sds.clip(particles.LEAST_SD)),
        ).sort_values("year", kind="stable")
        self.until = int(rows["year"].max() if asked.until is None else asked.until)
        known = rows[rows["year"] <= self.until]
        main = pd.Index(known["year"][known["series"] == 0].unique())
        if not len(main) or self.until - main[0] >= _LONGEST_RECORD:
            raise InputError(
                f"{task.plan.source}: until is {self.until}, but the counts of {self.names[0]} are "
                f"of the years {some([*map(str, rows['year'][rows['series'] == 0])])}."
            )
        self.first, self._last_counted = int(known["year"].min()), int(main[-1])
        hidden = asked.hidden(main[-1] - main[0] + 1)
        self.hidden_after = int(main[-1] - hidden) if hidden else None
        self.notes = of_the_horizon(main, self.until, asked.ahead)
        self.counts: dict[int, list[Count]] = {}
        earlier: Counter[int] = Counter()
        for number, year, value, sd in known[["series", "year", "count", "sd"]].itertuples(False):
            is_of_animals = self.measures[number].name == "population"
            self.counts.setdefault(year, []).append(
                Count(number, value, sd, earlier[number], is_of_animals)
            )
            earlier[number] += bool(np.isnan(sd))

    def drawn(self, cloud: Cloud) -> tuple[Floats, Floats]:
        """The values and the sums of squares of equally likely particles."""
        chosen = particles.resample(cloud.shares, _DRAWS)
        return cloud.values[chosen], cloud.squares[chosen]

    def fan(self, series: int, clouds: Mapping[int, Cloud], futures: Futures) -> pd.DataFrame:
        years = [(year, *self.drawn(cloud)) for year, cloud in clouds.items()]
        return self._table(series, self.first, [*years, *_by_year(self.until, futures)])

    def hindcast(self, found: Filter) -> pd.DataFrame:
        year = self.hidden_after or 0
        futures = found.foretell(year, self._last_counted - year, is_blind=True)
        counted = self._counted(0)
        table = self._table(0, year + 1, _by_year(year, futures))
        return table.assign(no_change=counted[counted.index <= year].iloc[-1])

    def _table(self, series: int, first: int, years: list[tuple[int, Floats, Floats]]) -> Any:
        """Each of the `years` has the last year whose counts it knows, and its particles."""
        random = stream(self._seed, 0, f"counts of series {series} from {first}")
        sizes = np.array([values[:, series] for _, values, _ in years])
        sds = np.array([self._sds(series, year, own[:, series], random) for year, _, own in years])
        counts = np.maximum((1 + sizes) * np.exp(sds * random.standard_normal(sizes.shape)) - 1, 0)
        if self.measures[series].name == "population":
            counts[sizes == 0] = 0
        return bands(first, sizes.T, counts.T, self._counted(series))

    def _counted(self, series: int) -> pd.Series:
        """By year. Two counts of one year have their mean."""
        return self._rows[self._rows["series"] == series].groupby("year")["count"].mean()

    def _sds(self, series: int, year: int, squares: Floats, random: np.random.Generator) -> Floats:
        """A further count has the median error of those so far, if most of them have one."""
        rows = self._rows
        sds = rows["sd"][(rows["series"] == series) & (rows["year"] <= year)]
        if 2 * sds.count() > len(sds) or self._asked.count_error:
            return np.full(len(squares), sds.median() if len(sds) else self._asked.count_error)
        return particles.draw_sds(squares, int(sds.isna().sum()), random)

    def errors(self, cloud: Cloud) -> dict[str, list[float]]:
        """Of each series whose counting error was estimated: its median and 90% interval."""
        random, squares = stream(self._seed, 0, "counting errors"), self.drawn(cloud)[1]
        sds = {
            name: self._sds(n, self.until, squares[:, n], random)
            for n, name in enumerate(self.names)
        }
        return {
            name: np.percentile(own, [50, 5, 95]).tolist()
            for name, own in sds.items()
            if np.ptp(own)
        }

    def misfits(
        self, clouds: Mapping[int, Cloud], errors: Mapping[str, list[float]]
    ) -> Iterator[str]:
        """Each count is set against what was foretold for it a year before."""
        scores: dict[int, list[tuple[int, float]]] = {}
        for year, counts in self.counts.items():
            cloud = clouds[year]
            shares = np.exp(cloud.weights_before - cloud.weights_before.max())
            for count in counts:
                score = particles.surprise(count, cloud.values, cloud.squares_before, shares)
                scores.setdefault(count.series, []).append((year, score))
        for series, own in sorted(scores.items()):
            name, (years, z) = self.names[series], map(np.array, zip(*own, strict=True))
            if signs := list(_signs_of_misfit(years, z, errors.get(name, [0])[0])):
                yield (
                    f"The model cannot follow the counts of {name} well: {'; and '.join(signs)}. "
                    "Check those counts, the first animals and the actions, or fit more keys."
                )


def _signs_of_misfit(years: Any, scores: Floats, error: float) -> Iterator[str]:
    root = np.sqrt(len(scores))
    for side, word in ((1, "above"), (-1, "below")):
        if len(far := years[side * scores > _SURPRISING]):
            yield f"the count is far {word} what it foretold in {some([*map(str, far)])}"
        elif side * scores.sum() / root > _SURPRISING:
            yield f"the counts are {word} what it foretold too often"
    if (scores[1:] * scores[:-1]).sum() / root > _SURPRISING * max(1, (scores**2).mean()):
        yield "it misses on the same side for years on end"
    if error > _ROUGH:
        yield f"in a typical year it is a factor of {np.exp(error):.1f} from the count"


def _read(task: Task) -> pd.DataFrame:
    scenario = task.plan.scenario
    if scenario.observed.file is None:
        raise InputError(
            f"{task.plan.source}: a forecast needs counts. Name their table in observed.file."
        )
    check_measure(task)
    own, every = (
        years_of(scenario),
        range(scenario.start_year, scenario.start_year + _LONGEST_RECORD),
    )
    years = [row["year"] for row in read_observed(replace(task, notes=[], tables=[]), every)]
    if not any(year in own for year in years):
        raise InputError(
            f"{task.plan.source}: no count in observed.file is of the years {own[0]} to {own[-1]}. "
            "Set start_year to the calendar year in which the scenario's first animals are there."
        )
    return pd.DataFrame(read_observed(task, range(own[0], max(years) + 1), with_errors=True))


def _by_year(year: int, futures: Futures) -> list[tuple[int, Floats, Floats]]:
    """As many draws as a past year has, so that each future has several counts."""
    chosen = np.arange(_DRAWS) * len(futures.values) // _DRAWS
    return [(year, own, futures.squares[chosen]) for own in futures.values[chosen].swapaxes(0, 1)]
