"""The event log: what happened to whom, kept as a table and passed to those who watch."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from islandsim.core.animal import NOWHERE, Animal
from islandsim.core.arrays import Ints
from islandsim.core.calendar import Calendar

KINDS = ("arrival", "birth", "death", "removal", "role", "pair", "split", "join", "leave")
"""The kinds that the population and the graph are rebuilt from."""

Locate = Callable[[Ints], dict[str, Any]]
"""Gives the columns that say where."""

_BIRTHS = ("birth", "captive-birth")
_WORDS = ("kind", "species", "sex", "role", "cause")
_ORDER = ("kind", "animal", "species", "sex", "role", "other", "father", "group", "cause")
_ROW = Struct("8i")
_pack = _ROW.pack
_BATCH = 50_000 * _ROW.size


class Happening(NamedTuple):
    """An event as a watching process receives it."""

    step: int
    kind: str
    animal: Animal | None
    species: str | None
    other: Animal | None
    group: int | None
    cause: str | None
    detail: Mapping[str, Any]


class Log:
    """Hands events to `sink` in batches, or keeps none if there is no sink."""

    def __init__(
        self,
        calendar: Calendar,
        replicate: int,
        locate: Locate,
        sink: Callable[[pa.Table], None] | None,
    ) -> None:
        self._calendar = calendar
        self._replicate = replicate
        self._locate = locate
        self._listeners: dict[str, list[Callable[[Happening], None]]] = {}
        self.has_readers = False
        """Whether anyone would miss an event that was not written."""
        self.hand_to(sink)

    def hand_to(self, sink: Callable[[pa.Table], None] | None) -> None:
        """From now on. Events that were held back are dropped."""
        self._sink = sink
        self._begin_batch()
        if sink is not None:
            self._calendar._on_ageing, self.has_readers = self._mark_birthday, True

    def write(
        self,
        kind: str,
        animal: Animal | None,
        other: Animal | None = None,
        group: int | None = None,
        cause: str | None = None,
        detail: Mapping[str, Any] | None = None,
        species: str | None = None,
    ) -> None:
        if self._sink is not None:
            if animal is None:
                code = self._words[kind, species, None, None, cause]
                id, father, place = 0, 0, NOWHERE
            else:
                # Its role and place without their properties, which would double the cost.
                code = self._words[kind, animal.species, animal.sex, animal._node["role"], cause]
                id, father = animal.id, animal.father or 0
                place = animal._roster._places[animal._slot] if animal.alive else animal._slot
            text = self._keep(detail) if detail else 0
            step, other_id = self._calendar.step, other.id if other else 0
            self._rows += _pack(step, code, id, other_id, father, group or 0, place, text)
        if kind in self._listeners:
            species = animal.species if animal else species
            step = self._calendar.step - self._calendar._outset
            event = Happening(step, kind, animal, species, other, group, cause, detail or {})
            for listener in self._listeners[kind]:
                listener(event)

    def listen(self, kind: str, listener: Callable[[Happening], None], every: bool = True) -> None:
        """Call `listener` in the midst of each such event. It may look, but change nothing.

        One that learns of batches in another way does not need `every` event.
        """
        self._listeners.setdefault(kind, []).append(listener)
        self.has_readers |= every

    @property
    def is_full(self) -> bool:
        return len(self._rows) >= _BATCH

    def flush(self) -> None:
        """Hand over the events held back, even if there are none: the sink learns the columns."""
        if self._sink is None:
            return
        numbers = np.frombuffer(self._rows, np.int32).reshape(-1, 8).T.astype(np.int64, order="C")
        steps, codes, animal, other, father, group, places, texts = numbers
        steps -= (outset := self._calendar._outset)
        father *= np.array([words[0] in _BIRTHS for words in self._words], bool)[codes]
        ids = {"animal": animal, "other": other, "father": father, "group": group}
        columns = {name: pa.array(id, mask=id == 0) for name, id in ids.items()}
        for index, name in enumerate(_WORDS):
            columns[name] = coded([words[index] for words in self._words], codes)
        batch = {
            **dates(self._calendar, self._replicate, steps.astype(np.int32)),
            **{name: columns[name] for name in _ORDER},
            **self._locate(places),
            "detail": pa.array(self._details, pa.string()).take(texts),
        }
        if each_step := len(self._calendar._ageing):
            later = len(self._birthdays) - np.searchsorted(
                self._birthdays, range(len(steps)), "right"
            )
            aged = self._calendar._aged - later
            steps_over = outset + np.maximum(steps - 1, 0)
            batch["birthdays"] = (aged - each_step * steps_over).astype(np.int32)
        self._begin_batch()
        self._sink(pa.table(batch))

    def _mark_birthday(self) -> None:
        self._birthdays.append(len(self._rows) // _ROW.size)

    def _begin_batch(self) -> None:
        # A row is eight whole numbers, with its words and its detail looked up in the other two.
        # Arrow then converts and compresses a batch without touching a Python string.
        self._rows = bytearray()
        self._words: defaultdict[tuple[str | None, ...], int] = defaultdict(count().__next__)
        self._details: list[str | None] = [None]
        self._birthdays: list[int] = []
        """How many rows there were at each phase of ageing."""

    def _keep(self, detail: Mapping[str, Any]) -> int:
        self._details.append(_to_json(detail))
        return len(self._details) - 1


def coded(words: Sequence[str | None], codes: NDArray[Any]) -> pa.Array:
    """A column of text, from a few words and each row's index into them."""
    return pa.array(words, pa.string()).dictionary_encode().take(codes)


def dates(calendar: Calendar, replicate: int, steps: NDArray[np.int32]) -> dict[str, Any]:
    """The columns that say when: replicate, step, year, and week or month if there are any."""
    year, period = np.divmod(np.maximum(steps - 1, 0), calendar.steps_per_year)
    first_year = calendar._start_year + calendar._outset // calendar.steps_per_year
    columns = {
        "replicate": np.full(len(steps), replicate, np.int32),
        "step": steps,
        "year": year + first_year,
    }
    if calendar.steps_per_year > 1:
        columns[calendar._unit] = period + 1
    return columns


def matching(*, animal: int | None = None, **wanted: str | int | None) -> pc.Expression:
    """A filter for event tables. An animal matches wherever it takes part."""
    chosen = pc.scalar(True)
    for column, value in wanted.items():
        if value is not None:
            chosen &= pc.field(column) == value
    if animal is not None:
        subject, other, father = (
            pc.field(name) == animal for name in ("animal", "other", "father")
        )
        chosen &= subject | other | father
    return chosen


def as_frame(events: pa.Table) -> Any:
    """A pandas table in which ids stay whole numbers, though some are missing."""
    import pandas as pd

    plain = [
        pa.field(f.name, pa.string()) if pa.types.is_dictionary(f.type) else f
        for f in events.schema
    ]
    events = events.cast(pa.schema(plain))
    return events.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def _plain(value: Any) -> Any:
    if isinstance(value, Animal):
        return value.id
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


_to_json = json.JSONEncoder(ensure_ascii=False, default=_plain).encode
