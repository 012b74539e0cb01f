"""Catastrophes, and good and bad years."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from islandsim.actions.yearly_survival import YearlySurvival
from islandsim.kit import (
    Action,
    Animal,
    Bools,
    Expression,
    Hardship,
    InputError,
    Inputs,
    Model,
    Occasion,
    Positive,
    Probability,
    Scenario,
    Targeted,
    draws,
)


class Catastrophe(Targeted):
    """Scales survival and breeding for a while.

    It strikes all that match while it lasts, newborns too; with a count or a share, only those
    drawn as it begins.
    """

    first_keys = ("year", "yearly_chance", "survival", "breeding")

    kind: Literal["catastrophe"] = "catastrophe"
    survival: Probability | Expression = 1.0
    """Multiplies the chance of living through the whole of it."""
    breeding: Annotated[float, Field(ge=0, le=10)] | Expression = 1.0
    """Multiplies the young that struck mothers bear; in a life table, the share that breed."""
    duration_years: Positive = 1.0
    """How long it lasts."""

    @property
    def reaches_uncounted(self) -> bool:
        return self.takes_all or self.share is not None or self.area is not None

    def prepare(self, model: Model[Any], inputs: Inputs) -> dict[str, Any]:
        data, species = super().prepare(model, inputs), self._species_in(model)
        if not (
            model.takes_hardships
            and self.takes_all
            and not (self.role or self.area or self.only_if)
        ):
            if self.breeding != 1 and (self.sex == "male" or (self.males and not self.females)):
                inputs.note(
                    f"actions.{self.label}.breeding has no effect: it changes the litters of the "
                    "mothers that are struck, and only males are."
                )
            for key in ("survival", "breeding"):
                if isinstance(text := getattr(self, key), str):
                    self._check_formula(model, key, text)
            inputs.hardships.append(Hardship(species, self.label, 1, 1, None, None, (0, 0), 0))
            return data
        years, survival = max(1, int(self.duration_years + 0.5)), self.survival
        if years > 1:
            survival = (
                f"({survival.strip().removeprefix('=')}) ^ (1 / {years})"
                if isinstance(survival, str)
                else survival ** (1 / years)
            )
        ages = self.min_age_years or 0, self.max_age_years or np.inf
        whom = self.populations_in(model), self.sex, ages
        hardship = Hardship(
            species, self.label, survival, self.breeding, *whom, season=self._its_season
        )
        if (counted := self.population_of) is not None:
            whole = [n for n in self._names_in(model) if n not in model.uncounted_populations]
            names = counted if counted in model.population_names else whole
            if counted in (species, *self._names_in(model)):
                hardship = replace(hardship, counts=self.populations_in(model, names or None))
            elif isinstance(self.survival, str) or isinstance(self.breeding, str):
                raise InputError(
                    f"population_of is of another species, so survival and breeding cannot count "
                    f"it. Leave it out, and write N@{counted} in the formulas."
                )
        inputs.hardships.append(self._with_frequency(hardship, model.scenario, years))
        return data | {"hardship": hardship}

    def _with_frequency(self, hardship: Hardship, scenario: Scenario, years: int) -> Hardship:
        """Add its expected frequency, which is 0 if it comes only once or has a condition."""
        repeats = (self.last_year, self.every, self.yearly_chance) != (None, None, None)
        if not repeats or (self.below, self.above, self.when) != (None, None, None):
            return replace(hardship, yearly_chance=0.0)
        starts = (year - scenario.start_year for year, _ in self.dates(scenario, None))
        spans = tuple(range(start, min(start + years, scenario.years)) for start in starts)
        chance = mean = 1.0 if self.yearly_chance is None else self.yearly_chance
        if (share := sum(map(len, spans)) / scenario.years) != 1:
            is_formula = isinstance(chance, str) and share
            mean = (
                f"min(1, ({str(chance).strip().removeprefix('=')}) * {share})"
                if is_formula
                else share and min(1, float(chance) * share)
            )
        return replace(hardship, yearly_chance=mean, spans=spans, chance_each_time=chance)

    def review(self, occasion: Occasion) -> None:
        if self.breeding != 1 and "hardship" not in occasion.data:
            _review_litters(occasion, "breeding")

    def act(self, occasion: Occasion) -> None:
        if "hardship" in occasion.data:
            self._scale_rates(occasion)
            return
        struck = self.choose(occasion)
        self.report(occasion, struck)
        occasion.later(0, self._strike_animals, occasion, struck)

    def _scale_rates(self, occasion: Occasion) -> None:
        """For a model that applies it to its own rates, and so to newborns too."""
        hardship = _striking(occasion.data["hardship"], occasion.populations)
        if self.cost_per_animal:
            self.report(occasion, self.matching(occasion))
        else:
            occasion.report(self.cost)
        hardships = occasion.world.conditions.hardships
        _put_in_force(occasion, hardships, hardship, occasion.steps(self.duration_years))

    def _strike_animals(self, occasion: Occasion, struck: list[Animal]) -> None:
        """For any other model, or for some of the animals: it draws the deaths itself."""
        steps = int(occasion.steps(self.duration_years))
        survival = min(max(occasion.value(self.survival), 0), 1) ** (1 / steps)
        breeding = min(max(occasion.value(self.breeding), 0), 10)
        effect = _Effect(
            self.label, occasion, partial(_scale_litter, breeding, occasion.luck("litters"))
        )
        _put_in_force(occasion, occasion.world.conditions.on_litter, effect.on_litter, steps)
        self._kill_each_step(effect, struck, survival, steps)

    def _kill_each_step(
        self, effect: "_Effect", struck: list[Animal], survival: float, steps_left: int
    ) -> None:
        occasion = effect.occasion
        if self.takes_all:
            struck = self.matching(occasion)
        effect.mothers = {animal.id for animal in struck}
        for index in (occasion.random.random(len(struck)) >= survival).nonzero()[0]:
            occasion.world.kill(struck[index], self.label)
        if steps_left > 1:
            occasion.later(1, self._kill_each_step, effect, struck, survival, steps_left - 1)


class GoodAndBadYears(Action):
    """Each year draws one quality, which moves survival and breeding together. Means are kept."""

    first_keys = ("survival_sd", "breeding_cv")

    kind: Literal["good-and-bad-years"] = "good-and-bad-years"
    every: Annotated[int, Field(ge=1)] = 1
    """Only every so many years are good or bad."""
    survival_sd: Probability = 0.0
    """SD among years of every animal's yearly survival, which is beta distributed."""
    breeding_cv: Annotated[float, Field(ge=0, le=10)] = 0.0
    """SD among years of a factor on the young, which is gamma distributed around 1."""

    @property
    def reaches_uncounted(self) -> bool:
        return True

    def begin(self, occasion: Occasion) -> None:
        occasion.state = YearlySurvival(occasion.world, occasion.species, self.survival_sd)
        if self.survival_sd:
            # In force in ordinary years too, for it learns from them how mortality is spread.
            effect, world = _Effect(self.label, occasion, occasion.state.mortality), occasion.world
            _put_in_force(occasion, world.conditions.on_mortality, effect.on_mortality, np.inf)
            world.env.process(occasion.state.record_presence())

    def _take_over(self, whole: Occasion) -> None:
        if whole.state.sd != self.survival_sd:
            self.begin(whole)

    def review(self, occasion: Occasion) -> None:
        if self.survival_sd:
            for shortfall in occasion.state.shortfalls():
                occasion.note(shortfall)
            what = (
                "has no effect on survival: the model passed no chance of death of the "
                f"{occasion.species} through world.conditions.mortality"
            )
            occasion.note(
                what, unless="mortality" in occasion.world.conditions.consulted(occasion.species)
            )
        if self.breeding_cv:
            _review_litters(occasion, "breeding_cv")

    def act(self, occasion: Occasion) -> None:
        from scipy import special

        quality = occasion.random.standard_normal()
        occasion.report(self.cost, z=quality)
        occasion.state.begin_year(quantile := float(special.ndtr(quality)))
        if self.breeding_cv:
            factor, world = draws.gamma_at(quantile, 1, self.breeding_cv), occasion.world
            effect = _Effect(self.label, occasion, partial(_scale_litter, factor, occasion.random))
            _put_in_force(occasion, world.conditions.on_litter, effect.on_litter, occasion.steps(1))


@dataclass(eq=False)
class _Effect:
    """Scales a rate of an occasion's species and populations, and leaves others' as they are."""

    cause: str
    occasion: Occasion
    scale: Callable[..., Any]
    """Takes a litter's size; or chances of death, and how many times a year they are met."""
    mothers: set[int] | None = None
    """The ids of the only ones whose litters it scales, wherever they go."""

    def on_litter(self, mother: Animal, young: int) -> int:
        if self.mothers is None:
            is_reached = self._reaches(mother.species, [mother.place])
        else:
            is_reached = mother.id in self.mothers
        return self.scale(young) if is_reached else young

    def on_mortality(self, species: str, chance: Any, times: Any, places: Any) -> Any:
        if isinstance(reached := self._reaches(species, places), bool):
            return self.scale(chance, times) if reached else chance
        chances = np.full(len(places), chance, float)
        chances[reached] = self.scale(chances[reached], times[reached] if np.ndim(times) else times)
        return chances

    def _reaches(self, species: str, places: Any) -> bool | Bools:
        """One answer for all of these animals, unless it depends on their places."""
        if species != self.occasion.species or self.occasion.populations is None:
            return species == self.occasion.species
        if places is None:
            raise InputError(
                f"The action '{self.cause}' names a population, so the model must give "
                "world.conditions.mortality the places of its animals."
            )
        return self.occasion.reaches(np.asarray(places))


@lru_cache(maxsize=256)
def _striking(hardship: Hardship, populations: tuple[int, ...] | None) -> Hardship:
    return replace(hardship, populations=populations)


def _scale_litter(factor: float, random: np.random.Generator, young: int) -> int:
    """The fraction of the factor is the chance that each of the young gives one more."""
    return young * int(factor) + draws.binomial(random, young, factor % 1)


def _put_in_force(occasion: Occasion, in_force: list[Any], effect: Any, steps: float) -> None:
    """Add to a list of `world.conditions`, until the action's turn so many steps on."""
    in_force.append(effect)
    if steps < np.inf:  # not by `later`, whose process would cost more than all the rest
        occasion.after(steps).callbacks.append(partial(_end, in_force, effect))


def _end(in_force: list[Any], effect: Any, _: object) -> None:
    in_force.remove(effect)


def _review_litters(occasion: Occasion, key: str) -> None:
    what = (
        f"has no use for {key}: the model passed no litter of the {occasion.species} through "
        "world.conditions.litter"
    )
    occasion.note(what, unless="litter" in occasion.world.conditions.consulted(occasion.species))
