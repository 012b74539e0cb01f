"""Catastrophes, and good and bad years."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from islandsim.actions.base import Action, AnimalAction, Run
from islandsim.actions.targeted import Targeted
from islandsim.actions.yearly_survival import YearlySurvival
from islandsim.core.animal import Animal
from islandsim.core.calendar import Process
from islandsim.core.scenario import Positive, Probability
from islandsim.core.streams import binomial, gamma_at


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

    def _begin(self, run: Run) -> None:
        if self.breeding != 1:
            _review_litters(self, run, "breeding")

    def _act(self, run: Run) -> None:
        struck = self._choose(run)
        self._report_animals(run, struck)
        run.world.env.process(self._rage(run, struck))

    def _rage(self, run: Run, struck: list[Animal]) -> Process:
        world, steps, luck = run.world, int(run.steps(self.duration_years)), run.luck("litters")
        ids: set[int] = set()

        def litter(mother: Animal, young: int) -> int:
            return _scaled(young, self.breeding, luck) if mother.id in ids else young

        world.conditions._on_litter.append(litter)
        for _ in range(steps):
            if self.count is None and self.share is None:
                struck = self._matching(run)
            ids = {animal.id for animal in struck}
            dying = run.random.random(len(struck)) >= self.survival ** (1 / steps)
            for index in dying.nonzero()[0]:
                world.kill(struck[index], self._label)
            yield run.after(1)
        world.conditions._on_litter.remove(litter)


class GoodAndBadYears(AnimalAction):
    """Each year draws one quality, which moves survival and breeding together. Means are kept."""

    _continuous = True

    kind: Literal["good-and-bad-years"] = "good-and-bad-years"
    survival_sd: Probability = 0.0
    """SD among years of every animal's yearly survival, which is beta distributed."""
    breeding_cv: Annotated[float, Field(ge=0, le=10)] = 0.0
    """SD among years of a factor on the young, which is gamma distributed around 1."""

    def _begin(self, run: Run) -> None:
        survival = run.state = YearlySurvival(run.world, run.species, self.survival_sd)

        def mortality(species: str, chance: Any, times_a_year: float | None) -> Any:
            return survival.mortality(chance, times_a_year) if species == run.species else chance

        def review() -> None:
            for shortfall in survival.shortfalls():
                run.world._notes.add(f"Action {run.number} ({self._label}) {shortfall}.")
            what = (
                "has no effect on survival: the model passed no chance of death of the "
                f"{run.species} through world.conditions.mortality"
            )
            self._suspect(run, what, not survival.was_asked)

        if self.survival_sd:
            run.world.conditions._on_mortality.append(mortality)
            run.world._at_end.append(review)
        if self.breeding_cv:
            _review_litters(self, run, "breeding_cv")

    def _act(self, run: Run) -> None:
        from scipy import special

        quality = run.random.standard_normal()
        self._report(run, self.cost, z=quality)
        run.state.begin_year(rank := float(special.ndtr(quality)))
        run.world.env.process(self._year(run, gamma_at(rank, 1, self.breeding_cv)))

    def _year(self, run: Run, factor: float) -> Process:
        def litter(mother: Animal, young: int) -> int:
            return _scaled(young, factor, run.random) if mother.species == run.species else young

        run.world.conditions._on_litter.append(litter)
        yield run.after(run.world.calendar.steps_per_year)
        run.world.conditions._on_litter.remove(litter)


def _scaled(young: int, factor: float, random: np.random.Generator) -> int:
    return young * int(factor) + binomial(random, young, factor % 1)


def _review_litters(action: Action, run: Run, key: str) -> None:
    def review() -> None:
        what = (
            f"has no use for {key}: the model passed no litter of the {run.species} through "
            "world.conditions.litter"
        )
        action._suspect(run, what, run.species not in run.world.conditions._bearers)

    run.world._at_end.append(review)
