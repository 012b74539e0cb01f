"""A run's past as the choices that led to it, from which its world can be made again anywhere.

A world cannot be saved or sent, for its processes are generators. Its history can.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from islandsim.core.world import World
from islandsim.errors import RunError

Sizes = list[int | float]
"""At the end of a year: of each species, and then of each population if there are several."""

_TRIES = 20
"""Futures of a year, of which `_follow` keeps one."""


class History(NamedTuple):
    replicate: int
    futures: tuple[int, ...] = ()
    """For each year, the future that its world was given as the year began; or 0 for none."""


def branch(worlds: Sequence[World], futures: Sequence[int]) -> list[World]:
    """Each with its future. With 0 it is the world itself, which may have that only once."""
    pairs = zip(worlds, futures, strict=True)
    return [world.copy(future=future) if future else world for world, future in pairs]


def relive(
    build: Callable[[int], World],
    histories: Sequence[History],
    watch: Callable[[History, World], object] = lambda *_: None,
) -> dict[History, World]:
    """The world of each. The years that several share are run only once, and shown to `watch`."""
    worlds = {History(n): build(n) for n in dict.fromkeys(each.replicate for each in histories)}
    for years in range(1, len(histories[0].futures) + 1):
        reached = list(dict.fromkeys(History(n, futures[:years]) for n, futures in histories))
        parents = [worlds[History(n, futures[:-1])] for n, futures in reached]
        children = branch(parents, [each.futures[-1] for each in reached])
        worlds = dict(zip(reached, children, strict=True))
        for history, world in worlds.items():
            world.run(years=1)
            watch(history, world)
    return worlds


def sizes_of(world: World) -> Sizes:
    model = world.model
    sizes = [model.size_of(species) for species in model.species]
    if len(model.population_names) > 1:
        indices = range(len(model.population_names))
        sizes += [world._populations.size(model._species_of(n), (n,)) for n in indices]
    return [size if isinstance(size, int) else float(f"{size:.6g}") for size in sizes]


def restore(build: Callable[[], World], history: History, sizes: Sequence[Sizes]) -> World:
    """A world that has had those sizes: the very same one, if the model still draws as it did."""
    seen: list[Sizes] = []
    world = relive(lambda _: build(), [history], lambda _, w: seen.append(sizes_of(w)))[history]
    if all(_distance(*pair) < 1e-8 for pair in zip(seen, sizes, strict=True)):
        return world
    world = _follow(build(), sizes)
    world.note(
        "The populations of the forecast could not be repeated animal for animal: the version of "
        "islandsim or of the model differs. Each was led through its saved sizes, to within a few "
        "per cent. That is slower; for the exact populations, make the forecast again."
    )
    return world


def _follow(world: World, sizes: Sequence[Sizes]) -> World:
    for year, wanted in enumerate(sizes):
        tries = branch([world] * _TRIES, range(year * _TRIES + 1, (year + 1) * _TRIES + 1))
        for each in tries:
            each.run(years=1)
        world = min(tries, key=lambda each: _distance(sizes_of(each), wanted))
    # Within a fifth, or two animals: further off, it is no longer the population that fitted.
    if world.calendar.is_over or not np.isclose(sizes_of(world)[0], sizes[-1][0], 0.2, 2):
        raise RunError(
            "the model can no longer follow the populations of this forecast. Its rules must have "
            "changed. Make the forecast again."
        )
    return world


def _distance(one: Sizes, other: Sizes) -> float:
    if len(one) != len(other):
        return np.inf
    return float(((np.log1p(one) - np.log1p(other)) ** 2).sum())
