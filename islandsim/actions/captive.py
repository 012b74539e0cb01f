"""Captive breeding."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from islandsim.actions.base import Run
from islandsim.actions.pedigree import pedigree_of
from islandsim.actions.targeted import Targeted
from islandsim.core.animal import FEMALE, MALE, SEXES, Animal
from islandsim.core.calendar import Process
from islandsim.core.model import Observations
from islandsim.core.scenario import Count, NotNegative, Probability
from islandsim.core.streams import poisson


@dataclass
class _Colony:
    animals: list[Animal] = field(default_factory=list)
    open: bool = False


class CaptiveBreeding(Targeted):
    """Takes founders into pens, safe from all wild threats, and releases their young.

    The keys for when and whom say when and which founders are taken, of each sex in turn as
    far as they go. On each anniversary captives die, young are released, and pairs, formed at
    random, breed.
    """

    kind: Literal["captive-breeding"] = "captive-breeding"
    capacity: Count
    """Most animals in the pens. Once releases have begun, young due for release are extra."""
    yearly_survival: Probability = 0.9
    """In the pens."""
    young_per_pair: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Mean young reared by a pair in a year (Poisson)."""
    breeding_age_years: NotNegative = 1.0
    """Younger captives do not breed."""
    release_after_years: Annotated[int, Field(ge=0)] = 0
    """For so many years the colony only grows. After that it releases all it has no room for."""
    duration_years: Annotated[int, Field(ge=1)] | None = None
    """Then all captives are released and the pens close. Never, if left out."""
    cost_per_animal_year: NotNegative = 0.0
    """Of keeping one captive for a year."""

    def _begin(self, run: Run) -> None:
        run.state = _Colony()
        colonies = run.world._shared.setdefault(f"colonies of {run.species}", [])

        def observe(species: str) -> Observations:
            held = sum(len(colony.animals) for colony in colonies)
            return {"captive": held} if species == run.species else {}

        colonies.append(run.state)
        run.world._observer.extras.append(observe)

    def _act(self, run: Run) -> None:
        colony: _Colony = run.state
        candidates = self._matching(run)
        run.random.shuffle(candidates)
        room = max(0, self.capacity - len(colony.animals))
        ranked = _alternate(candidates, run.random)
        founders = ranked[: min(room, self._amount(run, len(candidates)))]
        for animal in founders:
            run.world.record("capture", animal, cause=self._label)
            run.world.remove(animal, self._label)
        colony.animals += founders
        self._report_animals(run, founders)
        if founders and not colony.open:
            colony.open = True
            run.world.env.process(self._keep(run, colony))

    def _keep(self, run: Run, colony: _Colony) -> Process:
        world, years = run.world, 0
        while colony.animals:
            upkeep = self.cost_per_animal_year * len(colony.animals)
            self._report(run, upkeep, captive=len(colony.animals))
            yield run.after(world.calendar.steps_per_year)
            years, random = years + 1, run.luck("deaths")
            for animal in list(colony.animals):
                if random.random() >= self.yearly_survival:
                    colony.animals.remove(animal)
                    world.record("captive-death", animal, cause=self._label)
            if years == self.duration_years:
                self._release(run, colony, keep=0)
            elif years >= self.release_after_years:
                self._release(run, colony, keep=self.capacity)
            # Young born now are a year old, and can be released, at the next anniversary.
            due_out = years + 1 >= self.release_after_years or years + 1 == self.duration_years
            self._breed(run, colony, room=None if due_out else self.capacity - len(colony.animals))
        colony.open = False

    def _breed(self, run: Run, colony: _Colony, room: int | None) -> None:
        world, random = run.world, run.luck("births")
        pedigree = pedigree_of(world, run.species)
        adults = [a for a in colony.animals if a.age_years >= self.breeding_age_years and a.fertile]
        random.shuffle(adults)
        females, males = ([a for a in adults if a.sex == sex] for sex in (FEMALE, MALE))
        pairs = zip(females, males, strict=False)
        births = [pair for pair in pairs for _ in range(poisson(random, self.young_per_pair))]
        for mother, father in births[: room if room is None else max(room, 0)]:
            young = world.model.make(run.species, SEXES[random.integers(2)], (mother, father))
            world.society._register(young, 0)
            young.mother, young.father = mother.id, father.id
            world.record("captive-birth", young, other=mother, cause=self._label)
            if random.random() >= (pedigree.viability(young) if pedigree else 1):
                world.record("captive-death", young, cause="inbreeding")
            else:
                colony.animals.append(young)

    def _release(self, run: Run, colony: _Colony, keep: int) -> None:
        """Keep the longest held, and the sexes as even as can be."""
        ranked = _alternate(colony.animals, run.luck("releases"))
        colony.animals = ranked[:keep]
        for animal in ranked[keep:]:
            run.world._introduce(animal, animal.age, None, self._label)


def _alternate(animals: list[Animal], random: np.random.Generator) -> list[Animal]:
    """Either sex may come first, and so be the odd one."""
    by_sex = ([a for a in animals if a.sex == SEXES[sex]] for sex in random.permutation(2))
    return [animal for pair in zip_longest(*by_sex) for animal in pair if animal]
