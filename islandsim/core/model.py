"""What a model declares, and the few methods through which the world calls it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from islandsim.core.animal import SEXES, Animal
from islandsim.core.arrays import Floats, Ints
from islandsim.core.calendar import STEPS_PER_YEAR
from islandsim.core.series import Series, months_of_step
from islandsim.errors import InputError, suggest
from islandsim.inputs.formulas import Formula
from islandsim.inputs.scenario import Genetics, Scenario

if TYPE_CHECKING:
    from islandsim.core.world import World
    from islandsim.kit import Chapter, Grid, Inputs

S = TypeVar("S", bound=Scenario)

Observations = dict[str, float | None]

MODELS: dict[str, type[Model[Any]]] = {}
"""Every model that has been defined, by name."""


class Model(Generic[S]):
    """The rules of one system. Each world has an instance of its own.

    Defining a subclass with a `name` makes it available to scenarios. Read parameters from
    `self.scenario` when they are needed, and chance from `world.random`.
    """

    name: ClassVar[str]
    schema: ClassVar[type[Scenario]]
    unit: ClassVar[str]
    """Of a step: "week", "month", "year", or "step" for time with no unit."""
    phases: ClassVar[Mapping[str, str]]
    """What happens in a step, in order. One of them is "census"."""
    species: Mapping[str, tuple[str, ...]]
    """Each species with its roles. A species with no roles is a number, with no individuals."""
    focus: tuple[str, ...] = ()
    """The species whose viability is in question; all of them if empty."""
    census_period: int = 1
    """The week or month of the yearly census."""
    ageing_phases: tuple[str, ...] = ()
    """Those in which every animal grows a step older. With none, that is as each step ends."""
    population_names: tuple[str, ...] = ()
    """Of the populations that its animals live in, if it has such. Each is counted apart."""
    uncounted_populations: tuple[str, ...] = ()
    """Those of them that the totals leave out, such as captives."""
    takes_hardships: ClassVar[bool] = False
    """Whether it applies `world.conditions.hardships` to its rates, in place of catastrophes."""
    wandering_roles: tuple[str, ...] = ()
    """Animals in these roles roam, and so carry disease between groups."""
    input_keys: ClassVar[tuple[str, ...]] = ("",)
    """Beginnings of the keys that `read_inputs` reads, beside the map and files. All, if unsaid."""
    setup_keys: tuple[str, ...] = ()
    """Beginnings of the keys that are read only at the start, which `set` therefore refuses."""
    caveats: ClassVar[tuple[str, ...]] = ()
    """Where it departs from its source or differs from it, for the report."""
    is_deterministic: ClassVar[bool] = False
    """Whether nothing in it is left to chance, so that its figures need no intervals."""
    validation_file: ClassVar[Path | None] = None
    """Its experiments and targets, for `validate`. A subclass does not inherit them."""

    _species_by_population: tuple[str, ...] = ()
    """If it has several species, and each population is of one."""
    _season_names: tuple[str, ...] = ()
    """Each is a phase too, with which the season begins."""

    world: World

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __init__(self, scenario: S, inputs: Inputs) -> None:
        self.scenario = scenario
        self.inputs = self._inputs = inputs  # twice, for a model may have its own use for the name

    @property
    def _main_species(self) -> str:
        """That which an action means if it names none."""
        return self._species_in_question

    @property
    def _species_in_question(self) -> str:
        return (self.focus or tuple(self.species))[0]

    def _species_of(self, population: int) -> str:
        owners = self._species_by_population
        return owners[population] if owners else self._main_species

    def _populations_of(self, species: str) -> tuple[int, ...]:
        """Those that it can be in."""
        if not (owners := self._species_by_population):
            return tuple(range(len(self.population_names)))
        return tuple(index for index, owner in enumerate(owners) if owner == species)

    def _genetics_of(self, species: str) -> Genetics:
        return self.scenario.genetics

    def _key_for(self, species: str, key: str) -> str:
        """What a dotted key means in an action that names a species."""
        return key

    @classmethod
    def phases_in(cls, scenario: S) -> Mapping[str, str]:
        """The `phases`, for a model in which a scenario can change them."""
        return cls.phases

    @classmethod
    def spell_out(cls, keys: dict[str, Any], read_table: Callable[..., Any]) -> list[str]:
        """In a scenario's keys, not yet checked, replace any table of values by its values.

        So studies can vary them. `read_table` is as in `Inputs`. Returns notes for the user.
        """
        return []

    @classmethod
    def read_inputs(cls, scenario: S, inputs: Inputs) -> Any:
        """Read and check the scenario's files, once for all replicates. Raises InputError.

        What it returns is each world's `self.inputs.data`.
        """

    @classmethod
    def write_chapter(cls, chapter: Chapter) -> None:
        """Add its own figures and tables to the report."""
        chapter.observations(list(chapter.census)[4:])

    def review_inputs(self) -> None:
        """Called once for all replicates, when the actions too are prepared. It has no world."""

    def enter_world(self) -> None:
        """`self.world` has been set. Make what the processes need, for they may start by hand."""

    def start(self) -> None:
        """Add the founders and start the model's processes."""
        raise NotImplementedError

    def make(self, species: str, sex: str, parents: tuple[Any, Any] | None = None) -> Animal:
        """A new animal with its traits, perhaps from a mother and father, not yet in the world."""
        return Animal(species, sex)

    def introduce(self, animal: Any, place: int | None, cause: str) -> None:
        """Give an animal that comes from outside a role and a life, through `world.admit`."""
        raise InputError(f"The model {self.name} cannot take in single animals.")

    def revise(self, old: S) -> None:
        """`self.scenario` has just replaced `old`: mend whatever was planned from it."""

    def idle_keys(self) -> dict[str, str]:
        """Beginnings of the keys that can have no effect in this scenario, each with why not."""
        idle: dict[str, str] = {}
        if not any(self.species.values()):
            keys = ("genetics.", "extinct_when")
            idle |= dict.fromkeys(keys, f"the model {self.name} has no single animals")
        elif not self.scenario.genetics.lethal_equivalents:
            idle["genetics.recessive_share"] = "there are no genetics.lethal_equivalents"
        if not isinstance(self.scenario.genetics.founder_kinship, dict):
            idle["genetics.kinship_between"] = "genetics.founder_kinship is not by population"
        if STEPS_PER_YEAR[self.unit] == 1:
            idle["snapshots_per_year"] = f"the model {self.name} counts in whole {self.unit}s"
        if self.scenario.observed.file is None:
            unread = (f"observed.{key}" for key in ("column", "species", "measure", "others"))
            idle |= dict.fromkeys(unread, "there is no observed.file")
        return idle

    def life_span(self, species: str, sex: str) -> tuple[float, float, float]:
        """In years, the first and last ages of breeding and the greatest age, for captives."""
        return 0, np.inf, np.inf

    def _usual_ages(self, population: int) -> Floats:
        """Weights by sex and whole year, for founders whose ages are not known."""
        return np.array([[0.0, 1, 1, 1, 1, 1]] * 2)

    @property
    def _living_in_studbook(self) -> list[Any]:
        return self._inputs._studbook.living if self._inputs._studbook else []

    def _check_traits(self, species: str, given: Mapping[str, float]) -> None:
        """Raises InputError unless a newcomer can be given these."""
        raise InputError(f"traits: the animals of the model {self.name} have none.")

    def _a_year_in_pens(self, animal: Animal) -> None:
        """Bring a captive's traits up to date."""

    def _is_adult(self, animal: Animal) -> bool:
        """Whether nothing but its age can make it too young to breed."""
        return True

    def _animal_variables(self, species: str) -> dict[str, Callable[[], Any]]:
        """What the formula of `only_if` can read of each animal, by slot."""

        def roster() -> Any:
            return self.world.society.roster(species)

        known: dict[str, Callable[[], Any]] = {
            "age": lambda: roster().ages / STEPS_PER_YEAR[self.unit],
            "is_male": lambda: roster().males,
        }
        is_followed = species == self._main_species or self._species_by_population
        if is_followed and self._genetics_of(species).pedigree:
            known["inbreeding"] = lambda: self.world._pedigrees[species].inbreeding()
        return known

    def _after_action(self) -> None:
        """Let whatever follows at once from an action's work happen."""

    def adjoin_groups(self) -> None:
        """Bring the graph's neighbour edges up to date, if they are not always kept so."""

    def within_reach(self, animal: Animal) -> list[Animal]:
        """Those that an animal could meet by wandering, or be met by."""
        return self.world.society.roster(animal.species).animals

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        """Settle the affairs of one that a "death" or "removal" took from its mate and group."""

    def size_of(self, species: str) -> float:
        """Its population. A species with no roles has no animals to count, so say it here."""
        return self.world._populations.size(species)

    def observe_step(self, species: str) -> Observations:
        """Columns of the series, beside the population. Called after every step."""
        return {}

    def observe(self, species: str) -> Observations:
        """Columns of the census, beside the population. None is a value that does not exist."""
        return {}

    def observe_population(self, species: str, population: int) -> Observations:
        """The same for one population, by its index."""
        return {}

    def formula_variables(
        self, species: str, populations: tuple[int, ...] | None
    ) -> dict[str, Callable[[], float]]:
        """What an action's formulas can read, of some populations or of the whole."""

        def count(sex: str | None = None) -> float:
            if sex is None and populations is None:
                return self.size_of(species)
            return self.world._populations.size(species, populations, sex)

        by_sex = {f"{sex}s": partial(count, sex) for sex in SEXES if self.species[species]}
        return {
            "N": count,
            **by_sex,
            "year": lambda: self.world.calendar.year,
            "step": lambda: self.world.calendar.elapsed + 1,
            "replicate": lambda: self.world._first_replicate,
        }

    @classmethod
    def _month_of_new_year(cls, scenario: S) -> int:
        return 1

    @property
    def _series_tables(self) -> dict[str, Series]:
        """By key. A model of one's own need not have called our `__init__`."""
        return getattr(getattr(self, "_inputs", None), "_series", {})

    @property
    def _series_names(self) -> dict[str, str]:
        """The key of each series that `formula_variables` does not give, by its name."""
        return {series.name: key for key, series in self._series_tables.items()}

    def _series_now(self, name: str) -> float:
        calendar = self.world.calendar
        months = months_of_step(calendar.period, calendar.steps_per_year)
        return self._series_in(self._series_names[name], months)

    def _series_in(self, key: str, months: range) -> float:
        """For some months of the year under way, counted from 0."""
        return self.world._series[key].value(months)

    def _require_variables(self, text: str, key: str, own: Iterable[str]) -> None:
        """Raises InputError if a formula reads what is not its `own`, nor an `_other_variable`."""
        formula = Formula(text)
        elsewhere = sorted(name for name in formula.names if "@" in name)
        for place in (*self.population_names, *self.species) if elsewhere else ():
            is_bare = re.search(f"@{re.escape(place)}(?!\\w)", text)
            if is_bare and not re.fullmatch(r"\w+", place):  # or N@site-1 might be N@site less 1
                raise InputError(f"{key}: put the name after @ in quotes, as in N@'{place}'.")
        for name in elsewhere:
            try:
                self._other_variable(name)
            except InputError as error:
                raise InputError(f"{key}: {error}") from error
        formula.require(key, [*own, *elsewhere, *self._series_names])

    def _other_variable(self, name: str) -> Callable[[], float]:
        """A series, or a name such as N@cats. Raises InputError."""
        own, at, place = name.partition("@")
        if not at:
            return partial(self._series_now, name)
        if place in self.population_names:
            index = self.population_names.index(place)
            known = self.formula_variables(self._species_of(index), (index,))
        elif place in self.species:
            known = self.formula_variables(place, None)
        else:
            hint = suggest(place, [*self.population_names, *self.species])
            raise InputError(f"in {name}, there is no population or species '{place}'. {hint}")
        if own not in known:
            raise InputError(f"in {name}, {place} has no variable '{own}'. {suggest(own, known)}")
        return known[own]

    @property
    def _phase_now(self) -> str:
        return self.world.calendar._phase

    def snapshot_tables(self) -> Mapping[str, Mapping[str, Any]]:
        """Tables of detail that the first replicate records beside its animals and groups."""
        return {}

    def locate(self, places: Ints) -> tuple[Floats, Floats]:
        """The x and y of places: the map's cells; or with no map a row, numbered by x from 1."""
        if self._grid is not None:
            return self._grid.centres(places)
        return places.astype(np.float64) + 1, np.zeros(len(places))

    def place_at(self, x: float, y: float) -> int:
        """The place at x and y. Raises InputError if no animal can be there."""
        if self._grid is None:
            raise InputError(f"The model {self.name} has no map, so an animal has no position.")
        if (cell := self._grid._land_at(*self._on_the_map(x, y))) is None:
            west, east, south, north = self._grid.extent
            raise InputError(
                f"({x}, {y}) is not on land. A position is in the map's metres: x from "
                f"{west:.0f} to {east:.0f}, y from {south:.0f} to {north:.0f}."
            )
        return cell

    def _on_the_map(self, x: float, y: float) -> tuple[float, float]:
        grid = self._grid
        is_local = grid is not None and grid._local_crs and not grid._has(x, y)
        return grid._local(x, y, "INVERSE") if grid is not None and is_local else (x, y)

    def population_at(self, places: Ints) -> Ints:
        """The index of each place's population, or -1. With no map, a place is that index."""
        return places

    def place_in(self, population: int) -> int:
        """Where an animal that is brought to a population goes."""
        return population

    def habitat_at(self, cells: Ints) -> Any:
        """Each one's index into the map's habitats, as things stand."""
        return self._inputs.grid.habitat.ravel()[cells]

    def change_habitat(self, cells: Ints, habitat: int) -> None:
        """For the action change-habitat, which is refused unless a model has its own."""
        raise NotImplementedError

    @property
    def _phases(self) -> Mapping[str, str]:
        return self.phases_in(self.scenario) if self.phases is type(self).phases else self.phases

    @property
    def _grid(self) -> Grid | None:
        return getattr(self._inputs, "_grid", None)


def no_effect(model: Model[Any], keys: Iterable[str]) -> list[str]:
    """A note for each of some keys that is idle."""
    idle = model.idle_keys().items()
    return [
        f"{key} has no effect: {why}."
        for key in keys
        for start, why in idle
        if f"{key}.".startswith(start)
    ]


def ratio(part: float, whole: float) -> float | None:
    """For the census: missing, rather than zero, when there is nothing to divide by."""
    return part / whole if whole else None
