"""Lotka-Volterra equations for three species."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from islandsim.kit import (
    Inputs,
    NotNegative,
    Observations,
    Parameters,
    Positive,
    RunError,
)
from islandsim.models.superpredator.web import SPECIES, FoodWeb, WebScenario


class Prey(Parameters):
    """A:  dA/dt = r0 A (1 - A/K) - mu0 A B - nu0 A C"""

    initial: NotNegative = 50.0
    """At the start."""
    growth_rate: NotNegative = 2.0
    """r0, per step."""
    carrying_capacity: Positive = 200.0
    """K."""


class Predator(Parameters):
    """B:  dB/dt = -r1 B + mu1 A B - eta0 B C"""

    initial: NotNegative = 10.0
    """At the start."""
    death_rate: NotNegative = 0.5
    """r1, per step."""
    attack_on_prey: NotNegative = 0.1
    """mu0: prey killed, per prey, predator and step."""
    gain_from_prey: NotNegative = 0.01
    """mu1: predators born, per prey, predator and step."""


class Superpredator(Parameters):
    """C:  dC/dt = -r2 C + nu1 A C + eta1 B C"""

    released: NotNegative = 5.0
    """At the release."""
    death_rate: NotNegative = 0.5
    """r2, per step."""
    attack_on_prey: NotNegative = 0.02
    """nu0."""
    gain_from_prey: NotNegative = 0.002
    """nu1."""
    attack_on_predator: NotNegative = 0.05
    """eta0."""
    gain_from_predator: NotNegative = 0.004
    """eta1."""


class OdeScenario(WebScenario):
    replicates: Annotated[int, Field(ge=1, le=999_999)] = 1
    """Independent runs. Nothing here is random, so one is enough."""
    decay_below: NotNegative = 1.0
    """A species strictly below this only decays, at its own rate r. 0 gives the bare equations."""
    prey: Prey = Prey()
    predator: Predator = Predator()
    superpredator: Superpredator = Superpredator()


class OdeRelease(FoodWeb[OdeScenario]):
    name = "superpredator-ode"
    schema = OdeScenario
    setup_keys = ("prey.initial", "predator.initial")
    is_deterministic = True
    validation_file = Path(__file__).with_name("ode-targets.toml")
    caveats = (
        "A species below one animal only decays: a rule of the authors' program, not their paper.",
    )

    def __init__(self, scenario: OdeScenario, inputs: Inputs) -> None:
        super().__init__(scenario, inputs)
        self.numbers = np.zeros(3)
        self._path = np.zeros((3, 1))
        """The numbers at many instants of the latest step."""

    def populate(self, species: str, count: float) -> None:
        self.numbers[SPECIES.index(species)] = count

    def slopes(self, _: float, numbers: Any) -> Any:
        a, b, c = self.scenario.prey, self.scenario.predator, self.scenario.superpredator
        prey, predators, superpredators = numbers
        per_head = [
            a.growth_rate * (1 - prey / a.carrying_capacity)
            - b.attack_on_prey * predators
            - c.attack_on_prey * superpredators,
            b.gain_from_prey * prey - b.death_rate - c.attack_on_predator * superpredators,
            c.gain_from_prey * prey + c.gain_from_predator * predators - c.death_rate,
        ]
        decay = [-a.growth_rate, -b.death_rate, -c.death_rate]
        return numbers * np.where(numbers < self.scenario.decay_below, decay, per_head)

    def advance(self) -> None:
        from scipy.integrate import solve_ivp

        def explosion(_: float, numbers: Any) -> Any:
            return numbers.max() - 1.001 * self.scenario.population_limit

        explosion.terminal = True  # type: ignore[attr-defined]
        solution = solve_ivp(
            self.slopes,
            (0, 1),
            self.numbers,
            rtol=1e-9,
            atol=1e-30,
            dense_output=True,
            events=explosion,
        )
        if not solution.success:
            raise RunError(f"The equations could not be solved: {solution.message}")
        self._path = solution.sol(np.linspace(0, solution.t[-1], 1001))
        before, self.numbers = self.numbers, solution.y[:, -1].copy()
        for species, change in zip(SPECIES, (self.numbers - before).tolist(), strict=True):
            self.world.tally("births" if change > 0 else "deaths", species, abs(change), "net")

    def size_of(self, species: str) -> float:
        return float(self.numbers[SPECIES.index(species)])

    def observe(self, species: str) -> Observations:
        path = np.append(self._path[SPECIES.index(species)], self.size_of(species))
        return {"lowest": float(path.min()), "highest": float(path.max())}
