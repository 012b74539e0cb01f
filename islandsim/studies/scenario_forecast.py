"""A forecast from a scenario, whose model is held to the counts year by year."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from islandsim.analysis import particles
from islandsim.analysis.particles import Count
from islandsim.core.arrays import Floats
from islandsim.core.notes import Notes
from islandsim.core.streams import stream
from islandsim.errors import InputError
from islandsim.inputs.scenario import years_of
from islandsim.inputs.tables.table import some
from islandsim.runs.observed import as_measure, check_measure, read_observed, series_counted
from islandsim.runs.replicate import Task, Tasks
from islandsim.runs.runner import stopped_early
from islandsim.studies.filtering import ROUNDS, Cloud, Filter, Futures
from islandsim.studies.forecasts import (
    Question,
    bands,
    half_of,
    of_the_horizon,
    require_whole,
    risks,
)
from islandsim.studies.measures import Measure
from islandsim.studies.priors import priors_of, values_at
from islandsim.studies.study import Bench, save
from islandsim.studies.today import write_today

_PARTICLES, _PARTICLES_OF_SHORT_STEPS = 2000, 500
_FEWEST_PARTICLES, _MOST_PARTICLES = 50, 200_000
_LONGEST_RECORD = 1000
_DRAWS, _POSTERIOR_ROWS = 4000, 1000
_FEW_PARTICLES, _FEW_STARTS = 10, 10
"""Effective numbers, below which the bands are mostly chance."""
_SURPRISING = 3.3
"""A standard normal score. A model that is right passes it one time in a thousand."""
_ROUGH = 0.4
"""An SD at which one count in ten is out by a factor of 2."""


def forecast_scenario(
    bench: Bench, asked: Question, fit: Mapping[str, Sequence[float]], count: int | None
) -> None:
    """`count` is the number of particles in a round, and of futures."""
    plan, priors = bench.plan, priors_of(bench.plan, fit)
    if count is None:
        count = _PARTICLES if plan.model.unit in ("year", "step") else _PARTICLES_OF_SHORT_STEPS
    require_whole("particles", count)
    if not _FEWEST_PARTICLES <= count <= _MOST_PARTICLES:
        raise InputError(f"particles must be from {_FEWEST_PARTICLES} to {_MOST_PARTICLES:,}.")
    record = Record(bench.task, asked)
    bench.check([values_at(plan, priors, np.zeros(len(priors)))])
    task = _long_enough(bench.task, record.until + asked.ahead)
    design = vars(replace(asked, until=record.until)) | {"particles": count}
    design["fit"] = {key: list(ends) for key, ends in fit.items()}
    with bench.open("forecast", design) as folder:
        found = Filter(task, priors, record.measures, record.counts, count, folder, bench.workers)
        found.run(record.until, record.hidden_after)
        futures = found.foretell(record.until, asked.ahead, count)
        clouds = {year: found.cloud(year) for year in range(record.first, record.until + 1)}
        tables = [record.fan(series, clouds, futures) for series in range(len(record.measures))]
        today = record.drawn(clouds[record.until])[0][:, 0]
        is_of_animals = record.measures[0].name == "population"
        usual = plan.scenario.quasi_extinction_threshold if is_of_animals else half_of(today)
        threshold = asked.threshold or usual
        tables[0]["risk"] = risks(futures.values[:, :, 0], threshold, len(clouds))
        tables[0]["extinct"] = np.r_[[np.nan] * len(clouds), futures.extinct.mean(axis=0)]
        save(folder, "observed.csv", record.observed)
        save(folder, "forecast.csv", tables[0])
        if others := list(zip(record.names[1:], tables[1:], strict=True)):
            rows = pd.concat([table.assign(series=name) for name, table in others])
            save(folder, "forecast-others.csv", rows[["series", *tables[1]]])
        if record.hidden_after is not None:
            save(folder, "hindcast.csv", record.hindcast(found))
        chosen = particles.resample((last := clouds[record.until]).shares, _POSTERIOR_ROWS)
        posterior = pd.DataFrame([found.values[n] for n in last.replicates[chosen].tolist()])
        if posterior.size:
            save(folder, "posterior.csv", posterior)
        notes = write_today(folder, plan, task, record.until, found.values, futures)
        errors = record.errors(last)
        doubts = [*_collapse(clouds, count, posterior.size > 0), *record.misfits(clouds, errors)]
        bench.finish(
            folder,
            [*doubts, *record.notes, *notes, *_of_the_runs(futures)],
            design=design | {"threshold": threshold},
            series=record.names,
            doubts=doubts,
            already_below=float((today < threshold).mean()),
            count_errors=errors,
            estimates=_intervals(posterior, last.distinct_starts),
            effective_size=particles.effective_size(last.shares),
            distinct_starts=last.distinct_starts,
            rounds=ROUNDS if priors else 1,
        )


def _long_enough(task: Task, last_year: int) -> Task:
    """The task that is filtered. Raises InputError, also if its world cannot be copied."""
    if task.processes:
        raise InputError(
            "A forecast takes no processes, for today.toml cannot hold them. Use actions."
        )
    years = last_year + 1 - task.plan.scenario.start_year
    keys: dict[str, Any] = {"years": years, "stop_at_population": None, "observed": {}}
    task = (tasks := Tasks()).check(task.plan.revised(keys))
    (world := tasks.replicate(task, 1).build()).run(years=1)
    world.copy()
    return task


class Record:
    """The counts of a scenario, and what the particles say of them."""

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
        futures = found.foretell(year, self._last_counted - year, found.particles, is_blind=True)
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
    own = years_of(scenario)
    if not read_observed(replace(task, notes=[], tables=[]), with_errors=True):
        raise InputError(
            f"{task.plan.source}: no count in observed.file is of the years {own[0]} to {own[-1]}. "
            "Set start_year to the calendar year in which the scenario's first animals are there."
        )
    years = range(own[0], own[0] + _LONGEST_RECORD)
    return pd.DataFrame(read_observed(task, years, with_errors=True))


def _by_year(year: int, futures: Futures) -> list[tuple[int, Floats, Floats]]:
    """As many draws as a past year has, so that each future has several counts."""
    chosen = np.arange(_DRAWS) * len(futures.values) // _DRAWS
    return [(year, own, futures.squares[chosen]) for own in futures.values[chosen].swapaxes(0, 1)]


def _collapse(clouds: Mapping[int, Cloud], count: int, has_values: bool) -> Iterator[str]:
    sizes = {year: particles.effective_size(cloud.shares) for year, cloud in clouds.items()}
    remedy = f"Try --particles {4 * count}."
    if few := [str(year) for year, size in sizes.items() if size < _FEW_PARTICLES]:
        yield (
            f"The particles collapsed in {some(few)}: fewer than {_FEW_PARTICLES} runs came near "
            f"the counts. So the bands may be too narrow, or in the wrong place. {remedy}"
        )
    if has_values and (starts := clouds[max(clouds)].distinct_starts) < _FEW_STARTS:
        yield (
            f"The values of the uncertain keys have collapsed: only about {starts:.0f} of the sets "
            f"that were drawn still count. So the doubt about them is understated. {remedy}"
        )


def _intervals(posterior: pd.DataFrame, effective: float) -> dict[str, list[float]]:
    """The median and the 90% interval. Among few distinct draws, the ends must lie further out."""
    tail = max(0.05 - 0.45 / effective, 0)
    return {key: own.quantile([0.5, tail, 1 - tail]).tolist() for key, own in posterior.items()}


def _of_the_runs(futures: Futures) -> list[str]:
    notes = Notes()
    for each in futures.notes:
        notes.merge(each)
    return [*stopped_early(pd.Series(futures.stopped)), *notes]
