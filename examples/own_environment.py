"""Foxes and eagles in your own SimPy environment, with two crews that share three traps."""

import simpy

import islandsim

env = simpy.Environment()
traps = simpy.Resource(env, capacity=3)

# An empty island with its calendar, settlement and hunting processes, on our clock.
world = islandsim.build(
    "santa-cruz-eagles", years=3, env=env, set={"fox.initial": 0, "eagles.pairs": 0}
)
for _ in range(400):
    world.add("fox", age_years=2)  # each starts its own life as a process
for sex in ("female", "male") * 3:
    world.add("eagle", sex=sex, age_years=5)


def trap(species, weeks, on_catch):
    """Hold a trap for some weeks, and then catch one animal."""
    with traps.request() as turn:
        yield turn
        yield env.timeout(weeks)
        if animals := world.society.animals(species):
            on_catch(animals[world.random("trapping").integers(len(animals))])


def eagle_crew():
    while world.population("eagle"):
        yield from trap("eagle", 8, lambda eagle: world.remove(eagle, "trapped"))


def collaring_crew():
    while True:
        yield env.all_of(
            env.process(trap("fox", 2, lambda fox: world.record("collar", fox))) for _ in range(6)
        )


env.process(eagle_crew())
env.process(collaring_crew())
env.run(until=3 * 52)

print("Foxes collared:", len(world.events(kind="collar")))
print("Eagles trapped in weeks:", world.events(cause="trapped")["step"].tolist())
print("Foxes left:", world.population("fox"))
