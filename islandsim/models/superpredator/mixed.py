"""Well-mixed agents: every hunter can reach every target."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from islandsim.kit import (
    Count,
    Inputs,
    Parameters,
    Probability,
    draws,
)
from islandsim.models.superpredator.web import (
    PREDATOR,
    PREY,
    SPECIES,
    SUPERPREDATOR,
    FoodWeb,
    WebScenario,
)

Health = Annotated[int, Field(ge=1, le=1_000_000)]


class Prey(Parameters):
    """A. Each step an animal loses 1 health and dies at 0; if alive it may have one young."""

    initial: Count = 50
    """At the start."""
    health: Health = 3
    """At birth."""
    breeding_probability: Probability = 0.4
    """Of one young, each step."""
    carrying_capacity: Count = 100
    """In a step that begins with fewer prey, each has a second chance to breed."""
    second_chance: Probability = 0.5
    """That chance, as a share of the first."""
    food_value: Count = 2
    """Health that its killer gains."""


class Predator(Parameters):
    """B, which hunts prey."""

    initial: Count = 10
    """At the start."""
    health: Health = 10
    """At birth."""
    breeding_probability: Probability = 0.05
    """Of one young, each step."""
    hunting_probability: Probability = 0.0025
    """Of killing each living target, each step."""
    food_value: Count = 5
    """Health that its killer gains."""


class Superpredator(Parameters):
    """C, which hunts predators and then prey."""

    released: Count = 5
    """At the release."""
    health: Health = 15
    """At birth."""
    breeding_probability: Probability = 0.0
    """Of one young, each step."""
    hunting_probability: Probability = 0.0
    """Of killing each living target, each step."""


class MixedScenario(WebScenario):
    prey: Prey = Prey()
    predator: Predator = Predator()
    superpredator: Superpredator = Superpredator()


class MixedRelease(FoodWeb[MixedScenario]):
    name = "superpredator-mixed"
    schema = MixedScenario
    setup_keys = ("prey.initial", "predator.initial")
    validation_file = Path(__file__).with_name("mixed-targets.toml")
    caveats = (
        "The authors' program counts some dead animals and lets dead prey breed. This one does "
        "not, so some of their parameter sets end differently.",
    )

    def __init__(self, scenario: MixedScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self.health = {species: np.zeros(0, np.int64) for species in SPECIES}
        """Of each living animal, oldest first."""

    def populate(self, species: str, count: int) -> None:
        self.health[species] = np.full(count, getattr(self.scenario, species).health)

    def advance(self) -> None:
        random = self.world.random("breeding")
        room = len(self.health[PREY]) < self.scenario.prey.carrying_capacity
        for species, targets in (
            (SUPERPREDATOR, (PREDATOR, PREY)),
            (PREDATOR, (PREY,)),
            (PREY, ()),
        ):
            rules, health = getattr(self.scenario, species), self.health[species] - 1
            self.world.tally("deaths", species, int((health == 0).sum()), "natural")
            living = self.health[species] = health[health > 0]
            young = draws.binomial(random, len(living), rules.breeding_probability)
            if species == PREY and room:
                young += draws.binomial(
                    random, len(living), rules.breeding_probability * rules.second_chance
                )
            for target in targets:
                self.hunt(species, target)
            self.health[species] = np.append(living, np.full(young, rules.health))
            self.world.tally("births", species, young)

    def hunt(self, hunter: str, target: str) -> None:
        """Hunters try each target in turn, so its killer's rank is geometric: one draw a target."""
        hunters, targets = self.health[hunter], self.health[target]
        chance = getattr(self.scenario, hunter).hunting_probability
        killers = draws.failures(self.world.random("hunting"), chance, len(targets), len(hunters))
        caught = killers < len(hunters)
        kills = np.bincount(killers[caught], minlength=len(hunters))
        hunters += kills * getattr(self.scenario, target).food_value
        self.health[target] = targets[~caught]
        self.world.tally("deaths", target, int(caught.sum()), hunter)

    def size_of(self, species: str) -> float:
        return len(self.health[species])
