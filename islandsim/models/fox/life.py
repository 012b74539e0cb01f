"""The fox's life history, which both fox models share. They differ in how singles settle."""

from bisect import bisect
from itertools import accumulate
from typing import Any, ClassVar, TypeVar

import numpy as np
from simpy import Event

from islandsim.core.animal import FEMALE, MALE, Animal
from islandsim.core.arrays import Bools
from islandsim.core.calendar import Process
from islandsim.core.model import Inputs, Model, Observations, share
from islandsim.core.streams import one_by_one, rounded
from islandsim.models.fox.parameters import FoxScenario

FOX = "fox"
PUP, SINGLE, BREEDER = ROLES = ("pup", "single", "breeder")

S = TypeVar("S", bound=FoxScenario)


class Fox(Animal):
    __slots__ = ("conceived_at", "harmful_alleles", "sire", "size")

    harmful_alleles: int
    """0, 1 or 2."""
    size: float
    """Where its mass lies between the least and most of its sex, from 0 to 1."""
    sire: "Fox | None"
    """The father of the litter that she carries."""
    conceived_at: int
    """Her age when she conceived it."""


class FoxModel(Model[S]):
    unit = "week"
    focus = (FOX,)
    wandering_roles = (SINGLE,)
    setup_keys: ClassVar[tuple[str, ...]] = (
        "fox.initial",
        "fox.founders",
        "fox.census_week",
        "eagles.pairs",
    )

    def __init__(self, scenario: S, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self.species = {FOX: ROLES}
        self.census_period = scenario.fox.census_week
        self._last_census: int | None = None

    def settle(self) -> None:
        """Let this week's singles move, and `unite` those that pair."""
        raise NotImplementedError

    def vacate(self, territory: int) -> None:
        """Free the land of a territory that is about to be dissolved."""

    def random_place(self) -> int:
        raise NotImplementedError

    def add_founders(self) -> None:
        raise NotImplementedError

    def start(self) -> None:
        world = self.world
        self.foxes = world.society._roster(FOX)
        self._chance = one_by_one(world.random("breeding"))
        self._inherit = one_by_one(world.random("inheritance"))
        self.read_rules()
        self.add_founders()
        world._every_step("settle", self.settle, species=FOX)
        world._every_step("die", self.die, species=FOX)

    def read_rules(self) -> None:
        """Whenever the scenario is new, work out what is too slow to work out at each use."""
        self._litter_thresholds = list(accumulate(self.scenario.fox.litter_probabilities[:-1]))

    def life(self, fox: Fox) -> Process:
        """It sleeps until its next date. Whatever moves that date starts its life anew."""
        calendar, society = self.world.calendar, self.world.society
        if fox.role == PUP:
            yield calendar._at_soonest(self.scenario.fox.adult_after_weeks + 1 - fox.age, "mature")
        if fox.role == PUP:
            society.assign(fox, SINGLE)
        # From here on the settlement process, which reads roles in the graph, finds it a mate
        # and a territory whenever it is single. That leaves a male nothing to wake for but death.
        if fox.sex == MALE:
            yield Event(calendar._env)
        while True:
            rules = self.scenario.fox
            if fox.sire is not None:
                due = fox.conceived_at + rules.gestation_weeks
                yield calendar._at_soonest(due - fox.age, "breed")
                self.bear(fox, fox.sire)
            elif fox.role == SINGLE:
                yield society.role_change(fox)
            else:
                yield calendar.season(rules.breeding_first_week, rules.breeding_last_week, "breed")
                self.conceive(fox)

    def conceive(self, female: Fox) -> None:
        male = self.world.society.mate(female)
        if isinstance(male, Fox) and self._chance() < self.fertility(female, male):
            female.sire, female.conceived_at = male, female.age
            self.world._log.write("conception", female, male)

    def fertility(self, female: Fox, male: Fox) -> float:
        """This week's chance of conception."""
        rules, genetics = self.scenario.fox, self.scenario.genetics
        if rules.max_breeding_age_weeks is not None and female.age > rules.max_breeding_age_weeks:
            return 0
        if not (female.fertile and male.fertile):
            return 0
        harm = (0, genetics.dominance, 1)[female.harmful_alleles] * genetics.selection
        return rules.conception_probability * (1 - harm)

    def bear(self, mother: Fox, father: Fox) -> None:
        world, rules, chance = self.world, self.scenario.fox, self._chance
        mother.sire, parents, den = None, (mother, father), mother.place
        litter = 1 + bisect(self._litter_thresholds, chance())
        for _ in range(world.conditions.litter(mother, litter)):
            pup = self.make_fox(MALE if chance() < rules.pup_male_share else FEMALE, parents)
            world.admit(pup, PUP, self.life, place=den, parents=parents)

    def die(self) -> None:
        """One draw a fox a week, so a change in the hazard reaches every fox at once."""
        rules, foxes = self.scenario.fox, self.foxes
        hazard: Any = rules.weekly_mortality
        if rules.single_mortality or rules.crowding_mortality:
            hazard = np.full(len(foxes), hazard)
            singles = foxes.slots(SINGLE)
            per_pair = len(singles) / max(self.pairs(), 1)
            hazard[singles] += rules.single_mortality + rules.crowding_mortality * per_pair
        hazard = self.world.conditions.mortality(FOX, hazard, times_a_year=52)
        for fox in foxes.chosen(self.world.random("mortality").random(len(foxes)) < hazard):
            self.world.kill(fox, "natural")

    def make(self, species: str, sex: str, parents: tuple[Fox, Fox] | None = None) -> Animal:
        return self.make_fox(sex, parents)

    def make_fox(self, sex: str, parents: tuple[Fox, Fox] | None = None) -> Fox:
        fox, chance = Fox(FOX, sex), self._inherit
        fox.size, fox.sire = chance(), None
        if parents is None:
            from_mother = from_father = self.scenario.genetics.initial_frequency
        else:
            from_mother = parents[0].harmful_alleles / 2
            from_father = parents[1].harmful_alleles / 2
        fox.harmful_alleles = (chance() < from_mother) + (chance() < from_father)
        return fox

    def introduce(self, animal: Fox, place: int | None, cause: str) -> None:
        animal.sire = None
        role = SINGLE if animal.age > self.scenario.fox.adult_after_weeks else PUP
        place = self.random_place() if place is None else place
        self.world.admit(animal, role, self.life, place=place, cause=cause)

    def add_founder(self, sex: str, age: int, place: int | None = None) -> Animal:
        fox = self.make_fox(sex)
        self.world._introduce(fox, age, place, "founder")
        return fox

    def revise(self, old: S) -> None:
        """Those asleep until adulthood, the season or a birth must plan again if it has moved."""
        self.read_rules()
        dates = "adult_after_weeks", "breeding_first_week", "breeding_last_week", "gestation_weeks"
        if any(getattr(old.fox, key) != getattr(self.scenario.fox, key) for key in dates):
            for fox in self.foxes.animals:
                self.world.live(fox, self.life)

    def random_founders(self) -> list[tuple[str, int]]:
        """The sex and age of each, females first."""
        rules = self.scenario.fox
        males = self.male_founders()
        ages = self.world.random("founders").integers(
            rules.initial_max_age_weeks + 1, size=rules.initial
        )
        return list(
            zip([FEMALE] * (rules.initial - males) + [MALE] * males, ages.tolist(), strict=True)
        )

    def male_founders(self) -> int:
        rules = self.scenario.fox
        return rounded(self.world.random("odd founder"), rules.initial * rules.initial_male_share)

    def unite(self, male: Animal, female: Animal, territory: int) -> None:
        society = self.world.society
        for fox in (male, female):
            society.join(fox, territory)
            society.assign(fox, BREEDER)
        society.pair(male, female)

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        if isinstance(mate, Fox) and group is not None:
            self.vacate(group)
            self.world.society.dissolve(group, "widowed")
            self.world.society.assign(mate, SINGLE, "widowed")
            if mate.sire is animal and self.scenario.fox.litter_lost_with_mate:
                mate.sire = None
                self.world.record("litter-lost", mate, other=animal)
                self.world.live(mate, self.life)  # she was asleep until the birth

    def near(self, animal: Animal, radius: float) -> Bools:
        """The slots of the foxes within a distance, in the units of the map."""
        (x, y), (its_x, its_y) = self.locate(self.foxes.places), self.world.position(animal)
        near: Bools = np.hypot(x - its_x, y - its_y) <= radius
        return near

    def pairs(self) -> int:
        return self.foxes.count(BREEDER) // 2

    def _count(self, species: str) -> Observations:
        return {"pairs": self.pairs()}

    def observe(self, species: str) -> Observations:
        foxes: list[Fox] = self.foxes.animals  # type: ignore[assignment]
        now = len(foxes)
        before, self._last_census = self._last_census, now
        founders = self.world._observer.counts[FOX]["population"][0] or 0
        alleles = [fox.harmful_alleles for fox in foxes]
        weeks = now * self.world.calendar._elapsed - int(self.foxes.born.sum())
        return {
            "pups": self.foxes.count(PUP),
            "singles": self.foxes.count(SINGLE),
            "pairs": self.pairs(),
            "mean_age_years": share(weeks / 52, now),
            "growth_per_head": share(now - before, before) if before else None,
            "growth_since_start": share(now - founders, founders),
            "allele_frequency": share(sum(alleles), 2 * now),
            "carrier_share": share(alleles.count(1), now),
            "homozygote_share": share(alleles.count(2), now),
        }
