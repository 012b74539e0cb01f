"""A scenario's field counts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from islandsim.core.populations import indices_of
from islandsim.errors import InputError, require
from islandsim.inputs.files import locate
from islandsim.inputs.scenario import OtherCounts, years_of
from islandsim.inputs.tables import Column, read_table
from islandsim.inputs.tables.animals import by_model_years
from islandsim.inputs.tables.columns import DATED, MULTIPLES, fold, units
from islandsim.inputs.tables.counts import check_units, errors_of
from islandsim.inputs.tables.naming import namings_of
from islandsim.inputs.tables.table import lines_of
from islandsim.runs.replicate import Outcome, Task, Tasks, simulate

COLUMNS = ("species", "measure", "year", "count")


def series_counted(task: Task) -> list[OtherCounts]:
    """Each with its species. The main counts come first. Raises InputError."""
    keys, model = task.plan.scenario.observed, task.model()
    main = OtherCounts(column=keys.column, measure=keys.measure, species=keys.species)
    series = []
    for each in (main, *keys.others):
        require("species", species := each.species, model.species)
        if population := each.measure.partition("@")[2]:
            (index,) = indices_of(model, population, species)
            species = model._species_of(index) if model._species_by_population else species
        series.append(each.model_copy(update={"species": species or model._species_in_question}))
    for what, names in (
        ("column", [fold(each.column) for each in series]),
        ("measure", [(each.species, each.measure) for each in series]),
    ):
        if len(set(names)) < len(names):
            raise InputError(f"{task.plan.source}: observed.others: a {what} is given twice.")
    return series


def read_observed(
    task: Task, years: range | None = None, *, with_errors: bool = False
) -> list[dict[str, Any]]:
    """The counts within some years, or else those of the run. Raises InputError.

    `with_errors`, each has its standard error `se` too, or None.
    """
    scenario, keys = task.plan.scenario, task.plan.scenario.observed
    if keys.file is None:
        return []
    series, notes, years = series_counted(task), list[str](), years or years_of(scenario)
    counts = [_column(each.column, each.measure.partition("@")[0]) for each in series]
    errors = [
        replace(errors_of(each.name, is_main=each is counts[0]), units=each.units)
        for each in counts
    ]
    naming = next(namings_of(keys, "observed."))[0]
    month = [Column("month", "month", required=False, low=1, high=12)]
    columns = [*DATED, *month * ((first_month := task.inputs._first_month) > 1), *counts]
    columns += [each for each in errors if with_errors or each.find(list(naming.columns))]
    by_model_years(table := read_table(locate(keys.file), columns, notes, naming), first_month)
    found = []
    for each, error in zip(series, errors, strict=True):
        name = each.column
        check_units(table, name, error.name)
        table.meanings[name] = table.meanings[name].replace(name, each.measure, 1)
        if not (counted := [row for row in table if row[name] is not None]):
            which = f" in the column '{name}'" * bool(keys.others)
            raise InputError(f"{task.plan.source}: observed.file has no counts{which}.")
        if task.past:  # the earlier ones were used by its forecast
            counted = [row for row in counted if row["year"] >= years[0]]
        table.remarks += [new for new in _remarks(counted, years) if new not in table.remarks]
        found += [
            {"species": each.species, "measure": each.measure, "year": row["year"]}
            | {"count": row[name], **({"se": row[error.name]} if with_errors else {})}
            for row in counted
            if row["year"] in years
        ]
    notes.append(table.account())
    if not found and not task.past:
        notes.append(
            f"No observed count is from the years of the run, {years[0]} to {years[-1]}. "
            "Set start_year to the calendar year in which it begins."
        )
    task.take_notes(notes)
    return found


def _remarks(counted: list[Any], years: range) -> Iterator[str]:
    if outside := [row for row in counted if row["year"] not in years]:
        yield (
            f"Outside the years {years[0]} to {years[-1]}, and so left out: {lines_of(outside)} "
            f"(year {outside[0]['year']}{' and others' * (len(outside) > 1)})."
        )
    times = Counter(row["year"] for row in counted if row["year"] in years)
    if repeated := [row for row in counted if times[row["year"]] > 1]:
        yield (
            f"A year such as {repeated[0]['year']} comes more than once ({lines_of(repeated)}). "
            "Each is taken as a count of the whole population; if they are parts, add them up."
        )


def check_measure(task: Task) -> None:
    """Refuse counts of something that the census will not have. Raises InputError."""
    series = series_counted(task) if task.plan.scenario.observed.file else []
    if all(each.measure == "population" for each in series):
        return
    outcome = first_year(task)
    for number, each in enumerate(series):
        name, _, population = each.measure.partition("@")
        rows = (population and outcome.populations) or outcome.census
        if (columns := census_columns(rows, each.species or "")) and name not in columns:
            key = "observed." + f"others.{number}." * bool(number) + "measure"
            raise InputError(
                f"{task.plan.source}: {key}: the census has no column '{name}'. "
                f"Choose from: {', '.join(columns)}."
            )


def as_measure(species: str | None, measure: str, year: int | None = None) -> str:
    """As a study writes it."""
    name, at, population = measure.partition("@")
    return f"{species}.{name}" + f":{year}" * (year is not None) + at + population


def first_year(task: Task) -> Outcome:
    """A model and its actions do not declare their columns, so only a run can tell them."""
    return simulate(Tasks().check(task.plan.revised({"years": 1, "stop_at_population": None})))


def census_columns(rows: list[dict[str, Any]], species: str) -> list[str]:
    """Those that measure something. None are known if the run stopped before its first census."""
    row = next((row for row in rows if row["species"] == species), {})
    return [column for column in list(row)[3:] if column != "name"]


def _column(heading: str, measure: str) -> Column:
    """With the units that make sense for a column of the census."""
    column = Column(heading, "number", (measure,), blank_ok=True, low=0)
    if measure.endswith(("_share", "_survival", "_frequency", "_diversity")):
        return replace(column, units=units(("percent", 0.01)))
    if measure.startswith("per_km2"):
        return replace(column, units=units(("per-km2", 1), ("per-hectare per-ha", 100)))
    own = units(*((word, 1) for word in measure.split("_")))
    is_mean = measure.endswith(("_size", "_years", "_breeder", "_alleles"))
    return replace(column, kind="number" if is_mean else "count", units=MULTIPLES | own)
