"""Writes a replicate's tables as they come."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

_QUICKLY = {
    "compression": "zstd",
    "compression_level": 1,
    "store_schema": False,  # so that text is read back as text, and not as categories
    "use_dictionary": ["kind", "species", "sex", "role", "cause"],
    "write_statistics": ["replicate", "step", "year"],
}


class WriteError(OSError):
    """The disk's fault, and not the replicate's."""


class ParquetFiles:
    """A sink for named tables: into files that begin with `stem`, or else into memory."""

    def __init__(self, stem: Path | None) -> None:
        self._stem = stem
        self._files: dict[str, BinaryIO] = {}
        self._writers: dict[str, Any] = {}

    def __call__(self, name: str, batch: pa.Table) -> None:
        with _writing():
            if name not in self._files:
                file = self._path(name).open("wb") if self._stem else io.BytesIO()
                self._files[name] = file
                self._writers[name] = pq.ParquetWriter(file, batch.schema, **_QUICKLY)
            self._writers[name].write_table(batch)

    def finish(self) -> dict[str, bytes | Path]:
        """Each table's file, or its content."""
        with _writing():
            for name, writer in self._writers.items():
                writer.close()
                self._files[name].flush()
        return {
            name: file.getvalue() if isinstance(file, io.BytesIO) else self._path(name)
            for name, file in self._files.items()
        }

    def close(self) -> None:
        for each in (*self._writers.values(), *self._files.values()):
            with suppress(OSError, pa.ArrowException):  # whatever went wrong has been raised
                each.close()

    def _path(self, name: str) -> Path:
        return Path(f"{self._stem}-{name}")


def read_parquet(file: bytes | Path) -> pa.Table:
    return pq.read_table(pa.BufferReader(file) if isinstance(file, bytes) else file)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(*error.args) from error
