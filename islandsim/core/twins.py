"""A deep copy that knows what in a world can change, and what replicates share.

`copy.deepcopy` would take several times as long, share what closures hold, and cut an array from
its views.
"""

import gc
from ast import literal_eval
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from copy import copy, deepcopy
from functools import cache
from itertools import chain, count, repeat
from operator import attrgetter
from random import Random
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np
import pyarrow as pa
import simpy

from islandsim.core.animal import Animal
from islandsim.core.graph import Attributes, SocialGraph
from islandsim.core.streams import UniformBuffer
from islandsim.errors import InputError
from islandsim.inputs.scenario import Parameters, Scenario

_UNSET = object()
_ATOMS = frozenset((int, float, bool, str, bytes, range, type(None), object))
_CHANGELESS = (ModuleType, CodeType, Scenario, pa.Table, np.generic, np.dtype, np.ufunc)
_do = deque[Any](maxlen=0).extend
"""Runs an iterator to its end."""
_PROTOCOL = ("__reduce_ex__", "__reduce__", "__getstate__", "__new__")


class Twins:
    """Each object gets one twin, however often it is asked for."""

    def __init__(self, shared: dict[int, Any]) -> None:
        """`shared` are, by id, objects that are their own twins."""
        self.processes: list[simpy.Process] = []
        """Those whose twins are still empty, for a generator cannot be copied."""
        self.generators: list[Any] = []
        self.buffers: list[UniformBuffer] = []
        """These two are the twins."""
        self.code: set[Any] = set()
        """The functions and classes that were met."""
        self._twins: dict[int, Any] = shared | {id(None): None}
        self._kept: list[Any] = []
        """Passing objects, so that no other takes their ids."""
        self._animals: defaultdict[type, list[Animal]] = defaultdict(list)

    def of(self, value: Any) -> Any:
        if (kind := type(value)) in _ATOMS:
            return value
        twin = self._twins.get(id(value), _UNSET)
        return _way(kind)(self, value) if twin is _UNSET else twin

    def of_each(self, values: Iterable[Any]) -> list[Any]:
        twins = self._twins
        return [
            twins[key] if (key := id(each)) in twins else each if type(each) in _ATOMS
            else _way(type(each))(self, each)
            for each in values
        ]  # fmt: skip

    def of_many(self, values: list[Any]) -> list[Any]:
        """As `of_each`, and several times as quick if all have their twins already."""
        try:
            return list(map(self._twins.__getitem__, map(id, values)))
        except KeyError:
            return values if _ATOMS.issuperset(map(type, values)) else self.of_each(values)

    def known(self, value: Any) -> Any:
        """Its twin if it has one yet, and otherwise None."""
        return self._twins.get(id(value))

    def enter(self, value: Any, twin: Any) -> None:
        self._twins[id(value)] = twin

    def enter_graph(self, graph: SocialGraph) -> None:
        """Before all else, and in bulk, for it has several dicts for each animal."""
        twins, neighbours = self._twins, list(graph.adjacent.values())
        ends = chain.from_iterable(map(dict.values, neighbours))  # two for each edge
        tables = [*graph.nodes.values(), *{id(edge): edge for edge in ends}.values()]
        if _ATOMS.issuperset(map(type, chain.from_iterable(map(dict.values, tables)))):
            twins.update(zip(map(id, tables), map(Attributes, tables), strict=True))
            for edges in neighbours:
                own = twins[id(edges)] = edges.copy()
                for node, edge in edges.items():
                    own[node] = twins[id(edge)]

    def fill_animals(self) -> bool:
        """Apart from the rest, or it would recurse from kin to kin. False if none was waiting."""
        waiting, self._animals = self._animals, defaultdict(list)
        for kind, animals in waiting.items():
            self.code.add(kind)
            twins = self.of_many(animals)
            for name in _slots(kind):
                try:
                    owners, values = twins, list(map(attrgetter(name), animals))
                except AttributeError:  # some have yet to be given it
                    have = [each for each in animals if hasattr(each, name)]
                    owners, values = self.of_each(have), list(map(attrgetter(name), have))
                _do(map(setattr, owners, repeat(name), self.of_many(values)))
            for twin, own in zip(twins, map(vars, animals), strict=True):
                if own:
                    vars(twin).update(zip(own, self.of_each(own.values()), strict=True))
        return bool(waiting)

    # Each of the ways below first enters the twin, for what it holds may lead back to it.

    def _same(self, value: Any) -> Any:
        self.code.add(type(value))  # it may be a user's scenario
        return value

    def _class(self, kind: type) -> type:
        self.code.add(kind)
        return kind

    def _list(self, values: list[Any]) -> list[Any]:
        twin = self._twins[id(values)] = []
        twin += values if _ATOMS.issuperset(map(type, values)) else self.of_each(values)
        return twin

    def _dict(self, entries: dict[Any, Any]) -> dict[Any, Any]:
        twin = self._twins[id(entries)] = {}
        if entries:
            keys = entries if _ATOMS.issuperset(map(type, entries)) else self.of_each(entries)
            if keys is entries and _ATOMS.issuperset(map(type, entries.values())):
                twin.update(entries)  # as the rows of a census are
            else:
                twin.update(zip(keys, self.of_each(entries.values()), strict=True))
        return twin

    def _attributes(self, entries: Attributes) -> Attributes:
        twin = self._twins[id(entries)] = Attributes(entries)
        if not _ATOMS.issuperset(map(type, entries.values())):
            dict.update(twin, zip(entries, self.of_each(entries.values()), strict=True))
        return twin

    def _tuple(self, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(self.of_each(values))

    def _animal(self, animal: Animal) -> Animal:
        twin = self._twins[id(animal)] = object.__new__(type(animal))
        self._animals[type(animal)].append(animal)
        return twin

    def _process(self, process: simpy.Process) -> simpy.Process:
        twin = self._twins[id(process)] = object.__new__(type(process))
        self.processes.append(process)
        return twin

    def _instance(self, value: Any) -> Any:
        twin = self._twins[id(value)] = object.__new__(kind := type(value))
        self.code.add(kind)
        own = twin.__dict__
        for name, each in vars(value).items():
            own[name] = self.of(each)
        return twin

    def _buffer(self, buffer: UniformBuffer) -> Any:
        self.buffers.append(twin := self._instance(buffer))
        return twin

    def _stream(self, generator: np.random.Generator) -> np.random.Generator:
        bits: Any = generator.bit_generator  # its seeds change too, for they count what they spawn
        twin = self._twins[id(generator)] = type(generator)(type(bits)(copy(bits.seed_seq)))
        twin.bit_generator.state = bits.state
        getattr(twin, "__dict__", {}).update(getattr(generator, "__dict__", {}))
        self.generators.append(twin)
        return twin

    def _other_stream(self, generator: Any) -> Any:
        twin = self._twins[id(generator)] = deepcopy(generator)
        self.generators.append(twin)
        return twin

    def _array(self, array: Any) -> Any:
        if array.dtype.hasobject or type(array) is not np.ndarray:
            return self._reduced(array)
        if type(base := array.base) is np.ndarray and array.size and base.flags.forc:
            offset = array.ctypes.data - base.ctypes.data  # a view stays a view
            twin = np.ndarray(array.shape, array.dtype, self.of(base), offset, array.strides)
        else:
            twin = array.copy("K")
        return self._twins.setdefault(id(array), twin)

    def _memory(self, view: memoryview) -> memoryview:
        return memoryview(self.of(view.obj))

    def _count(self, counter: Any) -> Any:
        arguments = literal_eval(f"{repr(counter).removeprefix('count')[:-1]},)")
        return self._twins.setdefault(id(counter), count(*arguments))

    def _method(self, method: MethodType) -> MethodType:
        return MethodType(method.__func__, self.of(method.__self__))

    def _builtin(self, function: Any) -> Any:
        is_method = not isinstance(function.__self__, ModuleType | type | None)
        return self._reduced(function) if is_method else function

    def _function(self, function: FunctionType) -> FunctionType:
        """What it has captured may be a part of the world."""
        self.code.add(function)
        cells = function.__closure__
        if not (cells or function.__defaults__ or function.__kwdefaults__):
            return self._twins.setdefault(id(function), function)  # type: ignore[no-any-return]
        closure = cells and self._tuple(cells)
        twin = FunctionType(function.__code__, function.__globals__, closure=closure)
        if (first := self._twins.setdefault(id(function), twin)) is twin:
            twin.__defaults__ = self.of(function.__defaults__)
            twin.__kwdefaults__ = self.of(function.__kwdefaults__)
            twin.__name__, twin.__qualname__ = function.__name__, function.__qualname__
            vars(twin).update(vars(function))
        return first  # type: ignore[no-any-return]

    def _cell(self, cell: CellType) -> CellType:
        twin = self._twins[id(cell)] = CellType()
        for contents in gc.get_referents(cell):  # none, if its variable has no value yet
            twin.cell_contents = self.of(contents)
        return twin

    def _reduced(self, value: Any) -> Any:
        """As pickle would."""
        try:
            self._kept.append(parts := value.__reduce_ex__(4))
        except TypeError:
            raise _refusal(type(value).__name__) from None
        if isinstance(parts, str):  # it goes by its name, as a function with a cache does
            wrapped = getattr(value, "__wrapped__", None)
            if isinstance(wrapped, MethodType) or getattr(wrapped, "__closure__", None):
                raise _refusal(f"wrapper of {parts}")
            return value
        make, arguments, state, items, entries = parts + (None,) * (5 - len(parts))
        self.code.add(type(value))
        twin = make(*self.of_each(arguments))
        if (first := self._twins.setdefault(id(value), twin)) is not twin:
            return first
        if state is not None and hasattr(twin, "__setstate__"):
            twin.__setstate__(self.of(state))
        elif state is not None:
            own, slots = state if isinstance(state, tuple) else (state, {})
            if own:
                vars(twin).update(zip(own, self.of_each(own.values()), strict=True))
            for name, each in slots.items():
                setattr(twin, name, self.of(each))
        self._kept += [items := list(items or ()), entries := list(entries or ())]
        for item in self.of_each(items):
            twin.append(item)
        for key, item in self.of_each(entries):
            twin[key] = item
        return twin


def _refusal(what: str) -> InputError:
    return InputError(
        f"The world cannot be copied, for a model, an animal, an action or world.shared holds a "
        f"{what}, which Python cannot copy. Keep only data there."
    )


_EXACTLY: dict[type, Callable[[Twins, Any], Any]] = {
    list: Twins._list,
    dict: Twins._dict,
    tuple: Twins._tuple,
    Attributes: Twins._attributes,
    memoryview: Twins._memory,
    count: Twins._count,
    MethodType: Twins._method,
    BuiltinFunctionType: Twins._builtin,
    FunctionType: Twins._function,
    CellType: Twins._cell,
}
_WITH_SUBCLASSES: dict[Any, Callable[[Twins, Any], Any]] = {
    type: Twins._class,
    _CHANGELESS: Twins._same,
    Animal: Twins._animal,
    simpy.Process: Twins._process,
    UniformBuffer: Twins._buffer,
    np.random.Generator: Twins._stream,
    (np.random.RandomState, Random): Twins._other_stream,
    np.ndarray: Twins._array,
}


def _find_way(kind: type) -> Callable[[Twins, Any], Any]:
    if kind in _EXACTLY:
        return _EXACTLY[kind]
    for kinds, way in _WITH_SUBCLASSES.items():
        if issubclass(kind, kinds):
            return way
    if issubclass(kind, Parameters) and kind.__module__.startswith("islandsim."):
        return Twins._same  # a user's own may hold a list that changes
    if kind.__module__.startswith(("numba.core.registry", "islandsim.core.compiled")):
        return Twins._same
    is_plain = all(getattr(kind, name) is getattr(object, name) for name in _PROTOCOL)
    has_only_a_dict = kind.__dictoffset__ and not (_slots(kind) or hasattr(kind, "__setstate__"))
    return Twins._instance if is_plain and has_only_a_dict else Twins._reduced


_way: Callable[[type], Callable[[Twins, Any], Any]] = cache(_find_way)


@cache
def _slots(kind: type) -> list[str]:
    members = (pair for each in kind.__mro__ for pair in vars(each).items())
    return [name for name, member in members if type(member) is MemberDescriptorType]
