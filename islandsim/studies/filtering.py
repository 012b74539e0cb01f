"""A particle filter for any model. A particle is a world, and is known here by its history.

Workers take groups of particles through a few counts, and resample within each group. Between
those legs all particles are resampled together, and the workers make the chosen worlds again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from islandsim.analysis.abc import Proposals
from islandsim.analysis.particles import Count, effective_size, futures_for, resample, weigh
from islandsim.core.arrays import Floats, Ints
from islandsim.core.streams import stream
from islandsim.errors import InputError, RunError
from islandsim.inputs.keys import Keys
from islandsim.runs.folder import Folder
from islandsim.runs.histories import History
from islandsim.runs.replicate import Task, Tasks
from islandsim.runs.runner import complete
from islandsim.runs.uncertain import Distribution
from islandsim.runs.workers import Workers
from islandsim.studies.legs import Leg, first_future
from islandsim.studies.measures import Measure
from islandsim.studies.priors import values_at
from islandsim.studies.study import STRIDE

ROUNDS = 3
"""If there are keys to fit. Only the last has seen the counts that the hindcast hides."""
_GROUP = 50
_COUNTS_A_LEG, _MOST_LEGS = 4, 8
"""Short legs keep the groups alike in weight, but each leg must live the past again."""
_ENOUGH_TO_MOVE = 10
"""Effective draws, from which the next round's can be placed."""


class Cloud(NamedTuple):
    """The particles at the end of one year. Weights are logarithms, and not normalised."""

    replicates: Ints
    values: Floats
    """By particle and series, as are the sums of squares."""
    squares_before: Floats
    weights_before: Floats
    squares: Floats
    weights: Floats
    """These two include the year's own counts."""

    @property
    def shares(self) -> Floats:
        shares: Floats = special.softmax(self.weights)
        return shares

    @property
    def distinct_starts(self) -> float:
        """The effective number of first worlds, and so of drawn values, that are left."""
        return effective_size(np.bincount(self.replicates, self.shares).astype(float))


class Futures(NamedTuple):
    """Equally likely. Arrays go by future, and then by year and series."""

    parents: list[History]
    squares: Floats
    values: Floats
    extinct: Any
    stopped: list[str | None]
    notes: list[dict[str, Any]]
    states: dict[History, Any]
    """Of each parent: its sizes in each year, and the keys that actions have set for good."""


@dataclass
class Filter:
    task: Task
    """Checked, and long enough for all the years."""
    priors: Mapping[str, Distribution]
    measures: Sequence[Measure]
    counts: Mapping[int, Sequence[Count]]
    """By year."""
    particles: int
    folder: Folder
    workers: Workers
    values: dict[int, Keys] = field(default_factory=dict)
    """By replicate, those of the fitted and the uncertain keys."""

    def __post_init__(self) -> None:
        self._first = self.task.plan.scenario.start_year
        self._random = stream(self.task.plan.scenario.seed, 0, "particle filter")
        self._proposals = Proposals(max(len(self.priors), 1), self._random)
        self._scores = np.zeros((0, len(self.priors)))
        self._clouds: list[dict[int, Cloud]] = []
        """Of each round, by year."""
        self._histories: dict[int, list[History]] = {}
        """Of all rounds' particles, by the years in which a leg ends."""
        self._tasks, self._made, self._legs = Tasks(), dict[int, Task](), 0

    def run(self, until: int, hidden_after: int | None) -> None:
        """Raises InputError if no particle is left."""
        counted = [year for year in sorted(self.counts) if year < until]
        every = max(_COUNTS_A_LEG, -(-len(counted) // _MOST_LEGS))
        fixed = {until, until if hidden_after is None else hidden_after}
        ends = {
            year for year in counted[every - 1 :: every] if min(abs(year - f) for f in fixed) > 1
        }
        for number in range(rounds := ROUNDS if self.priors else 1):
            if number:
                self._move(self.cloud(until if number == rounds - 1 else min(fixed)))
            self._round(sorted(ends | fixed), f"round {number + 1} of {rounds}, " * (rounds > 1))

    def cloud(self, year: int, *, is_blind: bool = False) -> Cloud:
        """Of all rounds together; or only of those that have not seen the hidden counts."""
        rounds = self._clouds[: ROUNDS - 1 if is_blind else None]
        whole = Cloud(*map(np.concatenate, zip(*(each[year] for each in rounds), strict=True)))
        if not self.priors:
            return whole
        bias = self._proposals.bias(self._scores[whole.replicates - 1], len(rounds))
        return whole._replace(
            weights=whole.weights + bias, weights_before=whole.weights_before + bias
        )

    def foretell(self, year: int, ahead: int, *, is_blind: bool = False) -> Futures:
        """From the end of a year in which a leg ended."""
        cloud, count = self.cloud(year, is_blind=is_blind), self.particles
        chosen = resample(cloud.shares, count, self._random.random())
        parents = [self._histories[year][n] for n in chosen]
        futures = [first_future(year + 1 - self._first) + n for n in range(count)]
        label = f"{'hindcast' if is_blind else 'futures'} from {year}"
        entries = self._run_legs(parents, futures, [()] * ahead, lambda leg: leg.foretell, label)
        states: dict[History, Any] = {}
        for place, entry in zip(range(0, count, _GROUP), entries, strict=True):
            states |= zip(
                dict.fromkeys(parents[place : place + _GROUP]), entry["parents"], strict=True
            )
        again = np.array([states[each]["values"] for each in parents], float)
        if not np.allclose(again, cloud.values[chosen], equal_nan=True):
            raise RunError(
                "The model did not give the same run twice, so its populations cannot be carried "
                "on. `islandsim verify` may find why."
            )
        values, extinct, stopped, notes = (
            [each for entry in entries for each in entry[name]]
            for name in ("values", "extinct", "stopped", "notes")
        )
        arrays = cloud.squares[chosen], np.array(values, float), np.array(extinct)
        return Futures(parents, *arrays, stopped, notes, states)

    def _move(self, cloud: Cloud) -> None:
        """Where a few draws have all the weight, it is spread until there are enough."""
        weights = np.full(len(self._scores), -np.inf)
        np.logaddexp.at(weights, cloud.replicates - 1, cloud.weights)
        for power in np.geomspace(1, 1e-3, 60):
            shares = special.softmax(power * weights)
            if (effective := effective_size(shares)) >= _ENOUGH_TO_MOVE:
                break
        self._proposals.move(self._scores, shares, least_variance=0.25 / effective**2)

    def _round(self, ends: Sequence[int], label: str) -> None:
        histories, count = self._draw(), self.particles
        futures, squares, level = [0] * count, np.zeros((count, len(self.measures))), 0.0
        self._clouds.append(clouds := dict[int, Cloud]())
        for first, last in zip([self._first, *(end + 1 for end in ends)], ends, strict=False):
            if clouds:
                cloud = clouds[first - 1]
                parents = resample(cloud.shares, count, self._random.random())
                histories, squares = [histories[n] for n in parents], cloud.squares[parents]
                futures = futures_for(parents, first_future(first - self._first))
                level = special.logsumexp(cloud.weights) - np.log(count)
            counts = [self.counts.get(year, ()) for year in range(first, last + 1)]
            work = partial(_filtering, squares)
            entries = self._run_legs(histories, futures, counts, work, f"{label}to {last}")
            for year in range(first, last + 1):
                groups = [entry["years"][year - first] for entry in entries]
                histories, clouds[year] = self._take_in(year, groups, histories, level)
            self._histories[last] = self._histories.get(last, []) + histories

    def _draw(self) -> list[History]:
        plan, first = self.task.plan, len(self.values) + 1
        scores = self._proposals.draw(self.particles)[:, : len(self.priors)]
        self._scores, self._made = np.vstack([self._scores, scores]), {}
        for replicate, own in enumerate(scores, first):
            self.values[replicate] = plan.draw(replicate) | values_at(plan, self.priors, own)
        return [History(replicate) for replicate in range(first, first + self.particles)]

    def _take_in(
        self, year: int, groups: list[Any], histories: list[History], level: float
    ) -> tuple[list[History], Cloud]:
        parents = [
            histories[number * _GROUP + n] for number, group in enumerate(groups) for n in group[0]
        ]
        futures = (future for group in groups for future in group[1])
        histories = [History(n, (*past, f)) for (n, past), f in zip(parents, futures, strict=True)]
        weights, values, squares = (
            np.concatenate([np.array(group[part], float) for group in groups]) for part in (2, 3, 4)
        )
        likelihoods, after = weigh(self.counts.get(year, ()), values, squares)
        if (weights + likelihoods).max() == -np.inf:
            raise InputError(
                f"{self.task.plan.source}: the model cannot follow the counts. In {year}, all of "
                f"its {len(weights):,} runs had died out, had grown past population_limit, or had "
                "no value for what was counted. Check start_year, the first animals and the rates."
            )
        replicates = np.array([each.replicate for each in histories])
        weights += level
        return histories, Cloud(replicates, values, squares, weights, after, weights + likelihoods)

    def _run_legs(
        self,
        parents: Sequence[History],
        futures: Sequence[int],
        counts: Sequence[Sequence[Count]],
        work: Callable[[Leg], Callable[[], Any]],
        label: str,
    ) -> list[Any]:
        self._legs += 1
        indices = [self._legs * STRIDE + place for place in range(0, len(parents), _GROUP)]

        def make(index: int) -> Task:
            own = slice(place := index % STRIDE, place + _GROUP)
            tasks = {each.replicate: self._task_of(each.replicate) for each in parents[own]}
            leg = Leg(tasks, parents[own], futures[own], self.measures, counts, place)
            return replace(self.task, instead=work(leg))

        complete(self.folder, self.workers, indices, make, lambda _, entry: entry, label)
        return list(self.folder.entries(indices))

    def _task_of(self, replicate: int) -> Task:
        if replicate not in self._made:
            values, task = self.values[replicate], self.task
            task = self._tasks.check(task.plan.revised(values)) if values else task
            self._made[replicate] = self._tasks.replicate(task, replicate)
        return self._made[replicate]


def _filtering(squares: Floats, leg: Leg) -> Callable[[], Any]:
    return partial(leg.filter, squares[leg.place : leg.place + len(leg.parents)])
