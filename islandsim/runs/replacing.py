"""Puts new results in the place of old ones, only once they are whole."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

NEXT = ".next"
"""Within a results folder: where its replacement is made."""
_LAST = ".last"


def try_moving(folder: Path, names: Sequence[str]) -> None:
    """Raises OSError now if a file is held open, as on Windows, and not after the long wait."""
    (folder / _LAST).mkdir(exist_ok=True)
    try:
        for name in names:
            if (folder / name).exists():
                # Left behind by a kill here, it is brought back by `recover`.
                (folder / name).rename(folder / _LAST / name)
                (folder / _LAST / name).rename(folder / name)
    finally:
        with suppress(OSError):
            (folder / _LAST).rmdir()


def swap(folder: Path, names: Sequence[str]) -> None:
    """All of `names` or none. The last of them, the manifest, goes out first and comes in last."""
    new, old = folder / NEXT, folder / _LAST
    old.mkdir(exist_ok=True)
    moves = [(folder / name, old / name) for name in reversed(names) if (folder / name).exists()]
    moves += [(new / name, folder / name) for name in names if (new / name).exists()]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        old.rmdir()
        raise
    for spent in (new, old):  # in this order, for `recover` goes by it
        shutil.rmtree(spent, ignore_errors=True)


def recover(folder: Path, names: Sequence[str]) -> None:
    """After a kill in the midst of those moves, make the folder whole again."""
    new, old = folder / NEXT, folder / _LAST
    if not old.is_dir():
        return
    if not ((old / names[-1]).exists() and (folder / names[-1]).exists()):  # it was not finished
        for name in names:
            if (old / name).exists():
                if (folder / name).exists():
                    (folder / name).rename(new / name)
                (old / name).rename(folder / name)
    shutil.rmtree(old, ignore_errors=True)
