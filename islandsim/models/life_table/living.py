"""One world's animals as the phases see them: where each is, its traits, and its rates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from islandsim.kit import (
    Animal,
    Batches,
    Bools,
    Floats,
    Hardship,
    InputError,
    Ints,
    World,
    compiled,
)
from islandsim.models.life_table.parameters import OF_ANIMALS, STAGE
from islandsim.models.life_table.patches import Patches
from islandsim.models.life_table.rates import Rates, Who, as_who
from islandsim.models.life_table.readings import Readings
from islandsim.models.life_table.society import FLOATING, HOLDERS, ROLES, SOCIETIES, Territories
from islandsim.models.life_table.surroundings import Surroundings
from islandsim.models.life_table.traits import Traits, carried
from islandsim.models.life_table.weather import Weather

_COUNTS = ("females", "males", "adult_females", "adult_males")
_TRIES = 32
UNPAIRED = np.zeros(0, np.int64)
RELEASED, _ARRIVAL, BOND = "_released", "_arrival", "_bond"
"""Values of each animal: 1 if it was; if it came from elsewhere, a number that lies between the ids
of that time; and in lasting polygyny, the id of a female's mate."""


class Living:
    """Arrays go by slot, unless they are said to go by population."""

    def __init__(
        self,
        world: World,
        rates: Rates,
        patches: Patches | None,
        introduces_plainly: bool,
        around: Surroundings,
    ) -> None:
        """`introduces_plainly` is false if a subclass of the model must see each newcomer."""
        self.world, self.rates, self.patches = world, rates, patches
        self.scenario = scenario = rates.scenario
        self.species, self._yearly = scenario.species.name, rates
        self._homes = None if scenario.homes is None else np.array(scenario.homes)
        """With several species, a place is the index of a population among those of them all."""
        self._places_are_populations = patches is None and scenario.homes is None
        self.random = world.random if scenario.table == "species" else self._own_stream
        """Each species has its own streams, so that another leaves its chance as it was."""
        self.hardships: Sequence[Hardship] = world.conditions.hardships
        """Those in force. With several species, `Community` picks out each one's own."""
        self.preyed_on: tuple[Ints, tuple[str, ...]] | None = None
        """From a hunt until the deaths that follow: each one's fate, and their causes."""
        self.roster = world.society.roster(self.species)
        self.populations = len(scenario.populations)
        self.is_counted = np.array([each.counted for each in scenario.populations])
        is_plain = introduces_plainly and scenario.species.mating not in ROLES
        self.batches = Batches(
            world, self.species, on_arrival=self.note_release if is_plain else None
        )
        self.traits = Traits(self) if carried(rates) else None
        if self.traits:
            self.batches.carry(carried(rates), self.traits.of_one)
        self.weather = Weather(world, scenario, rates.order)
        self.names_read = rates.names_read
        """The variables that any rate has read in this world."""
        self.ceilings: list[list[list[int]]] = []
        """The populations' sizes before and after each `cap` that drew deaths, since the census."""
        self._moves, self._latest = 0, 0.0
        """How many have come from elsewhere, and the number of the last of them."""
        self._members: tuple[Any, list[list[Animal]]] = None, []
        """Each population's animals, and what tells whether that is still so."""
        society = SOCIETIES.get(scenario.species.mating)
        self.society = (
            society(world, self.batches, scenario, rates.breeding_ages, self.random)
            if society
            else None
        )
        if self.society and rates.stages:
            self.society.is_adult = self.is_adult
        if isinstance(self.society, Territories):
            self.society.site_in, self.society.is_spoilt = self._site_in, self._is_spoilt
        sources: dict[str, Any] = {
            name: lambda line=line: self.counts()[:-1, line] for line, name in enumerate(_COUNTS)
        }
        sources |= {
            "N": self.sizes if self.populations > 1 else self.roster.__len__,
            "floaters": lambda: np.bincount(self.where(), self.having(*FLOATING), self.populations),
            "gene_diversity": self._gene_diversity,
            "year": lambda: world.calendar.year,
            "step": lambda: world.calendar.elapsed + 1,
            "replicate": lambda: world._first_replicate,  # noqa: SLF001
        }
        if self.traits:
            sources |= {f"mean_{n}": partial(self.traits.means, n) for n in scenario.averaged}
        self.readings = Readings(
            scenario, sources, around, lambda: self.random("formulas"), self.note
        )
        self.evaluate = self.readings.evaluate
        self._roles = world.model.species[self.species]

    def revise(self, rates: Rates, patches: Patches | None) -> None:
        if carried(rates) != carried(self.rates):
            raise InputError("Which traits an animal has cannot be set during a run.")
        if self.traits:
            self.traits.revise(rates)
        self.scenario, self.rates, self.patches = rates.scenario, rates, patches
        self._yearly = rates
        self.names_read = self.names_read | rates.names_read
        self.weather.revise(rates.scenario)
        if self.society:
            self.society.revise(rates.scenario, rates.breeding_ages)

    def enter(self, season: int | None) -> None:
        """Its rates are then that season's."""
        self.rates = self._yearly.during(season)
        self.readings.around.entered = season

    def mean_mortality(self, who: Who, season: int | None) -> Floats:
        """In any season, as things stand now."""
        now = self.readings.around.entered
        self.enter(season)
        chances = self.rates.mortality.of(who, self.readings)
        self.enter(now)
        return chances

    def _own_stream(self, purpose: str) -> np.random.Generator:
        return self.world.random(f"{purpose} of the {self.species}")

    def note(self, text: str) -> None:
        self.world.note(self.scenario.reworded(text))

    def everyone(self) -> Who:
        roster = self.roster
        where = roster.places if self._places_are_populations else self.where()
        return as_who((where, roster.males, roster.ages, self.trait))

    def where(self) -> Ints:
        """Each one's population."""
        places = self.roster.places
        return places if self._places_are_populations else self.population_at(places)

    def population_at(self, places: Ints) -> Ints:
        if self.patches is not None:
            return self.patches.of_cell[places].astype(np.int64)
        return places if self._homes is None else np.searchsorted(self._homes, places)

    def sizes(self) -> Ints:
        """By population."""
        return np.bincount(self.where(), None, self.populations)

    def counts(self) -> Ints:
        """By population: females, males, adult females, adult males, and those with a mate.

        A last line has those of the whole.
        """
        roster, counts = self.roster, np.zeros((self.populations + 1, 5), np.int64)
        mates, limits = self.batches.mates if self.society else UNPAIRED, self.rates.breeding_ages
        ages = self.ages_for_breeding() if self.traits else roster.ages
        _count(counts, self.where(), roster.males, ages, mates, limits, self.is_counted)
        return counts

    def ages_for_breeding(self) -> Ints:
        """0 for those of a stage that does not breed."""
        if not (self.traits and self.traits.stages):
            return self.roster.ages
        return self.roster.ages * self.traits.are_adults(self.batches.values(STAGE))

    def is_adult(self, animal: Animal) -> bool:
        """As far as its stage says."""
        return not self.traits or self.traits.is_adult(self.batches.traits_of(animal))

    def slots_of(self, ids: Floats) -> Ints:
        """Or -1, for one that is not there."""
        order = self.roster.ids.argsort()
        slots = np.r_[order, -1][np.searchsorted(self.roster.ids, ids, sorter=order)]
        return np.where(np.r_[self.roster.ids, -1][slots] == ids, slots, -1)

    def having(self, *roles: str) -> Bools:
        """Any of some roles, which the species need not have."""
        chosen = np.zeros(len(self.roster), np.bool_)
        for role in self._roles:
            if role in roles:
                chosen |= self.roster.having(role)
        return chosen

    def trait(self, name: str) -> Any:
        if name == "inbreeding":
            return self.batches.inbreeding
        if name == "animal":
            return self.roster.ids
        if name == "is_released":
            return self.batches.values(RELEASED)
        if self.traits and name not in OF_ANIMALS:
            return self.traits.of_the_living(name)
        if name != "group_size":
            return self.having(*HOLDERS if name == "is_breeder" else FLOATING)
        if not isinstance(self.society, Territories):
            return np.ones(len(self.roster))
        groups = np.array([self.world.society.group(each) or 0 for each in self.roster.animals])
        _, which, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        return np.where(groups > 0, sizes[which], 1)

    def places_in(self, populations: Ints) -> Ints:
        """On a map, a random cell of each."""
        if self.patches is None:
            return populations if self._homes is None else self._homes[populations]
        return self.patches.cells_in(populations, self.random("placing").random(len(populations)))

    def members(self, population: int) -> list[Animal]:
        """Quick to ask again, as each case of an epidemic does."""
        animals = self.roster.animals
        state = self.world.calendar.time, self._moves, len(animals), animals and animals[-1]
        if self._members[0] != state:
            self._members = state, [[] for _ in range(self.populations)]
            for animal, home in zip(animals, self.where().tolist(), strict=True):
                self._members[1][home].append(animal)
        return self._members[1][population]

    def note_release(self, slots: Ints, cause: str) -> None:
        if cause != "founder":
            self.batches.values(RELEASED)[slots] = 1
            self.note_arrivals(slots)

    def note_arrivals(self, slots: Ints) -> None:
        self._moves += len(slots)
        if self.rates.has_lasting_polygyny:
            bonds = self.batches.values(BOND)
            bonds[slots] = bonds[np.isin(bonds, self.roster.ids[slots])] = 0
        by_residence = self.rates.one_mate_each and self.scenario.quirks.residents_mate_first
        if by_residence or self.rates.any_is_managed:
            arrivals = self.batches.values(_ARRIVAL)
            self._latest = _number(arrivals, slots, self.roster.ids, self._latest)

    def by_residence(self) -> Ints:
        """The slots, from the one that has been in its population longest."""
        if not self._moves:
            return self.roster.ids.argsort()
        return np.maximum(self.batches.values(_ARRIVAL), self.roster.ids).argsort()

    def _gene_diversity(self, together: list[int] | None = None) -> Any:
        if together is None:
            return np.array([self._gene_diversity([each]) for each in range(self.populations)])
        return self.batches.gene_diversity(np.isin(self.where(), together).nonzero()[0])

    def _site_in(self, population: int) -> int:
        """Of some cells of a patch, one, by how many territories each holds."""
        if self.patches is None:
            return int(self.places_in(np.array([population])).item())
        cells = self.places_in(np.full(_TRIES, population))
        if "territories" not in self.patches.densities:
            return int(cells[0])
        worth = self.patches.worth(cells, "territories").cumsum()
        return int(cells[np.searchsorted(worth, self.random("placing").random() * worth[-1])])

    def _is_spoilt(self, place: int) -> bool:
        patches = self.patches
        return bool(patches and patches.densities and not patches.is_habitable(np.array([place])))


@compiled(allocates=False)
def _count(
    counts: Ints,
    where: Ints,
    males: Bools,
    ages: Ints,
    mates: Ints,
    breeding_ages: Ints,
    is_counted: Bools,
) -> None:
    for one in range(len(where)):
        sex = int(males[one])
        counts[where[one], sex] += 1
        counts[where[one], 2 + sex] += ages[one] >= breeding_ages[sex, 0]
    for one, mate in enumerate(mates):
        counts[where[one], 4] += mate >= 0
    for home, counts_too in enumerate(is_counted):
        for column in range(5):
            counts[-1, column] += counts[home, column] * counts_too


@compiled(allocates=False)
def _number(arrivals: Floats, slots: Ints, ids: Ints, latest: float) -> float:
    for id in ids:
        latest = max(latest, id)
    for slot in slots:
        arrivals[slot] = latest = latest + 2.0**-22
    return latest
