"""A forecast from a scenario, whose model is held to the counts year by year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from islandsim.analysis import particles
from islandsim.core.notes import Notes
from islandsim.errors import InputError
from islandsim.inputs.tables.table import some
from islandsim.runs.replicate import Task, Tasks
from islandsim.runs.runner import stopped_early
from islandsim.studies.filtering import ROUNDS, Cloud, Filter, Futures
from islandsim.studies.forecasts import (
    Question,
    half_of,
    require_whole,
    risks,
)
from islandsim.studies.priors import priors_of, values_at
from islandsim.studies.record import Record
from islandsim.studies.study import Bench, save
from islandsim.studies.today import write_today

_PARTICLES, _PARTICLES_OF_SHORT_STEPS = 2000, 500
_FEWEST_PARTICLES, _MOST_PARTICLES = 50, 200_000
_POSTERIOR_ROWS = 1000
_FEW_PARTICLES, _FEW_STARTS = 10, 10
"""Effective numbers, below which the bands are mostly chance."""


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
        futures = found.foretell(record.until, asked.ahead)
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
            written={plan.canonical(key): key for key in fit},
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
