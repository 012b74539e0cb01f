"""The dice for deaths and litters, which hard times and good ones can load."""

from collections.abc import Callable
from typing import Any

import numpy as np

from islandsim.core.animal import Animal


class Conditions:
    """Models pass their own rates through here, so that an action reaches any species."""

    def __init__(self, steps_per_year: int, random: np.random.Generator) -> None:
        self._survival_shifts: list[Callable[[str], float]] = []
        """Each gives, for a species, what to add to its yearly survival."""
        self._breeding_factors: list[Callable[[Animal], float]] = []
        """Each gives, for a mother, what to multiply her young by."""
        self._steps_per_year = steps_per_year
        self._random = random

    def mortality(self, species: str, chance: Any) -> Any:
        """One step's chance of death, or an array of them, as things stand."""
        if not self._survival_shifts or not (
            shift := sum(f(species) for f in self._survival_shifts)
        ):
            return chance
        yearly = (1 - np.clip(chance, 0, 1)) ** self._steps_per_year + shift
        return 1 - np.clip(yearly, 0, 1) ** (1 / self._steps_per_year)

    def litter(self, mother: Animal, young: int) -> int:
        """The young that are born, out of those that the model's own rules give."""
        factor = 1.0
        for breeding_factor in self._breeding_factors:
            factor *= breeding_factor(mother)
        if factor == 1:
            return young
        return young * int(factor) + int(self._random.binomial(young, factor % 1))
