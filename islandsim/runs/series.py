"""Reads the tables of a scenario's variables, and lays them over the years of the run."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from islandsim.core.arrays import Floats, Ints
from islandsim.core.model import Model
from islandsim.core.observer import CENSUS_COLUMNS
from islandsim.core.series import DRAWN, WHOLE_YEAR, Series
from islandsim.core.world import World
from islandsim.errors import InputError
from islandsim.inputs.files import locate
from islandsim.inputs.scenario import Scenario, TimeSeries, series_of, years_of
from islandsim.inputs.tables.naming import listed, namings_of
from islandsim.inputs.tables.series import SeriesTable, read_series
from islandsim.kit.inputs import Inputs

_READ = {"name", "file", "column", "columns", "combine"}
"""The keys that the reading of a table depends on."""
_TAKEN = (*CENSUS_COLUMNS, "age", "is_male", "inbreeding")
_AFTERWARDS = {
    "hold": "its last year is held",
    "repeat": "its years are repeated in their order",
    "draw": "its years are drawn at random",
}


def read_all(model: type[Model[Any]], scenario: Scenario, inputs: Inputs) -> None:
    """Raises InputError."""
    inputs._series, inputs._first_month = {}, model._month_of_new_year(scenario)
    for key, keys in series_of(scenario):
        found = (path := locate(keys.file or "")).stat()
        text, version = keys.model_dump_json(include=_READ), (found.st_mtime_ns, found.st_size)
        table, notes = _read(path, key, text, version)
        inputs._notes += notes
        try:
            inputs._series[key] = series = _laid_out(table, keys, scenario, inputs)
        except InputError as error:
            raise InputError(f"{key}: {path.name} {error}") from error
        inputs.facts[f"Series {keys.name}" + f" ({key})" * _has_namesakes(keys, scenario)] = (
            _described(series, keys, years_of(scenario))
        )


def check_names(model: Model[Any]) -> None:
    """Raises InputError. A model that gives its series to formulas itself has checked them."""
    for name, key in model._series_names.items():
        namesakes = sum(each.name == name for each in model._series_tables.values())
        if namesakes > 1 or name in (*model.formula_variables(model._main_species, None), *_TAKEN):
            raise InputError(f"{key}.name: '{name}' is taken. Choose another.")


def columns_drawn(world: World) -> dict[str, str]:
    """By key, the column that each series with several has in a replicate."""
    return {
        f"{key}.column": each.heading for key, each in world._series.items() if each.has_several
    }


@lru_cache(maxsize=64)
def _read(path: Path, key: str, text: str, _: object) -> tuple[SeriesTable, list[str]]:
    """Every replicate may check its plan anew, so a file is parsed again only if it has changed."""
    keys, notes = TimeSeries.model_validate_json(text), list[str]()
    naming = next(namings_of(keys, f"{key}."))[0]
    column = [] if keys.column is None else listed(keys.column)
    return read_series(path, keys.name, column, keys.combine, notes, naming), notes


def _has_namesakes(keys: TimeSeries, scenario: Scenario) -> bool:
    return sum(each.name == keys.name for _, each in series_of(scenario)) > 1


def _laid_out(table: SeriesTable, keys: TimeSeries, scenario: Scenario, inputs: Inputs) -> Series:
    first, values = table.first_year, table.values
    if first is None:
        first = scenario.start_year
        inputs.note(f"The table of '{keys.name}' has no years. Its first row is taken as {first}.")
    if values.shape[2] > 1:
        values = _from_month(values, inputs._first_month)
    whole = np.flatnonzero(~np.isnan(values).any(axis=(0, 2)))
    if not len(whole):
        raise InputError("has no year with all its values.")
    first, values = first + int(whole[0]), values[:, whole[0] : whole[-1] + 1]
    rows = np.array(years_of(scenario)) - first
    added = keys.trend * np.maximum(rows - values.shape[1] + 1, 0)
    rows = _rows(rows, first, values, keys, inputs)
    return Series(keys.name, table.headings, first, values, rows, added, keys.combine == "sum")


def _from_month(values: Floats, first_month: int) -> Floats:
    """A year that begins in April ends with the March of the next calendar year."""
    months = values.reshape(len(values), -1)[:, first_month - 1 :]
    missing = np.full((len(values), first_month - 1), np.nan)
    return np.hstack([months, missing]).reshape(values.shape)


def _rows(rows: Ints, first: int, values: Floats, keys: TimeSeries, inputs: Inputs) -> Ints:
    """`rows` are the years of the run, counted from the table's first."""
    count = values.shape[1]
    span = f"has whole years from {first} to {first + count - 1}"
    if rows[0] < 0 and (keys.afterwards != "draw" or keys.trend or rows[-1] >= 0):
        raise InputError(
            f"{span}, but the run begins in year {first + rows[0]}. Give the scenario its "
            f"first year, such as start_year = {first}; or {first + count}, to begin after it."
        )
    if rows[0] < 0:
        inputs.note(f"The run is not within the years of '{keys.name}', so all of them are drawn.")
    is_outside = (rows < 0) | (rows >= count)
    if is_outside.any() and keys.afterwards == "stop":
        shorter = f"Set years = {count - rows[0]}, or write" if rows[0] < count else "Write"
        raise InputError(
            f"{span}, but the run goes on to {first + rows[-1]}. {shorter} beside the file what "
            'comes after it: afterwards = "hold" (its last year), "repeat" or "draw".'
        )
    if rows[0] > count:
        inputs.note(
            f"The table of '{keys.name}' ends in year {first + count - 1}, and the run begins in "
            f"{first + rows[0]}. So no year of the run has its own value."
        )
    if keys.trend and not is_outside.any():
        inputs.note(f"The trend of '{keys.name}' has no effect: the run ends within its table.")
    later = {"repeat": rows % count, "draw": DRAWN}.get(keys.afterwards, count - 1)
    rows = np.where(is_outside, later, rows)
    if gaps := [r for r in np.unique(rows[rows >= 0]).tolist() if np.isnan(values[:, r]).any()]:
        years = ", ".join(str(first + row) for row in gaps[:5]) + " and others" * (len(gaps) > 5)
        raise InputError(f"lacks values for {years}, which the run needs. Fill them in.")
    return rows


def _described(series: Series, keys: TimeSeries, years: range) -> str:
    last = series.first_year + series.values.shape[1] - 1
    text = f"by {'month' if series.is_monthly else 'year'}, from {series.first_year} to {last}"
    if years[-1] > last or years[0] < series.first_year:
        text += f"; then {_AFTERWARDS[keys.afterwards]}"
        text += f", with {keys.trend:+g} for each year after {last}" * bool(keys.trend)
    if len(series.headings) > 1:
        text += f". Each replicate draws one of its {len(series.headings)} columns"
    of_months = f" (the {keys.combine or 'mean'} of its months)" * series.is_monthly
    return f"{text}. A year of the run has {series.mean(WHOLE_YEAR):.4g} on average{of_months}"
