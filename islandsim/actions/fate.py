"""Catastrophes, and good and bad years."""

from typing import Annotated, Literal

from pydantic import Field

from islandsim.actions.base import AnimalAction, Run
from islandsim.actions.targeted import Targeted
from islandsim.core.animal import Animal
from islandsim.core.calendar import Process
from islandsim.core.scenario import Positive, Probability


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

    def _act(self, run: Run) -> None:
        struck = self._choose(run)
        self._report_animals(run, struck)
        run.world.env.process(self._rage(run, struck))

    def _rage(self, run: Run, struck: list[Animal]) -> Process:
        world, steps = run.world, int(run.steps(self.duration_years))
        ids: set[int] = set()

        def factor(mother: Animal) -> float:
            return self.breeding if mother.id in ids else 1

        world.conditions._breeding_factors.append(factor)
        for _ in range(steps):
            if self.count is None and self.share is None:
                struck = self._matching(run)
            ids = {animal.id for animal in struck}
            dying = run.random.random(len(struck)) >= self.survival ** (1 / steps)
            for index in dying.nonzero()[0]:
                world.kill(struck[index], self._label)
            yield world.calendar.after(1)
        world.conditions._breeding_factors.remove(factor)


class GoodAndBadYears(AnimalAction):
    """Each year draws one standard normal Z, which moves survival and breeding together."""

    _continuous = True

    kind: Literal["good-and-bad-years"] = "good-and-bad-years"
    survival_sd: Probability = 0.0
    """Z × this is added to every animal's yearly survival, kept within 0 and 1."""
    breeding_cv: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The young are multiplied by 1 + Z × this, kept above 0."""

    def _act(self, run: Run) -> None:
        quality = run.random.standard_normal()
        self._report(run, self.cost, z=quality)
        run.world.env.process(self._year(run, quality))

    def _year(self, run: Run, quality: float) -> Process:
        conditions = run.world.conditions

        def shift(species: str) -> float:
            return quality * self.survival_sd if species == run.species else 0

        def factor(mother: Animal) -> float:
            return max(0, 1 + quality * self.breeding_cv) if mother.species == run.species else 1

        conditions._survival_shifts.append(shift)
        conditions._breeding_factors.append(factor)
        yield run.world.calendar.after(run.world.calendar.steps_per_year)
        conditions._survival_shifts.remove(shift)
        conditions._breeding_factors.remove(factor)
