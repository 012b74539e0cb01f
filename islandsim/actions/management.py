"""Removing, sterilising and releasing animals."""

from collections import defaultdict
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from islandsim.kit import (
    SEXES,
    Action,
    Count,
    File,
    Inputs,
    Model,
    NotNegative,
    Occasion,
    Positive,
    Scenario,
    Targeted,
)


class Remove(Targeted):
    """Takes animals out for good: culling, harvest, or trapping them to move elsewhere."""

    kind: Literal["remove"] = "remove"

    def act(self, occasion: Occasion) -> None:
        animals = self.choose(occasion)
        for animal in animals:
            occasion.world.remove(animal, self.label)
        self.report(occasion, animals)


class Sterilise(Targeted):
    """Stops fertile animals from breeding. Each keeps its place and its mate."""

    kind: Literal["sterilise"] = "sterilise"
    duration_years: Positive | None = None
    """How long it lasts. For life if left out."""

    def review(self, occasion: Occasion) -> None:
        what = f"has no effect: the model never asked whether any {occasion.species} is fertile"
        occasion.note(
            what, unless="fertile" in occasion.world.conditions.consulted(occasion.species)
        )

    def act(self, occasion: Occasion) -> None:
        now = occasion.world.calendar.elapsed
        animals = self.choose(occasion, lambda animal: animal.sterile_until <= now)
        for animal in animals:
            animal.sterile_until = now + occasion.steps(self.duration_years)
            occasion.world.record("sterilisation", animal, cause=self.label)
        self.report(occasion, animals)


class Release(Action):
    """Brings in animals from outside: a count of them, or the rows of a table."""

    kind: Literal["release"] = "release"
    count: Count | None = None
    """How many, each time."""
    file: File = None
    """Or a table: year or date, count, and optionally week or month, sex, age, lon and lat."""
    sex: Literal["female", "male"] | None = None
    """Half of each if left out."""
    age_years: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Their age."""
    position: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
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

    def prepare(self, model: Model[Any], inputs: Inputs) -> Any:
        """The batches of each occasion; or, from a file, those by date."""
        scenario = model.scenario
        place = self.position and model.place_at(*self.position)
        usual = {"count": self.count, "sex": self.sex, "age_years": self.age_years, "place": place}
        if self.file is None:
            inputs.expect(dict.fromkeys(super().dates(scenario, None), self.count or 0))
            return [usual]
        end = scenario.start_year + scenario.years
        years = range(self.year or scenario.start_year, min(end, (self.last_year or end) + 1))
        batches: dict[tuple[int, int], list[dict[str, Any]]] = defaultdict(list)
        for row in inputs.read_releases(self.file, "file", years):
            date = row["year"], row["period"] or self.week or self.month or 1
            batches[date].append(usual | {k: v for k, v in row.items() if v is not None})
        inputs.expect({date: sum(each["count"] for each in rows) for date, rows in batches.items()})
        return batches

    def dates(self, scenario: Scenario, data: Any) -> list[tuple[int, int]]:
        return sorted(data) if self.file else super().dates(scenario, data)

    def act(self, occasion: Occasion) -> None:
        world = occasion.world
        today = world.calendar.year, world.calendar.period
        released = 0
        for batch in occasion.data[today] if self.file else occasion.data:
            age = round(batch["age_years"] * world.calendar.steps_per_year)
            odd_one = int(occasion.random.integers(2))
            for index in range(batch["count"]):
                animal = world.model.make(
                    occasion.species, batch["sex"] or SEXES[(index + odd_one) % 2]
                )
                world.enrol(animal, age=age)
                world.model.introduce(animal, batch["place"], self.label)
            released += batch["count"]
        occasion.report(self.cost + self.cost_per_animal * released, animals=released)
