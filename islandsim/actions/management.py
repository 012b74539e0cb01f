"""Removing, sterilising and releasing animals."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from islandsim.actions.base import AnimalAction, Range, Run
from islandsim.actions.targeted import Targeted
from islandsim.core.animal import SEXES, Sex
from islandsim.core.model import Model
from islandsim.core.scenario import Count, File, NotNegative, Positive, Scenario, years_of
from islandsim.core.tables import Column
from islandsim.core.tables.animals import RELEASED, count_released
from islandsim.core.tables.columns import AGE, DATED, SEX
from islandsim.core.tables.table import lines_of


class Remove(Targeted):
    """Takes animals out for good: culling, harvest, or trapping them to move elsewhere."""

    kind: Literal["remove"] = "remove"

    def _act(self, run: Run) -> None:
        animals = self._choose(run)
        for animal in animals:
            run.world.remove(animal, self._label)
        self._report_animals(run, animals)


class Sterilise(Targeted):
    """Stops fertile animals from breeding. Each keeps its place and its mate."""

    kind: Literal["sterilise"] = "sterilise"
    duration_years: Positive | None = None
    """How long it lasts. For life if left out."""

    def _begin(self, run: Run) -> None:
        def review() -> None:
            unheeded = not run.world.society._roster(run.species).fertility_read
            what = f"has no effect: the model never asked whether any {run.species} is fertile"
            self._suspect(run, what, unheeded)

        run.world._at_end.append(review)

    def _act(self, run: Run) -> None:
        animals = self._choose(run, lambda animal: animal._is_fertile)
        for animal in animals:
            animal._sterile_until = run.world.calendar._elapsed + run.steps(self.duration_years)
            run.world.record("sterilisation", animal, cause=self._label)
        self._report_animals(run, animals)


class Release(AnimalAction):
    """Brings in animals from outside: a count of them, or the rows of a table."""

    kind: Literal["release"] = "release"
    count: Count | None = None
    """How many, each time."""
    file: File = None
    """Or a table: year or date, count, and optionally week or month, sex, age, lon and lat."""
    sex: Sex | None = None
    """Half of each if left out."""
    age_years: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Their age."""
    position: Range | None = None
    """x and y on the model's map. Random places if left out."""
    cost_per_animal: NotNegative = 0.0
    """Added to the cost for each animal."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.count is None) == (self.file is None):
            raise ValueError("a release needs a count or a file, and not both")
        if self.file is not None and self.every is not None:
            raise ValueError("a release from a file has the dates of its rows, so leave out every")
        return self

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        files["place"] = self.position and model.place_at(*self.position)
        if self.file is None:
            return files
        columns = [
            *DATED,
            *RELEASED,
            Column("week", "whole", required=False, low=1, high=52),
            Column("month", "month", required=False, low=1, high=12),
            replace(SEX, required=False),
            replace(AGE, required=False),
        ]
        table = model._inputs.read_animals(self.file, "file", columns, notes)
        count_released(table)
        years = years_of(model.scenario)
        first, last = max(years[0], self.year or 0), min(years[-1], self.last_year or years[-1])
        files["rows"] = by_date = defaultdict(list)
        for row in table:
            if first <= row["year"] <= last:
                by_date[row["year"], _period_of(row, model.unit) or self._period].append(row)
        if not table:
            table.remarks.append("It has no rows, and releases nobody.")
        if outside := [row for row in table if not first <= row["year"] <= last]:
            table.remarks.append(
                f"Outside the years {first} to {last}, so not released: {lines_of(outside)}."
            )
        if model.unit not in ("week", "month"):
            table.disuse("week", "month")
        notes.append(table.account())
        return files

    def _arrivals(self, scenario: Scenario, files: dict[str, Any]) -> Counter[tuple[int, int]]:
        if "rows" in files:
            return Counter(
                {d: sum(row["count"] for row in rows) for d, rows in files["rows"].items()}
            )
        dates = self._dates_from(self.year or scenario.start_year, scenario)
        return Counter(dict.fromkeys(dates, self.count or 0))

    def _dates(self, run: Run) -> list[tuple[int, int]]:
        return sorted(run.files["rows"]) if "rows" in run.files else super()._dates(run)

    def _act(self, run: Run) -> None:
        world, today = run.world, (run.world.calendar.year, run.world.calendar.period)
        batches = run.files["rows"][today] if "rows" in run.files else [{"count": self.count}]
        defaults = {"sex": self.sex, "age_years": self.age_years, "place": run.files["place"]}
        released = 0
        for batch in batches:
            given: dict[str, Any] = defaults | {
                key: value for key, value in batch.items() if value is not None
            }
            age = round(given["age_years"] * world.calendar.steps_per_year)
            odd_one = int(run.random.integers(2))
            for index in range(given["count"]):
                animal = world.model.make(run.species, given["sex"] or SEXES[(index + odd_one) % 2])
                world._introduce(animal, age, given["place"], self._label)
            released += given["count"]
        self._report(run, self.cost + self.cost_per_animal * released, animals=released)


def _period_of(row: dict[str, Any], unit: str) -> int | None:
    """A row's date in the model's steps: a month begins in its first week."""
    week, month = row["week"], row["month"]
    if unit == "week":
        period: int | None = week or (month and (month - 1) * 52 // 12 + 1)
        return period
    return (month or (week and (week - 1) * 12 // 52 + 1)) if unit == "month" else 1
