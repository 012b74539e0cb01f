"""One replicate: everything it needs, the running of it, and what comes back."""

import io
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from islandsim.actions.pedigree import Pedigree
from islandsim.analysis.outcome import outcome
from islandsim.core.calendar import Process
from islandsim.core.collector import collecting_rarely
from islandsim.core.errors import InputError
from islandsim.core.model import Inputs
from islandsim.core.world import World
from islandsim.runs.plan import Plan, dump, flatten

UserProcess = Callable[[World], Process]


@dataclass(frozen=True)
class Task:
    """It needs no file, so it can be sent anywhere."""

    plan: Plan
    inputs: Inputs
    action_files: list[dict[str, Any]]
    notes: list[str]
    replicate: int = 1
    drawn: dict[str, Any] | None = None
    processes: tuple[UserProcess, ...] = ()
    series: bool = False
    logged: bool = False
    snapshots: bool = False

    def build(self, **options: Any) -> World:
        scenario = self.plan.scenario
        world = World(self.plan.model(scenario, self.inputs), replicate=self.replicate, **options)
        if scenario.genetics.pedigree or scenario.genetics.lethal_equivalents:
            for species in world.model.focus or world.model.species:
                if world.model.species[species]:
                    world._shared[f"pedigree of {species}"] = Pedigree(world, species)
        for action, files in zip(self.plan.actions, self.action_files, strict=True):
            world.env.process(action._process(world, files))
        return world


@dataclass
class Outcome:
    years: int
    replicates: list[dict[str, Any]]
    census: list[dict[str, Any]]
    files: dict[str, bytes]
    """Parquet, by table: "series", "events" and the snapshots."""


class Tasks:
    """Makes the tasks of plans, and reads input files again only when their keys change."""

    def __init__(self) -> None:
        self._read: tuple[Any, Inputs] | None = None

    def check(self, plan: Plan) -> Task:
        """Read the plan's files and fit its actions to its model. Raises InputError."""
        try:
            inputs = self._inputs(plan)
            model, notes, files = plan.model(plan.scenario, inputs), list(plan.notes), []
            for number, action in enumerate(plan.actions, 1):
                try:
                    files.append(action._prepare(model, notes))
                    model.scenario = action._leaves(model.scenario)
                except InputError as error:
                    raise InputError(f"actions.{number} ({action._label}): {error}") from error
        except InputError as error:
            raise InputError(f"{plan.source}: {error}") from error
        return Task(plan, inputs, files, list(dict.fromkeys([*inputs.notes, *notes])))

    def replicate(self, task: Task, number: int) -> Task:
        """A checked task as one replicate, with its own draws of the uncertain keys."""
        if drawn := task.plan.draw(number):
            own = self.check(task.plan.revised(drawn))
            task = replace(task, plan=own.plan, inputs=own.inputs, action_files=own.action_files)
        return replace(task, replicate=number, drawn=drawn)

    def _inputs(self, plan: Plan) -> Inputs:
        keys = flatten(dump(plan.scenario))
        read = plan.model, [pair for pair in keys if pair[0].startswith(plan.model._input_keys)]
        if self._read is None or self._read[0] != read:
            self._read = read, plan.model._prepare(plan.scenario)
        return self._read[1]


@collecting_rarely()
def simulate(task: Task) -> Outcome:
    files = _ParquetFiles()
    world = task.build(
        events=partial(files, "events") if task.logged else None,
        snapshots=files if task.snapshots else None,
    )
    for process in task.processes:
        world.env.process(_own_errors(process, world))
    try:
        world.run()
    except _Raised as raised:
        raise raised.args[0] from raised.args[0].__cause__
    world._log.flush()
    if task.series:
        files("series", world._observer.series())
    both_sexes = world.scenario.extinct_when == "one-sex-left"
    losses = sorted(world._observer.losses.items())
    rows = [
        {
            "replicate": task.replicate,
            "species": species,
            **outcome(counts, world.calendar.steps_per_year, both_sexes),
            "stopped": world._stopped,
            "cost": world.cost,
            **(task.drawn or {}),
            **{f"{kind}s_{cause}": n for (of, kind, cause), n in losses if of == species},
        }
        for species, counts in world._observer.counts.items()
    ]
    census = [{"replicate": task.replicate, **row} for row in world._observer.census]
    return Outcome(world.scenario.years, rows, census, files.close())


class _Raised(Exception):
    """Carries an error past SimPy, which copies errors and fails on those it cannot copy."""


def _own_errors(process: UserProcess, world: World) -> Process:
    try:
        generator = process(world)
        if not isinstance(generator, Generator):
            raise InputError(
                f"The process {process!r} must be a generator function: it needs a yield."
            )
        yield from generator
    except Exception as error:
        raise _Raised(error) from None


_QUICKLY = {
    "compression": "zstd",
    "compression_level": 1,
    "store_schema": False,  # so that text is read back as text, and not as categories
    "use_dictionary": ["kind", "species", "sex", "role", "cause"],
    "write_statistics": ["replicate", "step", "year"],
}


class _ParquetFiles:
    """A sink that compresses each batch as it comes, so that a long log takes little memory."""

    def __init__(self) -> None:
        self._writers: dict[str, tuple[io.BytesIO, Any]] = {}

    def __call__(self, name: str, batch: pa.Table) -> None:
        if name not in self._writers:
            buffer = io.BytesIO()
            self._writers[name] = (
                buffer,
                pq.ParquetWriter(buffer, batch.schema, **_QUICKLY),
            )
        self._writers[name][1].write_table(batch)

    def close(self) -> dict[str, bytes]:
        for _, writer in self._writers.values():
            writer.close()
        return {name: buffer.getvalue() for name, (buffer, _) in self._writers.items()}
