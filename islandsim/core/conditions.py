"""Where actions reach a model's deaths and litters."""

from collections.abc import Callable
from typing import Any

from islandsim.core.animal import Animal
from islandsim.core.errors import InputError


class Conditions:
    """Models pass their own rates through here, so that an action reaches any species."""

    def __init__(self) -> None:
        self._on_mortality: list[Callable[[str, Any, Any], Any]] = []
        """Each takes the arguments of `mortality`, and returns the chance."""
        self._on_litter: list[Callable[[Animal, int], int]] = []
        self._bearers: set[str] = set()
        """The species whose litters have come through here."""

    def mortality(self, species: str, chance: Any, *, times_a_year: float | None = None) -> Any:
        """One step's chance of death, or an array of them, as things stand.

        `times_a_year` is how often an animal meets this chance in a year. If it is left out, it
        is learnt from the chances that came before.
        """
        if times_a_year is not None and not times_a_year >= 1:
            raise InputError(f"times_a_year must be at least 1, not {times_a_year}.")
        for change in self._on_mortality:
            chance = change(species, chance, times_a_year)
        return chance

    def litter(self, mother: Animal, young: int) -> int:
        """The young that are born, out of those that the model's own rules give."""
        self._bearers.add(mother.species)
        for change in self._on_litter:
            young = change(mother, young)
        return young
