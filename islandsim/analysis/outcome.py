"""One replicate's counts, reduced to its row of replicates.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from islandsim.core.arrays import Bools


def outcome(
    counts: Mapping[str, Sequence[float]], steps_per_year: int, needs_both_sexes: bool
) -> dict[str, Any]:
    """`counts` has a species' population at the outset and after each step, and its females.

    Extinct means gone at the end, so a population that is restocked and lasts is not extinct.
    The minimum leaves out the time before a species first comes.
    """
    population = np.asarray(counts["population"])
    present, viable = population >= 1, _viable(counts, needs_both_sexes)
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
    counts: Mapping[str, Sequence[float]], steps_per_year: int, needs_both_sexes: bool
) -> dict[str, Any]:
    """Whatever came after it. The time before a population is founded is no extinction."""
    population, viable = np.asarray(counts["population"]), _viable(counts, needs_both_sexes)
    founded = int(viable.argmax())
    lost = (founded + np.flatnonzero(~viable[founded:])).tolist()
    return {
        "ever_extinct": bool(lost),
        "years_to_first_extinction": lost[0] / steps_per_year if lost else None,
        "founding_population": population[(population >= 1).argmax()].item(),
    }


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


def _viable(counts: Mapping[str, Sequence[float]], needs_both_sexes: bool) -> Bools:
    population = np.asarray(counts["population"])
    if needs_both_sexes and "females" in counts:
        females = np.asarray(counts["females"])
        return (females > 0) & (females < population)
    return population >= 1
