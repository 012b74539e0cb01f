"""A results folder while it is written: one writer, whole files, and a journal."""

import errno
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout
from pydantic_core import from_json, to_json

from islandsim.errors import InputError, RunError
from islandsim.inputs.files import locate
from islandsim.inputs.scenario import FORMAT_VERSION
from islandsim.runs import replacing
from islandsim.runs.provenance import versions

MANIFEST = "run.json"
JOURNAL = "journal.jsonl"
_LOCK = ".lock"
_CONCLUSIONS = (
    "summary.json", "replicates.csv", "census.csv", "populations.csv", "report.html",
    "comparison.csv", "sweep.csv", "sensitivity.csv", "posterior.csv", "posterior.toml", "fit.csv",
    "runs.csv", "validation.csv", "forecast.csv", "hindcast.csv", "forecast-others.csv",
    "today.toml", "today", "figures",
)  # fmt: skip
"""What only a finished folder has."""
_OURS = (
    *_CONCLUSIONS, JOURNAL, "scenario.toml", "observed.csv", "kinship.csv",
    "series", "events", "snapshots",
    "traces", "map", "options", "gis", MANIFEST,
)  # fmt: skip

Content = bytes | str | Path | Callable[[Path], object]
"""What a file is to hold: as it is, in another file to be moved, or by a function to write it."""


@dataclass(frozen=True)
class Destination:
    path: Path
    overwrite: bool = False
    resume: bool = False

    def __post_init__(self) -> None:
        if self.overwrite and self.resume:
            raise InputError("Ask to overwrite or to resume, not both.")


def default_folder(name: str, *, overwrite: bool, resume: bool) -> Path:
    """results/NAME; if that is taken, the next free NAME-2, NAME-3..., or to resume, the latest."""
    previous = first = Path("results", name)
    for number in count(1):
        folder = first if number == 1 else first.with_name(f"{name}-{number}")
        if overwrite or not folder.exists():
            break
        previous = folder
    return previous if resume else folder


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_text("utf-8"))
        version = manifest["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it has no readable {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a results folder: {cause}.") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is from a newer islandsim (format {version}). Upgrade to open it."
        )
    return manifest


def write_whole(path: Path | str, content: Content, *, sync: bool = True) -> None:
    """Write a file so that it is either absent, as it was, or complete.

    Without `sync` that holds for any end of the program, but not for a power cut.
    """
    folder, name = os.path.split(path)  # to do this by pathlib takes longer than the disk does
    # The dot keeps Parquet readers from seeing it.
    partial = Path(folder, f".{name}.partial")
    if not os.access(folder or ".", os.F_OK):
        partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        if callable(content):
            content(partial)
        elif isinstance(content, Path):
            replacing.retried(content.replace, partial)
        else:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
        if sync:
            _sync(partial)
        replacing.retried(partial.replace, path)
    except BaseException:
        replacing.discard(partial)
        raise


def _sync(path: Path | str) -> None:
    descriptor = replacing.retried(os.open, path, os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def cannot_write(folder: Path, error: OSError) -> str:
    file = Path(error.filename).name.removesuffix(".partial").lstrip(".") if error.filename else ""
    text = f"Cannot write to {folder}: {error.strerror or error}"
    if not isinstance(error, PermissionError) and error.errno != errno.EROFS:
        return f"{text}."
    named = f" ({file})" * (file not in ("", "lock", folder.name))
    return f"{text}{named}. Close any program that has it open, or use a folder of your own."


class Folder:
    """A context manager that holds the folder's lock. It is "unfinished" until `finish`."""

    def __init__(
        self, destination: Destination, manifest: dict[str, Any], fingerprint: dict[str, Any]
    ) -> None:
        self.path = self._home = destination.path
        """Where it is written: beside the old results, if it is to replace them."""
        self.manifest = {
            "format_version": FORMAT_VERSION,
            "status": "unfinished",
            **manifest,
            "versions": versions(),
            "fingerprint": json.loads(json.dumps(fingerprint)),
        }
        self.spool = self.path.absolute() / ".spool"
        """Where local workers write, so that a long log need not be held in memory."""
        self._destination = destination
        self._offsets: dict[int, int] = {}
        self._unsynced: list[str] = []
        """The files of the tasks. To wait for the disk after each would slow a quick run down."""
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        try:
            with ExitStack() as stack:
                self._claim(stack)
                self.spool.mkdir(exist_ok=True)
                stack.callback(replacing.discard, self.spool)
                self._journal = stack.enter_context((self.path / JOURNAL).open("a+b", buffering=0))
                self._stack = stack.pop_all()
        except OSError as error:
            raise InputError(cannot_write(self._home, error)) from error
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._stack:
            self._journal.close()
            if error is None and self.path != self._home:
                try:
                    replacing.swap(self._home, _OURS)
                except OSError as failure:
                    error = failure
            elif self.manifest["status"] == "complete":
                return
        if error is None:
            return
        kept = (
            f"{len(self._offsets):,} finished run(s) are kept in {self._home}; --resume goes "
            "on from there."
        ) + " The old results are untouched." * (self.path != self._home)
        if isinstance(error, OSError):
            raise RunError(f"{cannot_write(self._home, error)} {kept}") from error
        if self._offsets:
            error.add_note(kept)

    def __contains__(self, index: int) -> bool:
        return index in self._offsets

    def write(self, name: str, content: Content) -> None:
        write_whole(self.path / name, content)

    def record(self, index: int, entry: Any, files: Mapping[str, bytes | Path]) -> None:
        """Write a task's files and mark it as done. A line counts once its newline is there."""
        sizes = {}
        for name, content in files.items():
            sizes[name] = len(content) if isinstance(content, bytes) else content.stat().st_size
            write_whole(f"{self.path}/{name}", content, sync=False)
        self._unsynced += sizes
        # Several times as fast as the module json, with tables of fractions.
        line = to_json([index, entry, sizes], fallback=lambda number: number.item()) + b"\n"
        offset, data = self._journal.seek(0, os.SEEK_END), memoryview(line)
        while data:
            data = data[self._journal.write(data) :]
        self._offsets[index] = offset

    def entries(self, indices: Iterable[int]) -> Iterator[Any]:
        with (self.path / JOURNAL).open("rb") as journal:
            for index in indices:
                journal.seek(self._offsets[index])
                yield from_json(journal.readline())[1]

    def finish(self, **facts: Any) -> None:
        for name in self._unsynced:
            _sync(f"{self.path}/{name}")
        self._write_manifest(self.manifest | facts | {"status": "complete"})
        self.manifest["status"] = "complete"

    def _claim(self, stack: ExitStack) -> None:
        asked = self._destination
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            stack.enter_context(lock)
        except Timeout as error:
            raise InputError(
                f"Another run is writing to {self.path}. Wait, or choose another --out."
            ) from error
        stack.callback(self._tidy_lock)
        replacing.recover(self.path, _OURS)
        # Hidden files are the lock, a file manager's, or half a file from a run that was killed.
        if any(not entry.name.startswith(".") for entry in self.path.iterdir()):
            try:
                earlier = read_manifest(self.path)
            except InputError as error:
                raise InputError(
                    f"{self.path} holds other files. Choose a new or empty folder for --out."
                ) from error
            if not (asked.resume or asked.overwrite):
                raise InputError(
                    f"{self.path} already holds {earlier['status']} results. Choose another --out, "
                    "or add --overwrite to replace them or --resume to go on with them."
                )
            self._spare_inputs()
            replacing.try_moving(self.path, _OURS)
            successor = self.path / replacing.NEXT
            if asked.overwrite:
                replacing.delete(successor)
                self.path = successor
            else:
                with suppress(InputError):  # is a replacement unfinished?
                    if (begun := read_manifest(successor))["fingerprint"] == self.manifest[
                        "fingerprint"
                    ]:
                        self.path, earlier = successor, begun
                self._take_up(earlier)
                self._write_manifest(self.manifest)
                for name in _CONCLUSIONS:
                    replacing.delete(self.path / name)
        self._write_manifest(self.manifest)

    def _take_up(self, earlier: dict[str, Any]) -> None:
        then, now = earlier["fingerprint"], self.manifest["fingerprint"]
        for key in sorted({**now, **then}, key=lambda key: "version" not in key):  # the cause first
            if then.get(key) != now.get(key):
                values = f" from {then.get(key)} to {now.get(key)}"
                values *= len(values) <= 80 and not key.startswith("the file")
                raise InputError(
                    f"Cannot resume {self._home}: {key} has changed{values}. Undo that, or "
                    "choose another --out."
                )
        if self.manifest.get("replicates", 0) < earlier.get("replicates", 0):
            had = earlier["replicates"]
            raise InputError(f"Cannot resume {self._home} with fewer replicates than its {had}.")
        with suppress(FileNotFoundError), (self.path / JOURNAL).open("r+b") as journal:
            offset = 0
            for line in journal:
                try:
                    index, _, sizes = json.loads(line if line.endswith(b"\n") else "")
                except ValueError:
                    break
                if all(_size(self.path / name) == size for name, size in sizes.items()):
                    self._offsets[index] = offset  # or else a power cut has taken a file of it
                    self._unsynced += sizes
                offset += len(line)
            journal.truncate(offset)

    def _spare_inputs(self) -> None:
        for key, found in self.manifest.get("inputs", {}).items():
            file, folder = locate(found["file"]).resolve(), self.path.resolve()
            if file.is_relative_to(folder) and file.relative_to(folder).parts[0] in _OURS:
                raise InputError(
                    f"{key} is a file of the results in {self.path}. Choose another --out."
                )

    def _write_manifest(self, manifest: dict[str, Any]) -> None:
        self.write(MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")

    def _tidy_lock(self) -> None:
        # Only where nobody will write again: removing a lock that another run waits on frees two.
        if not (self._home / MANIFEST).exists():
            with suppress(OSError):  # not retried: on Windows it is we who hold it open
                (self._home / _LOCK).unlink()
