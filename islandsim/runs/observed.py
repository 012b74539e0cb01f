"""A scenario's field counts."""

from typing import Any

from islandsim.core.errors import InputError, require
from islandsim.core.files import locate
from islandsim.core.scenario import years_of
from islandsim.core.tables import YEAR, Column, read_table
from islandsim.runs.replicate import Task

COLUMNS = ("species", "measure", "year", "count")


def read_observed(task: Task) -> list[dict[str, Any]]:
    """The counts within the years of the run. Raises InputError."""
    scenario, keys = task.plan.scenario, task.plan.scenario.observed
    if keys.file is None:
        return []
    model = task.model()
    require("species", keys.species, model.species)
    count = Column(keys.column, "count", (keys.measure,), blank_ok=True, low=0)
    rows = read_table(locate(keys.file), [YEAR, count], task.notes)
    years = years_of(scenario)
    counted = [row for row in rows if row[keys.column] is not None]
    if not counted:
        raise InputError(f"{task.plan.source}: observed.file has no counts.")
    if not any(row["year"] in years for row in counted):
        task.notes.append(
            f"No observed count is from the years of the run, {years[0]} to {years[-1]}. "
            "Set start_year to the calendar year in which it begins."
        )
    about = {"species": keys.species or model._main_species, "measure": keys.measure}
    return [
        {**about, "year": row["year"], "count": row[keys.column]}
        for row in counted
        if row["year"] in years
    ]
