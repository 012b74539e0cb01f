"""Kinship, inbreeding and the loss of founders' genes, for scenarios that ask."""

from math import exp

import numpy as np
from simpy import Store

from islandsim.core.animal import Animal
from islandsim.core.log import Happening
from islandsim.core.model import Observations
from islandsim.core.processes import Process
from islandsim.core.world import World
from islandsim.errors import RunError
from islandsim.inputs.limits import MOST_FOLLOWED

_LOCI = 16
_COMINGS = ("arrival", "birth", "captive-birth")
_GOINGS = ("removal", "death", "captive-death")


class Pedigree:
    """Follows one species through the event log, so no model needs to know of it.

    Kinship is kept only among those who may yet be parents: the living, the captive, and the
    dead of the last year, whose young may be unborn. So memory does not grow with the years.
    """

    def __init__(self, world: World, species: str) -> None:
        self._world = world
        self._species = species
        self._random = world.random(f"pedigree of {species}")
        self._rows: dict[int, int] = {}
        self._free: list[int] = []
        self._gone: dict[int, int] = {}
        """The step in which each went, oldest first."""
        self._captive: set[int] = set()
        self._kinship = np.zeros((0, 0), np.float32)
        self._alleles = np.zeros((0, 2, _LOCI), np.int32)
        """Neutral loci, at which every founder has two alleles of its own."""
        self._founders = 0
        world.shared[f"pedigree of {species}"] = self
        for animal in world.society.animals(species):
            self._enter(animal)
        for kind in (*_COMINGS, *_GOINGS, "capture"):
            world._log.listen(kind, self._follow)
        world._observer.extras.append(self._observe)
        if world.scenario.genetics.lethal_equivalents:
            world.conditions._viabilities.append(self.viability)
            world.env.process(self._depression(world.watch("birth", species=species)))

    def kinship(self, one: Animal, other: Animal) -> float:
        return float(self._kinship[self._rows[one.id], self._rows[other.id]])

    def viability(self, young: Animal) -> float:
        """The chance that a newborn lives, for all its inbreeding."""
        return exp(-self._world.scenario.genetics.lethal_equivalents * young.inbreeding / 2)

    def _follow(self, event: Happening) -> None:
        animal = event.animal
        if animal is None or animal.species != self._species:
            return
        if event.kind == "capture":
            self._captive.add(animal.id)
        elif event.kind in _COMINGS:
            self._captive.discard(animal.id)
            self._gone.pop(animal.id, None)
            if animal.id not in self._rows:
                self._enter(animal)
        elif event.kind != "removal" or animal.id not in self._captive:
            self._gone[animal.id] = event.step

    def _enter(self, animal: Animal) -> None:
        row, kinship = self._free_row(), self._kinship
        if animal.mother in self._rows and animal.father in self._rows:
            mother, father = self._rows[animal.mother], self._rows[animal.father]
            animal.inbreeding = float(kinship[mother, father])
            kinship[row] = kinship[:, row] = (kinship[mother] + kinship[father]) / 2
            picks = self._random.integers(2, size=(2, _LOCI))
            self._alleles[row] = self._alleles[[[mother], [father]], picks, np.arange(_LOCI)]
        else:
            kinship[row] = kinship[:, row] = 0
            self._alleles[row] = [[2 * self._founders], [2 * self._founders + 1]]
            self._founders += 1
        kinship[row, row] = (1 + animal.inbreeding) / 2
        self._rows[animal.id] = row

    def _free_row(self) -> int:
        calendar = self._world.calendar
        if not self._free:
            for id, step in list(self._gone.items()):
                if step + calendar.steps_per_year < calendar.step:
                    self._free.append(self._rows.pop(id))
                    del self._gone[id]
        if not self._free:
            size = len(self._kinship)
            if size >= MOST_FOLLOWED:
                raise RunError(
                    f"The pedigree can follow {MOST_FOLLOWED:,} animals at once, counting those "
                    "that died within a year. Turn off genetics.pedigree and lethal_equivalents."
                )
            more = min(max(64, size // 2), MOST_FOLLOWED - size)
            self._kinship = np.pad(self._kinship, (0, more))
            self._alleles = np.pad(self._alleles, ((0, more), (0, 0), (0, 0)))
            self._free = list(range(size, size + more))
        return self._free.pop()

    def _depression(self, births: Store) -> Process:
        world = self._world
        while True:
            young = (yield births.get()).animal
            if world.random("inbreeding").random() >= self.viability(young):
                world.kill(young, "inbreeding")

    def _observe(self, species: str) -> Observations:
        if species != self._species:
            return {}
        animals = self._world.society.roster(species).animals
        if not animals:
            return {"inbreeding": None, "gene_diversity": None, "founder_alleles": 0}
        rows = [self._rows[animal.id] for animal in animals]
        loci = self._alleles[rows].reshape(-1, _LOCI).T
        return {
            "inbreeding": float(np.mean([animal.inbreeding for animal in animals])),
            "gene_diversity": 1 - float(self._kinship[np.ix_(rows, rows)].mean(dtype=float)),
            "founder_alleles": float(np.mean([len(np.unique(locus)) for locus in loci])),
        }
