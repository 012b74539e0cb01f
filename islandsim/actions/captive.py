"""Captive breeding."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from islandsim.kit import (
    FEMALE,
    MALE,
    SEXES,
    Animal,
    Count,
    Inputs,
    Model,
    NotNegative,
    Observations,
    Occasion,
    Pairing,
    Probability,
    Targeted,
    draws,
)


@dataclass
class _Colony:
    animals: list[Animal] = field(default_factory=list)
    open: bool = False


class CaptiveBreeding(Targeted):
    """Takes founders into pens, safe from all wild threats, and releases their young.

    The keys for when and whom say when and which founders are taken, of each sex in turn as
    far as they go. On each anniversary captives die, young are released, and pairs breed.
    Those form at random, unless there is a `pairing`.
    """

    first_keys = ("year", "count", "capacity", "duration_years")

    kind: Literal["captive-breeding"] = "captive-breeding"
    capacity: Count
    """Most animals in the pens. Once releases have begun, young due for release are extra."""
    yearly_survival: Probability = 0.9
    """In the pens."""
    young_per_pair: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Mean young reared by a pair in a year (Poisson)."""
    breeding_age_years: NotNegative = 1.0
    """Younger captives do not breed. A life table's own ages hold in the pens too."""
    pairing: Pairing | None = None
    """How pairs are chosen, such as { mean_kinship = "dynamic", most_kinship = 0.125 }."""
    release_after_years: Annotated[int, Field(ge=0)] = 0
    """For so many years the colony only grows. After that it releases all it has no room for."""
    duration_years: Annotated[int, Field(ge=1)] | None = None
    """Then all captives are released and the pens close. Never, if left out."""
    to: str | None = None
    """The population that they are released into. The one that they came from if left out."""
    cost_per_animal_year: NotNegative = 0.0
    """Of keeping one captive for a year."""

    def prepare(self, model: Model[Any], inputs: Inputs) -> dict[str, Any]:
        if self.to or not self.each_population:
            self._require_one_population(model, self.to, "to")
        if self.pairing:
            self._check_pairing(model, self.pairing)
        return super().prepare(model, inputs)

    def _reads_later(self, model: Model[Any], key: str) -> bool:
        return key not in Targeted.model_fields

    def begin(self, occasion: Occasion) -> None:
        occasion.state = _Colony()
        occasion.world.shared.setdefault(f"colonies of {occasion.species}", []).append(
            occasion.state
        )

    def observe(self, occasion: Occasion) -> Observations:
        colonies = occasion.world.shared[f"colonies of {occasion.species}"]
        return {"captive": sum(len(colony.animals) for colony in colonies)}

    def act(self, occasion: Occasion) -> None:
        colony: _Colony = occasion.state
        candidates = (
            self.choose(occasion) if self.females or self.males else self.matching(occasion)
        )
        occasion.random.shuffle(candidates)
        room = max(0, self.capacity - len(colony.animals))
        ranked = _alternate(candidates, occasion.random)
        founders = ranked[: min(room, self.amount(occasion, len(candidates)))]
        for animal in founders:
            occasion.world.record("capture", animal, cause=self.label)
            occasion.world.remove(animal, self.label)
        colony.animals += founders
        self.report(occasion, founders)
        if founders and not colony.open:
            colony.open = True
            occasion.later(0, self._keep, occasion, colony, 0)

    def _keep(self, occasion: Occasion, colony: _Colony, years: int) -> None:
        """For one more year, after so many; unless the pens are empty."""
        colony.open = bool(colony.animals)
        if colony.open:
            upkeep = self.cost_per_animal_year * len(colony.animals)
            occasion.report(upkeep, captive=len(colony.animals))
            occasion.later(occasion.steps(1), self._anniversary, occasion, colony, years + 1)

    def _anniversary(self, occasion: Occasion, colony: _Colony, years: int) -> None:
        world, random = occasion.world, occasion.luck("deaths")
        for animal in list(colony.animals):
            oldest = world.model.life_span(animal.species, animal.sex)[2]
            if random.random() >= self.yearly_survival or animal.age_years > oldest:
                colony.animals.remove(animal)
                world.record("captive-death", animal, cause=self.label)
            else:
                self._hold_for_a_year(occasion, animal)
        if years >= (last := self.duration_years or np.inf):
            self._release(occasion, colony, keep=0)
        elif years >= self.release_after_years:
            self._release(occasion, colony, keep=self.capacity)
        # Young born now are a year old, and can be released, at the next anniversary.
        due_out = years + 1 >= min(self.release_after_years, last)
        self._breed(occasion, colony, None if due_out else self.capacity - len(colony.animals))
        self._keep(occasion, colony, years)

    def _breed(self, occasion: Occasion, colony: _Colony, room: int | None) -> None:
        world, random = occasion.world, occasion.luck("births")

        def can_breed(animal: Animal) -> bool:
            first, last, _ = world.model.life_span(animal.species, animal.sex)
            is_of_age = max(first, self.breeding_age_years) <= animal.age_years <= last
            return animal.fertile and is_of_age and self._is_adult(occasion, animal)

        adults = list(filter(can_breed, colony.animals))
        random.shuffle(adults)
        females, males = ([a for a in adults if a.sex == sex] for sex in (FEMALE, MALE))
        what = (
            "never had a pair of breeding age in its pens. Captives first breed a year after their "
            "capture, so take them young enough, and of both sexes"
        )
        occasion.note(what, unless=bool(females and males))
        litters = (
            [
                (mother, father, draws.poisson(random, self.young_per_pair))
                for mother, father in zip(females, males, strict=False)
            ]
            if self.pairing is None
            else self._managed(occasion, colony, females, males, is_limited=room is not None)
        )
        births = [(mother, father) for mother, father, young in litters for _ in range(young)]
        for mother, father in births[: room if room is None else max(room, 0)]:
            young = world.model.make(occasion.species, SEXES[random.integers(2)], (mother, father))
            world.enrol(young, parents=(mother, father))
            world.record("captive-birth", young, other=mother, cause=self.label)
            if random.random() >= world.conditions.viability(young):
                world.record("captive-death", young, cause="inbreeding")
            else:
                colony.animals.append(young)

    def _managed(
        self,
        occasion: Occasion,
        colony: _Colony,
        females: list[Animal],
        males: list[Animal],
        is_limited: bool,
    ) -> list[tuple[Animal, Animal, int]]:
        """Mothers, fathers and their young. A male has one mate, unless most_mates says more."""
        assert self.pairing is not None
        animals, random = colony.animals, occasion.luck("pairing")
        numbers = {animal: number for number, animal in enumerate(animals)}
        expected = self.young_per_pair * self.yearly_survival
        couples = self.pairing.couples(
            [
                (numbers[her], -1, expected, draws.poisson(random, self.young_per_pair))
                for her in females
            ],
            [numbers[him] for him in males],
            self._kinship_among(occasion, animals),
            random,
            room=self.capacity - len(animals) * self.yearly_survival if is_limited else np.inf,
            most_mates=self.pairing.most_mates or 1,
        )
        found = [(animals[her.number], animals[him], her.young) for her, him in couples]
        if females and males:
            what = "never bred a pair, for its pairing allowed none"
            occasion.note(what, unless=bool(found))
        return found

    def _release(self, occasion: Occasion, colony: _Colony, keep: int) -> None:
        """Keep the longest held, and the sexes as even as can be."""
        ranked = _alternate(colony.animals, occasion.luck("releases"))
        colony.animals = ranked[:keep]
        model = occasion.world.model
        into = self.populations_in(model, self.to) if self.to else occasion.populations
        for animal in ranked[keep:]:
            model.introduce(animal, model.place_in(*into) if into else None, self.label)


def _alternate(animals: list[Animal], random: np.random.Generator) -> list[Animal]:
    """Either sex may come first, and so be the odd one."""
    by_sex = ([a for a in animals if a.sex == SEXES[sex]] for sex in random.permutation(2))
    return [animal for pair in zip_longest(*by_sex) for animal in pair if animal]
