"""What all actions share: when they happen, whom they touch, and what they cost."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from islandsim.core.animal import NOWHERE, Animal
from islandsim.core.calendar import Process
from islandsim.core.errors import InputError, require
from islandsim.core.model import Model
from islandsim.core.scenario import (
    Count,
    File,
    Month,
    NotNegative,
    Parameters,
    Positive,
    Probability,
    Scenario,
    Week,
)
from islandsim.core.world import World

Range = Annotated[list[float], Field(min_length=2, max_length=2)]


@dataclass
class Run:
    """One action in one world. The action itself is shared by all replicates, and never changes."""

    world: World
    species: str
    files: dict[str, Any]
    """What `Action._prepare` read."""
    random: np.random.Generator
    timing: np.random.Generator
    """For its yearly chance alone, so that compared options meet it in the same years."""
    state: Any = None
    """Whatever the action keeps between occasions."""

    def steps(self, years: float | None) -> float:
        """A span as whole steps, at least one; None is for ever."""
        if years is None:
            return np.inf
        return max(1, round(years * self.world.calendar.steps_per_year))


class Action(Parameters):
    """Happens once, at the start of a step: or every year, given a last_year or a condition."""

    _continuous: ClassVar[bool] = False
    """Whether it goes on every year without being told to."""

    kind: str
    name: str | None = None
    """Its label in the event log and in dotted keys. The kind if left out."""
    species: str | None = None
    """The species it acts on. The model's main species if left out."""
    year: int | None = None
    """The year of its only or first time. The first year if left out."""
    last_year: int | None = None
    """Repeat it every year up to and including this one."""
    week: Week | None = None
    """The week of the year, in a weekly model. The first if left out."""
    month: Month | None = None
    """The month of the year, in a monthly model. The first if left out."""
    yearly_chance: Probability | None = None
    """Each year, it happens only with this chance."""
    below: NotNegative | None = None
    """Each year, it happens only if the population is below this."""
    above: NotNegative | None = None
    """Each year, it happens only if the population is above this."""
    population_of: str | None = None
    """The species that below and above count. The one it acts on if left out."""
    cost: NotNegative = 0.0
    """Of each time it happens, in any one currency."""

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        if self.year is not None and self.last_year is not None:
            self._require_order("year", "last_year")
        return self

    def __call__(self, world: World) -> Process:
        """The action as a SimPy process. Raises InputError if it does not fit the world."""
        files = self._prepare(world.model, [])
        if self.year is not None and not self._repeats and self.last_year is None:
            world.calendar.at(year=self.year, week=self.week, month=self.month)  # is it past?
        return self._process(world, files)

    @property
    def _label(self) -> str:
        return self.name or self.kind

    def _act(self, run: Run) -> None:
        raise NotImplementedError

    def _begin(self, run: Run) -> None:
        """Called as the world starts, whether or not the action ever happens."""

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        """Check the action against a model, and read its files."""
        require("species", self.species, model.species)
        require("species", self.population_of, model.species)
        for unit in ("week", "month"):
            if getattr(self, unit) is not None and unit != model.unit:
                raise InputError(f"This model counts in {model.unit}s, so leave out '{unit}'.")
        first = model.scenario.start_year
        for year in (self.year, self.last_year):
            if year is not None and year < first:
                raise InputError(f"Year {year} is before the scenario's start_year, {first}.")
        if self.year is not None and self.year >= first + model.scenario.years:
            notes.append(
                f"The action '{self._label}' is for year {self.year}, after the last year "
                f"({first + model.scenario.years - 1}), and never happens."
            )
        return {}

    def _leaves(self, scenario: Scenario) -> Scenario:
        """The parameters as it leaves them for good, which later actions are checked against."""
        return scenario

    def _process(self, world: World, files: dict[str, Any]) -> Process:
        # Named by what it says and not by its place in a list, so that adding another action
        # leaves its chances as they were. Paths differ between machines, and cost decides nothing.
        keys = {key: value for key, value in _set_keys(self) if "cost" not in key}
        run = Run(
            world,
            self.species or world.model._main_species,
            files,
            world.random(str(keys)),
            world.random(f"when {keys}"),
        )
        self._begin(run)
        return self._occasions(run)

    def _occasions(self, run: Run) -> Process:
        world, calendar = run.world, run.world.calendar
        for year, period in self._dates(run):
            steps = (year - calendar.year) * calendar.steps_per_year + period - calendar.period
            if steps < int(calendar._has_begun("start")):
                continue
            yield calendar.after(steps)
            lucky = self.yearly_chance is None or run.timing.random() < self.yearly_chance
            population = world.population(self.population_of or run.species)
            few = self.below is None or population < self.below
            many = self.above is None or population > self.above
            if lucky and few and many:
                self._act(run)

    @property
    def _period(self) -> int:
        return self.week or self.month or 1

    @property
    def _repeats(self) -> bool:
        conditions = (self.yearly_chance, self.below, self.above)
        return self._continuous or any(condition is not None for condition in conditions)

    def _dates(self, run: Run) -> list[tuple[int, int]]:
        """The year and the week or month of each time that it may happen."""
        scenario = run.world.scenario
        first = self.year
        if first is None:
            calendar = run.world.calendar
            first = calendar.year + (self._period < calendar.period + calendar._has_begun("start"))
        last = scenario.start_year + scenario.years - 1
        if self.last_year is not None:
            last = min(last, self.last_year)
        elif not self._repeats:
            last = first
        return [(year, self._period) for year in range(first, last + 1)]

    def _report(self, run: Run, cost: float, **detail: Any) -> None:
        """Log one occasion, and pay for it."""
        run.world.cost += cost
        run.world._log.write(
            "action", None, None, None, self._label, {**detail, "cost": cost}, run.species
        )


def _set_keys(table: Parameters) -> Iterator[tuple[str, Any]]:
    files = dict(table.files())
    for key, value in table:
        if isinstance(value, Parameters):
            yield key, dict(_set_keys(value))
        elif key == "kind" or (key not in files and value != type(table).model_fields[key].default):
            yield key, value


class AnimalAction(Action):
    """An action that needs a model with single animals."""

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        if not model.species[self.species or model._main_species]:
            raise InputError(
                f"The model {model.name} has no single animals; only 'set' works in it."
            )
        return files


class Area(Parameters):
    """A part of the map: polygons, or ranges of x and y. For packs and sites, x is their number."""

    file: File = None
    """Polygons, in any format and coordinate system that a boundary may have."""
    x: Range | None = None
    """Least and greatest x."""
    y: Range | None = None
    """Least and greatest y."""

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if not (self.file or self.x or self.y):
            raise ValueError("an area needs a file, or a range of x or y")
        return self


class Targeted(AnimalAction):
    """An action on some of the living animals. With no count or share it takes all that match."""

    sex: Literal["female", "male"] | None = None
    """Only this sex."""
    role: str | None = None
    """Only this role."""
    min_age_years: NotNegative | None = None
    """Only animals at least this old."""
    max_age_years: Positive | None = None
    """Only animals younger than this."""
    area: Area | None = None
    """Only animals in this area: { file = "polygons.gpkg" }, or { x = [a, b], y = [c, d] }."""
    count: Count | None = None
    """How many of those, drawn at random."""
    share: Probability | None = None
    """Or what share of them. A fraction of an animal is the chance of one more."""
    cost_per_animal: NotNegative = 0.0
    """Added to the cost for each animal it touches."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if self.count is not None and self.share is not None:
            raise ValueError("give a count or a share, not both")
        if self.min_age_years is not None and self.max_age_years is not None:
            self._require_order("min_age_years", "max_age_years")
        return self

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        require("role", self.role, model.species[self.species or model._main_species])
        if self.area and self.area.file:
            files["area"] = model._inputs.read_area(self.area.file, "area.file")
        return files

    def _matching(self, run: Run) -> list[Animal]:
        animals = run.world.society.animals(run.species, role=self.role, sex=self.sex)
        if self.min_age_years is not None or self.max_age_years is not None:
            youngest, oldest = self.min_age_years or 0, self.max_age_years or np.inf
            animals = [animal for animal in animals if youngest <= animal.age_years < oldest]
        if self.area is None:
            return animals
        places = np.array([animal.place for animal in animals], np.int64)
        x, y = run.world.model.locate(places)
        inside = places != NOWHERE
        for values, limits in ((x, self.area.x), (y, self.area.y)):
            if limits:
                inside &= (min(limits) <= values) & (values <= max(limits))
        if "area" in run.files:
            import shapely

            inside &= shapely.contains_xy(run.files["area"], x, y)
        return [animal for animal, within in zip(animals, inside, strict=True) if within]

    def _choose(
        self, run: Run, eligible: Callable[[Animal], bool] = lambda _: True
    ) -> list[Animal]:
        """The count or share of the matching animals, in random order."""
        animals = [animal for animal in self._matching(run) if eligible(animal)]
        chosen = run.random.permutation(len(animals))[: self._amount(run, len(animals))]
        return [animals[index] for index in chosen.tolist()]

    def _amount(self, run: Run, available: int) -> int:
        if self.share is not None:
            return int(self.share * available + run.random.random())
        return available if self.count is None else self.count

    def _report_animals(self, run: Run, animals: list[Animal]) -> None:
        self._report(run, self.cost + self.cost_per_animal * len(animals), animals=len(animals))
