"""A species' living animals as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from islandsim.core.animal import FEMALE, MALE, Animal
from islandsim.core.arrays import Bools, Ints
from islandsim.core.calendar import Calendar
from islandsim.errors import InputError, suggest


class _Codes(dict[str, int]):
    def __missing__(self, role: str) -> int:
        raise InputError(f"This species has no role '{role}'. {suggest(str(role), self)}")


class Roster:
    """The animals in slots, with columns for compiled and vectorised code.

    It is the society's index of the graph. Slots change whenever an animal goes, so take the
    columns afresh each time. Only `places` may be written to.
    """

    def __init__(self, roles: tuple[str, ...], calendar: Calendar) -> None:
        self.females = 0
        self.animals: list[Animal] = []
        self._calendar = calendar
        self._consulted: set[str] = set()
        """See `Conditions.consulted`."""
        self._codes = _Codes({role: code for code, role in enumerate(roles)})
        self._counts = [0] * len(roles)
        self._hold(*(np.zeros(64, kind) for kind in (np.int8, np.bool_, np.int64, np.int64)))

    def __len__(self) -> int:
        return len(self.animals)

    @property
    def _role_codes(self) -> NDArray[np.int8]:
        """Indices into the species' roles."""
        return self._columns[0][: len(self.animals)]

    @property
    def males(self) -> Bools:
        return self._columns[1][: len(self.animals)]

    @property
    def places(self) -> Ints:
        """Each slot's place. Writing to it moves the animal."""
        return self._columns[2][: len(self.animals)]

    @property
    def ages(self) -> Ints:
        """In steps."""
        ages: Ints = self._calendar.elapsed - self._columns[3][: len(self.animals)]
        return ages

    def count(self, role: str) -> int:
        return self._counts[self._codes[role]]

    def having(self, role: str) -> Bools:
        chosen: Bools = self._role_codes == self._codes[role]
        return chosen

    def slots(self, role: str | None = None, sex: str | None = None) -> Ints:
        chosen = np.ones(len(self.animals), np.bool_) if role is None else self.having(role)
        if sex is not None:
            chosen &= self.males == (sex == MALE)
        return chosen.nonzero()[0]

    def chosen(self, mask: Bools) -> list[Animal]:
        """The animals in some slots, as a list that stays true while they go."""
        animals = self.animals
        return [animals[slot] for slot in mask.nonzero()[0].tolist()]

    def _add(self, animal: Animal, role: str, place: int) -> None:
        slot = len(self.animals)
        if slot == len(self._places):
            self._hold(*(np.resize(column, 2 * slot) for column in self._columns))
        self._roles[slot] = code = self._codes[role]
        self._males[slot] = animal.sex == MALE
        self._places[slot] = place
        self._born[slot] = animal._born
        self._counts[code] += 1
        self.females += animal.sex == FEMALE
        self.animals.append(animal)
        animal._roster, animal._slot = self, slot

    def _assign(self, slot: int, role: str) -> None:
        code = self._codes[role]
        self._counts[self._roles[slot]] -= 1
        self._counts[code] += 1
        self._roles[slot] = code

    def _remove(self, animal: Animal) -> None:
        """Free a slot by moving the last animal into it."""
        slot = animal._slot
        animal._slot = self._places[slot]
        self._counts[self._roles[slot]] -= 1
        self.females -= animal.sex == FEMALE
        last = self.animals.pop()
        if last is not animal:
            end = len(self.animals)
            self._roles[slot] = self._roles[end]
            self._males[slot] = self._males[end]
            self._places[slot] = self._places[end]
            self._born[slot] = self._born[end]
            self.animals[slot], last._slot = last, slot

    def _hold(self, *columns: NDArray[Any]) -> None:
        self._columns = columns
        # One element of a memoryview is read or written three times as fast as one of an array.
        self._roles, self._males, self._places, self._born = (column.data for column in columns)
