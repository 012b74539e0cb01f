"""What sweeps, sensitivity analyses and calibrations share: one scenario, run at many points."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import pandas as pd

from islandsim.core.errors import InputError, warn
from islandsim.runs.folder import Destination, Folder
from islandsim.runs.plan import Plan
from islandsim.runs.provenance import fingerprint
from islandsim.runs.replicate import Outcome, Task, Tasks, UserProcess
from islandsim.runs.runner import complete, describe, stopped_early
from islandsim.runs.sheets import write_csv
from islandsim.runs.show import as_toml, to_toml
from islandsim.runs.workers import Workers
from islandsim.studies.measures import Measure

Point = Mapping[str, Any]

MOST_RUNS = 2_000_000
STRIDE = 1_000_000
"""More than any number of replicates, so that a run keeps its index when more are added."""


@dataclass
class Bench:
    """A scenario, checked, and the means to run it."""

    plan: Plan
    destination: Destination
    workers: Workers
    processes: Sequence[UserProcess] = ()

    def __post_init__(self) -> None:
        self._tasks = Tasks()
        self.task = replace(self._tasks.check(self.plan), processes=tuple(self.processes))

    def check(self, points: Sequence[Point], replicates: int) -> None:
        """Refuse a bad point before any is run. Each value is tried once, against the files too."""
        if len(points) * replicates > MOST_RUNS:
            raise InputError(
                f"That is {len(points) * replicates:,} runs; the limit is {MOST_RUNS:,}."
            )
        for point in points:
            for key in ("seed", "replicates", "model"):
                if key in point:
                    raise InputError(f"{key} must be the same throughout a study.")
            self.plan.revised(point)
        for point in [points[0], points[-1]] if len(points) > 50 else points:
            self._tasks.check(self.plan.revised(point))

    @contextmanager
    def open(self, kind: str, design: Mapping[str, Any]) -> Iterator[Folder]:
        warn(self.task.notes)
        manifest = describe(self.task, kind, **design) | {"design": design}
        same = fingerprint(self.plan, self.processes) | {"the study": kind}
        same |= {f"the study's {key}": value for key, value in design.items()}
        with Folder(self.destination, manifest, same) as folder:
            folder.write("scenario.toml", to_toml(self.plan))
            yield folder

    def run(
        self,
        folder: Folder,
        points: Sequence[Point],
        measures: Sequence[Measure],
        *,
        replicates: int,
        same_seeds: bool,
        first: int = 0,
        seeds_of: Sequence[int] | None = None,
        label: str = "",
    ) -> pd.DataFrame:
        """A row for each run: its point, numbered from `first`, its settings and its measures.

        `seeds_of` names, for each point, an earlier one whose runs it repeats.
        """
        indices = [
            (first + p) * STRIDE + r for p in range(len(points)) for r in range(1, replicates + 1)
        ]

        @lru_cache(maxsize=1)
        def checked(point: int) -> Task:
            task = self._tasks.check(self.plan.revised(points[point - first]))
            return replace(task, processes=self.task.processes)

        def number(index: int) -> int:
            point, replicate = divmod(index, STRIDE)
            point = point if seeds_of is None else seeds_of[point - first]
            return replicate if same_seeds else point * STRIDE + replicate

        def keep(_: int, outcome: Outcome) -> Any:
            stopped = outcome.replicates[0]["stopped"]
            return {measure.text: measure.of(outcome) for measure in measures} | {
                "stopped": stopped
            }

        complete(
            folder,
            self.workers,
            indices,
            lambda index: self._tasks.replicate(checked(index // STRIDE), number(index)),
            keep,
            label or self.plan.scenario.name,
        )
        rows = [
            {
                "point": index // STRIDE,
                "replicate": number(index),
                **as_cells(points[index // STRIDE - first]),
                **entry,
            }
            for index, entry in zip(indices, folder.entries(indices), strict=True)
        ]
        return pd.DataFrame(rows).astype({measure.text: float for measure in measures})


def as_cells(point: Point) -> dict[str, Any]:
    """A point's values as a table can hold them: a list becomes text."""
    return {key: as_toml(v) if isinstance(v, list | dict) else v for key, v in point.items()}


def save(folder: Folder, name: str, table: pd.DataFrame) -> None:
    folder.write(name, partial(write_csv, columns=list(table), rows=table.to_dict("records")))


def stop_notes(runs: pd.DataFrame) -> list[str]:
    """Also given as warnings."""
    notes = stopped_early(runs["stopped"])
    warn(notes)
    return notes
