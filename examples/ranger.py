"""A ranger inside a bundled scenario: waits for a date and for deaths, reads the graph, acts."""

import islandsim


def ranger(world):
    """Once 100 foxes have been eaten in year 2, trap the eagles that did it and release foxes."""
    yield world.calendar.at(year=2, week=1)
    kills = world.watch("death", cause="eagle")
    culprits = []
    for _ in range(100):
        kill = yield kills.get()
        culprits.append(kill.other)

    for eagle in culprits:
        world.remove(eagle, "trapped")  # does nothing to one that has already gone
    for _ in range(20):
        world.add("fox", age_years=1)

    graph = world.society.graph
    territories = sum(kind == "territory" for _, kind in graph.nodes(data="kind"))
    world.record("survey", foxes=world.population("fox"), territories=territories)


if __name__ == "__main__":
    # One replicate, in this process.
    world = islandsim.build("santa-cruz-eagles", years=4, seed=1)
    world.env.process(ranger(world))
    world.run()
    print(world.events(kind="survey")[["year", "week", "detail"]])

    # Every replicate, on all cores.
    results = islandsim.run("santa-cruz-eagles", years=4, replicates=4, processes=[ranger])
    print(results.summary.loc["fox", "final_population"])
