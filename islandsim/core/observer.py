"""Takes the census, the counts of every step, and snapshots of every animal and group."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from math import log, nan
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from islandsim.core.animal import FEMALE, NOWHERE, SEXES, Animal
from islandsim.core.log import coded, dates
from islandsim.core.model import Model
from islandsim.core.roster import Roster
from islandsim.core.series import WHOLE_YEAR
from islandsim.core.traces import Traces

if TYPE_CHECKING:
    from islandsim.core.world import World

CENSUS_COLUMNS = ("replicate", "species", "year", "population")
"""Those that come first, whatever the model."""

POPULATION_COLUMNS = ("replicate", "species", "year", "name", "population")
"""The same for the census of each population."""

Row = dict[str, Any]
Extra = Callable[[str, list[Row]], None]
"""Adds columns to a species' rows of a census: that of the whole, and each population's if
there are several."""
Sink = Callable[[str, pa.Table], None]
"""Receives the batches of each named table of snapshots."""


@lru_cache(maxsize=16)
def _repeated(text: str, times: int) -> pa.Array:
    return pa.array([text] * times)


def _trait(roster: Roster, name: str) -> Any:
    if name not in roster._traits:
        return np.full(len(roster), nan)
    return roster._values[roster._traits.index(name), : len(roster)]


class Observer:
    def __init__(self, world: World, sink: Sink | None) -> None:
        self.extras: list[Extra] = []
        self.traces: Traces | None = None
        self.founded_earlier: set[tuple[str, str | None]] = set()
        """Each species, with None, and each population that had animals before the outset."""
        self._world = world
        self._has_own_sizes = type(world.model).size_of is not Model.size_of
        self._rosters = {
            species: world.society.roster(species)
            for species, roles in world.model.species.items()
            if roles
        }
        self._begin(sink)

    def _begin(self, sink: Sink | None) -> None:
        """The next count is that of the outset."""
        world, self._sink, self._has_counted = self._world, sink, False
        self.census: list[dict[str, Any]] = []
        self.populations: list[dict[str, Any]] = []
        """The census of each population, if there are several."""
        self.initial_counts: dict[tuple[str, str], dict[str, int]] = {}
        """By species and population, if there are several, its counts before the first step."""
        self.counts: dict[str, defaultdict[str, list[Any]]] = {
            species: defaultdict(list) for species in world.model.species
        }
        """For each species, columns that hold the outset and then the end of every step."""
        self.losses: defaultdict[tuple[str, str, str], float] = defaultdict(int)
        """Animals lost, by species, "death" or "removal", and cause."""
        self.transfers: dict[str, list[float]] = {name: [0.0] for name in world.model.species}
        """What arrivals and removals added to ln N before each census, and since the last."""
        self.arrivals: dict[str, int] = {}
        """By species, the step in which the first animal came from outside."""
        self.lapses: defaultdict[str, set[int]] = defaultdict(set)
        """By species, the steps in which an animal came and found that it had died out."""
        self._taken_out = 0
        """The id of the animal that was last taken out, until the next transfer."""

    def begin_anew(self, sink: Sink | None) -> None:
        """Of all that was seen, keep only what has had animals, and so can have died out."""
        self.founded_earlier |= {
            *(
                (species, None)
                for species, own in self.counts.items()
                if max(own["population"]) >= 1
            ),
            *(key for key, own in self.initial_counts.items() if own["population"]),
            *((row["species"], row["name"]) for row in self.populations if row["population"]),
        }
        self._begin(sink)

    def take_count(self) -> float:
        """Add to the series, and return the number of the commonest species, counted or not."""
        model, largest, is_first = self._world.model, 0.0, not self._has_counted
        self._has_counted = True
        if is_first and len(names := model.population_names) > 1:
            for species in self._rosters:
                counts = self._world._populations.by_sex(species)
                for index in model._populations_of(species):
                    females, males = counts[index]
                    self.initial_counts[species, names[index]] = {
                        "population": females + males,
                        "females": females,
                    }
        if self.traces is not None and not is_first:
            places = self._rosters[model._main_species].places
            self.traces.see(places, self._step / self._world.calendar.steps_per_year)
        for species, columns in self.counts.items():
            population, _, females = self._count(species)
            columns["population"].append(population)
            largest = max(largest, population)
            if (roster := self._rosters.get(species)) is not None:
                largest = max(largest, roster._size)
                columns["females"].append(females)
            for name, value in model.observe_step(species).items():
                columns[name].append(value)
            if is_first and roster is not None and roster._traits:
                self._log_traits(roster)
        return largest

    @property
    def _step(self) -> int:
        """The step under way, as the results number it."""
        return self._world.calendar.step - self._world.calendar._outset

    def _log_traits(self, roster: Roster) -> None:
        """The founders', which a model may set only once all of them have come."""
        for animal in roster.animals if self._world._log.has_readers else ():
            if detail := roster._described(animal):
                self._world._log.write("traits", animal, detail=detail)

    def _count(self, species: str) -> tuple[float, int, int]:
        """Its population as the model has it, its single animals, and the females among them."""
        world = self._world
        if species not in self._rosters:
            return world.model.size_of(species), 0, 0
        size, females = world._populations.counts(species)
        return world.model.size_of(species) if self._has_own_sizes else size, size, females

    def note_transfer(self, animal: Animal, place: int, change: int) -> None:
        """An animal has just come from outside, or been taken out alive."""
        is_moved, self._taken_out = animal.id == self._taken_out, 0
        populations = self._world._populations
        if self._world.calendar.step and populations.are_counted([place])[0]:
            self._taken_out = animal.id if change < 0 else 0
            size, females = populations.counts(animal.species)
            if change > 0 and not is_moved:  # from one counted population to another
                self.note_arrival(animal.species, size - 1, females - (animal.sex == FEMALE))
            self.note_change(animal.species, size, change)

    def note_transfers(
        self,
        species: str,
        before: tuple[int, int],
        males: list[bool],
        homes: list[int | None],
        goals: list[int | None],
    ) -> None:
        """The same for animals that have gone one after another, since the counts were `before`.

        One with no home came from outside, and one with no goal died on the way.
        """
        (size, females), self._taken_out = before, 0
        counted = self._world._populations.are_counted([*homes, *goals])
        for one, male in enumerate(males if self._world.calendar.step else ()):
            if counted[one]:
                size, females = size - 1, females - (not male)
                if goals[one] is not None:
                    self.note_change(species, size, -1)
            if counted[len(males) + one]:
                if not counted[one]:
                    self.note_arrival(species, size, females)
                size, females = size + 1, females + (not male)
                self.note_change(species, size, +1)

    def note_arrival(self, species: str, size: int, females: int) -> None:
        """Newcomers found so many. The counts, which are taken as steps end, may not show that."""
        step = self._step
        self.arrivals.setdefault(species, step)
        if not size or (females in (0, size) and self._world.scenario.extinct_when != "none-left"):
            self.lapses[species].add(step)

    def note_change(self, species: str, now: int, change: int) -> None:
        if self.census:  # growth is from one census to the next
            before = now - change
            self.transfers[species][-1] += log(now / before) if now and before else nan

    def take_census(self) -> None:
        model, calendar = self._world.model, self._world.calendar
        since = (calendar.elapsed + 1 - model.census_period) % calendar.steps_per_year
        if since == 0:
            for species in model.species:
                rows = self._rows(species)
                self.census.append(rows[0])
                self.populations += rows[1:]
            if self.traces is not None:
                self.traces.count(self._rosters[model._main_species].places)
            for years in self.transfers.values():
                years.append(0.0)
        if self._sink is not None:
            frames, year = model.scenario.snapshots_per_year, calendar.steps_per_year
            if since * frames % year < frames:
                self._take_snapshot(self._sink)

    def series(self) -> pa.Table:
        tables = []
        for species, columns in self.counts.items():
            steps = np.arange(len(columns["population"]), dtype=np.int32)
            when = dates(self._world.calendar, self._world.replicate, steps)
            named = {**when, "species": _repeated(species, len(steps)), **columns}
            tables.append(pa.Table.from_arrays(list(named.values()), list(named)))
        return pa.concat_tables(tables, promote_options="permissive") if tables[1:] else tables[0]

    def _rows(self, species: str) -> list[Row]:
        """Of the whole, and then of each population if there are several."""
        world, model = self._world, self._world.model
        when = {"replicate": world.replicate, "species": species, "year": world.calendar.year}
        (population, size, females), names = self._count(species), model.population_names
        rows: list[Row] = [whole := {**when, "population": population}]
        if species in self._rosters:
            whole["females"], whole["males"] = females, size - females
        whole |= model.observe(species)
        for name, key in model._series_names.items() if world._series else ():
            whole.setdefault(name, model._series_in(key, WHOLE_YEAR))
        owners = model._species_by_population
        if len(names) > 1 and species in self._rosters:
            by_sex: list[list[int]] = []  # counted only if the model has not done so
            for index, name in enumerate(names):
                if owners and owners[index] != species:
                    rows.append({})  # so that extras find each row by its population's index
                    continue
                when["name"], own = name, model.observe_population(species, index)
                if not ("population" in own and "females" in own and "males" in own):
                    by_sex = by_sex or world._populations.by_sex(species)
                    females, males = by_sex[index]
                    own = {"population": females + males, "females": females, "males": males} | own
                rows.append(when | own)
        for add_columns in self.extras:
            add_columns(species, rows)
        return [row for row in rows if "species" in row] if owners else rows

    def _take_snapshot(self, sink: Sink) -> None:
        world = self._world
        tables = {"animals": self._animals(), "groups": self._groups()} if self._rosters else {}
        for name, columns in {**tables, **world.model.snapshot_tables()}.items():
            steps = np.full(len(next(iter(columns.values()))), self._step, np.int32)
            sink(name, pa.table({**dates(world.calendar, world.replicate, steps), **columns}))

    def _animals(self) -> dict[str, Any]:
        calendar, rosters = self._world.calendar, self._rosters.values()
        mates, groups = (
            pa.concat_arrays(each) for each in zip(*map(self._ties, rosters), strict=True)
        )
        roles = [role for species in self._rosters for role in self._world.model.species[species]]
        firsts = np.cumsum([0, *(len(self._world.model.species[name]) for name in self._rosters)])
        role_codes = [
            first + roster._role_codes for first, roster in zip(firsts, rosters, strict=False)
        ]
        places = np.concatenate([roster.places for roster in rosters])
        ages = np.concatenate([roster.ages for roster in rosters])
        return {
            "animal": np.concatenate([roster.ids for roster in rosters]),
            "species": coded(
                list(self._rosters), np.repeat(range(len(rosters)), list(map(len, rosters)))
            ),
            "sex": coded(SEXES, np.concatenate([roster.males for roster in rosters]).astype(int)),
            "role": coded(roles, np.concatenate(role_codes)),
            "age_years": ages / calendar.steps_per_year,
            "mate": mates,
            "group": groups,
            **self._world._populations.whereabouts(places),
            **{
                name: np.concatenate([_trait(roster, name) for roster in rosters])
                for roster in rosters
                for name in roster._traits
                if not name.startswith("_")
            },
        }

    def _ties(self, roster: Roster) -> tuple[Any, Any]:
        """The ids of each slot's mate and group. Animals in columns are not made for this."""
        society = self._world.society
        if roster._maker is not None and not society.groups():
            slots = roster._maker.mates
            return pa.array(roster.ids[slots], mask=slots < 0), pa.nulls(len(slots), pa.int64())
        mates = [mate.id if mate else None for mate in map(society.mate, roster.animals)]
        return pa.array(mates, pa.int64()), pa.array(map(society.group, roster.animals), pa.int64())

    def _groups(self) -> dict[str, Any]:
        nodes = self._world.society.groups()
        groups = [self._world.society.graph.nodes[node] for node in nodes]
        places = np.array([group.get("place", NOWHERE) for group in groups], np.int64)
        return {
            "group": pa.array(nodes, pa.int64()),
            "kind": pa.array([group["kind"] for group in groups], pa.string()),
            "radius_km": pa.array([group.get("radius_km") for group in groups], pa.float64()),
            **self._world._populations.whereabouts(places),
        }
