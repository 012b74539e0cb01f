"""One animal, and the roster that holds a species' living animals as arrays."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from simpy import Event

from islandsim.core.calendar import Calendar, Process

FEMALE = "female"
MALE = "male"
SEXES = (FEMALE, MALE)
NOWHERE = -1
_NO_NODE: dict[str, Any] = {"role": None}


class Animal:
    """An individual. Models subclass it to add traits; scripts may set attributes of their own."""

    # Slots for what every event reads, and a dict for whatever else it is given.
    __slots__ = (
        "__dict__", "__weakref__", "_calendar", "_life", "_node", "_process", "_role_change",
        "_roster", "_slot", "alive", "born", "father", "id", "mother", "sex", "species",
    )  # fmt: skip

    sterile_until: float = 0
    """The steps that must be over before it can breed."""
    immune_until: Mapping[str, float] = MappingProxyType({})
    """For each disease, the steps that must be over before it can catch it."""
    inbreeding = 0.0
    """Its inbreeding coefficient, if the scenario follows the pedigree."""
    _calendar: Calendar
    _process: Event
    _roster: "Roster"

    def __init__(self, species: str, sex: str) -> None:
        self.id = 0
        """Its node in the graph and its number in the event log, once it has one."""
        self.species = species
        self.sex = sex
        self.alive = False
        """Whether it is in the population now."""
        self.born = 0
        """Steps that were over at its birth; negative for one born before the run."""
        self.mother: int | None = None
        self.father: int | None = None
        self._node = _NO_NODE
        self._slot = NOWHERE
        """In its roster; or, once it has gone, its last place."""
        self._life: Process | None = None
        self._role_change: Event | None = None

    @property
    def role(self) -> str | None:
        """Its role in the graph; None once it has died or been removed."""
        role: str | None = self._node["role"]
        return role

    @property
    def age(self) -> int:
        """In the model's steps."""
        return self._calendar.elapsed - self.born

    @property
    def age_years(self) -> float:
        return self.age / self._calendar.steps_per_year

    @property
    def fertile(self) -> bool:
        return self._calendar.elapsed >= self.sterile_until

    @property
    def place(self) -> int:
        """Its cell or patch, or where it died; -1 in a model with no map."""
        return self._roster._places[self._slot] if self.alive else self._slot

    def __repr__(self) -> str:
        return f"<{self.species} {self.id}: {self.sex}, {self.role or 'gone'}>"


class Roster:
    """A species' living animals in slots, with columns for compiled and vectorised code.

    It is the society's index of the graph. Slots change whenever an animal goes.
    """

    def __init__(self, roles: tuple[str, ...]) -> None:
        self.females = 0
        self.animals: list[Animal] = []
        self._codes = {role: code for code, role in enumerate(roles)}
        self._counts = dict.fromkeys(roles, 0)
        self._hold(np.zeros(64, np.int8), np.zeros(64, np.bool_), np.zeros(64, np.int64))

    def __len__(self) -> int:
        return len(self.animals)

    @property
    def places(self) -> NDArray[np.int64]:
        """Each slot's place. Writing to it moves the animal."""
        return self._columns[2][: len(self.animals)]

    @property
    def males(self) -> NDArray[np.bool_]:
        return self._columns[1][: len(self.animals)]

    @property
    def roles(self) -> NDArray[np.int8]:
        """Indices into the species' roles."""
        return self._columns[0][: len(self.animals)]

    def count(self, role: str) -> int:
        return self._counts[role]

    def slots(self, role: str | None = None, sex: str | None = None) -> NDArray[np.intp]:
        if role is None:
            chosen = np.ones(len(self.animals), np.bool_)
        else:
            chosen = self.roles == self._codes[role]
        if sex is not None:
            chosen &= self.males == (sex == MALE)
        return chosen.nonzero()[0]

    def add(self, animal: Animal, role: str, place: int) -> None:
        slot = len(self.animals)
        if slot == len(self._places):
            self._hold(*(np.resize(column, 2 * slot) for column in self._columns))
        self._roles[slot] = self._codes[role]
        self._males[slot] = animal.sex == MALE
        self._places[slot] = place
        self._counts[role] += 1
        self.females += animal.sex == FEMALE
        self.animals.append(animal)
        animal._roster, animal._slot = self, slot

    def assign(self, animal: Animal, role: str) -> None:
        self._roles[animal._slot] = self._codes[role]
        self._counts[animal._node["role"]] -= 1
        self._counts[role] += 1

    def remove(self, animal: Animal) -> None:
        """Free a slot by moving the last animal into it."""
        slot = animal._slot
        animal._slot = self._places[slot]
        self._counts[animal._node["role"]] -= 1
        self.females -= animal.sex == FEMALE
        last = self.animals.pop()
        if last is not animal:
            self._roles[slot] = self._roles[last._slot]
            self._males[slot] = self._males[last._slot]
            self._places[slot] = self._places[last._slot]
            self.animals[slot], last._slot = last, slot

    def _hold(self, *columns: NDArray[Any]) -> None:
        self._columns = columns
        # One element of a memoryview is read or written three times as fast as one of an array.
        self._roles, self._males, self._places = (column.data for column in columns)
