"""One replicate's counts, reduced to its row of replicates.csv."""

from collections.abc import Collection, Mapping, Sequence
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
    counts: Mapping[str, ArrayLike],
    steps_per_year: int,
    rule: Extinction,
    arrival: int | None = None,
    lapses: Collection[int] = (),
    founded_earlier: bool = False,
) -> dict[str, Any]:
    """`counts` has a species' population at the outset and after each step, and its females.

    Extinct means gone at the end, so a population that is restocked and lasts is not extinct.
    One that was never founded is extinct, but has no time of extinction. What happened between
    counts is told by the step of the first `arrival`, and the `lapses`: steps in which it was
    gone for a while. If it was `founded_earlier` than the outset, it may have died out by then.
    """
    population = np.asarray(counts["population"])
    present, viable = population >= 1, rule.spares(counts)
    founded = min([*present.nonzero()[0][:1].tolist(), *filter(None, [arrival])], default=None)
    founded = 0 if founded_earlier else founded
    first = last = founded  # if it never was viable
    if viable.any():
        begun, last = int(viable.argmax()), int(viable.nonzero()[0][-1]) + 1
        lost = [*(begun + (~viable[begun:]).nonzero()[0][:1]).tolist()]
        failed = [step for step in range(founded or 0, begun) if not present[step]][:1]
        failed += [0] * (founded_earlier and begun > 0)
        first = min([*failed, *lost, *(step for step in lapses if step > begun)], default=None)

    def in_years(step: int | None) -> float | None:
        return None if step is None else step / steps_per_year

    return {
        "extinct": not viable[-1],
        "years_to_extinction": None if viable[-1] else in_years(last),
        "final_population": population[-1].item(),
        "minimum_population": population[founded or 0 :].min().item(),
        "initial_population": population[0].item(),
        "years_run": in_years(len(population) - 1),
        "ever_extinct": first is not None or not viable[-1],
        "years_to_first_extinction": in_years(first),
        "founding_population": population[present.argmax()].item(),
        "years_to_founding": in_years(founded),
        "established": bool(viable.any()) or founded_earlier,
    }


def census_outcome(
    rows: Sequence[Mapping[str, Any]], rule: Extinction, founded_earlier: bool = False
) -> dict[str, Any]:
    """The same from the outset and each year's census, which is all there is of one population."""
    counts = {name: [row[name] for row in rows] for name in ("population", "females")}
    return outcome(counts, 1, rule, founded_earlier=founded_earlier)


def net_growth(sizes: Sequence[float], transfers: Sequence[float]) -> dict[str, Any]:
    """The mean change in ln N between censuses that births and deaths made.

    `transfers` is what arrivals and removals added to ln N before each census: NaN, which leaves
    the year out, if they met or left an empty population.
    """
    logs = np.log([size if size >= 1 else np.nan for size in sizes])
    steps = logs[1:] - logs[:-1] - transfers[1 : len(sizes)]
    steps = steps[np.isfinite(steps)]
    return {
        "net_growth_rate": float(steps.sum()) / len(steps) if len(steps) else None,
        "net_growth_years": len(steps),
    }
