"""Foxes that hold discs of land on a map."""

import numpy as np

from islandsim.kit import (
    SEXES,
    Animal,
    Inputs,
    Observations,
    Process,
    ratio,
)
from islandsim.models.fox.files import Island, read_island
from islandsim.models.fox.life import FOX, SINGLE, FoxModel, close_pairs
from islandsim.models.fox.parameters import IslandScenario
from islandsim.models.fox.settlement import (
    Rules,
    bundle,
    dice_of,
    settlement_round,
    unowned,
    vacate,
)


class TerritorialFox(FoxModel[IslandScenario]):
    def __init__(self, scenario: IslandScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self._island: Island = inputs.data
        self._cell_km = inputs.grid.cell_m / 1000
        self._tenure = unowned(inputs.grid)
        """The index of the graph's territories by cell."""

    @classmethod
    def read_inputs(cls, scenario: IslandScenario, inputs: Inputs) -> Island:
        return read_island(scenario, inputs)

    def enter_world(self) -> None:
        self._dice = dice_of(self.world.random("settlement"))
        self._nodes = self.world.society.graph.nodes
        super().enter_world()

    def add_founders(self) -> None:
        if self._island.founders is None:
            for sex, age in self._random_founders():
                self._add_founder(sex, age)
        for row in self._island.founders or ():
            sex = row["sex"] or SEXES[self.world.random("founders").integers(2)]
            self._add_founder(sex, round(52 * row["age_years"]), row["place"])

    def settlement(self) -> Process:
        """The foxes that are there when it is called settle at once, as founders have."""
        self._settle()
        return super().settlement()

    def _read_rules(self) -> None:
        super()._read_rules()
        self._bundle = bundle(self._tenure, self._island.terrain, self._rules(), self._dice)

    def _rules(self) -> Rules:
        rules, cell_km = self.scenario.territory, self._cell_km
        return Rules(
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

    def _settle(self) -> None:
        foxes, society, cell_km = self.foxes, self.world.society, self._cell_km
        if not foxes.count(SINGLE):
            return
        pairs = settlement_round(foxes.slots(SINGLE), foxes.males, foxes.places, self._bundle)
        for male, female, cell, radius in pairs:
            territory = society.found("territory", place=cell, radius_km=radius * cell_km)
            self._unite(foxes.animals[male], foxes.animals[female], territory)

    def _vacate(self, territory: int) -> None:
        disc = self._nodes[territory]
        vacate(disc["place"], disc["radius_km"] / self._cell_km, self._bundle)

    def _random_place(self) -> int:
        land = self._island.terrain.land
        return int(land[self.world.random("placing").integers(len(land))])

    def idle_keys(self) -> dict[str, str]:
        listed = self._island.founders is not None
        return super().idle_keys() | (
            {"fox.initial": "fox.founders takes its place"} if listed else {}
        )

    def adjoin_groups(self) -> None:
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

    def within_reach(self, animal: Animal) -> list[Animal]:
        if animal.species != FOX:
            return super().within_reach(animal)
        islands = self.inputs.grid.islands
        near = self._near(animal, 1000 * self.scenario.fox.search_radius_km)
        return self.foxes.chosen(near & (islands[self.foxes.places] == islands[animal.place]))

    def observe(self, species: str) -> Observations:
        observed, grid = super().observe(species), self.inputs.grid
        standing_on = grid.habitat.ravel()[self.foxes.places]
        for habitat in ("mixed", "grassland"):
            foxes = int(np.count_nonzero(standing_on == grid.habitats.index(habitat)))
            observed[f"per_km2_{habitat}"] = ratio(foxes, grid.areas_km2[habitat])
        return observed
