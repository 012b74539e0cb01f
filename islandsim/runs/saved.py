"""Reads a finished results folder."""

import json
import tomllib
import warnings
from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from islandsim.analysis.lives import Clock, life_histories
from islandsim.core.log import as_frame, matching
from islandsim.core.observer import POPULATION_COLUMNS
from islandsim.errors import InputError, InputWarning, require
from islandsim.runs.folder import read_manifest
from islandsim.runs.observed import COLUMNS
from islandsim.runs.parquet import read_parquet
from islandsim.runs.plan import load_plan
from islandsim.runs.provenance import input_hashes, versions
from islandsim.runs.replicate import Tasks, simulate
from islandsim.runs.runner import table_file, table_folder
from islandsim.runs.sheets import read_csv

_STUDY_TABLES = {
    "compare": "comparison.csv",
    "sweep": "sweep.csv",
    "sensitivity": "sensitivity.csv",
    "calibrate": "posterior.csv",
    "forecast": "forecast.csv",
    "validate": "validation.csv",
}


class Saved:
    """Any finished folder: of a run, or of a study."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        """The contents of run.json."""
        if self.manifest["status"] != "complete":
            raise InputError(
                f"{folder} is unfinished, so its figures would mislead. Give the same command "
                "again with --resume to finish it."
            )

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The keys of scenario.toml."""
        return tomllib.loads(self._scenario_text())

    def _scenario_text(self) -> str:
        if "model" not in self.manifest:  # many, all bundled; or only counts
            return ""
        return self._file("scenario.toml").read_text("utf-8")

    def _csv(self, name: str) -> pd.DataFrame:
        return read_csv(self._file(name))

    def _file(self, name: str) -> Path:
        if not (self.folder / name).is_file():
            raise InputError(
                f"{self.folder} has lost {name}. Restore it, or run the scenario again."
            )
        return self.folder / name


class SavedStudy(Saved):
    @cached_property
    def table(self) -> pd.DataFrame:
        """Its main table, such as comparison.csv or posterior.csv."""
        return self._csv(_STUDY_TABLES[self.manifest["kind"]])

    def _options(self) -> dict[str, "SavedRun"]:
        """The runs of a comparison, by their labels."""
        folders = self.manifest.get("options", {})
        return {label: SavedRun(self.folder / name) for label, name in folders.items()}


class SavedRun(Saved):
    _replayed: tuple[int, dict[str, bytes | Path]] | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The viability figures by species and figure: value, low, high and at_least."""
        return self._summary("species", "species")

    @cached_property
    def population_summary(self) -> pd.DataFrame:
        """The same by population, as Vortex defines its figures. Empty if the model has none."""
        return self._summary("populations", "name")

    def _summary(self, part: str, index: str) -> pd.DataFrame:
        found = json.loads(self._file("summary.json").read_text("utf-8")).get(part, {})
        rows = [
            {index: name, "figure": figure, **estimate}
            for name, figures in found.items()
            for figure, estimate in figures.items()
        ]
        numbers = dict.fromkeys(("value", "low", "high"), float)
        table = pd.DataFrame(rows, columns=[index, "figure", *numbers, "at_least"])
        return table.astype(numbers).set_index([index, "figure"])

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate and species."""
        return self._csv("replicates.csv")

    @cached_property
    def census(self) -> pd.DataFrame:
        """A row for each replicate, species and year."""
        return self._csv("census.csv")

    @cached_property
    def populations(self) -> pd.DataFrame:
        """The census of each population, by `name`. Empty unless there are several."""
        if len(self.manifest.get("populations", ())) > 1:
            return self._csv("populations.csv")
        return pd.DataFrame(columns=POPULATION_COLUMNS)

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The scenario's field counts, if it has any."""
        path = self.folder / "observed.csv"
        return read_csv(path) if path.exists() else pd.DataFrame(columns=COLUMNS)

    def series(self, replicate: int | None = None) -> pd.DataFrame:
        """The counts at the outset (step 0) and after every step, of one replicate or all."""
        numbers = self._numbers() if replicate is None else [self._known(replicate)]
        tables = [read_parquet(self._file(table_file("series", number))) for number in numbers]
        return pa.concat_tables(tables, promote_options="permissive").to_pandas()

    def events(
        self,
        *,
        replicate: int | None = None,
        kind: str | None = None,
        cause: str | None = None,
        species: str | None = None,
        animal: int | None = None,
        year: int | None = None,
    ) -> pd.DataFrame:
        """The events of the logged replicates, or of one, which is replayed if it was not logged.

        `animal` gives all that it took part in; with no replicate, in the first. Raises
        InputError if a replay is impossible or would differ.
        """
        require("species", species, self.manifest["species"])
        chosen = matching(kind=kind, cause=cause, species=species, animal=animal, year=year)
        every = replicate is None and animal is None and self.manifest["events"] == "all"
        numbers = self._numbers() if every else [1 if replicate is None else replicate]
        return as_frame(pa.concat_tables(self._detail("events", n).filter(chosen) for n in numbers))

    def lives(self, replicate: int = 1, *, species: str | None = None) -> pd.DataFrame:
        """A row for each animal of a replicate: its parents, start, end, roles, mates and young.

        It is made from the event log, which is replayed as for `events`. Raises InputError if
        the model or the species has no single animals.
        """
        require("species", species, self.manifest["species"])
        series = self.series(replicate)
        counts = series if species is None else series[series["species"] == species]
        if "females" not in counts or counts["females"].isna().all():  # only animals have a sex
            raise InputError(
                f"The model {self.manifest['model']} has no single animals"
                + (f" of the species {species}" if species else "")
                + ", so there are no lives to list. The counts are in census.csv."
            )
        log, birthdays = self._detail("events", replicate), self._birthdays_per_step()
        if birthdays and "birthdays" not in log.column_names:
            log = self._with_birthdays(log, replicate)
        step, year = (int(series[column].max()) for column in ("step", "year"))
        clock = Clock(self.manifest["steps_per_year"], step, year, birthdays or 1)
        return life_histories(as_frame(log.filter(matching(species=species))), clock)

    def _birthdays_per_step(self) -> int:
        """0 if the animals grow older as each step ends."""
        if "ageing_phases" in self.manifest:
            return len(self.manifest["ageing_phases"])
        is_life_table = "life-table" in self.manifest.get("lineage", [self.manifest["model"]])
        return self.scenario["order"].count("age") if is_life_table else 0

    def _with_birthdays(self, log: pa.Table, replicate: int) -> pa.Table:
        """The logs of version 0.2 lack that column."""
        try:
            return read_parquet(self._replay(replicate)["events"])
        except InputError as error:
            warnings.warn(
                "end_age_years is left empty. This older log does not say which events came "
                f"before the phase `age`, and it cannot be replayed: {error}",
                InputWarning,
                stacklevel=3,
            )
            return log.append_column("birthdays", pa.nulls(len(log), pa.float64()))

    def snapshots(self, table: str = "animals", *, replicate: int = 1) -> pd.DataFrame:
        """Every animal or group at each snapshot of a replicate. All but the first are replayed."""
        return as_frame(self._detail(table, replicate))

    def _counts(self, species: str, measure: str) -> pd.DataFrame:
        """The field counts of one census column."""
        seen = self.observed
        return seen[(seen["species"] == species) & (seen["measure"] == measure)]

    def _has_snapshots(self, table: str) -> bool:
        return (self.folder / table_folder(table)).is_dir()

    def _populations(self, replicate: int, species: str) -> Any:
        file = self._open("series", replicate)
        return (
            file.read(["species", "population"])
            .filter(matching(species=species))["population"]
            .to_numpy()
        )

    def _first_rows(self, table: str, most: int) -> tuple[pd.DataFrame, bool]:
        """The beginning of a table of the first replicate, and whether that is all of it."""
        file = self._open(table)
        batches = islice(file.iter_batches(most // 10, use_threads=False), 10)
        rows = pa.Table.from_batches(batches, file.schema_arrow)
        return as_frame(rows), len(rows) == file.metadata.num_rows

    def _snapshot_sizes(self, species: str) -> dict[int, int]:
        """How many of a species the first replicate has in each step with a snapshot of any."""
        sizes: Counter[int] = Counter()
        if self._has_snapshots("animals"):
            file = self._open("animals")
            for batch in file.iter_batches(columns=["step", "species"]):
                sizes.update(batch.filter(matching(species=species))["step"].to_pylist())
        return sizes

    def _snapshots_at(self, table: str, steps: list[int]) -> pd.DataFrame:
        """Some steps of the first replicate, read without the others, which may be very many."""
        file = self._open(table)
        wanted = pc.field("step").isin(steps)
        batches = [batch.filter(wanted) for batch in file.iter_batches(use_threads=False)]
        return as_frame(pa.Table.from_batches(batches, file.schema_arrow))

    def _open(self, table: str, replicate: int = 1) -> pq.ParquetFile:
        return pq.ParquetFile(self._file(table_file(table, replicate)))

    def _numbers(self) -> list[int]:
        return list(range(1, self.manifest["replicates"] + 1))

    def _known(self, replicate: int) -> int:
        if not 1 <= replicate <= (count := self.manifest["replicates"]):
            raise InputError(f"{self.folder} has replicates 1 to {count}, and no {replicate}.")
        return replicate

    def _detail(self, table: str, replicate: int) -> pa.Table:
        if (file := self.folder / table_file(table, self._known(replicate))).is_file():
            return read_parquet(file)
        if self._replayed is None or self._replayed[0] != replicate:
            try:
                self._replayed = replicate, self._replay(replicate)
            except InputError as error:
                raise InputError(
                    f"Replicate {replicate} was not logged, and cannot be replayed: {error}"
                ) from error
        require("table", table, self._replayed[1])
        return read_parquet(self._replayed[1][table])

    def _replay(self, replicate: int) -> dict[str, bytes | Path]:
        if processes := self.manifest["processes"]:
            raise InputError(
                f"the run had processes of your own ({', '.join(processes)}), which a folder "
                'does not hold. Run it again with events="all".'
            )
        plan = load_plan(self._file("scenario.toml"))
        for key, found in input_hashes(plan).items():
            if found["sha256"] != self.manifest["inputs"].get(key, {}).get("sha256"):
                raise InputError(f"{found['file']} ({key}) has changed since the run.")
        tasks = Tasks()
        task = tasks.replicate(tasks.check(plan), replicate)
        files = simulate(replace(task, logged=True, series=True, snapshots=True)).files
        saved = read_parquet(self._file(table_file("series", replicate)))
        again = read_parquet(files["series"])
        shared = [name for name in saved.column_names if name in again.column_names]
        if not saved.select(shared).equals(again.select(shared)):
            then, now = self.manifest["versions"], versions()
            changes = [f"{name} was {then[name]}" for name in then if then[name] != now.get(name)]
            raise InputError(
                "it now gives other counts than those saved. "
                + (f"Then, {', '.join(changes)}." if changes else "Has scenario.toml been edited?")
            )
        return files
