"""What all actions share: when they happen, and what they cost."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from simpy import Event

from islandsim.core.calendar import Process
from islandsim.core.errors import InputError, require, warn
from islandsim.core.model import Model
from islandsim.core.scenario import (
    Month,
    NotNegative,
    Parameters,
    Probability,
    Scenario,
    Week,
    years_of,
)
from islandsim.core.streams import stream
from islandsim.core.world import World

Range = Annotated[list[float], Field(min_length=2, max_length=2)]


@dataclass
class Run:
    """One action in one world. The action itself is shared by all replicates, and never changes."""

    world: World
    species: str
    files: dict[str, Any]
    """What `Action._prepare` read."""
    who: str
    """What its luck goes by; see `identities`."""
    number: int
    """Its place among the world's actions, from 1."""
    state: Any = None
    """Whatever the action keeps between occasions."""
    random: np.random.Generator = field(init=False, repr=False)
    """The luck of one occasion."""

    def luck(self, purpose: str) -> np.random.Generator:
        """A fresh stream, which depends on the replicate, on who draws and on the year alone."""
        world = self.world
        year = world.calendar._elapsed // world.calendar.steps_per_year
        return stream(world.scenario.seed, world.replicate, f"{self.who}, year {year}: {purpose}")

    def after(self, steps: float) -> Event:
        """Its turn, so many steps from this one: after the actions that are listed before it."""
        return self.world.calendar._in_turn(int(steps), self.number)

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
    """Its label in the log and in dotted keys, and what its luck goes by. The kind if left out."""
    species: str | None = None
    """The species it acts on. The model's main species if left out."""
    year: int | None = None
    """The year of its only or first time. The first year if left out."""
    last_year: int | None = None
    """Repeat it every year up to and including this one."""
    every: Annotated[int, Field(ge=1)] | None = None
    """Repeat it every so many years instead, to last_year or the end."""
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
        notes: list[str] = []
        files = self._prepare(world.model, notes)
        warn(notes)
        if self.year is not None and not self._repeats and self.last_year is None:
            world.calendar.at(year=self.year, week=self.week, month=self.month)  # is it past?
        alike = [other for other in world._shared.get("actions", []) if other == self._title]
        return self._process(world, files, f"{self._title} {len(alike) + 1}")

    @property
    def _label(self) -> str:
        return self.name or self.kind

    @property
    def _title(self) -> str:
        return f"{self.kind} '{self._label}'"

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
        if self.population_of is not None and self.below is None and self.above is None:
            notes.append(f"In the action '{self._label}', population_of needs a below or an above.")
        return {}

    def _arrivals(self, scenario: Scenario, files: dict[str, Any]) -> Counter[tuple[int, int]]:
        """The most animals that it brings in, by year and period."""
        return Counter()

    def _leaves(self, scenario: Scenario) -> Scenario:
        """The parameters as it leaves them for good, which later actions are checked against."""
        return scenario

    def _process(self, world: World, files: dict[str, Any], who: str) -> Process:
        started = world._shared.setdefault("actions", [])
        started.append(self._title)
        run = Run(world, self.species or world.model._main_species, files, who, len(started))
        self._begin(run)
        return self._occasions(run)

    def _occasions(self, run: Run) -> Process:
        calendar = run.world.calendar
        for year, dates in groupby(self._dates(run), itemgetter(0)):
            for nth, (_, period) in enumerate(dates):
                steps = (year - calendar.year) * calendar.steps_per_year + period - calendar.period
                if steps < int(calendar._has_begun("start")):
                    continue
                yield run.after(steps)
                if self._is_due(run):
                    occasion = replace(run)  # what it sets going keeps this occasion's luck
                    occasion.random = run.luck(f"occasion {nth}")
                    self._act(occasion)

    def _is_due(self, run: Run) -> bool:
        population = run.world.population(self.population_of or run.species)
        few = self.below is None or population < self.below
        many = self.above is None or population > self.above
        lucky = self.yearly_chance is None or run.luck("whether").random() < self.yearly_chance
        return few and many and lucky

    @property
    def _period(self) -> int:
        return self.week or self.month or 1

    @property
    def _has_lucky_years(self) -> bool:
        return self._continuous or self.yearly_chance is not None

    @property
    def _repeats(self) -> bool:
        conditions = (self.every, self.yearly_chance, self.below, self.above)
        return self._continuous or any(condition is not None for condition in conditions)

    def _dates(self, run: Run) -> list[tuple[int, int]]:
        """The year and the week or month of each time that it may happen."""
        if (first := self.year) is None:
            calendar = run.world.calendar
            first = calendar.year + (self._period < calendar.period + calendar._has_begun("start"))
        return self._dates_from(first, run.world.scenario)

    def _dates_from(self, first: int, scenario: Scenario) -> list[tuple[int, int]]:
        last = years_of(scenario)[-1]
        if self.last_year is not None:
            last = min(last, self.last_year)
        elif not self._repeats:
            last = first
        return [(year, self._period) for year in range(first, last + 1, self.every or 1)]

    def _report(self, run: Run, cost: float, **detail: Any) -> None:
        """Log one occasion, and pay for it."""
        run.world.cost += cost
        run.world._log.write(
            "action", None, None, None, self._label, {**detail, "cost": cost}, run.species
        )

    def _suspect(self, run: Run, what: str, holds: bool) -> None:
        """Tell the user that it does nothing, if that is so wherever it is looked at."""
        run.world._notes.suspect(f"Action {run.number} ({self._label}) {what}.", holds)


def identities(actions: Sequence[Action]) -> list[str]:
    """Who each action is: its kind, its name, and its number among those that share both.

    No value enters, so a change of one leaves all luck as it was. Those left to chance are
    numbered first, so that a planned action can be added without moving their years.
    """
    order = sorted(range(len(actions)), key=lambda index: actions[index].yearly_chance is None)
    titles = [actions[index]._title for index in order]
    who = {
        index: f"{titles[n]} {titles[: n + 1].count(titles[n])}" for n, index in enumerate(order)
    }
    return [who[index] for index in range(len(actions))]


class AnimalAction(Action):
    """An action that needs a model with single animals."""

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        files = super()._prepare(model, notes)
        if not model.species[self.species or model._main_species]:
            raise InputError(
                f"The model {model.name} has no single animals; only 'set' works in it."
            )
        return files
