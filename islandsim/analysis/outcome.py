"""One replicate's counts, reduced to its row of replicates.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def outcome(
    counts: Mapping[str, Sequence[float]], steps_per_year: int, needs_both_sexes: bool
) -> dict[str, Any]:
    """`counts` has a species' population at the outset and after each step, and its females.

    Extinct means gone at the end, so a population that is restocked and lasts is not extinct.
    The minimum leaves out the time before a species first comes.
    """
    population = np.asarray(counts["population"])
    present = population >= 1
    viable = present
    if needs_both_sexes and "females" in counts:
        females = np.asarray(counts["females"])
        viable = (females > 0) & (females < population)
    lasted = int(viable.nonzero()[0][-1]) + 1 if viable.any() else 0
    return {
        "extinct": not viable[-1],
        "years_to_extinction": None if viable[-1] else lasted / steps_per_year,
        "final_population": population[-1].item(),
        "minimum_population": population[present.argmax() :].min().item(),
        "initial_population": population[0].item(),
        "years_run": (len(population) - 1) / steps_per_year,
    }
