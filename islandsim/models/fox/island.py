"""Island foxes with territories on a map, under golden eagles (Scott, Middleton & Bodine 2019)."""

from typing import Any, ClassVar

import numpy as np

from islandsim.core.animal import SEXES, Animal
from islandsim.core.arrays import Floats, Ints
from islandsim.core.errors import InputError
from islandsim.core.model import Observations, share
from islandsim.landscape.grid import GRASSLAND, GROUPS, MIXED, close_pairs
from islandsim.models.fox import eagles
from islandsim.models.fox.eagles import EAGLE, Eagles
from islandsim.models.fox.inputs import IslandInputs, read_inputs
from islandsim.models.fox.life import SINGLE, Fox, FoxModel
from islandsim.models.fox.parameters import IslandScenario
from islandsim.models.fox.settlement import (
    Rules,
    bundle,
    dice_of,
    settlement_round,
    unowned,
    vacate,
)


class IslandFox(FoxModel[IslandScenario]):
    name = "island-fox"
    schema = IslandScenario
    phases: ClassVar = {
        "mature": "pups that are old enough become single adults",
        "settle": "single males, then single females, seek a mate and claim a territory",
        "breed": "paired females conceive; litters are born",
        "nest": "in spring, each eagle pair picks a nest",
        "hunt": "eagle pairs feed, in random order",
        "die": "foxes die of natural causes",
        "census": "in the census week, everything is counted",
    }
    _input_keys = (
        "landscape.",
        "fox.founders",
        "territory.mixed_radius_km",
        "territory.grassland_",
        "eagles.territories",
        "eagles.nests",
        "eagles.pairs",
    )
    setup_keys = (*FoxModel.setup_keys, *_input_keys)
    caveats = (
        "The territory rules were chosen to match the paper's carrying capacity, and the rule for "
        "other prey to match the slope of its decline. Neither figure is a prediction.",
        "With the published rates, growth from few foxes is a little faster than the "
        "paper's, and far slower than the real recovery.",
        "Eagles neither breed nor die, and their other prey never runs out.",
    )

    def __init__(self, scenario: IslandScenario, inputs: IslandInputs) -> None:
        super().__init__(scenario, inputs)
        self.inputs = inputs
        self.tenure = unowned(inputs.grid)
        """The index of the graph's territories by cell."""
        self._cell_km = inputs.grid.cell_m / 1000
        if inputs.grounds:
            self.species = {**self.species, EAGLE: eagles.ROLES}
        self._kills_at_count = self._kills_at_census = 0

    @classmethod
    def _prepare(cls, scenario: IslandScenario) -> IslandInputs:
        return read_inputs(scenario)

    def start(self) -> None:
        self.dice = dice_of(self.world.random("settlement"))
        super().start()
        self.eagles = Eagles(self) if EAGLE in self.species else None
        if self.eagles:
            self.eagles.start()

    def add_founders(self) -> None:
        sex: str | None
        if self.inputs.founders is None:
            for sex, age in self.random_founders():
                self.add_founder(sex, age)
        for sex, age_years, place in self.inputs.founders or ():
            sex = sex or SEXES[self.world.random("founders").integers(2)]
            self.add_founder(sex, round(52 * age_years), place)
        self.settle()

    def read_rules(self) -> None:
        super().read_rules()
        rules, cell_km = self.scenario.territory, self._cell_km
        self.rules = Rules(
            self.scenario.fox.search_radius_km / cell_km,
            rules.mixed_radius_km / cell_km,
            rules.grassland_radius_km / cell_km,
            rules.min_area_km2 / cell_km**2,
            rules.max_trials,
            rules.max_moves,
            rules.free_move_cost,
            rules.free_move_shrink,
            rules.crowded_move_cost,
            rules.crowded_move_shrink,
        )
        self._bundle = bundle(self.tenure, self.inputs.terrain, self.rules, self.dice)

    def settle(self) -> None:
        foxes, society, cell_km = self.foxes, self.world.society, self._cell_km
        if not foxes.count(SINGLE):
            return
        pairs = settlement_round(foxes.slots(SINGLE), foxes.males, foxes.places, self._bundle)
        for male, female, cell, radius in pairs:
            territory = society.found("territory", place=cell, radius_km=radius * cell_km)
            self.unite(foxes.animals[male], foxes.animals[female], territory)

    def vacate(self, territory: int) -> None:
        disc = self.world.society.graph.nodes[territory]
        vacate(disc["place"], disc["radius_km"] / self._cell_km, self._bundle)

    def make(self, species: str, sex: str, parents: tuple[Fox, Fox] | None = None) -> Animal:
        if species == EAGLE and self.eagles:
            return self.eagles.make(sex)
        return super().make(species, sex, parents)

    def random_place(self) -> int:
        land = self.inputs.terrain.land
        return int(land[self.world.random("placing").integers(len(land))])

    def introduce(self, animal: Any, place: int | None, cause: str) -> None:
        if animal.species == EAGLE and self.eagles:
            self.eagles.introduce(animal, place, cause)
        else:
            super().introduce(animal, place, cause)

    def revise(self, old: IslandScenario) -> None:
        super().revise(old)
        if self.eagles:
            self.eagles.share_out()

    def _idle_keys(self) -> dict[str, str]:
        idle = super()._idle_keys()
        if not self.inputs.grounds:
            keys = ("eagles.", "fox.male_", "fox.female_")
            idle |= dict.fromkeys(keys, "this map has no eagles.territories, and so no eagles")
        elif self.scenario.eagles.nests is None:
            idle["eagles.nesting_"] = "there are no eagles.nests"
        if self.inputs.founders is not None:
            idle["fox.initial"] = "fox.founders takes its place"
        return idle

    def _adjoin_groups(self) -> None:
        society, grid = self.world.society, self.inputs.grid
        nodes = society.groups("territory")
        if not nodes:
            return
        discs = [society.graph.nodes[node] for node in nodes]
        cells = np.array([disc["place"] for disc in discs])
        radii = np.array([disc["radius_km"] for disc in discs])
        reach = 1000 * radii + 500 * self.scenario.territory.neighbour_gap_km
        x, y = grid.centres(cells)
        one, other = close_pairs(x, y, 2 * reach.max()).T
        touch = np.hypot(x[one] - x[other], y[one] - y[other]) <= reach[one] + reach[other]
        touch &= grid.islands[cells[one]] == grid.islands[cells[other]]
        for first, second in zip(one[touch].tolist(), other[touch].tolist(), strict=True):
            society.adjoin(nodes[first], nodes[second])

    def _within_reach(self, animal: Animal) -> list[Animal]:
        if animal.species == EAGLE:
            return super()._within_reach(animal)
        islands = self.inputs.grid.islands
        near = self.near(animal, 1000 * self.scenario.fox.search_radius_km)
        return self.foxes.chosen(near & (islands[self.foxes.places] == islands[animal.place]))

    def part_with(self, animal: Animal, mate: Animal | None, group: int | None, kind: str) -> None:
        if animal.species == EAGLE and self.eagles:
            self.eagles.part_with(animal, group)
        elif group is not None:
            super().part_with(animal, mate, group, kind)

    def _count(self, species: str) -> Observations:
        if self.eagles is None:
            return super()._count(species)
        if species == EAGLE:
            return {"pairs": self.world.society.pairs(EAGLE)}
        kills = self.eagles.kills[self._kills_at_count :]
        self._kills_at_count = len(self.eagles.kills)
        return super()._count(species) | _predation(kills)

    def observe(self, species: str) -> Observations:
        if species == EAGLE:
            return self._count(species)
        observed, grid = super().observe(species), self.inputs.grid
        standing_on = np.bincount(grid.habitat.ravel()[self.foxes.places], minlength=len(GROUPS))
        for code in (MIXED, GRASSLAND):
            area = grid.areas_km2[GROUPS[code]]
            observed[f"per_km2_{GROUPS[code]}"] = share(int(standing_on[code]), area)
        if self.eagles:
            observed |= _predation(self.eagles.kills[self._kills_at_census :])
            self._kills_at_census = len(self.eagles.kills)
        return observed

    def _snapshot(self) -> dict[str, dict[str, Any]]:
        return {"hunting": self.eagles.hunting_areas()} if self.eagles else {}

    def locate(self, places: Ints) -> tuple[Floats, Floats]:
        return self.inputs.grid.centres(places)

    def place_at(self, x: float, y: float) -> int:
        if (cell := self.inputs.grid.land_at(x, y)) is None:
            west, east, south, north = self.inputs.grid.extent
            raise InputError(
                f"({x}, {y}) is not on land. A position is in the map's metres: x from "
                f"{west:.0f} to {east:.0f}, y from {south:.0f} to {north:.0f}."
            )
        return cell


def _predation(kills: list[int]) -> Observations:
    return {"eaten": len(kills), "eagles_that_ate": len(set(kills))}
