"""Results folders as the page shows them: while they fill, and once they are whole."""

import json
import zipfile
from dataclasses import dataclass, field
from functools import lru_cache, partial
from math import prod
from pathlib import Path
from typing import Any, Literal

import numpy as np

from islandsim.analysis.estimates import proportion
from islandsim.app import jobs, project
from islandsim.errors import InputError
from islandsim.report.viability import RISK
from islandsim.report.words import estimate, time_unit
from islandsim.runs.folder import JOURNAL, MANIFEST, read_manifest, write_whole
from islandsim.runs.sheets import Block, rows_of
from islandsim.runs.shell import arguments, command

_OFFERED = (".html", ".csv", ".toml", ".zip")
_MOST_POINTS, _MOST_KEPT = 500, 5000


def brief(folder: Path, is_running: bool) -> dict[str, Any]:
    """Its status is "running", "complete", "stopped" or "failed"."""
    job, manifest = jobs.job_of(folder), _manifest(folder)
    is_whole = manifest.get("status") == "complete" and (folder / "report.html").exists()
    failure = "" if is_running or is_whole else jobs.failure_of(folder)
    ended = "complete" if is_whole else "failed" if failure else "stopped"
    return {
        "folder": folder.as_posix(),
        "kind": manifest.get("kind", job.verb if job else ""),
        "status": "running" if is_running else ended,
        "failure": failure,
        "has_begun": bool(manifest),
        "time": (folder / MANIFEST if manifest else folder).stat().st_mtime,
    }


def state(folder: Path, is_running: bool) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError(f"There are no results {folder.as_posix()} in this project.")
    found, job, manifest = brief(folder, is_running), jobs.job_of(folder), _manifest(folder)
    parts = {name: folder / own for name, own in manifest.get("options", {}).items()}
    parts = parts or {manifest.get("name", ""): folder}
    points = prod(map(len, manifest.get("design", {}).get("vary", {}).values()))
    tallies = {
        name: _tally(project.inside(own / JOURNAL)).caught_up(manifest["focus"][0])
        for name, own in parts.items()
        if "focus" in manifest
    }
    try:
        found["command"] = command(job.as_begun(folder, manifest).words()) if job else ""
    except InputError:  # its scenario has gone
        found["command"] = ""
    return found | {
        "scenarios": job.files if job else [],
        "done": sum(tally.runs for tally in tallies.values()),
        "total": manifest.get("replicates", 0) * len(parts) * points,
        "unit": time_unit(manifest) if "unit" in manifest else "year",
        "lines": [{"name": name, **each.so_far()} for name, each in tallies.items() if each.sizes],
        "files": sorted(each.name for each in folder.glob("[!.]*") if each.suffix in _OFFERED[:3]),
        "has_map": any((own / "map").is_dir() for own in parts.values()),
    }


def file_of(folder: str, name: str) -> Path:
    file = project.inside(Path(folder, name))
    if file.suffix not in _OFFERED or not (file.is_file() and (file.parent / MANIFEST).is_file()):
        raise InputError(f"{folder} has no {name}.")
    return file


def pack(folder: str, what: Literal["png", "svg", "pdf", "gis"]) -> str:
    """Make its figures or its GIS layers, and zip them. Returns the name of that file."""
    path = jobs.self_contained(folder)
    if what == "gis":
        runs = [path / own for own in read_manifest(path).get("options", {}).values()] or [path]
        for run in runs:
            jobs.run_now(arguments("export", [project.as_word(run)]))
        files = [file for run in runs for file in (run / "gis").rglob("[!.]*.*")]
    else:
        jobs.run_now(arguments("report", [project.as_word(path)], format=what))
        files = [
            file for file in (path / "figures").iterdir() if file.suffix in (f".{what}", ".gif")
        ]
    name = "gis.zip" if what == "gis" else f"figures-{what}.zip"
    write_whole(path / name, partial(_zip, files=sorted(files), root=path))
    return name


def _zip(archive: Path, files: list[Path], root: Path) -> None:
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        for file in files:
            opened.write(file, file.relative_to(root))


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return read_manifest(project.inside(folder / MANIFEST).parent)
    except InputError:
        return {}


@dataclass
class _Tally:
    """What a journal holds so far. Each line is read once."""

    journal: Path
    runs: int = 0
    lost: int = 0
    years: list[int] = field(default_factory=list)
    sizes: list[list[float]] = field(default_factory=list)
    _first: bytes = b""
    _offset: int = 0

    def caught_up(self, species: str) -> "_Tally":
        if not self.journal.is_file():
            return self
        with self.journal.open("rb") as file:
            if (first := file.readline()) != self._first:  # the folder has been written anew
                self.runs, self.lost, self._offset, self._first = 0, 0, 0, first
                self.years, self.sizes = [], []
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._take(json.loads(line)[1], species)
                self._offset += len(line)
        return self

    def so_far(self) -> dict[str, Any]:
        """The mean and the middle 90% of the census, and the risk."""
        sizes = np.full((len(self.sizes), len(self.years)), np.nan)
        for row, own in zip(sizes, self.sizes, strict=True):
            row[: len(own)] = own
        every = -(-len(self.years) // _MOST_POINTS) or 1
        sizes, risk = sizes[:, ::every], proportion(self.lost, self.runs)
        low, high = np.nanquantile(sizes, [0.05, 0.95], axis=0) if self.years else ([], [])
        return {
            "x": self.years[::every],
            "y": np.nanmean(sizes, axis=0),
            "low": low,
            "high": high,
            "runs": self.runs,
            **dict(zip(("risk", "interval"), estimate(RISK, *risk[:3]), strict=True)),
        }

    def _take(self, entry: dict[str, Any], species: str) -> None:
        self.runs += 1
        if not isinstance(entry.get("census"), list):  # a study's, or an earlier release's
            return
        self.lost += _rows(entry["replicates"], species)[0]["extinct"] == "True"
        if len(self.sizes) < _MOST_KEPT:
            census = _rows(entry["census"], species)
            self.years = max(self.years, [int(row["year"]) for row in census], key=len)
            self.sizes.append([float(row["population"]) for row in census])


_tally = lru_cache(maxsize=32)(_Tally)


def _rows(block: Block, species: str) -> list[dict[str, str]]:
    return [row for row in rows_of(block) if row["species"] in (species, f"'{species}")]
