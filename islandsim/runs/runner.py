"""Runs a plan's replicates into a results folder."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Literal

from islandsim.analysis.estimates import Estimate
from islandsim.analysis.layers import mean_layers
from islandsim.analysis.outcome import Extinction
from islandsim.analysis.populations import COLUMNS_READ, population_figures
from islandsim.analysis.viability import viability
from islandsim.core.calendar import STEPS_PER_YEAR
from islandsim.core.notes import Notes
from islandsim.core.observer import CENSUS_COLUMNS, POPULATION_COLUMNS
from islandsim.core.populations import WHOLE
from islandsim.errors import InputError, suggest, warn
from islandsim.genetics.studbook.entries import KINSHIP_COLUMNS
from islandsim.inputs.limits import MOST_CENSUS_ROWS, within
from islandsim.runs import observed, registry
from islandsim.runs.folder import Destination, Folder
from islandsim.runs.parquet import read_parquet
from islandsim.runs.plan import Plan
from islandsim.runs.progress import progress
from islandsim.runs.provenance import fingerprint, input_hashes, name_of
from islandsim.runs.replicate import Outcome, Task, Tasks, UserProcess
from islandsim.runs.sheets import Block, as_block, read_csv, write_block, write_csv, write_rows
from islandsim.runs.shell import commands
from islandsim.runs.show import to_toml
from islandsim.runs.workers import Workers

LOSSES = ("deaths_", "removals_")
"""How the columns of replicates.csv begin that count animals lost to a cause."""
_FIRST_COLUMNS = {"replicates": (), "census": CENSUS_COLUMNS, "populations": POPULATION_COLUMNS}
_NO_ROWS: Block = [], ""
_SUMMARISED = {*POPULATION_COLUMNS, *COLUMNS_READ}

_Outline = dict[str, tuple[str, ...]]
"""The columns that one replicate has in each table."""
Events = Literal["first", "all", "none"]


def run_plan(
    plan: Plan,
    destination: Destination,
    workers: Workers,
    *,
    events: Events = "first",
    processes: Sequence[UserProcess] = (),
) -> None:
    """Everything is checked before the folder is touched."""
    if events not in ("first", "all", "none"):
        raise InputError(f"events must be first, all or none, not {events!r}.")
    tasks = Tasks()
    task = replace(tasks.check(plan), processes=tuple(processes), series=True)
    check_size(task)
    counts = observed.read_observed(task)
    warn(task.notes)
    numbers = range(1, plan.scenario.replicates + 1)
    manifest = describe(task, "run", events=None if events == "first" else events)
    manifest["events"] = events
    outlines: dict[int, _Outline] = {}

    def make(number: int) -> Task:
        logged = events == "all" or (events == "first" and number == 1)
        spool = f"{folder.spool}/{number}" if workers.are_local else None
        return tasks.replicate(task, number, logged=logged, snapshots=number == 1, spool=spool)

    def keep(number: int, outcome: Outcome) -> Any:
        tables: dict[str, Any] = {"replicates": as_block(outcome.replicates)}
        tables["census"] = as_block(outcome.census)
        if outcome.populations:
            tables["populations"] = as_block(outcome.populations)
        if number == 1 and (empty := _empty_at_first(outcome, manifest["focus"][0])):
            tables["empty"] = empty
        if gone := _gone_at_first(outcome, manifest["focus"][0]):
            tables["gone"] = gone
        tables |= {"notes": outcome.notes} if outcome.notes else {}
        outlines[number] = _outline(tables)
        return tables

    with Folder(destination, manifest, fingerprint(plan, processes) | {"events": events}) as folder:
        folder.write("scenario.toml", to_toml(plan))
        task.inputs._save(folder.path / "map")
        if counts:
            folder.write("observed.csv", partial(write_csv, columns=observed.COLUMNS, rows=counts))
        if kinships := task.kinships():
            folder.write("kinship.csv", partial(write_csv, columns=KINSHIP_COLUMNS, rows=kinships))
        complete(folder, workers, numbers, make, keep, plan.scenario.name, with_files=True)
        notes = _gather(folder, numbers, outlines)
        if task.inputs._grid and (folder.path / table_folder("traces")).is_dir():
            traces = (read_parquet(folder.path / table_file("traces", n)) for n in numbers)
            if layers := mean_layers(task.inputs._grid, traces):
                folder.write("map/layers.tif", partial(task.inputs._grid._save, bands=layers))
        found = [*_summarise(folder, task), *(note for note in notes if note not in task.notes)]
        folder.finish(notes=task.notes + found)
    warn(found)


def _empty_at_first(outcome: Outcome, species: str) -> list[str]:
    """The populations that have no founders, and the whole if it has none."""
    whole = next(row for row in outcome.replicates if row["species"] == species)
    sizes = {
        name: n["population"]
        for (of, name), n in outcome.initial_counts.items()
        if of == species or (species, name) not in outcome.initial_counts
    }
    earlier = {name or WHOLE for of, name in outcome.founded_earlier if name or of == species}
    sizes[WHOLE] = whole["initial_population"]
    return [name for name, n in sizes.items() if not (n or name in earlier)]


def _gone_at_first(outcome: Outcome, species: str) -> list[str]:
    """The populations that died out before the outset, and the whole if it did."""
    if not (earlier := outcome.founded_earlier):
        return []
    whole = next(row for row in outcome.replicates if row["species"] == species)
    parts = outcome.initial_counts.items()
    gone = [key[1] for key, counts in parts if key in earlier and not outcome.rule.spares(counts)]
    return gone + [WHOLE] * (whole["years_to_first_extinction"] == 0)


def check_size(task: Task) -> None:
    scenario = task.plan.scenario
    model = task.model()
    rows = scenario.replicates * scenario.years
    rows *= sum(max(1, len(model._populations_of(species))) for species in model.species)
    what = f"{task.plan.source}: its census would have {{}} rows"
    within(MOST_CENSUS_ROWS, rows, what, "Ask for fewer replicates or years.")


def complete(
    folder: Folder,
    workers: Workers,
    indices: Sequence[int],
    make: Callable[[int], Task],
    keep: Callable[[int, Outcome], Any],
    label: str,
    *,
    with_files: bool = False,
) -> None:
    """Run the tasks that the folder's journal lacks, and journal what `keep` makes of each."""
    missing = [index for index in indices if index not in folder]
    with progress(label, len(indices) - len(missing), len(indices), workers.quiet) as advance:
        tasks = ((index, make(index)) for index in missing)
        for index, outcome in workers.map(tasks, len(missing)):
            files = outcome.files.items() if with_files else ()
            named = {table_file(table, index): content for table, content in files}
            folder.record(index, keep(index, outcome), named)
            advance()


def describe(task: Task, kind: str, **options: Any) -> dict[str, Any]:
    """What run.json says of a plan, so that its report needs neither its model nor its files.

    `options` go into the command that repeats the work from within the folder.
    """
    plan, model = task.plan, task.model()
    owners = list(model._species_by_population)
    return {
        "kind": kind,
        "name": plan.scenario.name,
        "model": model.name,
        "lineage": [vars(each)["name"] for each in plan.model.__mro__ if "name" in vars(each)],
        "own_model": not all(map(registry.can_be_named, plan.own_code)),
        "replicates": plan.scenario.replicates,
        "certain": task.is_certain,
        **commands(kind, ["scenario.toml"], **options),
        "unit": model.unit,
        "steps_per_year": STEPS_PER_YEAR[model.unit],
        "census_period": model.census_period,
        "species": list(model.species),
        "focus": list(model.focus or model.species),
        "populations": list(model.population_names),
        "uncounted_populations": list(model.uncounted_populations),
        **({"species_by_population": owners} if owners else {}),
        "phases": dict(model._phases),
        "ageing_phases": list(model.ageing_phases),
        "caveats": list(model.caveats),
        "facts": task.inputs.facts,
        "notes": task.notes,
        "tables": {account: account.is_plain for account in task.tables},
        "inputs": input_hashes(plan),
        "processes": [name_of(process) for process in task.processes],
    }


def table_file(table: str, replicate: int) -> str:
    return f"{table_folder(table)}/replicate-{replicate:06}.parquet"


def table_folder(table: str) -> str:
    return table if table in ("series", "events", "traces") else f"snapshots/{table}"


def stopped_early(reasons: Any) -> list[str]:
    """A note for each reason in a column that has one, or none, for each run."""
    return [
        f"{count:,} of {len(reasons):,} runs stopped early: {reason}. Unless extinct by then they "
        "count as having survived. Their sizes are those at the stop, and their census ends there."
        for reason, count in reasons.value_counts().items()
    ]


def restocked(runs: Any) -> list[str]:
    """A note if any run came back from extinction, by the columns extinct and ever_extinct."""
    count = int((runs["ever_extinct"].astype(bool) & ~runs["extinct"].astype(bool)).sum())
    note = (
        f"{count:,} of {len(runs):,} runs count as surviving only because they were restocked: "
        "the population was extinct for a time."
    )
    return [note] * bool(count)


@lru_cache(maxsize=1024)
def _shared(columns: tuple[str, ...]) -> tuple[str, ...]:
    """So that many replicates need little memory."""
    return columns


def _outline(entry: dict[str, Any]) -> _Outline:
    return {table: _shared(tuple(entry.get(table, _NO_ROWS)[0])) for table in _FIRST_COLUMNS}


def _gather(folder: Folder, numbers: range, outlines: dict[int, _Outline]) -> Notes:
    """Write the tables from the journal, one replicate at a time, and return the runs' notes.

    `outlines` are those that are known without reading it.
    """
    tables, notes = {name: dict.fromkeys(first) for name, first in _FIRST_COLUMNS.items()}, Notes()
    if len(folder.manifest["populations"]) <= 1:
        del tables["populations"]
    earlier = [number for number in numbers if number not in outlines]
    outlines |= zip(earlier, map(_outline, folder.entries(earlier)), strict=True)
    for outline in map(outlines.pop, numbers):
        for table, columns in tables.items():
            columns |= dict.fromkeys(outline["census"] if table == "populations" else ())
            columns |= dict.fromkeys(outline[table])
    with ExitStack() as stack:
        files = {}
        for table, columns in tables.items():
            file = (folder.spool / table).open("w", encoding="utf-8", newline="")
            files[table] = stack.enter_context(file)
            write_rows(file, list(columns), ())
        names = {table: list(columns) for table, columns in tables.items()}
        # A cause that a replicate does not name took none of its animals.
        losses = {"replicates": {name for name in names["replicates"] if name.startswith(LOSSES)}}
        for entry in folder.entries(numbers):
            notes.merge(entry.get("notes", {}))
            for table, file in files.items():
                write_block(file, names[table], entry.get(table, _NO_ROWS), losses.get(table, ()))
    for table in tables:
        folder.write(f"{table}.csv", folder.spool / table)
    return notes


def _summarise(folder: Folder, task: Task) -> list[str]:
    """Write summary.json, and return the notes that the tables call for."""
    replicates = read_csv(folder.path / "replicates.csv")
    census = read_csv(folder.path / "census.csv", _SUMMARISED.__contains__)
    scenario, summary = task.plan.scenario, {}
    threshold = scenario.quasi_extinction_threshold
    for species in folder.manifest["focus"]:
        runs, counts = (table[table["species"] == species] for table in (replicates, census))
        summary[species] = {
            name: _as_json(figure.settled(task.is_certain))
            for name, figure in viability(runs, counts, threshold, scenario.years).items()
        }
    about = {
        "replicates": len(runs),
        "years": scenario.years,
        "quasi_extinction_threshold": threshold,
        "confidence": 0.95,
    }
    whole = {**about, "species": summary}
    if folder.manifest["populations"] and len(census):
        whole["populations"] = _summarise_populations(folder, task, census)
    folder.write("summary.json", json.dumps(whole, indent=2) + "\n")
    notes = stopped_early(runs["stopped"])
    if (counted := scenario.observed).file is not None:
        columns = list(read_csv(folder.path / "census.csv", rows=0))[len(CENSUS_COLUMNS) - 1 :]
        if len(census) and counted.measure.partition("@")[0] not in columns:
            notes.append(
                f"The counts of observed.file are not shown: the census has no column "
                f"'{counted.measure}'. {suggest(counted.measure, columns)}"
            )
    return notes


def _summarise_populations(folder: Folder, task: Task, census: Any) -> dict[str, Any]:
    """Each population's figures; and last the main species' whole, if it has several."""
    names, species = folder.manifest["populations"], folder.manifest["focus"][0]
    tables = dict[str, Any]()
    if len(names) > 1:
        every = read_csv(folder.path / "populations.csv", _SUMMARISED.__contains__)
        tables |= dict(list(every.groupby("name", sort=False)))
    owners = dict(zip(names, folder.manifest.get("species_by_population", ()), strict=False))
    if [*owners.values()].count(species) != 1:
        tables[WHOLE if len(names) > 1 else names[0]] = census
    summary, rule = {}, Extinction.of(task.plan.scenario)
    empty = next(folder.entries([1])).get("empty", ())
    numbers = range(1, task.plan.scenario.replicates + 1) if task.past else ()
    gone = [entry.get("gone", ()) for entry in folder.entries(numbers)]
    for name, table in tables.items():
        known = task.inputs.figures.get(None if name == WHOLE else name, {})
        figures = {figure: Estimate(value) for figure, value in known.items()}
        table = table[table["species"] == owners.get(name, species)]
        own = name if names[1:] else WHOLE
        lost = [number for number, each in enumerate(gone, 1) if own in each]
        figures |= population_figures(table, rule, own not in empty, lost)
        summary[name] = {figure: _as_json(estimate) for figure, estimate in figures.items()}
    return summary


def _as_json(estimate: Estimate) -> dict[str, Any]:
    return {key: None if math.isnan(value) else value for key, value in estimate._asdict().items()}
