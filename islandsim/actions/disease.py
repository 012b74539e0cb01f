"""Outbreaks that spread over the social graph, and vaccination."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from islandsim.actions.base import Run
from islandsim.actions.targeted import Targeted
from islandsim.core.animal import Animal
from islandsim.core.calendar import Process
from islandsim.core.model import Observations
from islandsim.core.scenario import Positive, Probability
from islandsim.core.streams import rounded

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


def _protect(animal: Animal, disease: str, until: float) -> None:
    until = max(until, animal._immune_until.get(disease, 0))
    animal._immune_until = {**animal._immune_until, disease: until}


class Vaccinate(Targeted):
    """Vaccinates animals whose last dose, if any, has run out: a count or share is of those."""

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
        if self.coverage is not None and (self.count is not None or self.share is not None):
            raise ValueError("give a coverage, a count or a share, and only one")
        return self

    def _begin(self, run: Run) -> None:
        def review() -> None:
            absent = f"{self.disease} in {run.species}" not in run.world._shared
            what = f"has no effect: no outbreak brings '{self.disease}' to the {run.species}"
            self._suspect(run, what, absent)

        run.world._at_end.append(review)

    def _act(self, run: Run) -> None:
        world, now = run.world, run.world.calendar._elapsed
        # Keepers know whom they vaccinated, not in whom it took.
        dosed_until = world._shared.setdefault(f"vaccinated against {self.disease}", {})
        animals = self._choose(run, lambda animal: dosed_until.get(animal.id, 0) <= now)
        if self.coverage is not None:
            matching = len(self._matching(run))
            covered = matching - len(animals)
            animals = animals[: max(0, rounded(run.random, self.coverage * matching) - covered)]
        for animal in animals:
            dosed_until[animal.id] = now + run.steps(self.duration_years)
            if took := run.random.random() < self.efficacy:
                _protect(animal, self.disease, dosed_until[animal.id])
            world.record("vaccination", animal, cause=self.disease, took=took)
        self._report_animals(run, animals)


class Outbreak(Targeted):
    """Exposes some animals to a disease, which then spreads day by day within the species.

    A case is latent, then infectious, then dead or immune. The chances of transmission are
    daily, from one infectious animal to each contact.
    """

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
    """The same for each of a family: parents, and their young of under a year that are at home."""
    to_group: Probability = 0.0
    """The same for each other member of its pack or territory."""
    to_neighbour: Probability = 0.0
    """The same for each member of a neighbouring pack or territory."""
    wanderer_contacts: Annotated[float, Field(ge=0, le=100)] = 0.0
    """Contacts close enough to infect that each wanderer makes a day, with any animal in reach."""

    @model_validator(mode="after")
    def _has_first_cases(self) -> Self:
        if self.count is None and self.share is None:
            raise ValueError("an outbreak needs a count or a share of animals first exposed")
        return self

    def _begin(self, run: Run) -> None:
        # One epidemic for each disease, however many outbreaks feed it.
        cases = run.state = run.world._shared.setdefault(f"{self.disease} in {run.species}", {})

        def observe(species: str) -> Observations:
            ill = sum(case.animal.alive for case in cases.values())
            return {f"infected_{self.disease}": ill} if species == run.species else {}

        run.world._observer.extras.append(observe)

    def _act(self, run: Run) -> None:
        exposed, mine = self._choose(run), dict[int, _Case]()
        for animal in exposed:
            self._expose(run, mine, animal, None, self._day(run, 0))
        self._report_animals(run, exposed)
        run.world.env.process(self._spread(run, mine))

    def _spread(self, run: Run, cases: dict[int, _Case]) -> Process:
        """Each step's days are played at its start, on the graph as it then stands."""
        # A stream for each route, so that opening one leaves the others' luck as it was.
        luck = {route: run.luck(route) for route in _ROUTES}
        while cases:
            run.world.model._adjoin_groups()
            families = self._families(run) if self.to_family else {}
            contacts: dict[int, list[_Circle]] = {}
            for day in range(self._day(run, 0), self._day(run, 1)):
                for id, case in list(cases.items()):
                    if day >= case.over_on or not case.animal.alive:
                        del cases[id], run.state[id]
                        self._end(run, case.animal)
                    elif day >= case.infectious_from:
                        if id not in contacts:
                            contacts[id] = self._contacts(run, case.animal, families)
                        for route, circle, chance in contacts[id]:
                            for index in (luck[route].random(len(circle)) < chance).nonzero()[0]:
                                self._expose(run, cases, circle[index], case.animal, day)
            yield run.after(1)

    def _contacts(
        self, run: Run, animal: Animal, families: dict[int, list[Animal]]
    ) -> list[_Circle]:
        society, model = run.world.society, run.world.model
        mate, group = society.mate(animal), society.group(animal)
        family, others, next_door = families.get(animal.id, []), [], []
        if group is not None:
            others = [a for a in society.members(group) if a not in (animal, mate, *family)]
            next_door = [a for node in society.neighbours(group) for a in society.members(node)]
        circles = [
            ("to_mate", [mate] if mate else [], self.to_mate),
            ("to_family", family, self.to_family),
            ("to_group", others, self.to_group),
            ("to_neighbour", next_door, self.to_neighbour),
        ]
        if self.wanderer_contacts:
            near = [other for other in model._within_reach(animal) if other is not animal]
            # A contact infects whichever way round it was made.
            met = [other for other in near if other.role in model.wandering_roles]
            met += near if animal.role in model.wandering_roles else []
            each = -np.expm1(-self.wanderer_contacts / max(len(near), 1))
            circles.append(("wanderer_contacts", met, each))
        for route, circle, _ in circles:
            if getattr(self, route):
                what = f"has no use for {route}: no case ever had such a contact"
                self._suspect(run, what, not circle)
        return [(route, circle, chance) for route, circle, chance in circles if circle and chance]

    def _families(self, run: Run) -> dict[int, list[Animal]]:
        """For each animal, the others of its family, but for its mate."""
        society, wandering = run.world.society, run.world.model.wandering_roles
        animals = {animal.id: animal for animal in society._roster(run.species).animals}
        litters: defaultdict[tuple[int, int | None], list[Animal]] = defaultdict(list)
        for animal in animals.values():
            at_home = animal.role not in wandering and society.mate(animal) is None
            if animal.mother is not None and animal.age_years <= 1 and at_home:
                litters[animal.mother, animal.father].append(animal)
        families: defaultdict[int, list[Animal]] = defaultdict(list)
        for ids, litter in litters.items():
            parents = [animals[id] for id in ids if id in animals]
            for parent in parents:
                families[parent.id] += litter
            for young in litter:
                families[young.id] += [other for other in parents + litter if other is not young]
        return families

    def _expose(
        self, run: Run, cases: dict[int, _Case], animal: Animal, source: Animal | None, day: int
    ) -> None:
        immune = run.world.calendar._elapsed < animal._immune_until.get(self.disease, 0)
        if animal.alive and not immune and animal.id not in run.state:
            start = day + self.latent_days
            case = _Case(animal, start, start + self.infectious_days)
            cases[animal.id] = run.state[animal.id] = case
            run.world.record("infection", animal, other=source, cause=self.disease)

    def _end(self, run: Run, animal: Animal) -> None:
        if not animal.alive:
            return
        if run.random.random() < self.fatality:
            run.world.kill(animal, self.disease)
        else:
            until = run.world.calendar._elapsed + run.steps(self.immunity_years)
            _protect(animal, self.disease, until)
            run.world.record("recovery", animal, cause=self.disease)

    @staticmethod
    def _day(run: Run, steps_on: int) -> int:
        """The day on which a step begins. A year of 364 days makes every week seven."""
        calendar = run.world.calendar
        return (calendar._elapsed + steps_on) * 364 // calendar.steps_per_year
