"""Gives a year's survival its mean and SD, through the chances of death of its steps.

An animal that meets a chance c so many times a year, n, has a yearly survival of (1 − c)ⁿ. That
becomes the year's quantile of a beta distribution with the same mean, and the step takes the n-th
root of it. So the hazard of every step is multiplied alike, and its seasons keep their shape.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from islandsim.kit import (
    Floats,
    Process,
    World,
    copyable,
    draws,
)

_SD_TOLERANCE = 0.1
"""The share by which a year's SD may miss, where mortality was unpredictable, without a note."""


class YearlySurvival:
    """Environmental variation in the survival of one species in one world."""

    def __init__(self, world: World, species: str, sd: float) -> None:
        self._world = world
        self._species = species
        self.sd = sd
        self._year = world.calendar.steps_per_year
        self._starts: list[float] = []
        """The time at which each good or bad year began."""
        self._present: set[int] = set()
        """The steps in which some of the species were alive."""
        self._quantile = 0.5
        self._hazards: dict[int, float] = {}
        """Of each step in which the model left `times_a_year` out, the least above zero."""
        self._log_sds: dict[int, float] = {}
        """What each such step added to the SD of ln(yearly survival), at that hazard."""
        self._first_hazard = 0.0
        """The greatest in the first step of a year that follows one with no deaths."""
        self._cache: dict[tuple[float, float | None], float] = {}
        self._cache_time = -1.0
        self._sd_was_capped = False

    def begin_year(self, quantile: float) -> None:
        """`quantile` is the share of years that are worse."""
        self._starts.append(self._world.calendar.time)
        self._quantile = quantile
        self._cache.clear()

    @copyable
    def record_presence(self) -> Process:
        """Record the steps in which the species is present."""
        while True:
            yield self._world.calendar.next("census")
            if self._world.population(self._species):
                self._present.add(self._world.calendar.elapsed)

    def mortality(self, chance: Any, times_a_year: Any) -> Any:
        now = self._world.calendar.time
        if np.ndim(times_a_year):
            cases, which = np.unique([chance, times_a_year], axis=1, return_inverse=True)
            return self._vary(*cases)[which.ravel()]
        if np.ndim(chance):
            chances, which = np.unique(np.asarray(chance, float), return_inverse=True)
            return self._vary(chances, times_a_year)[which].reshape(np.shape(chance))
        if self._cache_time != now:
            self._cache, self._cache_time = {}, now
        if (key := (float(chance), times_a_year)) not in self._cache:
            self._cache[key] = self._vary(np.array(key[:1]), times_a_year).item()
        return self._cache[key]

    def shortfalls(self) -> Iterator[str]:
        """At the end of the run: where the SD was not the one asked for."""
        if self._sd_was_capped:
            yield (
                "gives some animals less than its survival_sd: their yearly survival is too near "
                "0 or 1 to vary so much around its mean"
            )
        elif self._hazards and any(map(self._missed_sd, self._starts)):
            yield (
                "missed its survival_sd in a year whose mortality could not be foreseen from the "
                "year before, such as the first. Give times_a_year to world.conditions.mortality"
            )

    def _vary(self, chances: Floats, times_a_year: Any) -> Floats:
        now, sd = self._world.calendar.elapsed, np.full(len(chances), self.sd)
        with np.errstate(divide="ignore"):
            hazards = -np.log1p(-chances.clip(0, 1))
        uncertain = (chances > 0) & (chances < 1)
        times = np.full(len(chances), 1.0 if times_a_year is None else times_a_year)
        learnt = times_a_year is None and self._year > 1
        if learnt:
            times, sd = self._predict_exposure(hazards, sd)
        varies = uncertain & np.isfinite(times)
        given = np.zeros(len(chances))
        if self._starts and self._world.calendar.time < self._starts[-1] + self._year:
            means, chances = np.exp(-hazards[varies] * times[varies]), chances.copy()
            sds = np.minimum(sd[varies], _greatest_sd(means, times[varies]))
            self._sd_was_capped |= bool((sds < sd[varies]).any() or not (learnt or uncertain.all()))
            chances[varies] = 1 - draws.beta_at(self._quantile, means, sds) ** (1 / times[varies])
            given[varies] = sds / np.maximum(means, 1e-300) / times[varies]
        if learnt:
            self._hazards.setdefault(now, 0.0)
            least = uncertain.argmax() if uncertain.any() else None  # they are sorted
            if least is not None and not 0 < self._hazards[now] <= hazards[least]:
                self._hazards[now], self._log_sds[now] = hazards[least], given[least]
        return chances

    def _predict_exposure(self, hazards: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """How many times each hazard goes into its year's, and the SD left to give.

        Last year shows how mortality is spread. With no last year, the first step passes
        unchanged, for it may be the season or one of many. If it had deaths, those like them are
        taken to go on all year; if it had none, the first step that has any is the season.
        """
        now, never = self._world.calendar.elapsed, np.full(len(hazards), np.inf)
        first = now - now % self._year
        last_year = [self._hazards.get(step, 0.0) for step in range(first - self._year, first)]
        so_far = [self._hazards.get(step, 0.0) for step in range(first, now)]
        if any(last_year):
            then = last_year[now - first]
            return np.full(len(hazards), sum(last_year) / then) if then else never, sd
        if so_far and not any(so_far):
            return np.ones(len(hazards)), sd
        if so_far and all(so_far):
            alike = hazards <= 2 * self._first_hazard
            return np.where(alike, self._year - 1, never), sd * np.exp(np.where(alike, hazards, 0))
        if not so_far:
            self._first_hazard = hazards[np.isfinite(hazards)].max(initial=self._first_hazard)
        return never, sd

    def _missed_sd(self, start: float) -> bool:
        steps = range(int(start), int(start) + self._year)
        if not self._present.issuperset(steps):
            return False  # no whole year of it
        survival = np.exp(-sum(self._hazards.get(step, 0.0) for step in steps))
        sd = survival * sum(self._log_sds.get(step, 0.0) for step in steps)
        return bool(abs(sd / self.sd - 1) > _SD_TOLERANCE)


def _greatest_sd(means: Floats, times: Floats) -> Floats:
    """The greatest SD that is given.

    At √(mean × (1 − mean)) all live or all die. Beyond the mean itself, most years would kill all
    in their first step, even those that meet the chance only briefly.
    """
    return np.minimum(0.99 * np.sqrt(means * (1 - means)), np.where(times > 1, means, 1))
