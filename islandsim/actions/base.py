"""What all actions share: when they happen, and what they cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from islandsim.core.calendar import Process
from islandsim.core.errors import InputError, require
from islandsim.core.model import Model
from islandsim.core.scenario import (
    Month,
    NotNegative,
    Parameters,
    Probability,
    Scenario,
    Week,
    files_of,
    years_of,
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
        years = years_of(model.scenario)
        for year in (self.year, self.last_year):
            if year is not None and year < years[0]:
                raise InputError(f"Year {year} is before the scenario's start_year, {years[0]}.")
        if self.year is not None and self.year > years[-1]:
            notes.append(
                f"The action '{self._label}' is for year {self.year}, after the last year "
                f"({years[-1]}), and never happens."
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
        first, last = self.year, years_of(run.world.scenario)[-1]
        if first is None:
            calendar = run.world.calendar
            first = calendar.year + (self._period < calendar.period + calendar._has_begun("start"))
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
    files = dict(files_of(table))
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
