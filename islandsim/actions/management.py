"""Removing, releasing and sterilising animals, and changing a parameter."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from islandsim.actions.base import Action, AnimalAction, Range, Run, Targeted
from islandsim.core.animal import SEXES
from islandsim.core.calendar import Process
from islandsim.core.errors import InputError
from islandsim.core.model import Model
from islandsim.core.problems import explain
from islandsim.core.scenario import MOST_ANIMALS, Count, File, NotNegative, Positive, Scenario
from islandsim.core.tables import Column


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

    def _act(self, run: Run) -> None:
        animals = self._choose(run, lambda animal: animal.fertile)
        for animal in animals:
            animal._sterile_until = run.world.calendar._elapsed + run.steps(self.duration_years)
            run.world._log.write("sterilisation", animal, cause=self._label)
        self._report_animals(run, animals)


class Release(AnimalAction):
    """Brings in animals from outside: a count of them, or the rows of a table."""

    kind: Literal["release"] = "release"
    count: Count | None = None
    """How many, each time."""
    table: File = None
    """Or a table: year, count, and optionally week or month, sex, age_years, lon and lat."""
    sex: Literal["female", "male"] | None = None
    """Half of each if left out."""
    age_years: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Their age."""
    position: Range | None = None
    """x and y on the model's map. Random places if left out."""
    cost_per_animal: NotNegative = 0.0
    """Added to the cost for each animal."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.count is None) == (self.table is None):
            raise ValueError("a release needs a count or a table, and not both")
        return self

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        files["place"] = self.position and model.place_at(*self.position)
        if self.table is None:
            return files
        columns = [
            Column("year", "whole"),
            Column("count", "whole", ("released", "number"), low=0, high=MOST_ANIMALS),
            Column("week", "whole", required=False, low=1, high=52),
            Column("month", "whole", required=False, low=1, high=12),
            Column("sex", "sex", required=False),
            Column("age_years", aliases=("age",), required=False, low=0, high=100),
        ]
        files["rows"] = rows = model._inputs.read_animals(self.table, "table", columns)
        first, last = (
            model.scenario.start_year,
            model.scenario.start_year + model.scenario.years - 1,
        )
        for row in rows:
            row["period"] = _period_of(row, model.unit) or self._period
        if outside := [row for row in rows if not first <= row["year"] <= last]:
            notes.append(
                f"{len(outside)} row(s) of the table of '{self._label}' lie outside the years "
                f"{first} to {last}, and release nobody."
            )
        return files

    def _dates(self, run: Run) -> list[tuple[int, int]]:
        if "rows" not in run.files:
            return super()._dates(run)
        dates = sorted({(row["year"], row["period"]) for row in run.files["rows"]})
        return [
            date for date in dates if (self.year or 0) <= date[0] <= (self.last_year or date[0])
        ]

    def _act(self, run: Run) -> None:
        world, today = run.world, (run.world.calendar.year, run.world.calendar.period)
        batches = [{"count": self.count}]
        if "rows" in run.files:
            batches = [row for row in run.files["rows"] if (row["year"], row["period"]) == today]
        released = 0
        for batch in batches:
            given: dict[str, Any] = {
                "sex": self.sex,
                "age_years": self.age_years,
                "place": run.files["place"],
            }
            given |= {key: value for key, value in batch.items() if value is not None}
            age, odd_one = (
                round(given["age_years"] * world.calendar.steps_per_year),
                run.random.integers(2),
            )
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


class Set(Action):
    """Changes a parameter from a date, for the animals already alive too."""

    kind: Literal["set"] = "set"
    key: str
    """The dotted key, such as "falcon.sites"."""
    value: bool | int | float | str | list[Any]
    """Its new value."""
    duration_years: Positive | None = None
    """How long until the scenario's own value returns. For good if left out."""

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        self._revised(model.scenario, self.value)
        general = self.key in Scenario.model_fields or self.key.startswith(
            ("observed.", "genetics.pedigree", "genetics.lethal")
        )
        if general or self.key.startswith(model.setup_keys) or isinstance(self.value, dict):
            raise InputError(f"{self.key} is read only at the start, so it cannot be set later.")
        return super()._prepare(model, notes)

    def _act(self, run: Run) -> None:
        # Every change in force, oldest first, so that one that expires uncovers the one before.
        changes = run.world._shared.setdefault(
            f"set {self.key}", [[run.world.scenario.value(self.key)]]
        )
        changes.append(change := [self.value])
        self._apply(run, changes)
        self._report(run, self.cost, key=self.key, value=self.value)
        if self.duration_years is not None:
            run.world.env.process(self._expire(run, changes, change))

    def _leaves(self, scenario: Scenario) -> Scenario:
        return scenario if self.duration_years else self._revised(scenario, self.value)

    def _revised(self, scenario: Scenario, value: Any) -> Scenario:
        try:
            return scenario.revised(self.key, value)
        except ValidationError as error:
            raise InputError(explain(error, type(scenario))) from error

    def _expire(self, run: Run, changes: list[Any], change: list[Any]) -> Process:
        yield run.world.calendar.after(int(run.steps(self.duration_years)))
        changes[:] = [other for other in changes if other is not change]
        self._apply(run, changes)
        self._report(run, 0.0, key=self.key, value=changes[-1][0])

    def _apply(self, run: Run, changes: list[Any]) -> None:
        model = run.world.model
        old, model.scenario = model.scenario, self._revised(model.scenario, changes[-1][0])
        model.revise(old)
