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


class Animal:
    """An individual. Models subclass it to add traits; scripts may set attributes of their own."""

    id = 0
    """Its node in the graph and its number in the event log. 0 until the world gives it one."""
    born: int
    """Steps that were over at its birth; negative for one born before the run."""
    sterile_until: float = 0
    """The steps that must be over before it can breed."""
    immune_until: Mapping[str, float] = MappingProxyType({})
    """For each disease, the steps that must be over before it can catch it."""
    inbreeding = 0.0
    """Its inbreeding coefficient, if the scenario follows the pedigree."""
    _calendar: Calendar
    _roster: "Roster"
    _slot: int
    _node: dict[str, Any]

    def __init__(self, species: str, sex: str) -> None:
        self.species = species
        self.sex = sex
        self.mother: int | None = None
        self.father: int | None = None
        self.alive = False
        """Whether it is in the population now."""
        self._life: Process | None = None
        self._role_change: Event | None = None
        self._last_place = NOWHERE

    @property
    def role(self) -> str | None:
        """Its role in the graph; None once it has died or been removed."""
        return self._node["role"] if self.alive else None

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
        return self._roster._places.item(self._slot) if self.alive else self._last_place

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
        self._roles = np.zeros(64, np.int8)
        self._males = np.zeros(64, np.bool_)
        self._places = np.zeros(64, np.int64)

    def __len__(self) -> int:
        return len(self.animals)

    @property
    def places(self) -> NDArray[np.int64]:
        """Each slot's place. Writing to it moves the animal."""
        return self._places[: len(self.animals)]

    @property
    def males(self) -> NDArray[np.bool_]:
        return self._males[: len(self.animals)]

    def count(self, role: str) -> int:
        return self._counts[role]

    def slots(self, role: str | None = None, sex: str | None = None) -> NDArray[np.intp]:
        if role is None:
            chosen = np.ones(len(self.animals), np.bool_)
        else:
            chosen = self._roles[: len(self.animals)] == self._codes[role]
        if sex is not None:
            chosen &= self.males == (sex == MALE)
        return chosen.nonzero()[0]

    def add(self, animal: Animal, role: str, place: int) -> None:
        slot = len(self.animals)
        if slot == len(self._places):
            self._roles = np.resize(self._roles, 2 * slot)
            self._males = np.resize(self._males, 2 * slot)
            self._places = np.resize(self._places, 2 * slot)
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
        animal._last_place = self._places.item(slot)
        self._counts[animal._node["role"]] -= 1
        self.females -= animal.sex == FEMALE
        last = self.animals.pop()
        if last is not animal:
            self._roles[slot] = self._roles[last._slot]
            self._males[slot] = self._males[last._slot]
            self._places[slot] = self._places[last._slot]
            self.animals[slot], last._slot = last, slot
