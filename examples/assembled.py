"""Foxes and eagles assembled by hand in a bare SimPy environment, with one part replaced."""

import simpy

import islandsim

env = simpy.Environment()
world = islandsim.build("santa-cruz-eagles", years=3, env=env, start=False)
island = world.model


def hard_winters():
    """In place of island.mortality(): a fifth of the foxes die, all in one week."""
    while True:
        yield world.calendar.at(week=3, phase="die")
        chance = world.conditions.mortality("fox", 0.2, times_a_year=1)
        dying = world.random("winter").random(len(island.foxes)) < chance
        world.kill_all(island.foxes.chosen(dying), "winter")


env.process(world.calendar.process())
island.add_founders()  # each fox's life is a process from here on
env.process(island.settlement())
env.process(hard_winters())
for territory in island.add_eagles()[:2]:  # the other pairs hunt no fox
    env.process(island.eagle_pair(territory))
# island.nesting() is left out, so the eagles hunt their whole territories all year.

env.run(until=3 * 52)
deaths = world.events(kind="death")
print(deaths.groupby(["year", "cause"], observed=True).size().unstack())
print("Eagles that took a fox:", deaths["other"].nunique())
