"""What a model declares, and the few methods through which the world calls it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from islandsim.core.animal import Animal
from islandsim.core.arrays import Floats, Ints
from islandsim.core.calendar import STEPS_PER_YEAR
from islandsim.core.errors import InputError
from islandsim.core.files import locate
from islandsim.core.scenario import Scenario
from islandsim.core.tables import Column, Table, read_table

if TYPE_CHECKING:
    from islandsim.core.world import World

S = TypeVar("S", bound=Scenario)

Observations = dict[str, float | None]

MODELS: dict[str, type[Model[Any]]] = {}
"""Every model that has been defined, by name."""


@dataclass(kw_only=True)
class Inputs:
    """What a model reads from files: once a run, then shared by all replicates, unchanged."""

    notes: list[str] = field(default_factory=list)
    """What the user should know about how the files were read."""

    def describe(self) -> dict[str, str]:
        """Facts for `check` and the report."""
        return {}

    def read_animals(
        self, file: str, key: str, columns: Sequence[Column], notes: list[str]
    ) -> Table:
        """The rows of a table of animals, each with its `place`: None, where there is no map."""
        table = read_table(locate(file), columns, notes)
        for row in table:
            row["place"] = None
        return table

    def read_area(self, file: str, key: str, notes: list[str]) -> Any:
        """The polygons of a file as one shape, in the model's x and y."""
        raise InputError(f"{key}: this model has no map. Give the area as ranges of x and y.")

    def save(self, folder: Path) -> None:
        """Keep what the report needs, so that it can be made again without the input files."""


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
    focus: ClassVar[tuple[str, ...]] = ()
    """The species whose viability is in question; all of them if empty."""
    census_period: int = 1
    """The week or month of the yearly census."""
    wandering_roles: ClassVar[tuple[str, ...]] = ()
    """Animals in these roles roam, and so carry disease between groups."""
    _input_keys: ClassVar[tuple[str, ...]] = ("",)
    """Beginnings of the keys that `_prepare` reads. A study reads again when one changes."""
    setup_keys: ClassVar[tuple[str, ...]] = ()
    """Beginnings of the keys that are read only at the start, which `set` therefore refuses."""
    caveats: ClassVar[tuple[str, ...]] = ()
    """Where it departs from its source or differs from it, for the report."""

    _is_certain: ClassVar[bool] = False
    """Whether nothing in it is left to chance."""

    world: World

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __init__(self, scenario: S, inputs: Inputs) -> None:
        self.scenario = scenario
        self._inputs = inputs

    @property
    def _main_species(self) -> str:
        return (self.focus or tuple(self.species))[0]

    @classmethod
    def _prepare(cls, scenario: S) -> Inputs:
        """Read and check the scenario's files. Raises InputError."""
        return Inputs()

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

    def _idle_keys(self) -> dict[str, str]:
        """Beginnings of the keys that can have no effect in this scenario, each with why not."""
        idle: dict[str, str] = {}
        if not any(self.species.values()):
            keys = ("genetics.", "extinct_when")
            idle |= dict.fromkeys(keys, f"the model {self.name} has no single animals")
        if STEPS_PER_YEAR[self.unit] == 1:
            idle["snapshots_per_year"] = f"the model {self.name} counts in whole {self.unit}s"
        if self.scenario.observed.file is None:
            keys = ("observed.column", "observed.species")
            idle |= dict.fromkeys((*keys, "observed.measure"), "there is no observed.file")
        return idle

    def _no_effect(self, keys: Iterable[str]) -> list[str]:
        """A note for each of some keys that is idle."""
        idle = self._idle_keys().items()
        return [
            f"{key} has no effect: {why}."
            for key in keys
            for start, why in idle
            if key.startswith(start)
        ]

    def _adjoin_groups(self) -> None:
        """Bring the graph's neighbour edges up to date, if they are not always kept so."""

    def _within_reach(self, animal: Animal) -> list[Animal]:
        """Those that an animal could meet by wandering, or be met by."""
        return self.world.society._roster(animal.species).animals

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        """Settle the affairs of one that a "death" or "removal" took from its mate and group."""

    def _population(self, species: str) -> float:
        return len(self.world.society._roster(species))

    def _count(self, species: str) -> Observations:
        """Columns of the series, beside the population. Called after every step."""
        return {}

    def observe(self, species: str) -> Observations:
        """Columns of the census, beside the population. None is a value that does not exist."""
        return {}

    def _snapshot(self) -> Mapping[str, Mapping[str, Any]]:
        """Tables of detail that the first replicate records beside its animals and groups."""
        return {}

    def locate(self, places: Ints) -> tuple[Floats, Floats]:
        """The x and y of places. With no map they stand in a row, and x numbers them from 1."""
        return places.astype(np.float64) + 1, np.zeros(len(places))

    def place_at(self, x: float, y: float) -> int:
        """The place at x and y. Raises InputError if no animal can be there."""
        raise InputError(f"The model {self.name} has no map, so an animal has no position.")


def share(part: float, whole: float) -> float | None:
    """A ratio for the census: missing, rather than zero, when there is nothing to divide by."""
    return part / whole if whole else None
