"""The Aplomado falcon's return to South Texas (McClure, Pauli, Hunt, Mutch & Juergens 2020)."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from islandsim.core.animal import FEMALE, MALE, NOWHERE, SEXES, Animal
from islandsim.core.calendar import Process
from islandsim.core.files import locate
from islandsim.core.model import Inputs, Model, Observations, share
from islandsim.core.scenario import File, Parameters, Probability, Scenario, years_of
from islandsim.core.streams import gamma_at, one_by_one, poisson
from islandsim.core.tables import read_table
from islandsim.core.tables.animals import RELEASED, check_arrivals, count_released
from islandsim.core.tables.columns import DATED
from islandsim.core.tables.table import lines_of

FALCON = "falcon"
JUVENILE, FLOATER, LONE, BREEDER = ROLES = ("juvenile", "floater", "lone", "breeder")

Fledglings = Annotated[float, Field(ge=0, le=20)]


class Survival(Parameters):
    """Yearly survival of each class: its mean + Z × its SD, with one normal Z a year for all."""

    juvenile_male: Probability = 0.181
    """Wild-born, in the first year."""
    juvenile_female: Probability = 0.37
    """Wild-born, in the first year."""
    juvenile_sd: Probability = 0.05
    """Of both."""
    hacked_juvenile: Probability = 0.17
    """Released, in the first year."""
    hacked_juvenile_sd: Probability = 0.03
    """Of that."""
    floater_male: Probability = 0.87
    """Wild-born, with no site."""
    floater_female: Probability = 0.87
    """Wild-born, with no site."""
    floater_sd: Probability = 0.09
    """Of both."""
    hacked_floater: Probability = 0.30
    """Released, with no site."""
    hacked_floater_sd: Probability = 0.10
    """Of that."""
    breeder_male: Probability = 0.91
    """With a site."""
    breeder_female: Probability = 0.91
    """With a site."""
    breeder_sd: Probability = 0.08
    """Of both."""


class Falcons(Parameters):
    """The falcons."""

    sites: Annotated[int, Field(ge=0, le=100_000)] = 44
    """Nest sites, all equal. A `set` action can add or close some."""
    releases: File = "bundled:aplomado/releases.csv"
    """Table of the juveniles hacked (year, count), half of each sex."""
    adult_years: Annotated[int, Field(ge=1, le=20)] = 2
    """Birds of this age settle before younger ones."""
    lone_survive_as: Literal["breeder", "floater"] = "breeder"
    """Whose survival a bird has that holds a site with no mate."""
    fecundity: Fledglings = 0.86
    """Mean fledglings of a pair, before nests were improved."""
    later_fecundity: Fledglings = 1.67
    """The same, from later_fecundity_year on."""
    later_fecundity_year: int = 2012
    """When nests were improved."""
    fecundity_sd: Fledglings = 0.37
    """Of each year's mean, a gamma draw. Z × its square is added."""
    male_share: Probability = 0.5
    """Chance that a fledgling is male."""
    survival: Survival = Survival()


class FalconScenario(Scenario):
    start_year: Annotated[int, Field(ge=0, le=9999)] = 1993
    """Number of the first year. The table of releases counts years the same way."""
    extinct_when: Literal["none-left", "one-sex-left"] = "one-sex-left"
    """What counts as extinct."""
    falcon: Falcons = Falcons()


@dataclass(kw_only=True)
class Releases(Inputs):
    by_year: Counter[int]

    def describe(self) -> dict[str, str]:
        return {"Hacked": f"{self.by_year.total():,} juveniles in {len(self.by_year)} years"}


class Bird(Animal):
    hacked = False


class Falcon(Model[FalconScenario]):
    name = "falcon"
    schema = FalconScenario
    unit = "year"
    phases: ClassVar = {
        "weather": "the year's quality, Z, is drawn",
        "survive": "each bird survives with its class's rate, and ages",
        "settle": "intact pairs keep their sites; the others settle by sex and age, or float",
        "census": "everything is counted",
        "fledge": "pairs fledge young",
        "hack": "hacked juveniles are released",
    }
    species = {FALCON: ROLES}  # noqa: RUF012
    wandering_roles = (FLOATER,)
    _input_keys = ("falcon.releases", "start_year", "years")
    setup_keys = _input_keys
    caveats = (
        "Survival of wild juvenile males was calibrated by the authors to the count of "
        "lone females.",
        "A bird that holds a site alone has the breeders' survival; the source does not say.",
        "The model runs several pairs above the counts of 2002 to 2015.",
    )
    _inputs: Releases

    @classmethod
    def _prepare(cls, scenario: FalconScenario) -> Releases:
        inputs = Releases(by_year=Counter())
        if scenario.falcon.releases is None:
            return inputs
        table = read_table(locate(scenario.falcon.releases), [*DATED, *RELEASED], inputs.notes)
        count_released(table)
        years = years_of(scenario)
        for row in table:
            inputs.by_year[row["year"]] += row["count"]
        dates = {(year, 1): count for year, count in inputs.by_year.items() if year in years}
        check_arrivals(Counter(dates), "falcon.releases")
        if len(inputs.by_year) < len(table):
            table.remarks.append("Rows of one year were added up.")
        if late := [row for row in table if row["year"] > years[-1]]:
            table.remarks.append(f"After the last year, and so not hacked: {lines_of(late)}.")
        inputs.notes.append(table.account())
        if early := [year for year in inputs.by_year if year < years[0]]:
            inputs.notes.append(
                f"The releases up to {max(early)} come before start_year, and do not happen."
            )
        return inputs

    def start(self) -> None:
        self.sites: list[int] = []
        self.quality = 0.0
        self._fate = one_by_one(self.world.random("survival"))
        self.match_sites()
        self.world.env.process(self.years())

    def years(self) -> Process:
        calendar, weather = self.world.calendar, self.world.random("weather")
        while True:
            yield calendar.next("weather")
            self.quality = weather.standard_normal()
            self.fecundity = self.draw_fecundity()
            yield calendar.next("settle")
            self.settle()
            yield calendar.next("hack")
            count = self._inputs.by_year[calendar.year]
            odd_one = self.world.random("hacking").integers(2)
            for index in range(count):
                self.world.add(
                    FALCON, sex=SEXES[(index + odd_one) % 2], age_years=0, cause="hacked"
                )

    def life(self, bird: Bird) -> Process:
        world, calendar = self.world, self.world.calendar
        if bird.age == 0:
            yield calendar.after(1)
        while True:
            # Not only after surviving: one that is brought in later in the year may still pair.
            under_way = calendar._has_begun("weather") and not calendar._has_begun("fledge")
            if bird.sex == FEMALE and under_way:
                yield calendar.next("fledge")
                self.fledge(bird)
            yield calendar.next("weather")
            role = bird.role  # now, for its mate may die before its own turn comes
            yield calendar.next("survive")
            if self._fate() < world.conditions.mortality(FALCON, 1 - self.survival(bird, role)):
                world.kill(bird, "natural")
                return
            if bird.role == JUVENILE:
                world.society.move(bird, NOWHERE)
                world.society.assign(bird, FLOATER)

    def survival(self, bird: Bird, role: str | None) -> float:
        rules = self.scenario.falcon
        stage = rules.lone_survive_as if role == LONE else role
        if bird.hacked and stage != BREEDER:
            mean, sd = f"hacked_{stage}", f"hacked_{stage}_sd"
        else:
            mean, sd = f"{stage}_{bird.sex}", f"{stage}_sd"
        rate: float = getattr(rules.survival, mean) + self.quality * getattr(rules.survival, sd)
        return min(max(rate, 0), 1)

    def settle(self) -> None:
        society, random = self.world.society, self.world.random("settlement")
        for bird in society.animals(FALCON, role=LONE):
            self.unseat(bird, "resettling")
        empty = [
            site for site in random.permutation(self.sites).tolist() if not society.members(site)
        ]
        for sex in (MALE, FEMALE):
            seekers = society.animals(FALCON, role=FLOATER, sex=sex)
            random.shuffle(seekers)
            seekers.sort(key=lambda bird: not self.is_adult(bird))
            males = society.animals(FALCON, role=LONE, sex=MALE) if sex == FEMALE else []
            random.shuffle(males)
            for bird in seekers[: len(males) + len(empty)]:
                male = males.pop() if males else None
                site = society.group(male) if male else empty.pop()
                assert site is not None
                society.move(bird, society.graph.nodes[site]["place"])
                society.join(bird, site)
                society.assign(bird, BREEDER if male else LONE)
                if male:
                    society.assign(male, BREEDER)
                    society.pair(male, bird)

    def draw_fecundity(self) -> float:
        rules = self.scenario.falcon
        later = self.world.calendar.year >= rules.later_fecundity_year
        mean, sd = rules.later_fecundity if later else rules.fecundity, rules.fecundity_sd
        drawn = gamma_at(self.world.random("fecundity").random(), mean, sd)
        return max(0, drawn + self.quality * sd**2) if mean else 0

    def fledge(self, mother: Bird) -> None:
        world, random = self.world, self.world.random("breeding")
        father = world.society.mate(mother)
        if father is None or not (mother.fertile and father.fertile):
            return
        for _ in range(world.conditions.litter(mother, poisson(random, self.fecundity))):
            sex = MALE if random.random() < self.scenario.falcon.male_share else FEMALE
            chick = self.make(FALCON, sex, (mother, father))
            world.admit(chick, JUVENILE, self.life, place=mother.place, parents=(mother, father))

    def is_adult(self, bird: Animal) -> bool:
        return bird.age >= self.scenario.falcon.adult_years

    def unseat(self, bird: Animal, cause: str) -> None:
        society = self.world.society
        society.split(bird, cause)
        society.leave(bird, cause)
        society.move(bird, NOWHERE)
        society.assign(bird, FLOATER, cause)

    def match_sites(self) -> None:
        """Open or close sites until there are as many as the scenario says."""
        society = self.world.society
        while len(self.sites) < self.scenario.falcon.sites:
            self.sites.append(society.found("site", place=len(self.sites)))
        while len(self.sites) > self.scenario.falcon.sites:
            for bird in society.members(self.sites[-1]):
                self.unseat(bird, "site closed")
            society.dissolve(self.sites.pop())

    def revise(self, old: FalconScenario) -> None:
        self.match_sites()

    def make(self, species: str, sex: str, parents: tuple[Any, Any] | None = None) -> Bird:
        return Bird(FALCON, sex)

    def introduce(self, animal: Bird, place: int | None, cause: str) -> None:
        """Any bird that people release has the survival of a hacked one."""
        animal.hacked = True
        untried = animal.age == 0 or (
            animal.age == 1 and not self.world.calendar._has_begun("weather")
        )
        self.world.admit(animal, JUVENILE if untried else FLOATER, self.life, cause=cause)

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        if mate is not None:
            self.world.society.assign(mate, LONE, "widowed")

    def observe(self, species: str) -> Observations:
        society = self.world.society
        ages = [
            (self.is_adult(male), self.is_adult(female))
            for male in society.animals(FALCON, role=BREEDER, sex=MALE)
            if (female := society.mate(male))
        ]
        pairs, floaters = len(ages), society.count(FALCON, role=FLOATER)
        return {
            "pairs": pairs,
            "lone_females": society.count(FALCON, role=LONE, sex=FEMALE),
            "lone_males": society.count(FALCON, role=LONE, sex=MALE),
            "floaters": floaters,
            "floaters_per_breeder": share(floaters, 2 * pairs),
            "adult_breeder_share": share(sum(map(sum, ages)), 2 * pairs),
            "subadult_male_share": share(ages.count((False, True)), pairs),
            "subadult_female_share": share(ages.count((True, False)), pairs),
            "sites": len(self.sites),
        }
