"""What all actions share: their keys, their checks, and when they happen."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import partial
from inspect import get_annotations
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_origin

import numpy as np
from pydantic import Field, ValidationError, model_validator
from simpy import Interrupt

from islandsim.core import transfers
from islandsim.core.calendar import START, STEPS_PER_YEAR
from islandsim.core.model import Model, Observations
from islandsim.core.populations import Indices, counted_in, indices_of
from islandsim.core.processes import Process, copyable
from islandsim.core.world import World
from islandsim.errors import InputError, warn
from islandsim.inputs.formulas import Expression, Formula
from islandsim.inputs.problems import explain, field_of, parts_of
from islandsim.inputs.scenario import (
    Month,
    NotNegative,
    Parameters,
    Probability,
    Scenario,
    Week,
    require_order,
    years_of,
)
from islandsim.kit.checks import check_action
from islandsim.kit.inputs import Inputs
from islandsim.kit.occasion import Occasion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Metaclass
else:
    _Metaclass = type(Parameters)

ACTIONS: dict[str, type["Action"]] = {}
"""Every kind that has been defined."""

Schedule = list[tuple[int, int]]
"""The times still to come, the next one last: the steps before each, and its number in its year."""

_HOOKS = (
    "act",
    "prepare",
    "begin",
    "review",
    "observe",
    "observe_population",
    "dates",
    "choose",
    "matching",
    "amount",
)


class _Checked(_Metaclass):
    """Not in `__init__`, for pydantic would then call that for a scenario's actions too."""

    def __call__(cls, *values: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*values, **keys)
        except ValidationError as error:
            schema: Any = cls
            raise InputError(f"{cls.__name__}: {explain(error, schema)}") from None


class Action(Parameters, metaclass=_Checked):
    """Happens once, at the start of a step: or every year, given a last_year or a condition."""

    needs_animals: ClassVar[bool] = True
    """Whether it is refused for a species that is only a number."""

    kind: str
    name: str | None = None
    """Its label in the log and in dotted keys, and the name of its random stream. Else its kind."""
    species: str | None = None
    """The species it acts on. The model's main species if left out."""
    population: str | Annotated[list[str], Field(min_length=1)] | None = None
    """The population that it acts on, or a list of them. All that are counted, if left out."""
    each_population: bool = False
    """Whether it happens to each of those apart, by a chance of its own: a local catastrophe."""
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
    season: str | None = None
    """The season, in a life table that has [[seasons]]. It happens as that season begins."""
    phase: str = START
    """It happens as this phase of the step begins, ahead of the model's own work in it."""
    yearly_chance: Probability | Expression | None = None
    """Each year, it happens only with this chance."""
    shared_luck: str | None = None
    """Actions with the same word here meet the same years: a storm that hits two populations."""
    below: NotNegative | None = None
    """Each year, it happens only if the population is below this."""
    above: NotNegative | None = None
    """Each year, it happens only if the population is above this."""
    when: Expression | None = None
    """Each year, it happens only if this formula is true, such as "N > 0.8 * K"."""
    population_of: str | None = None
    """The species or population that below, above and formulas count. Its own if left out."""
    cost: NotNegative = 0.0
    """Of each time it happens, in any one currency."""

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        require_order(self, "year", "last_year")
        return self

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        kind = cls.model_fields["kind"].default
        if isinstance(kind, str) and "kind" in get_annotations(cls):
            ACTIONS[kind] = cls
        elif isinstance(kind, str) and any(hook in vars(cls) for hook in _HOOKS):
            # A scenario keeps only an action's keys, which would lead back to its parent.
            raise InputError(f'{cls.__name__} needs a kind of its own: kind: str = "my-action".')

    def __call__(self, world: World) -> Process:
        """The action as a SimPy process. Raises InputError if it does not fit the world."""
        inputs = world.model._inputs._for_actions()
        inputs._notes = []
        data = self._fit(copy(world.model), inputs)
        warn(inputs._notes)
        if self.year is not None and not self._repeats and self.last_year is None:  # is it past?
            world.calendar.at(year=self.year, week=self.week, month=self.month, phase=self._timing)
        if self.last_year is not None and self.last_year < world.calendar.year:
            warn([f"The action '{self.label}' ends in year {self.last_year}, which is past."])
        alike = world.shared.get("actions", []).count(self._title)
        return self._occasions(self._begin(world, data, f"{self._title} {alike + 1}"))

    @property
    def label(self) -> str:
        """Its name, or else its kind: the cause to give for what it does."""
        return self.name or self.kind

    @property
    def reaches_uncounted(self) -> bool:
        """Whether, with no `population`, it comes to the uncounted ones too, as weather does."""
        return False

    def act(self, occasion: Occasion) -> None:
        """Do it, and `report` that. Use `Occasion.later` for whatever takes time."""
        raise NotImplementedError

    def prepare(self, model: Model[Any], inputs: Inputs) -> Any:
        """Check it, and read its files, once for all replicates. Raises InputError.

        The model is a stand-in that never runs. Later actions are checked against its scenario.
        """

    def begin(self, occasion: Occasion) -> None:
        """Called as the world starts, whether or not the action ever happens."""

    def review(self, occasion: Occasion) -> None:
        """Called as the world ends: the time to `note` that it had no effect."""

    def observe(self, occasion: Occasion) -> Observations:
        """Columns for the census of its species."""
        return {}

    def observe_population(self, occasion: Occasion, population: int) -> Observations:
        """The same for one population, by its index."""
        return {}

    def formulas(self) -> dict[str, Any]:
        """By key, what `Occasion.value` will be given, so that its variables are checked."""
        return {"yearly_chance": self.yearly_chance, "when": self.when}

    def populations_in(self, model: Model[Any], names: Any = None) -> tuple[int, ...] | None:
        """The indices of a name or names, or else of its own `population`. Raises InputError."""
        names, species = self.population if names is None else names, self._species_in(model)
        if names is None and model.uncounted_populations and not self.reaches_uncounted:
            return counted_in(model, species)
        return None if names is None else indices_of(model, names, species)

    def dates(self, scenario: Scenario, data: Any) -> list[tuple[int, int]]:
        """The year and the week or month of each time that it may happen, in order."""
        first, last = self.year or scenario.start_year, years_of(scenario)[-1]
        if self.last_year is not None:
            last = min(last, self.last_year)
        elif not self._repeats:
            last = first
        period = self.week or self.month or 1
        return [(year, period) for year in range(first, last + 1, self.every or 1)]

    @property
    def _title(self) -> str:
        return f"{self.kind} '{self.label}'"

    @property
    def _destination(self) -> Any:
        """The population that it takes animals to, if it has such a key."""
        return getattr(self, "to", None)

    @property
    def _its_season(self) -> str | None:
        """A user's action may have a key `season` of its own, which means something else."""
        owner = next(each for each in type(self).__mro__ if "season" in get_annotations(each))
        return self.season if owner is Action else None

    @property
    def _timing(self) -> str:
        """Its phase, as the calendar names it."""
        if self.season is None or (season := self._its_season) is None:
            return self.phase
        return season if self.phase == START else f"{season} {self.phase}"

    @property
    def _is_stochastic(self) -> bool:
        return self.yearly_chance is not None or bool(self.when and Formula(self.when).draws)

    @property
    def _repeats(self) -> bool:
        conditions = (self.every, self.yearly_chance, self.below, self.above, self.when)
        return any(condition is not None for condition in conditions)

    def _bring_in(
        self, occasion: Occasion, newcomers: Iterable[transfers.Newcomer], traits: dict[str, float]
    ) -> None:
        transfers.release(occasion.world, occasion.species, newcomers, self.label, traits)

    def _check_traits(self, model: Model[Any], traits: dict[str, float]) -> None:
        if traits:
            model._check_traits(self._species_in(model), traits)

    def _species_in(self, model: Model[Any]) -> str:
        """That which it names; or else that of the population which it names."""
        if not self.species and model._species_by_population:
            named = self.population or self._destination
            first = named[0] if isinstance(named, list) else named
            if first in model.population_names:
                return model._species_of(model.population_names.index(first))
        return self.species or model._main_species

    def _names_in(self, model: Model[Any]) -> list[str]:
        """Of all the populations of its species."""
        own = model._populations_of(self._species_in(model))
        return [model.population_names[index] for index in own]

    def _require_one_population(self, model: Model[Any], name: str | None, key: str) -> None:
        """For an action that brings animals in: that population, or else its own."""
        if len(self.populations_in(model, name) or self._names_in(model)) > 1:
            names = ", ".join(self._names_in(model)[:20])
            raise InputError(f"Say where they are released, with {key} = one of: {names}.")

    def _key_in(self, model: Model[Any], key: str) -> str:
        return model._key_for(self._species_in(model), key)

    def _kind_of_number(self, model: Model[Any], key: str) -> type | None:
        """int or float, if a scenario's key takes such a number and no text."""
        schema: Any = model.schema
        field = field_of(schema, key)
        kinds = [] if field is None else list(parts_of(field.annotation))
        if str in kinds or any(get_origin(each) is Literal for each in kinds):
            return None
        return float if float in kinds else int if int in kinds else None

    def _extremes(self, model: Model[Any], text: str) -> list[float]:
        """The least and greatest value of a formula, if it reads one series and nothing else."""
        formula, keys = Formula(text), model._series_names
        if len(formula.names) > 1 or formula.draws or not formula.names <= keys.keys():
            return []
        tables, by_month = model._series_tables, STEPS_PER_YEAR[model.unit] > 1
        values = np.ravel(formula(lambda name: tables[keys[name]].possible(by_month)))
        return [float(values.min()), float(values.max())]

    def _check_formula(self, model: Model[Any], key: str, text: str, *more: str) -> None:
        """Raises InputError unless it reads only what `Occasion.value` can, or `more`."""
        own = model.formula_variables(*self._counted(model, self.populations_in(model)))
        model._require_variables(text, key, [*more, *own])

    def _fit(self, model: Model[Any], inputs: Inputs) -> Any:
        """The checks that every action needs, and then its own."""
        check_action(self, model, inputs)
        return self.prepare(model, inputs)

    def _counted(self, model: Model[Any], own: Indices | None) -> tuple[str, Indices | None]:
        species = self._species_in(model)
        if self.population_of in model.population_names:
            (index,) = indices_of(model, self.population_of or "")
            return model._species_of(index) if model._species_by_population else species, (index,)
        is_the_whole = self.population is None and not self.each_population
        if self.population_of or (is_the_whole and own == counted_in(model, species)):
            return self.population_of or species, None
        return species, own

    def _wholes(self, world: World, data: Any, who: str, number: int) -> list[Occasion]:
        """One; or one for each population, if it happens to each apart."""
        model = world.model
        species = self._species_in(model)
        shared = who if self.shared_luck is None else f"shared luck '{self.shared_luck}'"
        parts = {"": self.populations_in(model)}
        if self.each_population:
            names = model.population_names
            parts = {f" in {names[i]}": (i,) for i in parts[""] or model._populations_of(species)}
        return [
            Occasion(
                *(world, species, data, self.label, shared + where, who + where),
                *(number, self._timing, own, self._counted(model, own)),
            )
            for where, own in parts.items()
        ]

    def _begin(self, world: World, data: Any, who: str) -> list[Occasion]:
        (started := world.shared.setdefault("actions", [])).append(self._title)
        wholes = self._wholes(world, data, who, len(started))
        observers = type(self).observe, type(self).observe_population
        for whole in wholes:
            self.begin(whole)
            world._at_end.append(partial(self.review, whole))
            if observers != (Action.observe, Action.observe_population):
                world._observer.extras.append(partial(self._observe, whole))
        return wholes

    def _reads_later(self, model: Model[Any], key: str) -> bool:
        """Whether what it has set going reads that key as it goes, and not once as it begins."""
        return False

    def _take_over(self, whole: Occasion) -> None:
        """From an action with other values, with the `state` that its `begin` made."""

    def _observe(self, whole: Occasion, species: str, rows: list[Observations]) -> None:
        if species == whole.species:
            rows[0] |= self.observe(whole)
            for population, row in enumerate(rows[1:]):
                row |= self.observe_population(whole, population)

    @copyable
    def _occasions(self, wholes: list[Occasion], schedule: Schedule | None = None) -> Process:
        calendar = wholes[0].world.calendar
        schedule = self._schedule(wholes[0]) if schedule is None else schedule
        while schedule:
            try:
                yield wholes[0].after(schedule[-1][0] - calendar.elapsed)
            except Interrupt:  # the scenario has been replaced
                return
            nth = schedule.pop()[1]
            for whole in wholes:
                if self._is_due(whole):
                    self.act(whole._taking_place(self._drawing_as(whole), nth))
                    whole.world.model._after_action()

    def _schedule(self, whole: Occasion) -> Schedule:
        calendar, timed = whole.world.calendar, self
        if self.year is None:  # it may be started within a run
            period = self.week or self.month or 1
            late = period < calendar.period + calendar.has_begun(self._timing)
            timed = self.model_copy(update={"year": calendar.year + late})
        soonest, schedule = calendar.elapsed + calendar.has_begun(self._timing), []
        for year, dates in groupby(timed.dates(whole.world.scenario, whole.data), itemgetter(0)):
            for nth, (_, period) in enumerate(dates):
                elapsed = (year - calendar._start_year) * calendar.steps_per_year + period - 1
                if elapsed >= soonest:
                    schedule.append((elapsed, nth))
                    soonest = elapsed + 1
        return schedule[::-1]

    def _drawing_as(self, whole: Occasion) -> str:
        return whole._who

    def _is_due(self, whole: Occasion) -> bool:
        if self.below is not None or self.above is not None:
            population = whole.world.model.formula_variables(*whole._counted)["N"]()
            few = self.below is None or population < self.below
            if not (few and (self.above is None or population > self.above)):
                return False
        if self.when is not None and not whole.value(self.when):
            return False
        chance = self.yearly_chance
        return chance is None or whole._uniform_of_the_year() < whole.value(chance)


def identities(actions: Sequence[Action]) -> list[str]:
    """Who each action is: its kind, its name, and its number among those that share both.

    No value enters, so a change of one leaves all streams as they were. Those left to chance
    are numbered first, so that a planned action can be added without moving their years.
    """
    order = sorted(range(len(actions)), key=lambda index: actions[index].yearly_chance is None)
    titles = [actions[index]._title for index in order]
    who = {
        index: f"{titles[n]} {titles[: n + 1].count(titles[n])}" for n, index in enumerate(order)
    }
    return [who[index] for index in range(len(actions))]
