"""Copies a world between two steps, or says why the twin would not go on as the original does."""

from __future__ import annotations

import gc
import pickle
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from dis import get_instructions
from functools import cache
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from islandsim.core import restarts
from islandsim.core.animal import Animal
from islandsim.core.likeness import LIBRARIES, OF_ONE_WORLD, are_alike, parts
from islandsim.core.model import Model
from islandsim.core.processes import queue_of
from islandsim.core.seeds import words_of
from islandsim.core.twins import Twins
from islandsim.errors import InputError

if TYPE_CHECKING:
    from islandsim.core.world import World

_NOT_USERS = LIBRARIES | {"numpy"} | sys.stdlib_module_names
_COLLECTIONS = (list, dict, set, deque, np.ndarray)
_ITEM_CHANGES, _LOOKUPS = ("STORE_SUBSCR", "DELETE_SUBSCR"), ("LOAD_METHOD", "LOAD_ATTR")
_CHANGES = ("add", "append", "clear", "extend", "insert", "pop", "popleft", "remove", "update")
_TOO_EARLY = "Do that after the wait, or before the process is started."
_within_inputs: WeakKeyDictionary[Any, dict[int, Any]] = WeakKeyDictionary()


def copy_of(
    world: World,
    future: int | None,
    *,
    seeds: tuple[int, int] | None = None,
    years: int | None = None,
    in_place_of: Iterable[tuple[Any, Any]] = (),
) -> World:
    """The future may go by another seed and replicate, and make a run of other `years`.

    For each pair `in_place_of`, the twin has the first wherever the original has the second.
    Raises InputError.
    """
    if world.calendar.step:
        restarts.finish_wake_ups(world.env)
    inputs, of_a_world = world.model._inputs, (type(world), *OF_ONE_WORLD)
    twins = Twins(_parts_of(inputs, of_a_world) | {id(inputs): inputs})
    for new, old in in_place_of:
        twins.enter(old, new)
    twins.enter_graph(world.society._graph)
    twin: World = twins.of(world)
    recipes: dict[FunctionType, list[restarts.Recipe]] = {}
    while twins.fill_animals() or twins.processes:
        waiting, twins.processes = twins.processes, []
        restarts.copy_processes(waiting, twins, recipes)
    # Code is shared, so the twin's would reach through a global variable to the original.
    for function, name in _globals_used(twins.code, of_a_world):
        raise InputError(
            f"The world cannot be copied: {function.__qualname__} uses the global variable "
            f"`{name}`, which the twin would share with the original. Pass it as an argument."
        )
    before = _fingerprint(twin, twins)
    for function, alike in recipes.items():
        restarts.restart(function, alike, twins)
        if _fingerprint(twin, twins) != before or not (
            restarts.is_ours(function) or _is_data_kept(world, function, alike, twins)
        ):
            why = "it changes the world or draws a random number before its first wait"
            raise restarts.refusal(function, why, _TOO_EARLY)
    if seeds is not None:
        twin._streams._words = words_of(*seeds)
    if future is not None:
        step = twin.calendar.elapsed
        years_begun = -(-step // twin.calendar.steps_per_year)
        twin._streams.branch(future, step, years_begun, twins.generators, twins.buffers, years)
    return twin


def _fingerprint(world: World, twins: Twins) -> Any:
    """What starting a process again must leave as it is."""
    states = list(map(_state_of, twins.generators))
    used = [each.used.item() for each in twins.buffers]
    sizes = [len(roster) for roster in world.society._rosters.values()]
    done = len(world._log._rows), world.cost, len(queue_of(world.env))
    return states, used, sizes, done


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return repr(generator.bit_generator.state)
    return pickle.dumps(generator)


def _is_data_kept(
    world: World, function: FunctionType, recipes: list[restarts.Recipe], twins: Twins
) -> bool:
    """Whether the places where processes keep their state are as the original has them."""
    given = (each for process, *_ in recipes for each in restarts.given_to(function, process))
    holders = {id(each): each for each in (world.shared, world.model, *given)}.values()

    def state(holder: Any) -> Any:
        is_opened = isinstance(holder, Model | Animal) or is_dataclass(type(holder))  # an Occasion
        return parts(holder) if is_opened else holder

    copies = twins.of_each(holders)
    return are_alike(list(map(state, holders)), list(map(state, copies)), twins)


def _parts_of(inputs: Any, foreign: tuple[type, ...]) -> dict[int, Any]:
    """By id, all that was read for the replicates. None of it ever changes."""
    if inputs not in _within_inputs:
        found, waiting = {}, list(vars(inputs).values())
        while waiting:
            each = waiting.pop()
            is_data = not (callable(each) or isinstance(each, (ModuleType, *foreign)))
            if is_data and each is not inputs and id(each) not in found:
                found[id(each)] = each
                waiting += gc.get_referents(each)
        _within_inputs[inputs] = found
    return _within_inputs[inputs]


def _globals_used(
    code: Iterable[Any], kinds: tuple[type, ...]
) -> Iterator[tuple[FunctionType, str]]:
    """Global variables that a user's code changes, or that hold some kinds, however indirectly."""
    waiting, seen = list(code), set()
    while waiting:
        each = waiting.pop()
        each = getattr(each, "__func__", getattr(each, "fget", each))
        if not isinstance(each, type | FunctionType) or each in seen or not _is_users(each):
            continue
        seen.add(each)
        if isinstance(each, type):
            waiting += [*vars(each).values(), *each.__bases__]
            continue
        for name, use in _global_names(each.__code__):
            value = each.__globals__.get(name)
            if use == "set" or (use == "changed" and isinstance(value, _COLLECTIONS)):
                yield each, name
            if isinstance(value, kinds) or any(isinstance(one, kinds) for one in _held_by(value)):
                yield each, name
            waiting.append(value)


def _held_by(value: Any) -> list[Any]:
    """The members of a collection, the object of a method, or the attributes of an object."""
    is_holder = isinstance(value, list | tuple | set | dict | MethodType | BuiltinMethodType)
    if is_holder:
        return gc.get_referents(value)
    return [] if isinstance(value, ModuleType) else list(getattr(value, "__dict__", {}).values())


def _is_users(code: Any) -> bool:
    return (code.__module__ or "").partition(".")[0] not in _NOT_USERS


@cache
def _global_names(code: CodeType) -> list[tuple[str, str]]:
    """Each with its use: "set", "changed" as a list or a dict would be, or "read"."""
    steps, found = list(get_instructions(code)), []
    # Where the source has `name[...] =` or `name.append`, that begins at the name.
    changed = {
        (each.positions.lineno, each.positions.col_offset)
        for each in steps
        if each.positions
        and (each.opname in _ITEM_CHANGES or (each.opname in _LOOKUPS and each.argval in _CHANGES))
    }
    for each in steps:
        if each.opname == "STORE_GLOBAL":
            found.append((each.argval, "set"))
        elif each.opname == "LOAD_GLOBAL":
            at = each.positions and (each.positions.lineno, each.positions.col_offset)
            found.append((each.argval, "changed" if at in changed else "read"))
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return found + [name for each in inner for name in _global_names(each)]
