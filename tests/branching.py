"""A species whose answers are known: each year an animal has Poisson(b) young, and lives with s."""

from typing import ClassVar

import islandsim


class Rates(islandsim.Parameters):
    first: int = 20
    s: float = 0.8
    b: float = 0.0
    unread: float = 1.0


class BranchingScenario(islandsim.Scenario):
    rates: Rates = Rates()


class Branching(islandsim.Model):
    name, schema, unit = "branching", BranchingScenario, "year"
    phases: ClassVar = {"live": "young are born, and the others may die", "census": "counted"}
    species: ClassVar = {"vole": ("adult",)}

    def start(self):
        for _ in range(self.scenario.rates.first):
            self.world.add("vole", cause="founder")
        self.world.env.process(self.years())

    def introduce(self, animal, place, cause):
        self.world.admit(animal, "adult", None, cause=cause)

    def years(self):
        world, random = self.world, self.world.random("life")
        while True:
            yield world.calendar.next("live")
            rates = self.scenario.rates
            for vole in world.society.animals("vole"):
                for _ in range(world.conditions.litter(vole, random.poisson(rates.b))):
                    world.admit(self.make("vole", "female"), "adult", None, parents=(vole, vole))
                if random.random() < world.conditions.mortality("vole", 1 - rates.s):
                    world.kill(vole, "natural")


def voles(years, *actions, name="voles", **rates):
    return {"model": "branching", "name": name, "years": years, "rates": rates, "actions": actions}
