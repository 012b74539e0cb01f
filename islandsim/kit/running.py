"""A scenario's actions in a world: how they start, and how others take their place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import simpy

from islandsim.core.world import World
from islandsim.kit.action import Action, identities
from islandsim.kit.occasion import Occasion

_AIM = ("kind", "label", "species", "population", "each_population", "key", "disease")
"""An action that differs in any of these is another action."""


class Running(NamedTuple):
    action: Action
    wholes: list[Occasion]
    process: simpy.Process


def start_actions(
    world: World, actions: Sequence[Action], data: Sequence[Any], heirs: Sequence[int | None] = ()
) -> None:
    """Those that are running happen no more, but what they have set going runs its course.

    `heirs` are as `inherited` gives them: each goes on with the state of the one that it names.
    """
    earlier: list[Running] = world._actions
    for each in earlier:
        if each.process.is_alive:
            each.process.interrupt()
    if actions or earlier:
        world._actions, world.shared["actions"] = [], [action._title for action in actions]
    for index, (action, who) in enumerate(zip(actions, identities(actions), strict=True)):
        wholes = action._wholes(world, data[index], who, index + 1)
        if heirs and (old := heirs[index]) is not None:
            for own, new in zip(earlier[old].wholes, wholes, strict=True):
                vars(own).update(vars(new), state=own.state)
                action._take_over(own)
            wholes = earlier[old].wholes
        else:
            action._begin(wholes)
        world._actions.append(Running(action, wholes, world.env.process(action._occasions(wholes))))


def inherited(actions: Sequence[Action], earlier: Sequence[Action]) -> list[int | None]:
    """For each action, the index of the earlier one that it is, though its values may differ."""
    found: list[int | None] = [None] * len(actions)
    for keys in ((*_AIM, "year"), _AIM):  # of several alike, first those with the same year
        for index, action in enumerate(actions):
            alike = (
                old
                for old, other in enumerate(earlier)
                if old not in found and _values(other, keys) == _values(action, keys)
            )
            if found[index] is None:
                found[index] = next(alike, None)
    return found


def _values(action: Action, keys: Sequence[str]) -> list[Any]:
    return [getattr(action, key, None) for key in keys]
