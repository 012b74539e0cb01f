"""The event log: what happened to whom, kept as a table and passed to those who watch."""

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from islandsim.core.animal import NOWHERE, Animal
from islandsim.core.calendar import Calendar

KINDS = ("arrival", "birth", "death", "removal", "role", "pair", "split", "join", "leave")
"""The kinds that the population and the graph are rebuilt from."""

Locate = Callable[[NDArray[np.int64]], tuple[NDArray[np.float64], NDArray[np.float64]]]

_COLUMNS = {
    "step": pa.int32(),
    "kind": pa.string(),
    "animal": pa.int64(),
    "species": pa.string(),
    "sex": pa.string(),
    "role": pa.string(),
    "other": pa.int64(),
    "father": pa.int64(),
    "group": pa.int64(),
    "cause": pa.string(),
    "place": pa.int64(),
    "detail": pa.string(),
}
_BIRTHS = ("birth", "captive-birth")
_BATCH = 20_000 * len(_COLUMNS)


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
        self._sink = sink
        # Rows laid end to end: a column is then a slice, and the collector has no tuples to visit.
        self._cells: list[Any] = []
        self._listeners: dict[str, list[Callable[[Happening], None]]] = {}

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
            step, other_id = self._calendar.step, other and other.id
            text = json.dumps(detail, ensure_ascii=False, default=_plain) if detail else None
            # fmt: off
            if animal is None:
                self._cells += (step, kind, None, species, None, None, other_id, None, group,
                                cause, NOWHERE, text)
            else:
                father = animal.father if kind in _BIRTHS else None
                self._cells += (step, kind, animal.id, animal.species, animal.sex, animal.role,
                                other_id, father, group, cause, animal.place, text)
            # fmt: on
            if len(self._cells) >= _BATCH:
                self.flush()
        if kind in self._listeners:
            species = animal.species if animal else species
            step = self._calendar.step
            event = Happening(step, kind, animal, species, other, group, cause, detail or {})
            for listener in self._listeners[kind]:
                listener(event)

    def listen(self, kind: str, listener: Callable[[Happening], None]) -> None:
        """Call `listener` in the midst of each such event. It may look, but change nothing."""
        self._listeners.setdefault(kind, []).append(listener)

    def flush(self) -> None:
        """Hand over the events held back, even if there are none: the sink learns the columns."""
        if self._sink is None:
            return
        cells, self._cells = self._cells, []
        columns = {
            name: pa.array(cells[index :: len(_COLUMNS)], type)
            for index, (name, type) in enumerate(_COLUMNS.items())
        }
        steps = columns.pop("step").to_numpy()
        places, detail = columns.pop("place").to_numpy(), columns.pop("detail")
        where = coordinates(self._locate, places)
        when = dates(self._calendar, self._replicate, steps)
        self._sink(pa.table({**when, **columns, **where, "detail": detail}))


def dates(calendar: Calendar, replicate: int, steps: NDArray[np.int32]) -> dict[str, Any]:
    """The columns that say when: replicate, step, year, and week or month if there are any."""
    year, period = np.divmod(np.maximum(steps - 1, 0), calendar.steps_per_year)
    columns = {
        "replicate": np.full(len(steps), replicate, np.int32),
        "step": steps,
        "year": year + calendar.start_year,
    }
    if calendar.steps_per_year > 1:
        columns[calendar.unit] = period + 1
    return columns


def coordinates(locate: Locate, places: NDArray[np.int64]) -> dict[str, Any]:
    """The columns that say where."""
    axes = zip("xy", locate(places), strict=True)
    return {name: pa.array(axis, mask=places == NOWHERE) for name, axis in axes}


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

    return events.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def _plain(value: Any) -> Any:
    if isinstance(value, Animal):
        return value.id
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
