"""A cellular automaton: one animal a cell, eight neighbours, hard edges."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from islandsim.kit import (
    Bools,
    Count,
    Inputs,
    Parameters,
    Probability,
)
from islandsim.models.superpredator.web import (
    PREDATOR,
    PREY,
    SPECIES,
    SUPERPREDATOR,
    FoodWeb,
    WebScenario,
)

EMPTY = 0
CODES = {species: code for code, species in enumerate(SPECIES, 1)}

Neighbours = Annotated[int, Field(ge=0, le=9)]
Side = Annotated[int, Field(ge=1, le=1000)]


class Dweller(Parameters):
    breeding_count: Annotated[int, Field(ge=1, le=9)] = 3
    """An empty cell with exactly this many neighbours of the species gains one."""
    minimum_count: Neighbours = 2
    """An animal with fewer neighbours of its species dies."""
    overpopulation_count: Neighbours = 6
    """So does one with this many or more."""
    blob_drift: Probability = 0.5
    """The species arrives in blobs, whose anchor moves to each new animal with this chance."""


class Prey(Dweller):
    """A, which loses every tie for an empty cell."""

    initial: Count = 50
    """At the start."""


class Predator(Dweller):
    """B, which hunts prey."""

    initial: Count = 10
    """At the start."""
    overpopulation_count: Neighbours = 4
    """So does one with this many or more."""
    hunting_probability: Probability = 1.0
    """Of killing each adjacent prey, each step."""


class Superpredator(Dweller):
    """C, which hunts both, and wins every tie for an empty cell."""

    released: Count = 4
    """At the release, as far as there are empty cells."""
    overpopulation_count: Neighbours = 5
    """So does one with this many or more."""
    blob_drift: Probability = 0.9
    """The species arrives in blobs, whose anchor moves to each new animal with this chance."""
    hunting_probability: Probability = 0.33
    """Of killing each adjacent prey or predator, each step."""


class Board(Parameters):
    """The grid."""

    rows: Side = 10
    """Cells from top to bottom."""
    columns: Side = 10
    """Cells from side to side."""


class GridScenario(WebScenario):
    grid: Board = Board()
    prey: Prey = Prey()
    predator: Predator = Predator()
    superpredator: Superpredator = Superpredator()

    @model_validator(mode="after")
    def _founders_fit(self) -> Self:
        founders = self.prey.initial + self.predator.initial
        cells = self.grid.rows * self.grid.columns
        if founders > cells:
            raise ValueError(
                f"prey.initial and predator.initial are {founders} animals, but the grid has "
                f"{cells} cells. Lower them, or raise grid.rows or grid.columns"
            )
        return self


class GridRelease(FoodWeb[GridScenario]):
    name = "superpredator-grid"
    schema = GridScenario
    setup_keys = ("prey.initial", "predator.initial", "prey.blob_", "predator.blob_", "grid.")
    validation_file = Path(__file__).with_name("grid-targets.toml")
    caveats = (
        "The paper shows one seed of each outcome; most seeds of some of its sets end otherwise.",
    )

    def __init__(self, scenario: GridScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self.cells = np.zeros((scenario.grid.rows, scenario.grid.columns), np.int8)

    def populate(self, species: str, count: int) -> None:
        rules, random = getattr(self.scenario, species), self.world.random("placing")
        empty = random.permutation(np.argwhere(self.cells == EMPTY)).tolist()
        # The first cell of a shuffled list that is still empty is a random empty cell.
        seeds = (cell for cell in map(tuple, empty) if self.cells[cell] == EMPTY)
        anchor: tuple[int, int] | None = None
        for _ in range(min(count, len(empty))):
            if anchor and (around := self._empty_around(*anchor)):
                cell = around[random.integers(len(around))]
                if random.random() < rules.blob_drift:
                    anchor = cell
            else:
                cell = anchor = next(seeds)
            self.cells[cell] = CODES[species]

    def advance(self) -> None:
        old, new = self.cells, np.zeros_like(self.cells)
        around = {species: _neighbours(old == code) for species, code in CODES.items()}
        hunters = {PREY: (SUPERPREDATOR, PREDATOR), PREDATOR: (SUPERPREDATOR,), SUPERPREDATOR: ()}
        for species, code in CODES.items():
            rules, kin = getattr(self.scenario, species), around[species]
            here = old == code
            for hunter in hunters[species]:
                chance = getattr(self.scenario, hunter).hunting_probability
                escape = (1 - chance) ** around[hunter][here]
                escaped = self.world.random("hunting").random(len(escape)) < escape
                self.world.tally("deaths", species, int((~escaped).sum()), hunter)
                here[here.nonzero()] = escaped
            stays = here & (rules.minimum_count <= kin) & (kin < rules.overpopulation_count)
            self.world.tally("deaths", species, int(here.sum() - stays.sum()), "natural")
            # Later species overwrite earlier ones, which settles ties.
            new[stays | ((old == EMPTY) & (kin == rules.breeding_count))] = code
        for species, code in CODES.items():
            self.world.tally("births", species, int((new[old == EMPTY] == code).sum()))
        self.cells = new

    def size_of(self, species: str) -> float:
        return int(np.count_nonzero(self.cells == CODES[species]))

    def snapshot_tables(self) -> dict[str, dict[str, Any]]:
        y, x = self.cells.nonzero()
        return {"cells": {"species": np.array(SPECIES)[self.cells[y, x] - 1], "x": x, "y": y}}

    def _empty_around(self, row: int, column: int) -> list[tuple[int, int]]:
        rows, columns = self.cells.shape
        return [
            (down, across)
            for down in range(max(row - 1, 0), min(row + 2, rows))
            for across in range(max(column - 1, 0), min(column + 2, columns))
            if self.cells[down, across] == EMPTY
        ]


def _neighbours(occupied: Bools) -> NDArray[np.int8]:
    padded = np.zeros(np.add(occupied.shape, 2), np.int8)
    padded[1:-1, 1:-1] = occupied
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    counts: NDArray[np.int8] = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:] - occupied
    return counts
