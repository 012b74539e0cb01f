"""A forecast from a table of counts, with no model of the species."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from islandsim.analysis.particles import log_sds
from islandsim.analysis.trend import Diffusion, Fit, Futures, posterior
from islandsim.core.arrays import Floats
from islandsim.core.streams import stream
from islandsim.errors import InputError, warn
from islandsim.inputs.files import hash_of
from islandsim.inputs.tables.counts import read_counts
from islandsim.inputs.tables.table import some
from islandsim.runs.folder import Destination, Folder
from islandsim.runs.shell import commands
from islandsim.studies.forecasts import (
    Question,
    bands,
    half_of,
    of_the_horizon,
    require_whole,
    risks,
)
from islandsim.studies.study import save

_FUTURES, _FEWEST_COUNTS, _LONGEST_RECORD = 10_000, 3, 1000
_MANY = 20
"""Between two such counts, a count of 0 is more likely a year with no survey."""


def forecast_counts(
    file: Path, column: str | None, asked: Question, seed: int, destination: Destination
) -> None:
    require_whole("seed", seed)
    notes: list[str] = []
    rows, account = read_counts(file, column, notes)
    observed = pd.DataFrame(rows).set_index("year").astype(float)
    until = int(observed.index[-1] if asked.until is None else asked.until)
    record = _record(observed, until, file)
    futures, has_settled = _futures(record, asked, seed)
    table = bands(record.index[0], futures.sizes, futures.counts, observed["count"])
    # Animals come in whole numbers, so a size of 2.99 is not below 3.
    sizes = futures.sizes.round(6 if (record["count"] % 1).any() else 0)
    today = sizes[:, len(record) - 1]
    threshold = asked.threshold or half_of(today)
    table["risk"] = risks(sizes[:, len(record) :], threshold, len(record))
    notes += _cautions(record, asked.ahead, has_settled)
    design = vars(replace(asked, until=until, threshold=threshold)) | {"seed": seed}
    manifest = {
        "kind": "forecast",
        "name": file.stem,
        "design": design,
        **commands("forecast", ["observed.csv"], **design),
        "inputs": {"counts": {"file": file.resolve().as_posix(), "sha256": hash_of(file)}},
        "notes": [account, *notes],
        "tables": {account: account.is_plain},
        "estimates": _estimates(futures),
        "already_below": float((today < threshold).mean()),
        "diffusion": _diffusion(record, threshold, asked.ahead),
    }
    warn(manifest["notes"])
    with Folder(destination, manifest, {"the file of counts": hash_of(file)} | design) as folder:
        save(folder, "observed.csv", observed.dropna(axis=1, how="all").reset_index())
        save(folder, "forecast.csv", table)
        if len(hindcast := _hindcast(record, asked, seed)):
            save(folder, "hindcast.csv", hindcast)
        folder.finish()


def _record(observed: pd.DataFrame, until: int, file: Path) -> pd.DataFrame:
    """A row for each year up to `until`, with or without a count."""
    if (known := int((observed.index <= until).sum())) < _FEWEST_COUNTS:
        raise InputError(
            f"{file}: has {known} count(s) up to the year {until}. A forecast needs at least "
            f"{_FEWEST_COUNTS}."
        )
    if until - observed.index[0] >= _LONGEST_RECORD:
        raise InputError(
            f"{file}: the record would run from the year {observed.index[0]} to {until}, and at "
            f"most {_LONGEST_RECORD:,} years can be taken. Check its years, and until."
        )
    return observed.reindex(range(observed.index[0], until + 1))


def _futures(record: pd.DataFrame, asked: Question, seed: int) -> tuple[Futures, bool]:
    counts, random = record["count"].to_numpy(), stream(seed, 0, "forecast from counts")
    errors = log_sds(counts, record["se"].to_numpy())
    if asked.count_error:
        errors[np.isnan(errors) & ~np.isnan(counts)] = asked.count_error
    settings, has_settled = posterior(counts, errors, _FUTURES, random)
    return Fit(counts, errors, settings).futures(asked.ahead, random), has_settled


def _hindcast(record: pd.DataFrame, asked: Question, seed: int) -> pd.DataFrame:
    """The record's last years, as they are forecast from the earlier ones. Empty if it is short."""
    record = record.loc[: record["count"].last_valid_index()]
    earlier = record.iloc[: len(record) - (hidden := asked.hidden(len(record)))]
    if earlier["count"].count() < _FEWEST_COUNTS:
        return pd.DataFrame()
    futures, _ = _futures(earlier, replace(asked, ahead=hidden), seed)
    table = bands(record.index[0], futures.sizes, futures.counts, record["count"]).tail(hidden)
    return table.assign(no_change=earlier["count"].dropna().iloc[-1])


def _estimates(futures: Futures) -> dict[str, list[float]]:
    """The median of each, and its 90% interval."""
    settings = futures.settings
    draws: dict[str, Floats] = {
        "trend": futures.trends,
        "process_sd": settings.process_sd,
        "count_sd": settings.count_sd,
        "persistence": settings.persistence,
    }
    return {name: np.percentile(each, [50, 5, 95]).tolist() for name, each in draws.items()}


def _diffusion(record: pd.DataFrame, threshold: float, ahead: int) -> dict[str, Any] | None:
    counts = record["count"]
    if (found := Diffusion.of(counts.to_numpy())) is None:
        return None
    years = int(record.index[-1] - counts.last_valid_index()) + ahead
    return {
        "mean": found.mean,
        "interval": found.interval(0.9),
        "variance": found.variance,
        "risk": found.risk(counts.dropna().iloc[-1], threshold, years),
        "zeros": int((counts == 0).sum()),
    }


def _cautions(record: pd.DataFrame, ahead: int, has_settled: bool) -> list[str]:
    counts = record["count"].dropna()
    notes = of_the_horizon(counts.index, record.index[-1], ahead)
    if counts.median() < 5 and (counts % 1).any():
        notes.append(
            "These look like densities or an index, but the method is for numbers of animals: it "
            "adds 1 before it takes a logarithm. Multiply them by the area, or by 1,000."
        )
    if not has_settled:
        notes.append(
            "These counts are smoother or steeper than the method expects of a population, and the "
            "fit did not settle. Its figures are rough. Are they field counts, or a fitted curve?"
        )
    if (record["se"] / (record["count"] + 1)).median() > 1:
        notes.append(
            "Most standard errors are larger than their counts. Are both the right columns?"
        )
    return notes + _of_zeros(counts)


def _of_zeros(counts: pd.Series) -> list[str]:
    others, notes = counts.where(counts > 0), []
    if len(
        odd := counts.index[(counts == 0) & (others.ffill() >= _MANY) & (others.bfill() >= _MANY)]
    ):
        notes.append(
            f"The count is 0 in {some([*map(str, odd)])}, between large counts. That makes the "
            "forecast far more uncertain. If there was no survey then, leave the count blank."
        )
    if counts.iloc[-1] == 0:
        notes.append(
            "The last count is 0. The method lets a population come back from 0, as if animals had "
            "been missed or could move in. If it has truly died out, this forecast is wrong."
        )
    return notes
