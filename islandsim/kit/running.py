"""A scenario's actions in a world: how they start, and how others take their place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import simpy

from islandsim.core.world import World
from islandsim.inputs.keys import differences, dump
from islandsim.kit.action import Action, Schedule, identities
from islandsim.kit.occasion import Occasion

_AIM = ("kind", "label", "species", "population", "each_population", "key", "disease")
"""An action that differs in any of these is another action."""


class Running(NamedTuple):
    action: Action
    wholes: list[Occasion]
    schedule: Schedule
    process: simpy.Process


def start_actions(
    world: World, actions: Sequence[Action], data: Sequence[Any], heirs: Sequence[int | None] = ()
) -> None:
    """Those that are running happen no more, but what they have set going runs its course.

    `heirs` are as `inherited` gives them. Each goes on with the state and the turn of the action
    that it names, which it must have replaced in the world. New actions have later turns.
    """
    earlier: list[Running] = world._actions
    world._actions = []
    for index, (action, who) in enumerate(zip(actions, identities(actions), strict=True)):
        if heirs and (heir := heirs[index]) is not None:
            world._actions.append(_go_on(earlier[heir], world, data[index], who))
        else:
            wholes = action._begin(world, data[index], who)
            world._actions.append(_start(action, wholes, action._schedule(wholes[0])))
    for each in earlier:
        if each.process.is_alive and all(each.process is not own.process for own in world._actions):
            each.process.interrupt()


def _start(action: Action, wholes: list[Occasion], schedule: Schedule) -> Running:
    process = wholes[0].world.env.process(action._occasions(wholes, schedule))
    return Running(action, wholes, schedule, process)


def _go_on(running: Running, world: World, data: Any, who: str) -> Running:
    """A process whose next time is the same stays, for it has its place among those who wait."""
    action, wholes, old, _ = running
    phase, number = wholes[0]._phase, wholes[0]._number
    for own, new in zip(wholes, action._wholes(world, data, who, number), strict=True):
        vars(own).update(vars(new), state=own.state)
        action._take_over(own)
    schedule = action._schedule(wholes[0])
    if not (old and old[-1:] == schedule[-1:] and phase == wholes[0]._phase):
        return _start(action, wholes, schedule)
    old[:] = schedule
    return running


def inherited(actions: Sequence[Action], earlier: Sequence[Action]) -> list[int | None]:
    """For each action, the index of the earlier one that it is, though its values may differ.

    Of several with one aim, those are matched first that differ in the fewest keys.
    """
    pairs = sorted(
        (len([*differences(dump(action), dump(other))]), abs(index - old), index, old)
        for index, action in enumerate(actions)
        for old, other in enumerate(earlier)
        if all(getattr(action, key, None) == getattr(other, key, None) for key in _AIM)
    )
    found: list[int | None] = [None] * len(actions)
    for *_, index, old in pairs:
        if found[index] is None and old not in found:
            found[index] = old
    return found
