"""Coyote packs and transients (Pitt, Box & Knowlton 2003)."""

from collections import Counter
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from islandsim.core.animal import FEMALE, MALE, NOWHERE, SEXES, Animal
from islandsim.core.arrays import Bools, Floats, Ints
from islandsim.core.calendar import Process
from islandsim.core.model import Inputs, Model, Observations, share
from islandsim.core.scenario import Month, NotNegative, Parameters, Probability, Scenario

COYOTE = "coyote"
PUP, BETA, ALPHA, TRANSIENT = ROLES = ("pup", "beta", "alpha", "transient")

Months = Annotated[int, Field(ge=0, le=600)]
Ages = Annotated[list[Months], Field(min_length=1)]


class Coyotes(Parameters):
    """The coyotes. Mortalities are monthly; Y is age in years, and N the size of the pack."""

    packs: Annotated[int, Field(ge=1, le=50_000)] = 100
    """Territories, in a ring. Each starts with an alpha pair."""
    initial_betas: Annotated[int, Field(ge=0, le=18)] = 2
    """Betas of random sex in each pack at the start."""
    initial_alpha_months: Ages = Field(default=[33, 45, 57, 69])
    """Ages that the first alphas' are drawn from."""
    initial_beta_months: Ages = Field(default=[9, 21])
    """Ages that the first betas' are drawn from."""
    birth_month: Month = 4
    """When packs with both alphas bear."""
    litter_intercept: Annotated[float, Field(ge=0, le=100)] = 8.93
    """Litter size is normal around intercept + slope × N, rounded down."""
    litter_slope: Annotated[float, Field(ge=-100, le=0)] = -0.72
    """Pups for each member of the pack."""
    litter_sd: Annotated[float, Field(ge=0, le=100)] = 2.0
    """Standard deviation of litter size."""
    pup_male_share: Probability = 0.5
    """Chance that a pup is male."""
    challenge_month: Month = 12
    """When the oldest beta of an alpha's sex may replace it."""
    challenge_rate: Probability = 0.05
    """The chance of that, for each year of the alpha's age past challenge_after_years."""
    challenge_after_years: NotNegative = 5.0
    """Younger alphas are safe."""
    dependent_months: Months = 2
    """Younger pups die if their pack has no adult."""
    beta_months: Months = 7
    """Age at which a pup becomes a beta."""
    pup_mortality: Probability = 0.1
    """Of pups."""
    adult_mortality: Probability = 0.01
    """Of alphas and betas: this + linear × Y + quadratic × Y²."""
    mortality_linear: float = -0.0003
    """For each year of age."""
    mortality_quadratic: float = 0.00025
    """For each squared year of age."""
    transient_mortality: Probability = 0.008
    """Takes the place of adult_mortality in transients."""
    transient_crowding: NotNegative = 0.089
    """Added to that for each transient per pack."""
    dispersal: Probability = 0.005
    """D: a young beta leaves with chance D × N² a month."""
    dispersal_before_months: Months = 24
    """Older betas stay."""
    census_month: Month = 12
    """The census is taken at the end of this month."""


class CoyoteScenario(Scenario):
    coyote: Coyotes = Coyotes()


class Coyote(Model[CoyoteScenario]):
    name = "coyote"
    schema = CoyoteScenario
    unit = "month"
    phases: ClassVar = {
        "breed": "in April, packs with both alphas bear pups",
        "challenge": "in December, a beta may replace an old alpha",
        "gather": "packs are sized up; young pups with no adult die",
        "mature": "pups that are old enough become betas",
        "survive": "members may die; young betas may leave",
        "wander": "transients may die",
        "replace": "vacant alpha places are filled",
        "census": "in December, everything is counted",
    }
    species = {COYOTE: ROLES}  # noqa: RUF012
    wandering_roles = (TRANSIENT,)
    _input_keys = ()
    setup_keys = ("coyote.packs", "coyote.initial_", "coyote.census_month")
    caveats = (
        "Dispersal is 0.005, not the printed 0.05, under which packs shrink to pairs.",
        "The paper's equations give larger litters, better pup survival and a younger population "
        "than the paper reports.",
    )

    def __init__(self, scenario: CoyoteScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self.census_period = scenario.coyote.census_month
        self._season: Counter[str] = Counter()
        """Tallies of the latest breeding season."""

    def start(self) -> None:
        world, society, rules = self.world, self.world.society, self.scenario.coyote
        random = world.random("founders")
        self.coyotes = society._roster(COYOTE)
        self.packs = [society.found("pack", place=place) for place in range(rules.packs)]
        for place, pack in enumerate(self.packs):
            if pack != self.packs[place - 1]:
                society.adjoin(pack, self.packs[place - 1])
            sexes = random.integers(2, size=rules.initial_betas)
            founders = [(ALPHA, sex, rules.initial_alpha_months) for sex in SEXES]
            founders += [(BETA, SEXES[sex], rules.initial_beta_months) for sex in sexes]
            for role, sex, ages in founders:
                coyote = self.make(COYOTE, sex)
                society._register(coyote, ages[random.integers(len(ages))])
                world.admit(coyote, role, self.life, place=place, cause="founder")
                society.join(coyote, pack)
            society.pair(*society.members(pack)[:2])
        world.env.process(self.months())

    def life(self, coyote: Animal) -> Process:
        """Between these dates it sleeps, while `months` throws the dice for all at once."""
        calendar, society, rules = self.world.calendar, self.world.society, self.scenario.coyote
        if coyote.role == PUP:
            yield calendar._at_soonest(rules.beta_months - 1 - coyote.age, "mature")
        if coyote.role == PUP:
            society.assign(coyote, BETA)
            self._season["reared"] += 1
        births = rules.birth_month, rules.birth_month, "breed"
        challenges = rules.challenge_month, rules.challenge_month, "challenge"
        wait = calendar._steps_until
        while True:
            if coyote.role != ALPHA:
                yield society.role_change(coyote)
            elif coyote.sex == FEMALE and wait(*births) <= wait(*challenges):
                yield calendar.season(*births)
                self.bear(coyote)
            else:
                yield calendar.season(*challenges)
                self.face_challenge(coyote)

    def months(self) -> Process:
        calendar = self.world.calendar
        while True:
            females = self.coyotes.females
            yield calendar.next()
            if calendar.period == self.scenario.coyote.birth_month:
                self._season = Counter(females=females)
            yield calendar.next("gather")
            sizes = self.per_pack(~self.coyotes.having(TRANSIENT))
            self.lose_orphans()
            yield calendar.next("survive")
            self.live_in_packs(sizes)
            yield calendar.next("wander")
            self.wander()
            yield calendar.next("replace")
            self.replace_alphas()

    def revise(self, old: CoyoteScenario) -> None:
        """Those asleep until a date must plan again if it has moved."""
        dates = ("beta_months", "birth_month", "challenge_month")
        if any(getattr(old.coyote, key) != getattr(self.scenario.coyote, key) for key in dates):
            for coyote in self.coyotes.animals:
                self.world.live(coyote, self.life)

    def bear(self, mother: Animal) -> None:
        world, rules, random = self.world, self.scenario.coyote, self.world.random("breeding")
        father, pack = world.society.mate(mother), world.society.group(mother)
        if father is None or pack is None or not (mother.fertile and father.fertile):
            return
        mean = rules.litter_intercept + rules.litter_slope * len(world.society.members(pack))
        litter = world.conditions.litter(mother, max(0, int(random.normal(mean, rules.litter_sd))))
        self._season["litters"] += 1
        self._season["pups"] += litter
        for _ in range(litter):
            pup = self.make(COYOTE, MALE if random.random() < rules.pup_male_share else FEMALE)
            world.admit(pup, PUP, self.life, place=mother.place, parents=(mother, father))
            world.society.join(pup, pack)

    def face_challenge(self, alpha: Animal) -> None:
        rules, pack = self.scenario.coyote, self.world.society.group(alpha)
        if pack is None or alpha.role != ALPHA:  # a script deposed it while it slept
            return
        chance = rules.challenge_rate * (alpha.age_years - rules.challenge_after_years)
        rival = self.oldest_beta([pack], alpha.sex)
        if rival and self.world.random("challenge").random() < chance:
            self.drive_out(alpha, "replaced")
            self.promote(rival, pack, "challenge")

    def lose_orphans(self) -> None:
        coyotes = self.coyotes
        young = coyotes.having(PUP) & (self.ages() < self.scenario.coyote.dependent_months)
        adults = self.per_pack(coyotes.having(ALPHA) | coyotes.having(BETA))
        for pup in coyotes.chosen(young & (adults[coyotes.places] == 0)):
            self.world.kill(pup, "orphaned")

    def live_in_packs(self, sizes: Ints) -> None:
        """`sizes` are those before this month's deaths."""
        rules, coyotes = self.scenario.coyote, self.coyotes
        pups, members = coyotes.having(PUP), ~coyotes.having(TRANSIENT)
        chances = self.in_this_year(members & ~pups, self.mortality(rules.adult_mortality), 12)
        as_pup = min(max(rules.beta_months - 1, 1), 12)
        chances += self.in_this_year(pups, np.full(len(pups), rules.pup_mortality), as_pup)
        self.risk_death(chances)
        young = coyotes.having(BETA) & (self.ages() + 1 < rules.dispersal_before_months)
        dice = self.world.random("dispersal").random(len(coyotes))
        for beta in coyotes.chosen(young & (dice < rules.dispersal * sizes[coyotes.places] ** 2)):
            self.drive_out(beta, "dispersal")

    def wander(self) -> None:
        rules, coyotes = self.scenario.coyote, self.coyotes
        crowding = rules.transient_crowding * coyotes.count(TRANSIENT) / len(self.packs)
        chances = self.mortality(rules.transient_mortality + crowding)
        self.risk_death(self.in_this_year(coyotes.having(TRANSIENT), chances, 12))

    def mortality(self, intercept: float) -> Floats:
        rules, years = self.scenario.coyote, (self.ages() + 1) / 12  # they have just aged
        return intercept + rules.mortality_linear * years + rules.mortality_quadratic * years**2

    def in_this_year(self, at_risk: Bools, chances: Floats, months: int) -> Floats:
        """The chances of those who meet them in so many months a year; none for the others."""
        now, conditions = np.zeros(len(chances)), self.world.conditions
        now[at_risk] = conditions.mortality(COYOTE, chances[at_risk], times_a_year=months)
        return now

    def risk_death(self, chances: Floats) -> None:
        dice = self.world.random("mortality").random(len(chances))
        for coyote in self.coyotes.chosen(dice < chances):
            self.world.kill(coyote, "natural")

    def replace_alphas(self) -> None:
        """A vacancy goes to the pack's oldest beta, else a transient, else a neighbour's beta."""
        coyotes, random = self.coyotes, self.world.random("replacement")
        for sex, of_sex in ((FEMALE, ~coyotes.males), (MALE, coyotes.males)):
            vacant = np.flatnonzero(self.per_pack(coyotes.having(ALPHA) & of_sex) == 0)
            transients = coyotes.slots(TRANSIENT, sex).tolist()
            for place in random.permutation(vacant).tolist():
                pack = self.packs[place]
                heir = self.oldest_beta([pack], sex)
                if heir is None and transients:
                    heir = coyotes.animals[transients.pop(random.integers(len(transients)))]
                if heir := heir or self.oldest_beta(self.world.society.neighbours(pack), sex):
                    self.promote(heir, pack, "vacancy")

    def ages(self) -> Ints:
        """Of each slot of the roster, in months."""
        return self.world.calendar._elapsed - self.coyotes.born

    def per_pack(self, members: Bools) -> Ints:
        """How many of some slots each pack has. A pack's place is its index."""
        return np.bincount(self.coyotes.places[members], minlength=len(self.packs))

    def oldest_beta(self, packs: list[int], sex: str) -> Animal | None:
        members = [member for pack in packs for member in self.world.society.members(pack)]
        betas = [member for member in members if member.role == BETA and member.sex == sex]
        return min(betas, key=lambda beta: beta._born, default=None)

    def promote(self, coyote: Animal, pack: int, cause: str) -> None:
        society = self.world.society
        alphas = [member for member in society.members(pack) if member.role == ALPHA]
        if society.group(coyote) != pack:
            society.leave(coyote, cause)
            society.move(coyote, society.graph.nodes[pack]["place"])
            society.join(coyote, pack)
        society.assign(coyote, ALPHA, cause)
        if alphas:
            society.pair(coyote, alphas[0])

    def drive_out(self, coyote: Animal, cause: str) -> None:
        society = self.world.society
        society.split(coyote, cause)
        society.leave(coyote, cause)
        society.move(coyote, NOWHERE)
        society.assign(coyote, TRANSIENT, cause)

    def introduce(self, animal: Animal, place: int | None, cause: str) -> None:
        self.world.admit(animal, TRANSIENT, self.life, cause=cause)

    def observe(self, species: str) -> Observations:
        society, season, coyotes = self.world.society, self._season, self.coyotes
        transients = coyotes.count(TRANSIENT)
        occupied = int(np.count_nonzero(self.per_pack(~coyotes.having(TRANSIENT))))
        return {
            "pairs": society.pairs(COYOTE),
            "betas": coyotes.count(BETA),
            "transients": transients,
            "transient_share": share(transients, len(coyotes)),
            "pack_size": share(len(coyotes) - transients, occupied),
            "breeding_females": season["litters"],
            "breeding_share": share(season["litters"], season["females"]),
            "litter_size": share(season["pups"], season["litters"]),
            "pup_survival": share(season["reared"], season["pups"]),
            "under_one_share": share(int((self.ages() + 1 < 12).sum()), len(coyotes)),
        }
