"""The project folder, which is the working directory: what it holds, and what may be added."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import BinaryIO

from islandsim.errors import InputError
from islandsim.inputs.catalogue import file_name
from islandsim.inputs.files import may_read, read_text
from islandsim.inputs.limits import MOST_SCENARIO_BYTES
from islandsim.landscape.files import RASTERS, VECTORS
from islandsim.runs.folder import MANIFEST
from islandsim.runs.replacing import delete

JOB = ".job.json"
"""In a results folder that the app began: what was asked for."""
_INPUTS = "inputs"
_DEEPEST, _MOST_FOLDERS = 3, 2000
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".fam", ".ped")
_BESIDE_MAPS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".sbn", ".sbx", ".qix", ".qmd", ".ovr")
UPLOADS = sorted({".toml", ".xml", ".zip", ".kmz", *_TABLES, *VECTORS, *RASTERS, *_BESIDE_MAPS})
"""The endings that may be dropped. Nothing runs any of them."""


def inside(name: str | Path) -> Path:
    """A path within the project, relative to it. Raises InputError for any other."""
    path, home = Path(name), Path.cwd()
    if path.anchor or ".." in path.parts or not may_read(path):
        raise InputError(f"{name} is outside the project folder.")
    if not Path(os.path.realpath(path)).is_relative_to(home):  # may_read lets in ours
        raise InputError(f"{name} is outside the project folder.")
    return path


def scenario(name: str) -> Path:
    path = inside(name)
    if path.suffix.lower() != ".toml" or not path.is_file():
        raise InputError(f"There is no scenario {name} in this project.")
    return path


def as_word(path: Path) -> str:
    """So that no command takes it for a flag or a home folder."""
    return "./" * path.as_posix().startswith(("-", "~")) + path.as_posix()


def free(folder: Path, name: str, ending: str = "") -> Path:
    """NAME, or else NAME-2, NAME-3..."""
    stems = (file_name(name) + f"-{number}" * (number > 1) for number in count(1))
    paths = (inside(folder) / f"{stem}{ending}" for stem in stems)
    return next(path for path in paths if not os.path.lexists(path))


def contents() -> dict[str, list[Path]]:
    """Its scenarios, Vortex projects and results folders."""
    found: dict[str, list[Path]] = {"scenarios": [], "projects": [], "results": []}
    for name, folders, files in islice(os.walk("."), _MOST_FOLDERS):
        here = Path(name)
        is_results = bool(here.parts and {MANIFEST, JOB} & set(files))
        is_last = is_results or len(here.parts) >= _DEEPEST or "pyvenv.cfg" in files
        folders[:] = sorted(each for each in folders if each[0] != "." and not is_last)
        found["results"] += [here] * is_results
        if is_results:  # of those only a forecast's has scenarios to go on with
            files = [each for each in files if "today.toml" in files and each != "scenario.toml"]
        for file in (here / each for each in sorted(files, key=lambda n: Path(n).stem)):
            if _holds(file, ".toml", r"^\s*(model|base)\s*="):
                found["scenarios"].append(file)
            elif _holds(file, ".xml", r"(?i)<VortexInputFile"):
                found["projects"].append(file)
    return found


def places_for(names: Sequence[str]) -> list[str]:
    """Where files that are dropped together go: side by side, and over none that is there."""
    plain = [re.sub(r"[^\w .()+-]+", "_", name).lstrip(". -")[-100:] for name in names]
    for name in plain:
        _require_ending(Path(name))
    if [Path(name).suffix.lower() for name in plain] == [".toml"]:
        return [free(Path(), Path(plain[0]).stem, ".toml").as_posix()]
    folders = (inside(Path(_INPUTS, str(n) * (n > 1))) for n in count(1))
    folder = next(f for f in folders if not any(os.path.lexists(f / name) for name in plain))
    return [(folder / name).as_posix() for name in plain]


@contextmanager
def receiving(name: str) -> Iterator[BinaryIO]:
    """A new file, which is left only if all of it came."""
    _require_ending(path := inside(name))
    is_scenario = len(path.parts) == 1 and path.suffix == ".toml"
    if not (is_scenario or path.parts[0] == _INPUTS) or path.name == MANIFEST:
        raise InputError(f"{name}: a dropped file cannot be put there, or under that name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        try:
            yield file
        except BaseException:
            file.close()
            delete(path)
            raise


def _require_ending(path: Path) -> None:
    if path.suffix.lower() not in UPLOADS:
        raise InputError(
            f"{path.name} is no scenario, Vortex project, table or map. These can be dropped: "
            f"{', '.join(UPLOADS)}. Zip a FileGDB first."
        )


def _holds(file: Path, ending: str, pattern: str) -> bool:
    if file.suffix.lower() != ending or file.name[0] == "." or not may_read(file):
        return False
    try:
        is_small = file.is_file() and file.stat().st_size <= 2 * MOST_SCENARIO_BYTES
        return is_small and bool(re.search(pattern, read_text(file, []), re.MULTILINE))
    except InputError:
        return False
