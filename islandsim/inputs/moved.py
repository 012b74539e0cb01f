"""Finds the input files of saved results again, after the project has been moved or sent."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from islandsim.inputs.files import BUNDLED, hash_of, may_read, readable


def relocated(keys: Any, folder: Path, notes: list[str]) -> Any:
    """The keys of a scenario in a results folder, with each input file where it now is."""
    try:
        inputs = json.loads(readable(folder / "run.json").read_text("utf-8"))["inputs"].values()
        hashes = {found["file"]: found["sha256"] for found in inputs}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return keys  # no results folder

    def found_again(text: str) -> str:
        is_own_file = text in hashes and not text.startswith(BUNDLED)
        return _find(text, hashes[text], folder.resolve(), notes) if is_own_file else text

    return with_texts(keys, found_again)


def with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of some keys with each text changed, however deep it is in lists and tables."""
    if isinstance(value, dict):
        return {key: with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _find(name: str, sha256: str, folder: Path, notes: list[str]) -> str:
    """The nearest file with the same content. Failing that, the one that was named, or its like."""
    present = [
        file
        for file in dict.fromkeys([*_nearby(name, folder), Path(name)])
        if _is_map_or_file(file)
    ]
    for file in present:
        if hash_of(file) == sha256:
            return file.as_posix()
    if Path(name) in present or not present:
        return name
    notes.append(f"{name} is gone. {present[0]} is read in its place, but is not the same.")
    return present[0].as_posix()


def _nearby(name: str, folder: Path) -> Iterator[Path]:
    """Each ending of the old path, the longest first, in the folder and those above it."""
    parts = name.split("/")[1:]
    for above in (folder, *folder.parents):
        for start in range(len(parts)):
            yield above.joinpath(*parts[start:])


def _is_map_or_file(path: Path) -> bool:
    try:
        return may_read(path) and (path.is_file() or (path / "gdb").is_file())
    except OSError:
        return False
