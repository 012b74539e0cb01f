"""Lets the results of a running world begin anew, with its living animals as the founders."""

from collections.abc import Callable

import pyarrow as pa

from islandsim.core.observer import Sink
from islandsim.core.world import World


def begin_results(
    world: World,
    replicate: int,
    years: int,
    events: Callable[[pa.Table], None] | None = None,
    snapshots: Sink | None = None,
) -> None:
    """Between two years. It then runs for so many more. Its clock and its calendar go on."""
    calendar, log = world.calendar, world._log
    calendar._outset = calendar.elapsed
    calendar._steps = calendar.elapsed + years * calendar.steps_per_year
    world.replicate = log._replicate = replicate
    world.cost, world._events = 0.0, events
    for batches in world._batches.values():
        batches._tallies.clear()
    log.hand_to(events)
    world._observer.begin_anew(snapshots)
    # The log tells of the living as of step 0. To those who watch, nothing has happened.
    listeners, log._listeners = log._listeners, {}
    calendar.step -= 1
    for species in world.model.species if events is not None else ():
        _log_the_living(world, species)
    world._observer.take_count()
    calendar.step += 1
    log._listeners = listeners


def _log_the_living(world: World, species: str) -> None:
    if not world.model.species[species]:
        world.tally("arrivals", species, world.model.size_of(species), "founder")
        return
    animals, write = world.society.roster(species).animals, world._log.write
    for animal in animals:
        kin = {"mother": animal.mother, "father": animal.father} if animal.mother else {}
        write(
            "arrival",
            animal,
            None,
            None,
            "founder",
            {"age_years": round(animal.age_years, 3)} | kin,
        )
    for group in world.society.groups():
        for animal in world.society.members(group):
            if animal.species == species:
                write("join", animal, None, group)
    for animal in animals:
        if animal._mate and animal.id < animal._mate.id:
            write("pair", animal, animal._mate, animal._group)
