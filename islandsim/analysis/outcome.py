"""One replicate's counts, reduced to its row of replicates.csv."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from islandsim.core.arrays import Bools
from islandsim.inputs.scenario import Scenario


class Extinction(NamedTuple):
    """What counts as extinct."""

    needs_both_sexes: bool = False
    below: int = 1

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario.extinct_when == "one-sex-left", scenario.extinct_below)

    def spares(self, counts: Any) -> Bools:
        """Which rows are not extinct, by the column `population`, and `females` if there is one."""
        population = np.asarray(counts["population"])
        viable = population >= self.below
        if self.needs_both_sexes and "females" in counts:
            females = np.asarray(counts["females"])
            viable &= (females > 0) & (females < population)
        return viable


def outcome(
    counts: Mapping[str, ArrayLike], steps_per_year: int, rule: Extinction
) -> dict[str, Any]:
    """`counts` has a species' population at the outset and after each step, and its females.

    Extinct means gone at the end, so a population that is restocked and lasts is not extinct.
    The minimum leaves out the time before a species first comes.
    """
    population = np.asarray(counts["population"])
    present, viable = population >= 1, rule.spares(counts)
    lasted = int(viable.nonzero()[0][-1]) + 1 if viable.any() else 0
    return {
        "extinct": not viable[-1],
        "years_to_extinction": None if viable[-1] else lasted / steps_per_year,
        "final_population": population[-1].item(),
        "minimum_population": population[present.argmax() :].min().item(),
        "initial_population": population[0].item(),
        "years_run": (len(population) - 1) / steps_per_year,
    }


def first_extinction(
    counts: Mapping[str, ArrayLike], steps_per_year: int, rule: Extinction
) -> dict[str, Any]:
    """Whatever came after it. The time before a population is founded is no extinction."""
    population, viable = np.asarray(counts["population"]), rule.spares(counts)
    founded = int(viable.argmax())
    lost = (founded + np.flatnonzero(~viable[founded:])).tolist()
    return {
        "ever_extinct": bool(lost),
        "years_to_first_extinction": lost[0] / steps_per_year if lost else None,
        "founding_population": population[(population >= 1).argmax()].item(),
    }


def census_outcome(rows: Sequence[Mapping[str, Any]], rule: Extinction) -> dict[str, Any]:
    """The same from the outset and each year's census, which is all there is of one population."""
    counts = {name: [row[name] for row in rows] for name in ("population", "females")}
    return outcome(counts, 1, rule) | first_extinction(counts, 1, rule)


def net_growth(sizes: Sequence[float], transfers: Sequence[float]) -> dict[str, Any]:
    """The mean change in ln N between censuses that births and deaths made.

    `transfers` is what arrivals and removals added to ln N before each census: NaN, which leaves
    the year out, if they met or left an empty population.
    """
    logs = np.log(np.where(np.asarray(sizes) >= 1, sizes, np.nan))
    steps = np.diff(logs) - transfers[1 : len(sizes)]
    steps = steps[np.isfinite(steps)]
    return {
        "net_growth_rate": float(steps.mean()) if len(steps) else None,
        "net_growth_years": len(steps),
    }
