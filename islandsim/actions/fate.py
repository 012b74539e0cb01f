"""Catastrophes, and good and bad years."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from islandsim.actions.yearly_survival import YearlySurvival
from islandsim.kit import (
    Action,
    Animal,
    Occasion,
    Positive,
    Probability,
    Process,
    Targeted,
    draws,
)


class Catastrophe(Targeted):
    """Scales survival and breeding for a while.

    It strikes all that match while it lasts, newborns too; with a count or a share, only those
    drawn as it begins.
    """

    kind: Literal["catastrophe"] = "catastrophe"
    survival: Probability = 1.0
    """Multiplies the chance of living through the whole of it."""
    breeding: Annotated[float, Field(ge=0, le=10)] = 1.0
    """Multiplies the young that struck mothers bear."""
    duration_years: Positive = 1.0
    """How long it lasts."""

    def review(self, occasion: Occasion) -> None:
        if self.breeding != 1:
            _review_litters(occasion, "breeding")

    def act(self, occasion: Occasion) -> None:
        struck = self.choose(occasion)
        self.report(occasion, struck)
        occasion.world.env.process(self._rage(occasion, struck))

    def _rage(self, occasion: Occasion, struck: list[Animal]) -> Process:
        world, luck = occasion.world, occasion.luck("litters")
        steps = int(occasion.steps(self.duration_years))
        ids: set[int] = set()

        def litter(mother: Animal, young: int) -> int:
            return _scaled(young, self.breeding, luck) if mother.id in ids else young

        world.conditions.on_litter.append(litter)
        for _ in range(steps):
            if self.count is None and self.share is None:
                struck = self.matching(occasion)
            ids = {animal.id for animal in struck}
            dying = occasion.random.random(len(struck)) >= self.survival ** (1 / steps)
            for index in dying.nonzero()[0]:
                world.kill(struck[index], self.label)
            yield occasion.after(1)
        world.conditions.on_litter.remove(litter)


class GoodAndBadYears(Action):
    """Each year draws one quality, which moves survival and breeding together. Means are kept."""

    kind: Literal["good-and-bad-years"] = "good-and-bad-years"
    every: Annotated[int, Field(ge=1)] = 1
    """Only every so many years are good or bad."""
    survival_sd: Probability = 0.0
    """SD among years of every animal's yearly survival, which is beta distributed."""
    breeding_cv: Annotated[float, Field(ge=0, le=10)] = 0.0
    """SD among years of a factor on the young, which is gamma distributed around 1."""

    def begin(self, occasion: Occasion) -> None:
        survival = occasion.state = YearlySurvival(
            occasion.world, occasion.species, self.survival_sd
        )

        def mortality(species: str, chance: Any, times_a_year: float | None) -> Any:
            return (
                survival.mortality(chance, times_a_year) if species == occasion.species else chance
            )

        if self.survival_sd:
            occasion.world.conditions.on_mortality.append(mortality)
            occasion.world.env.process(survival.attend())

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
        occasion.state.begin_year(rank := float(special.ndtr(quality)))
        occasion.world.env.process(self._year(occasion, draws.gamma_at(rank, 1, self.breeding_cv)))

    def _year(self, occasion: Occasion, factor: float) -> Process:
        def litter(mother: Animal, young: int) -> int:
            return (
                _scaled(young, factor, occasion.random)
                if mother.species == occasion.species
                else young
            )

        occasion.world.conditions.on_litter.append(litter)
        yield occasion.after(occasion.world.calendar.steps_per_year)
        occasion.world.conditions.on_litter.remove(litter)


def _scaled(young: int, factor: float, random: np.random.Generator) -> int:
    return young * int(factor) + draws.binomial(random, young, factor % 1)


def _review_litters(occasion: Occasion, key: str) -> None:
    what = (
        f"has no use for {key}: the model passed no litter of the {occasion.species} through "
        "world.conditions.litter"
    )
    occasion.note(what, unless="litter" in occasion.world.conditions.consulted(occasion.species))
