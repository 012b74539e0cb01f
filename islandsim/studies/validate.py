"""Runs the papers' experiments, and judges each figure against its model's targets."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from islandsim.analysis.estimates import Z, resample
from islandsim.core.model import Model
from islandsim.core.populations import WHOLE
from islandsim.errors import InputError, suggest
from islandsim.inputs import catalogue
from islandsim.inputs.keys import plain
from islandsim.runs import registry
from islandsim.runs.folder import Destination, Folder
from islandsim.runs.observed import read_observed
from islandsim.runs.parquet import read_parquet
from islandsim.runs.plan import Plan, load_plan
from islandsim.runs.provenance import fingerprint
from islandsim.runs.replicate import Outcome, Task, Tasks
from islandsim.runs.runner import complete
from islandsim.runs.shell import commands
from islandsim.runs.workers import Workers
from islandsim.studies.statistics import STATISTICS, Sample
from islandsim.studies.study import STRIDE, save

MATCHES, KNOWN, FAILS = "matches", "known difference", "fails"

PAPER, FIELD, VORTEX, OURS = "paper", "field counts", "Vortex", "our other implementation"
SAMPLING, ROUNDING, IN_RANGE, AS_DESCRIBED, NEAR, DIFFERS = AGREEMENTS = (
    "within sampling error", "within rounding", "within its range", "as described", "near",
    "different",
)  # fmt: skip

_QUICK_ERRORS = 3
"""A quick run's tolerance grows by this many of the standard errors that its small sample adds."""


class Experiment(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scenario: str | None = None
    """A bundled name, or a file beside the targets. The model's defaults if left out."""
    runs: int = Field(ge=1)
    quick_runs: int = Field(ge=1)
    set: dict[str, Any] = {}
    quick_set: dict[str, Any] = {}
    points: list[dict[str, Any]] = [{}]
    """Settings, each run on seeds of its own. The column `point` numbers them from 0."""
    steps: int = 0
    """How much of the series the targets need."""
    source_runs: int | None = Field(default=None, exclude=True)
    """How many runs the source made of each setting, if it says."""


class Target(BaseModel):
    model_config = ConfigDict(extra="forbid")

    figure: str
    published: str
    source: Literal["paper", "field counts", "Vortex", "our other implementation"] = "paper"
    """Whose figure ours is judged against."""
    reference: str | None = None
    """That figure as it is printed, or "LOW to HIGH". None if the source gives only words."""
    accept: tuple[float, float]
    known_difference: bool = False
    """Then `accept` is what the rules are known to give, and not what was published."""
    experiment: str
    table: Literal["census", "replicates", "series", "populations", "figures"] = "census"
    """The last has those that are known before a run, by the population's `name`."""
    where: str = "replicate > 0"
    of: str
    by: str = "0"
    each: Literal["mean", "min", "max"] = "mean"
    """How a run's rows become one value."""
    statistic: str = "mean"
    times: float = 1
    given: dict[str, float] = {}


class Suite(BaseModel):
    """A model's validation_file."""

    model_config = ConfigDict(extra="forbid")

    experiments: dict[str, Experiment]
    targets: list[Target]


def read_suite(file: Path) -> Suite:
    if not file.is_file():
        raise InputError(f"There is no validation_file {file}.")
    try:
        suite = Suite(**catalogue.read(file, []))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(p + 1 if isinstance(p, int) else p) for p in first["loc"])
        raise InputError(f"{file}: {key}: {first['msg']}.") from error
    for target in suite.targets:
        for word, known in ((target.experiment, suite.experiments), (target.statistic, STATISTICS)):
            if word not in known:
                raise InputError(
                    f"{file}: {target.figure}: there is no '{word}'. {suggest(word, known)}"
                )
    return suite


def _plan(model: type[Model[Any]], experiment: Experiment, settings: Mapping[str, Any]) -> Plan:
    if (name := experiment.scenario) is None:
        return load_plan(model, settings)
    source = (
        name if name in catalogue.bundled() else Path(model.validation_file or "").parent / name
    )
    # A subclass may be put to the scenarios of its parent.
    return load_plan(
        source, {**settings, **({} if registry.is_ours(model) else {"model": model.name})}
    )


def validate(
    model: str | None,
    quick: bool,
    settings: Mapping[str, Any],
    destination: Destination,
    workers: Workers,
) -> None:
    loaded = sorted(registry.models(model).items())
    models = {name: each for name, each in loaded if vars(each).get("validation_file")}
    chosen = [name for name in models if model in (None, name)]
    chosen = chosen or [name for name in models if name.startswith(f"{model}-")]
    if not chosen:
        raise InputError(f"There are no targets for '{model}'. {suggest(str(model), models)}")
    suites = {name: read_suite(Path(vars(models[name])["validation_file"])) for name in chosen}
    experiments = {
        (suite, name): each for suite in chosen for name, each in suites[suite].experiments.items()
    }
    plans = {
        key: _plan(
            models[key[0]], each, {**each.set, **(each.quick_set if quick else {}), **settings}
        )
        for key, each in experiments.items()
    }
    runs = [
        (key, point, number)
        for key, each in experiments.items()
        for point in range(len(each.points))
        for number in range(1, 1 + (each.quick_runs if quick else each.runs))
    ]
    tasks = Tasks()

    @lru_cache(maxsize=1)
    def checked(key: tuple[str, str], point: int) -> Task:
        task = tasks.check(plans[key].revised(experiments[key].points[point]))
        return replace(task, series=experiments[key].steps > 0)

    def make(index: int) -> Task:
        key, point, number = runs[index]
        return tasks.replicate(checked(key, point), point * STRIDE + number)

    def keep(index: int, outcome: Outcome) -> Any:
        names = ("census", "replicates", *["populations"] * bool(outcome.populations))
        tables = {name: _by_column(getattr(outcome, name)) for name in names}
        if steps := experiments[runs[index][0]].steps:
            tables["series"] = read_parquet(outcome.files["series"])[: steps + 1].to_pydict()
        return tables

    same = {
        " ".join(key): [fingerprint(plan), experiments[key].model_dump(), quick]
        for key, plan in plans.items()
    }
    manifest = {"kind": "validate", "name": "Validation", "quick": quick, "notes": []}
    manifest |= commands("validate", filter(None, [model]), quick=quick, set=plain(settings))
    with Folder(destination, manifest, same) as folder:
        complete(folder, workers, range(len(runs)), make, keep, "validate")
        rows = []
        for key, experiment in experiments.items():
            indices = [index for index, run in enumerate(runs) if run[0] == key]
            tables = _tables(folder, {index: runs[index][1:] for index in indices})
            known = checked(key, 0).inputs.figures.items()
            figures = pd.DataFrame({"name": name or WHOLE, **own} for name, own in known)
            tables["figures"] = figures.assign(replicate=1, point=0)
            for order, target in enumerate(suites[key[0]].targets):
                if target.experiment == key[1]:
                    verdict = judge(target, tables, plans[key], experiment, quick)
                    rows.append((key[0], order, {"model": key[0], **verdict}))
        rows.sort(key=lambda row: row[:2])
        save(folder, "validation.csv", pd.DataFrame(row for *_, row in rows))
        folder.finish()


def judge(
    target: Target, tables: dict[str, pd.DataFrame], plan: Plan, experiment: Experiment, quick: bool
) -> dict[str, Any]:
    runs = experiment.quick_runs if quick else experiment.runs
    if target.table not in tables:
        raise InputError(f"The target '{target.figure}': its experiment has no {target.table}.")
    sample = _sample(target, tables[target.table], runs, plan)

    def statistic(chosen: Any) -> float:
        resampled = replace(sample, values=sample.values[chosen], rows=sample.rows[chosen])
        return STATISTICS[target.statistic](resampled) if len(resampled.flat) else np.nan

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a resample may hold no row at all
        ours = statistic(np.arange(runs))
        # From quantiles, for a curve fitted to few runs now and then goes wild.
        error = float(np.ptp(np.nanquantile(resample(statistic, runs, 200), [0.1, 0.9]))) / 2.563
    if runs > 1 and len(sample.flat) and set(sample.flat) <= {0, 1} and target.statistic == "mean":
        # Few runs that all end alike show no spread. Agresti and Coull's error does.
        share = (sample.flat.sum() + 2) / (len(sample.flat) + 4)
        error = float(np.sqrt(share * (1 - share) / (len(sample.flat) + 4)))
    ours, error = ours * target.times, error * abs(target.times)
    slack = _QUICK_ERRORS * np.nan_to_num(error) * np.sqrt(1 - runs / experiment.runs)
    low, high = target.accept[0] - slack, target.accept[1] + slack
    verdict = (KNOWN if target.known_difference else MATCHES) if low <= ours <= high else FAILS
    # The source's runs are taken to scatter as ours do.
    theirs = error * np.sqrt(runs / experiment.source_runs) if experiment.source_runs else 0
    distance, agreement = agreement_of(ours, np.hypot(error, theirs), target.reference, verdict)
    return {
        "figure": target.figure,
        "published": target.published,
        "ours": ours,
        "standard_error": error,
        "accept_low": low,
        "accept_high": high,
        "runs": runs * len(experiment.points),
        "verdict": verdict,
        "source": target.source,
        "reference": target.reference,
        "distance": distance,
        "agreement": agreement,
    }


def agreement_of(
    ours: float, error: float, reference: str | None, verdict: str
) -> tuple[float, str]:
    """How many standard errors ours lies above the reference, and that in words.

    A single figure stands for all that would be rounded to it.
    """
    if reference is None:
        return np.nan, AS_DESCRIBED if verdict == MATCHES else DIFFERS
    ends = [Decimal(end) for end in reference.split(" to ")]
    half = 0.5 * 10.0 ** int(ends[0].as_tuple().exponent) if len(ends) == 1 else 0
    gap = ours - np.clip(ours, float(ends[0]) - half, float(ends[-1]) + half)
    distance = gap / error if error > 0 else np.nan
    if verdict != MATCHES:
        return distance, DIFFERS
    if gap == 0 and (len(ends) > 1 or not error > 0):
        return distance, IN_RANGE if len(ends) > 1 else ROUNDING
    return distance, SAMPLING if abs(distance) <= Z else NEAR


def _tables(folder: Folder, runs: dict[int, tuple[int, int]]) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[dict[str, Any]]] = {}
    for (point, number), entry in zip(runs.values(), folder.entries(runs), strict=True):
        for name, table in entry.items():
            rows = len(next(iter(table.values()), ()))
            parts.setdefault(name, []).append(
                table | {"replicate": [number] * rows, "point": [point] * rows}
            )
    return {name: _joined(each) for name, each in parts.items()}


def _joined(tables: list[dict[str, Any]]) -> pd.DataFrame:
    columns = dict.fromkeys(key for table in tables for key in table)
    return pd.DataFrame(
        {
            key: [
                np.nan if v is None else v
                for t in tables
                for v in t.get(key, [None] * len(t["point"]))
            ]
            for key in columns
        }
    )


def _sample(target: Target, table: pd.DataFrame, runs: int, plan: Plan) -> Sample:
    if "reach" in target.given:
        reached = table["year"].where(table["population"] >= target.given["reach"])
        first = reached.groupby([table["point"], table["replicate"]]).transform("min")
        table = table.assign(years_since_reach=table["year"] - first)
    try:
        # A comparison with a missing value is false, and would count as an outcome.
        used = [name for name in table if re.search(rf"\b{re.escape(name)}\b", target.of)]
        rows = table.query(target.where).dropna(subset=used)
        rows = rows.assign(value=rows.eval(target.of), level=rows.eval(target.by))
    except (NameError, SyntaxError) as error:
        raise InputError(
            f"The target '{target.figure}': {error}. There are: {', '.join(table)}."
        ) from error
    rows = rows.astype({"value": float})
    grouped = rows.dropna(subset="value").groupby(["replicate", "level"])["value"]
    values, counts = (
        each.unstack().reindex(range(1, runs + 1))
        for each in (grouped.agg(target.each), grouped.size())
    )
    weights = counts.fillna(0) if target.each == "mean" else counts.notna()
    levels = values.columns.to_numpy(float)
    observed = {}
    if "observed" in target.statistic:
        observed = {row["year"]: row["count"] for row in read_observed(Tasks().check(plan))}
    at_levels = np.array([observed.get(level, np.nan) for level in levels])
    return Sample(values.to_numpy(float), weights.to_numpy(float), levels, target.given, at_levels)


def _by_column(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
