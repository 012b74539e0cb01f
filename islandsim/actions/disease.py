"""Outbreaks that spread over the social graph, and vaccination."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from islandsim.kit import (
    Animal,
    Model,
    Observations,
    Occasion,
    Positive,
    Probability,
    Targeted,
    World,
    draws,
)

Days = Annotated[int, Field(ge=1, le=36_500)]

_ROUTES = ("to_mate", "to_family", "to_group", "to_neighbour", "wanderer_contacts")
_Circle = tuple[str, list[Animal], float]
"""A route, the animals that it leads to, and the daily chance of infecting any one of them."""


@dataclass
class _Case:
    animal: Animal
    infectious_from: int
    over_on: int
    """Days since the world began."""


def _immunities(world: World, disease: str) -> dict[int, float]:
    """For each animal that has had any, the time from which it can catch the disease again."""
    immunities: dict[int, float] = world.shared.setdefault(f"immune to {disease}", {})
    return immunities


def _protect(occasion: Occasion, animal: Animal, disease: str, years: float | None) -> None:
    immunities = _immunities(occasion.world, disease)
    until = occasion.world.calendar.time + occasion.steps(years)
    immunities[animal.id] = max(until, immunities.get(animal.id, until))


class Vaccinate(Targeted):
    """Vaccinates animals whose last dose, if any, has run out: a count or share is of those."""

    first_keys = ("year", "every", "coverage", "cost_per_animal")

    kind: Literal["vaccinate"] = "vaccinate"
    disease: str = "distemper"
    """The disease it protects against."""
    coverage: Probability | None = None
    """In place of a count or share: dose enough that this share of all that match are covered."""
    efficacy: Probability = 1.0
    """Chance that a dose takes."""
    duration_years: Positive | None = None
    """How long a dose lasts. For life if left out."""

    @model_validator(mode="after")
    def _coverage_alone(self) -> Self:
        if self.coverage is not None and not self.takes_all:
            raise ValueError("give a coverage, a count or a share, and only one")
        return self

    def review(self, occasion: Occasion) -> None:
        what = f"has no effect: no outbreak brings '{self.disease}' to the {occasion.species}"
        occasion.note(what, unless=f"{self.disease} in {occasion.species}" in occasion.world.shared)

    def act(self, occasion: Occasion) -> None:
        world, now = occasion.world, occasion.world.calendar.time
        # Keepers know whom they vaccinated, not in whom it took.
        dosed_until = world.shared.setdefault(f"vaccinated against {self.disease}", {})
        animals = self.choose(occasion, lambda animal: dosed_until.get(animal.id, 0) <= now)
        if self.coverage is not None:
            matching = len(self.matching(occasion))
            covered = matching - len(animals)
            animals = animals[
                : max(0, draws.rounded(occasion.random, self.coverage * matching) - covered)
            ]
        for animal in animals:
            dosed_until[animal.id] = now + occasion.steps(self.duration_years)
            if took := occasion.random.random() < self.efficacy:
                _protect(occasion, animal, self.disease, self.duration_years)
            world.record("vaccination", animal, cause=self.disease, took=took)
        self.report(occasion, animals)


class Outbreak(Targeted):
    """Exposes some animals to a disease, which then spreads day by day within the species.

    A case is latent, then infectious, then dead or immune. The chances of transmission are
    daily, from one infectious animal to each contact.
    """

    first_keys = ("year", "yearly_chance", "count", "fatality")

    kind: Literal["outbreak"] = "outbreak"
    disease: str = "distemper"
    """Its name: the cause of its deaths, and what a vaccine must match."""
    latent_days: Days = 5
    """From exposure to being infectious."""
    infectious_days: Days = 21
    """How long a case is infectious."""
    fatality: Probability
    """Chance that a case ends in death."""
    immunity_years: Positive | None = None
    """How long a survivor is immune. For life if left out."""
    to_mate: Probability = 0.0
    """Daily chance of infecting its mate."""
    to_family: Probability = 0.0
    """The same for each of a family: parents, and their young of up to a year that are at home."""
    to_group: Probability = 0.0
    """The same for each member of its pack or territory but its mate; family have the greater."""
    to_neighbour: Probability = 0.0
    """The same for each member of a neighbouring pack or territory."""
    wanderer_contacts: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Contacts close enough to infect that each wanderer makes a day, with any animal in reach."""

    @model_validator(mode="after")
    def _has_first_cases(self) -> Self:
        if self.takes_all:
            raise ValueError("an outbreak needs a count or a share of animals first exposed")
        return self

    def _reads_later(self, model: Model[Any], key: str) -> bool:
        return key not in Targeted.model_fields

    def begin(self, occasion: Occasion) -> None:
        # One epidemic for each disease, however many outbreaks feed it.
        occasion.state = occasion.world.shared.setdefault(
            f"{self.disease} in {occasion.species}", {}
        )

    def observe(self, occasion: Occasion) -> Observations:
        model, cases = occasion.world.model, self._living_cases(occasion)
        apart = map(model.population_names.index, model.uncounted_populations)
        uncounted = sum(self._among(occasion, cases, each) for each in apart)
        return {f"infected_{self.disease}": len(cases) - uncounted}

    def observe_population(self, occasion: Occasion, population: int) -> Observations:
        cases = self._living_cases(occasion)
        return {f"infected_{self.disease}": self._among(occasion, cases, population)}

    @staticmethod
    def _living_cases(occasion: Occasion) -> list[Animal]:
        return [case.animal for case in occasion.state.values() if case.animal.alive]

    @staticmethod
    def _among(occasion: Occasion, cases: list[Animal], population: int) -> int:
        places = np.array([animal.place for animal in cases], np.int64)
        return int((occasion.world.model.population_at(places) == population).sum())

    def act(self, occasion: Occasion) -> None:
        exposed, mine = self.choose(occasion), dict[int, _Case]()
        for animal in exposed:
            self._expose(occasion, mine, animal, None, self._day(occasion, 0))
        self.report(occasion, exposed)
        # A stream for each route, so that opening one leaves the others' numbers as they were.
        streams = {route: occasion.luck(route) for route in _ROUTES}
        occasion.later(0, self._spread, occasion, mine, streams)

    def _spread(
        self, occasion: Occasion, cases: dict[int, _Case], streams: dict[str, np.random.Generator]
    ) -> None:
        """Each step's days are played at its start, on the graph as it then stands."""
        if not cases:
            return
        occasion.world.model.adjoin_groups()
        families = self._families(occasion) if self.to_family else {}
        contacts: dict[int, list[_Circle]] = {}
        for day in range(self._day(occasion, 0), self._day(occasion, 1)):
            for id, case in list(cases.items()):
                if day >= case.over_on or not case.animal.alive:
                    del cases[id], occasion.state[id]
                    self._end(occasion, case.animal)
            for id, case in list(cases.items()):
                if day >= case.infectious_from:
                    if id not in contacts:
                        contacts[id] = self._contacts(occasion, case.animal, families)
                    for route, circle, chance in contacts[id]:
                        for index in (streams[route].random(len(circle)) < chance).nonzero()[0]:
                            self._expose(occasion, cases, circle[index], case.animal, day)
                    for other in self._met(occasion, case.animal, streams["wanderer_contacts"]):
                        self._expose(occasion, cases, other, case.animal, day)
        occasion.later(1, self._spread, occasion, cases, streams)

    def _contacts(
        self, occasion: Occasion, animal: Animal, families: dict[int, list[Animal]]
    ) -> list[_Circle]:
        society = occasion.world.society
        mate, group = society.mate(animal), society.group(animal)
        family, others, next_door = families.get(animal.id, []), [], []
        if group is not None:
            others = [a for a in society.members(group) if a not in (animal, mate)]
            # Family within the group have the greater of the two chances.
            if self.to_family >= self.to_group:
                others = [a for a in others if a not in family]
            else:
                family = [a for a in family if a not in others]
            next_door = [a for node in society.neighbours(group) for a in society.members(node)]
        circles = [
            ("to_mate", [mate] if mate else [], self.to_mate),
            ("to_family", family, self.to_family),
            ("to_group", others, self.to_group),
            ("to_neighbour", next_door, self.to_neighbour),
        ]
        for route, circle, _ in circles:
            if getattr(self, route):
                what = f"has no use for {route}: no case ever had such a contact"
                occasion.note(what, unless=bool(circle))
        return [(route, circle, chance) for route, circle, chance in circles if circle and chance]

    def _met(self, occasion: Occasion, animal: Animal, random: np.random.Generator) -> list[Animal]:
        """A day's contacts by wandering. A contact infects whichever way round it was made."""
        if not self.wanderer_contacts:
            return []
        model, met = occasion.world.model, []
        # Each is a meeting with anyone in reach, which counts if the one that made it wanders.
        count = draws.poisson(random, 2 * self.wanderer_contacts)
        if count and len(near := model.within_reach(animal)) > (animal in near[:1]):
            for made_it in (random.random(count) < 0.5).tolist():
                while (other := near[int(random.random() * len(near))]) is animal:
                    pass
                if (animal if made_it else other).role in model.wandering_roles:
                    met.append(other)
        what = "has no use for wanderer_contacts: no case ever had such a contact"
        occasion.note(what, unless=bool(met))
        return met

    def _families(self, occasion: Occasion) -> dict[int, list[Animal]]:
        """For each animal, the others of its family, but for its mate."""
        society, wandering = occasion.world.society, occasion.world.model.wandering_roles
        model, roster = occasion.world.model, society.roster(occasion.species)
        animals = {animal.id: animal for animal in roster.animals}
        where = model.population_at(roster.places) if model.population_names else 0 * roster.places
        homes = dict(zip(animals, where.tolist(), strict=True))
        litters: defaultdict[tuple[int, int, int | None], list[Animal]] = defaultdict(list)
        for animal in animals.values():
            at_home = animal.role not in wandering and society.mate(animal) is None
            if animal.mother is not None and animal.age_years <= 1 and at_home:
                litters[homes[animal.id], animal.mother, animal.father].append(animal)
        families: defaultdict[int, list[Animal]] = defaultdict(list)
        for (home, *ids), litter in litters.items():
            parents = [animals[id] for id in ids if id in animals and homes[id] == home]
            for parent in parents:
                families[parent.id] += litter
            for young in litter:
                families[young.id] += [other for other in parents + litter if other is not young]
        return families

    def _expose(
        self,
        occasion: Occasion,
        cases: dict[int, _Case],
        animal: Animal,
        source: Animal | None,
        day: int,
    ) -> None:
        now = occasion.world.calendar.time
        immune = now < _immunities(occasion.world, self.disease).get(animal.id, now)
        if animal.alive and not immune and animal.id not in occasion.state:
            start = day + self.latent_days
            case = _Case(animal, start, start + self.infectious_days)
            cases[animal.id] = occasion.state[animal.id] = case
            occasion.world.record("infection", animal, other=source, cause=self.disease)

    def _end(self, occasion: Occasion, animal: Animal) -> None:
        if not animal.alive:
            return
        if occasion.random.random() < self.fatality:
            occasion.world.kill(animal, self.disease)
        else:
            _protect(occasion, animal, self.disease, self.immunity_years)
            occasion.world.record("recovery", animal, cause=self.disease)

    @staticmethod
    def _day(occasion: Occasion, steps_on: int) -> int:
        """The day on which a step begins. A year of 364 days makes every week seven."""
        calendar = occasion.world.calendar
        return (calendar.elapsed + steps_on) * 364 // calendar.steps_per_year
