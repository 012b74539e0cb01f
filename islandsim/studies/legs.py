"""A worker's part of a particle filter: a few dozen worlds, taken through a few years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from islandsim.actions.setting import lasting_scenario
from islandsim.analysis.outcome import Extinction
from islandsim.analysis.particles import Count, effective_size, futures_for, resample, weigh
from islandsim.core.streams import stream
from islandsim.core.world import World
from islandsim.inputs.keys import differences, dump, value_of
from islandsim.runs.histories import History, Sizes, branch, relive, sizes_of
from islandsim.runs.replicate import Task
from islandsim.runs.today import is_of_the_run
from islandsim.studies.measures import Measure

_FUTURES_A_YEAR = 10**7
"""More than any number of particles, so that no two of a world's futures have one number."""


def first_future(years_over: int) -> int:
    return (years_over + 1) * _FUTURES_A_YEAR


@dataclass(frozen=True)
class Leg:
    """Its methods return plain data, for the journal."""

    tasks: Mapping[int, Task]
    """By replicate."""
    parents: Sequence[History]
    futures: Sequence[int]
    """Each particle begins as its parent, with this future."""
    measures: Sequence[Measure]
    counts: Sequence[Sequence[Count]]
    """Of each year."""
    place: int
    """Of its first particle among all."""

    def filter(self, squares: Any) -> dict[str, Any]:
        """By year and particle, as the year's counts are about to be weighed."""
        lived = relive(self._build, self.parents)
        worlds, count = [lived[each] for each in self.parents], len(self.parents)
        lived.clear()
        parents, futures, weights = np.arange(count), self.futures, np.zeros(count)
        seed, years = worlds[0].scenario.seed, list[Any]()
        for year, counts in enumerate(self.counts, len(self.parents[0].futures)):
            if years:
                parents, futures = np.arange(count), [0] * count
            if years and weights.max() > -np.inf:
                shares = special.softmax(weights)
                if effective_size(shares) < count / 2:
                    purpose = f"resampling from {self.place}, year {year}"
                    offset = stream(seed, self.parents[0].replicate, purpose).random()
                    parents = resample(shares, count, offset)
                    futures = futures_for(parents, first_future(year) + self.place)
                    weights = np.full(count, special.logsumexp(weights) - np.log(count))
            worlds, squares = branch([worlds[n] for n in parents], futures), squares[parents]
            values = np.array([self._a_year_on(world) for world in worlds], float)
            weights = np.where([bool(world._stopped) for world in worlds], -np.inf, weights)
            years.append(
                [parents.tolist(), futures, *(a.tolist() for a in (weights, values, squares))]
            )
            likelihoods, squares = weigh(counts, values, squares)
            weights = weights + likelihoods
        return {"years": years}

    def foretell(self) -> dict[str, Any]:
        """Each parent as it is, and by future and year the values and whether it is extinct."""
        sizes: dict[History, Sizes] = {}
        lived = relive(self._build, self.parents, lambda h, w: sizes.update({h: sizes_of(w)}))
        found: dict[str, Any] = {"values": [], "extinct": [], "stopped": [], "notes": []}
        found["parents"] = [self._as_it_is(each, world, sizes) for each, world in lived.items()]
        for parent, future in zip(self.parents, self.futures, strict=True):
            world, values, extinct = lived[parent].copy(future=future), list[Any](), []
            for _ in self.counts:
                values.append(self._a_year_on(world))
                extinct.append(_is_extinct(world, self.measures[0].species))
            found["values"].append(values)
            found["extinct"].append(extinct)
            found["stopped"].append(world._stopped)
            found["notes"].append(world._notes.dump())
        return found

    def _build(self, replicate: int) -> World:
        return self.tasks[replicate].build()

    def _a_year_on(self, world: World) -> list[float | None]:
        """One that was stopped keeps its last values, as in a run's results."""
        world.run(years=1)
        return self._values(world)

    def _values(self, world: World) -> list[float | None]:
        return [measure.latest(world) for measure in self.measures]

    def _as_it_is(self, history: History, world: World, sizes: dict[History, Sizes]) -> Any:
        task, (replicate, futures) = self.tasks[history.replicate], history
        first, now = dump(task.model().scenario), dump(lasting_scenario(world))
        return {
            "values": self._values(world),
            "sizes": [sizes[History(replicate, futures[: n + 1])] for n in range(len(futures))],
            "set": {k: value_of(now, k) for k in differences(first, now) if not is_of_the_run(k)},
        }


def _is_extinct(world: World, species: str) -> bool:
    latest = {name: column[-1:] for name, column in world._observer.counts[species].items()}
    return not Extinction.of(world.scenario).spares(latest)[0]
