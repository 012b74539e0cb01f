"""A life table's own columns of the census, for the whole and for each population."""

from math import inf, log

import numpy as np

from islandsim.kit import Observations
from islandsim.models.life_table.living import Living


class Census:
    def __init__(self, living: Living) -> None:
        self._living = living
        self._sizes: list[int] | None = None
        """Of each population, when its growth was last noted."""
        self._counts: list[list[int]] = []
        self._earlier: list[list[int]] = []
        """As `Living.counts`, at this census and at the one before."""

    def count(self) -> None:
        """At the outset, and as each census begins."""
        self._earlier, self._counts = self._counts, self._living.counts().tolist()

    def note_growth(self) -> None:
        living = self._living
        self._sizes = living.sizes().tolist() if living.populations > 1 else [len(living.roster)]

    def observe(self, populations: list[int]) -> Observations:
        living, readings, sizes = self._living, self._living.readings, self._sizes
        adults = females = males = size = 0
        capacity = 0.0
        for each in populations:
            now, before = self._counts[each], self._earlier[each]
            adults += now[2] + now[3]
            females, males = females + before[0], males + before[1]
            size += sizes[each] if sizes else now[0] + now[1]
            capacity += readings.capacity.item(each)
        row: Observations = {
            "adults": adults,
            "capacity": capacity if capacity < inf else None,
            "growth_rate": log(size / (females + males)) if size and females and males else None,
        }
        if living.society:
            chosen = np.zeros(living.populations, np.bool_)
            chosen[populations] = True
            row |= living.society.observe(chosen[living.where()].nonzero()[0], populations)
        for name in readings.variables:
            row[name] = readings.pooled(name, populations)
        return row
