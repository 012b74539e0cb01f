"""Our CSV files: safe to open in a spreadsheet, and read back exactly."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO

from pydantic_core import from_json, to_json

Block = tuple[list[str], str]
"""Some rows of a table: the names of their columns, and their lines."""

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def write_rows(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, columns, rows)


def as_block(rows: Sequence[Mapping[str, Any]]) -> Block:
    """Rows of plain values, which read back as those of `write_rows` do."""
    names, values = _as_tuples(rows)
    # Python takes five times as long to write a fraction, so JSON's text is used if it can be.
    text = to_json(values, fallback=lambda number: number.item())
    parts = text[2:-2].split(b'"')
    numbers = b"".join(parts[::2]).translate(None, b"0123456789.,+-e")
    is_plain = numbers.replace(b"null", b"") == b"][" * (len(rows) - 1)
    if not (is_plain and all(map(_is_bare, {*parts[1::2]}))):
        return names, "".join(",".join(map(_as_text, row)) + "\n" for row in from_json(text))
    text = b"".join(parts).replace(b"],[", b"\n")
    return names, text.replace(b"null", b"").decode() + "\n" * bool(rows)


def rows_of(block: Block) -> list[dict[str, str]]:
    """Each cell as the text that it is in the file."""
    return list(csv.DictReader(io.StringIO(block[1], newline=""), block[0]))


def write_block(
    file: TextIO, columns: list[str], block: Block, zeros: Collection[str] = ()
) -> None:
    """Further rows of a table, which may have more columns. Some have 0 in place of a blank."""
    if block[0] == columns and not zeros:
        file.write(block[1])
        return
    for row in rows_of(block):
        cells = (row.get(name) or "0" * (name in zeros) for name in columns)
        file.write(",".join(map(_quoted, cells)) + "\n")


def read_csv(path: Path, usecols: Any = None, rows: int | None = None) -> Any:
    """As a pandas table. Only an empty cell is missing: a name may be "NA"."""
    import pandas as pd

    names = dict.fromkeys(("species", "name", "stopped", "option", "reference"), "str")
    table = pd.read_csv(
        path, usecols=usecols, nrows=rows, dtype=names, keep_default_na=False, na_values=[""]
    )
    for column in table.select_dtypes(exclude=["number", "bool"]):
        if any(str(each).startswith("'") for each in table[column].unique()):
            table[column] = table[column].map(
                lambda v: v.removeprefix("'") if isinstance(v, str) else v
            )
    return table


def _as_tuples(rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[tuple[Any, ...]]]:
    names = list(rows[0]) if rows else []
    if names[1:] and set(map(len, rows)) == {len(names)}:
        with suppress(KeyError):  # unless all have the same columns, as they nearly always do
            return names, list(map(itemgetter(*names), rows))
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    return names, [tuple(map(row.get, names)) for row in rows]


@lru_cache(maxsize=1024)
def _is_bare(word: bytes) -> bool:
    """Whether it is written alike in JSON and in a cell, and cannot be taken for more than text."""
    text = word.decode()
    return _as_text(text) == text and not any(each in text for each in ("\\", "]", "null"))


def _as_text(value: Any) -> str:
    if isinstance(value, str | list | dict):
        return _quoted(_cell(str(value)))
    return "" if (cell := _cell(value)) is None else str(cell)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula. It takes the apostrophe to mean text.
        return f"'{value}" if value.startswith(_FORMULA) else value
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value
