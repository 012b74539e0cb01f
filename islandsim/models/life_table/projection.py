"""What the mean rates give with no chance: growth, stable ages, elasticities, and the founders."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from islandsim.kit import Bools, Floats, Hardship, InputError, Ints
from islandsim.models.life_table.parameters import LifeTableScenario, Population
from islandsim.models.life_table.rates import Given, Rates, Who
from islandsim.models.life_table.readings import Readings
from islandsim.models.life_table.rules import TABLE
from islandsim.models.life_table.society import ROLES

_MOST_SHOWN = 12
_LIFE = ["breed", "die", "age"]
_TYPICAL = {"is_breeder": 1.0, "group_size": 2.0}
"""Every animal is taken to be one of a pair that holds a territory."""


@dataclass(frozen=True)
class Projection:
    """Of one population. Arrays go by age from 0; those of two rows are of females and males."""

    survival: Floats
    daughters: Floats
    male_share: float

    @property
    def survivorship(self) -> Floats:
        return np.cumprod(np.c_[np.ones(2), self.survival[:, :-1]], axis=1, dtype=np.float64)

    @property
    def lifetime_daughters(self) -> float:
        """R₀."""
        return float(self.survivorship[0] @ self.daughters)

    def growth_rate(self) -> float:
        """r, from the Euler-Lotka equation; NaN if none breeds."""
        net = self.survivorship[0] * self.daughters
        if not len(ages := net.nonzero()[0]):
            return np.nan
        # By Newton's method on the logarithm of its sum, which is convex and so always converges.
        logs, rate = np.log(net[ages]), 0.0
        for _ in range(100):
            terms = logs - rate * ages
            total = np.logaddexp.reduce(terms)
            rate += (step := total / (np.exp(terms - total) @ ages))
            if abs(step) < 1e-13:
                break
        return float(rate)

    def generation_time(self) -> float:
        """The years in which it grows R₀-fold."""
        if abs(rate := self.growth_rate()) > 1e-7:
            return float(np.log(self.lifetime_daughters) / rate)
        return float(self._mothers() @ np.arange(len(self.daughters)))

    def stable_ages(self) -> Floats:
        """The shares at the census, when the youngest are 1."""
        first_year = np.array([1 - self.male_share, self.male_share])
        if (first_year * self.survival[:, 0]).any():
            first_year *= self.survival[:, 0]
        rate = np.nan_to_num(self.growth_rate())
        with np.errstate(divide="ignore"):
            logs = np.log(np.c_[first_year, self.survival[:, 1:-1]]) - rate
        weights = np.exp((logs := logs.cumsum(axis=1)) - logs.max())
        shares: Floats = np.c_[np.zeros(2), weights / weights.sum()]
        return shares

    def elasticities(self) -> tuple[Floats, Floats]:
        """Of λ: to the breeding of each age, and to females' survival from each age to the next."""
        mothers = self._mothers()
        breeding = mothers / (mothers @ np.arange(len(mothers)))
        return breeding, breeding.sum() - breeding.cumsum()

    def _mothers(self) -> Floats:
        """The share of all young that each age bears."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.survivorship[0] * self.daughters)
        shares: Floats = np.exp(logs - self.growth_rate() * np.arange(len(logs)))
        return shares


def at_the_start(scenario: LifeTableScenario, rates: Rates, **sizes: float) -> Readings:
    """With N and K as they are at first, unless given. Half are taken to be adults of each sex."""
    counts = np.array([_size(each) for each in scenario.populations], float)
    everywhere = {name: np.full(len(counts), size) for name, size in sizes.items()}
    sources: dict[str, Callable[..., Any]] = {"N": lambda: counts}
    sources |= {name: lambda values=values: values for name, values in everywhere.items()}
    for name in ("females", "males", "adult_females", "adult_males"):
        sources[name] = lambda: sources["N"]() / 2
    sources["floaters"] = lambda: 0 * counts
    sources |= dict.fromkeys(("gene_diversity", "step", "replicate"), lambda *_: 1.0)
    readings = Readings(scenario, sources | {"year": lambda: scenario.start_year})
    readings.begin(scenario, rates)
    return readings


def project(
    scenario: LifeTableScenario,
    rates: Rates,
    population: int,
    readings: Readings,
    hardships: Sequence[Hardship],
) -> Projection:
    """Hardships enter by their means. Raises InputError if a formula gives no number."""
    ages = np.tile(np.arange(scenario.species.max_age + 1), 2)
    males: Bools = np.arange(len(ages)) >= len(ages) // 2
    everyone = Who(
        np.full(len(ages), population), males, ages, lambda name: _TYPICAL.get(name, 0.0) + 0 * ages
    )
    first, last = rates.breeding_ages[0]
    mothers, evaluate = everyone.take(np.arange(first, last + 1)), readings.evaluate
    survival = _between_seasons(scenario, 1 - rates.mortality.of(everyone, evaluate))
    breeding = rates.keenness.of(mothers, evaluate)
    for hardship in hardships:
        if hardship.yearly_chance:
            chance = evaluate(
                Given(hardship.yearly_chance, f"actions.{hardship.cause}"), mothers.take(ages[:1])
            )
            survival *= 1 - chance * (1 - readings.factor(hardship, "survival", everyone))
            struck = np.minimum(breeding * readings.factor(hardship, "breeding", mothers), 1)
            breeding += chance * (struck - breeding)
    if rates.litter_ways[population] == TABLE:
        litter = 1 + rates.litters.mean(mothers, evaluate)
    else:
        litter = rates.litter_size.of(mothers, evaluate)
    young, sons = (
        breeding * rates.broods.mean(mothers, evaluate) * litter,
        rates.male_share.of(mothers, evaluate),
    )
    daughters = np.zeros(len(ages) // 2)
    daughters[first : last + 1] = young * (1 - sons)
    male_share = np.average(sons, weights=young if young.any() else None)
    return Projection(survival.reshape(2, -1), daughters, float(male_share))


def _between_seasons(scenario: LifeTableScenario, survival: Floats) -> Floats:
    """From that of one `die`, of which some may come before the birthday and some after."""
    if (life := _cycle(scenario)) is None:
        return survival
    now, before = survival.reshape(2, -1), life.index("age") - 1
    older = np.c_[now[:, 1:-1], np.zeros((2, 2))]  # the oldest die at their first chance
    whole: Floats = now**before * older ** (len(life) - 2 - before)
    return whole.ravel()


def _cycle(scenario: LifeTableScenario) -> list[str] | None:
    """Births, deaths and birthdays, from season to season. None if the order is passed over."""
    life = [phase for phase in scenario.order if phase in _LIFE]
    if scenario.quirks.newborns_die_at_birth or (life.count("breed"), life.count("age")) != (1, 1):
        return None
    return life[life.index("breed") :] + life[: life.index("breed")]


def founders(
    scenario: LifeTableScenario, rates: Rates, hardships: Sequence[Hardship]
) -> tuple[Bools, Ints, Ints]:
    """Each one's sex, age and population. In each population the oldest come first."""
    quirks, columns = scenario.quirks, []
    readings = at_the_start(scenario, rates, **{"N": 50, "K": 100} if quirks.nominal_sizes else {})
    felt = hardships if quirks.founders_feel_catastrophes else ()
    for index, population in enumerate(scenario.populations):
        counts = np.zeros((2, scenario.species.max_age + 1))
        for row, given in zip(
            counts, (population.initial_females, population.initial_males), strict=True
        ):
            row[: len(given or ())] = (given or [])[: len(row)]
        if population.initial and not counts.any():
            counts = project(scenario, rates, index, readings, felt).stable_ages()
        whole = apportion(counts, _size(population))[:, ::-1].T.ravel()
        cells = np.repeat(np.arange(len(whole)), whole)
        columns.append([cells % 2, scenario.species.max_age - cells // 2, 0 * cells + index])
    males, ages, places = np.concatenate(columns, axis=1)
    return males > 0, ages, places


def apportion(weights: Floats, total: int) -> Ints:
    """Whole animals by sex and age, by rounding each sex's running total. A tie goes to females."""
    if not total:
        return np.zeros(weights.shape, np.int64)
    running = (weights * total / weights.sum()).cumsum(axis=1)
    females = int(running[0, -1] + 0.5 + 1e-9)
    whole = np.minimum(np.floor(running + 0.5 + 1e-9), [[females], [total - females]])
    counts: Ints = np.diff(whole.astype(np.int64), axis=1, prepend=0)
    return counts


def _size(population: Population) -> int:
    if population.initial is not None:
        return population.initial
    return round(sum([*(population.initial_females or ()), *(population.initial_males or ())]))


def describe(
    scenario: LifeTableScenario, rates: Rates, hardships: Sequence[Hardship]
) -> tuple[dict[str, str], dict[str | None, dict[str, float]]]:
    """Facts for `check` and the report, and figures for the summary."""
    nominal = scenario.quirks.nominal_sizes
    real = at_the_start(scenario, rates)
    readings = at_the_start(scenario, rates, K=100) if nominal else real
    figures: dict[str | None, dict[str, float]] = {}
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    # Of a map's many patches, those that start empty have nothing of their own to show.
    is_shown = [not scenario.landscape or _size(each) > 0 for each in scenario.populations]
    is_shown[int(readings.capacity.argmax())] |= not any(is_shown)
    for index, population in enumerate(scenario.populations):
        try:
            projection = project(scenario, rates, index, readings, hardships)
            rate, words = projection.growth_rate(), _in_words(projection, rates)
        except InputError as error:  # as N / K may be, where there are none at first
            rate, words = np.nan, {"Growth rate": f"not known, for {str(error).rstrip('.')}"}
        else:
            with suppress(InputError):
                if nominal:
                    own = project(scenario, rates, index, real, hardships)
                    words |= _corrected(words, rate, own)
        figures[population.name] = {"deterministic_growth_rate": rate}
        if is_shown[index]:
            alike.setdefault(tuple(words.items()), []).append(population.name or "")
    facts = {
        name + f" ({', '.join(names[:_MOST_SHOWN])})" * (len(alike) > 1 or not all(is_shown)): text
        for words, names in list(alike.items())[:_MOST_SHOWN]
        for name, text in words
    }
    weights = real.capacity
    weights = weights if 0 < weights.sum() < np.inf else np.ones(len(weights))
    each = np.array([known["deterministic_growth_rate"] for known in figures.values()])
    whole = float(np.average(each[weights > 0], weights=weights[weights > 0]))
    figures[None] = {"deterministic_growth_rate": whole}
    if len(alike) > 1 and all(is_shown):
        facts["Growth rate, all populations"] = f"r = {whole:.4f}, weighted by capacity"
    return facts | {"Those figures": _basis(scenario, rates, hardships)}, figures


def _in_words(projection: Projection, rates: Rates) -> dict[str, str]:
    if np.isnan(rate := projection.growth_rate()):
        return {"Growth rate": "none, for no female lives to bear daughters"}
    (breeding, survival), adult = projection.elasticities(), int(rates.breeding_ages[0, 0])
    young = [f"{each:.3f} at age {age}" for age, each in enumerate(survival[:adult])]
    if adult > 3:  # they are all the same
        young = [f"{survival[0]:.3f} at each age from 0 to {adult - 1}"]
    ages = projection.stable_ages().sum(axis=0)[1:]
    shares = [f"{share:.1%} aged {age}" for age, share in enumerate(ages[:_MOST_SHOWN], 1)]
    shares += [f"{ages[_MOST_SHOWN:].sum():.1%} older"] * (len(ages) > _MOST_SHOWN)
    return {
        "Growth rate": f"r = {rate:.4f} a year (λ = {np.exp(rate):.4f}), "
        f"R₀ = {projection.lifetime_daughters:.4g} daughters, "
        f"generation time {projection.generation_time():.2f} years",
        "Stable ages": ", ".join(shares),
        "Elasticities": f"of λ to breeding {breeding.sum():.3f}; to females' survival "
        f"{', '.join(young)}, and {abs(survival[adult:].sum()):.3f} as adults",
    }


def _corrected(words: dict[str, str], nominal: float, real: Projection) -> dict[str, str]:
    """Vortex's K = 100 can make a thriving population look barren."""
    if np.isnan(rate := real.growth_rate()) or abs(rate - nominal) < 5e-5:
        return {}
    said = "none" if np.isnan(nominal) else words["Growth rate"]
    return {"Growth rate": f"{said}; that is with Vortex's K = 100; with its own K, r = {rate:.4f}"}


def _basis(scenario: LifeTableScenario, rates: Rates, hardships: Sequence[Hardship]) -> str:
    parts = ["are deterministic, from the mean rates"]
    if any(each.yearly_chance for each in hardships):
        parts.append("with catastrophes averaged in")
    if any(given.is_formula for given in rates.givens):
        parts.append(
            "with formulas as in the first year" + " but K = 100" * scenario.quirks.nominal_sizes
        )
    if scenario.species.mating in ROLES:
        parts.append("as if every animal were one of a pair with a territory")
    if _cycle(scenario) is None and [p for p in scenario.order if p in _LIFE] != _LIFE:
        parts.append("as if each year went breed, die, age, which this one does not")
    return (
        ", ".join(parts) + ". Inbreeding, want of mates, dispersal and other actions are left out"
    )
