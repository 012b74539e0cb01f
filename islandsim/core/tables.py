"""The one reader of users' tables: CSV, TSV and xlsx, however they were saved."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from pathlib import Path
from typing import Any, Literal

from islandsim.core.errors import InputError
from islandsim.core.files import read_text
from islandsim.core.scenario import MOST_ANIMALS

_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?")
_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_GROUPS = " '’_"

Cells = list[tuple[int, list[Any]]]
"""Rows of a sheet, each with its line number."""


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "sex", "whole", "count", "number"] = "number"
    """A count may have a fraction, as an estimate can, but 1,305 of them are not 1.305."""
    aliases: tuple[str, ...] = ()
    required: bool = True
    blank_ok: bool = False
    low: float = -inf
    high: float = inf

    def find(self, header: Sequence[Any]) -> list[int]:
        """Where it stands in a header; its own name goes before any alias."""
        keys = [fold(re.sub(r"\(.*\)", "", str(cell or ""))) for cell in header]
        for name in (self.name, *self.aliases):
            if found := [index for index, key in enumerate(keys) if key == fold(name)]:
                return found
        return []


YEAR = Column("year", "whole")
RELEASED = Column("count", "whole", ("released", "number"), low=0, high=MOST_ANIMALS)
AGE = Column("age_years", aliases=("age",), low=0, high=100)


def fold(text: str) -> str:
    """A heading with its case, spacing and punctuation taken out."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def tidy(value: Any) -> str:
    """A label as text, the same whether it was stored as 7, 7.0 or " 7 "."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(unicodedata.normalize("NFC", str(value)).replace("\u200b", "").split())


def read_table(path: Path, columns: Sequence[Column], notes: list[str]) -> list[dict[str, Any]]:
    """The rows under the first header that has the required columns, each with its `line`.

    Other columns are passed over; an absent or blank value is None. Raises InputError.
    """
    header, rows, delimiter = _find_table(path, columns, notes)
    cells: dict[Column, list[Any]] = {}
    for column in columns:
        found = column.find(header)
        if len(found) > 1:
            raise InputError(f"{path}: has two columns headed '{column.name}'. Keep one.")
        cells[column] = [_cell(row, found, column) for _, row in rows]
        for (line, _), value in zip(rows, cells[column], strict=True):
            if column.kind == "sex" and value not in (None, *_SEXES.values()):
                raise InputError(
                    f"{path}, line {line}: sex must be F, M, female or male, not '{value}'."
                )
            if value is None and column.required and not column.blank_ok:
                raise InputError(f"{path}, line {line}: '{column.name}' is empty. Fill it in.")
    lines = [line for line, _ in rows]
    numeric = {
        column: values for column, values in cells.items() if column.kind not in ("text", "sex")
    }
    cells |= _read_numbers(path, lines, numeric, delimiter)
    return [
        {"line": line, **{column.name: values[index] for column, values in cells.items()}}
        for index, line in enumerate(lines)
    ]


def _find_table(
    path: Path, columns: Sequence[Column], notes: list[str]
) -> tuple[list[Any], Cells, str | None]:
    required = [column for column in columns if column.required]
    tables = []
    widest: list[Any] = []
    for name, sheet in _sheets(path, notes):
        filled = [(line, row) for line, row in sheet if any(_filled(cell) for cell in row)]
        widest = max([widest, *(row for _, row in filled[:10])], key=len)
        for index, (_, header) in enumerate(filled):
            if all(column.find(header) for column in required):
                rows = [(line, row) for line, row in filled[index + 1 :] if row != header]
                tables.append((name, header, rows))
                break
    if not tables:
        found = ", ".join(tidy(cell) for cell in widest if _filled(cell))
        raise InputError(
            f"{path}: has no header row with {', '.join(c.name for c in required)}. "
            f"Found: {found[:200] or 'nothing'}."
        )
    name, header, rows = tables[0]
    if _is_workbook(path):
        if len(tables) > 1:
            notes.append(f"{path.name} has {len(tables)} sheets that fit; only '{name}' was read.")
        return header, rows, None
    width = max(index for index, cell in enumerate(header) if _filled(cell)) + 1
    for line, row in rows:
        if any(_filled(cell) for cell in row[width:]):
            raise InputError(
                f"{path}, line {line}: has more values than the header has columns. "
                f"Put a value that holds '{name}' in double quotes."
            )
    return header, rows, name


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods")


def _sheets(path: Path, notes: list[str]) -> Iterator[tuple[str, Cells]]:
    """A workbook's sheets by name, or a text file as each delimiter would split it."""
    if _is_workbook(path):
        import openpyxl

        try:
            book = openpyxl.load_workbook(path, data_only=True)
        except Exception as error:  # zip, XML and format errors share no base
            raise InputError(f"{path}: cannot be read as xlsx. Save it as xlsx or CSV.") from error
        for sheet in book:
            yield sheet.title, [(n, list(row)) for n, row in enumerate(sheet.values, 1)]
        return
    text = read_text(path, notes).rstrip("\x1a")
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield delimiter, [(reader.line_num, row) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}.") from error


def _filled(cell: Any) -> bool:
    return cell is not None and tidy(cell) != ""


def _cell(row: list[Any], found: list[int], column: Column) -> Any:
    if not found or found[0] >= len(row) or not _filled(value := row[found[0]]):
        return None
    if column.kind == "text":
        return tidy(value)
    if column.kind == "sex":
        return _SEXES.get(tidy(value).casefold(), tidy(value))
    if type(value) in (int, float):
        return value
    return None if tidy(value).casefold() in _MISSING else tidy(value)


def _read_numbers(
    path: Path, lines: list[int], cells: dict[Column, list[Any]], delimiter: str | None
) -> dict[Column, list[Any]]:
    """Read each column with a decimal point and with a decimal comma, and keep what makes sense."""
    readings: dict[Column, dict[str, list[Any]]] = {}
    for column, values in cells.items():
        tried = {mark: [_number(value, mark, column) for value in values] for mark in ".,"}
        readings[column] = {mark: read for mark, read in tried.items() if ... not in read}
        if not readings[column]:
            index = min(tried.values(), key=lambda read: read.count(...)).index(...)
            raise InputError(
                f"{path}, line {lines[index]}: '{column.name}' must be {_describe(column)}, "
                f"written like the others, not '{values[index]}'."
            )
    proven = {next(iter(marks)) for marks in readings.values() if len(marks) == 1}
    numbers = {}
    for column, marks in readings.items():
        options = list(marks.values())
        if options[0] != options[-1]:
            whole = [read for read in options if all(n is None or n % 1 == 0 for n in read)]
            if len(proven) == 1:
                options = [marks[min(proven)]]
            elif column.kind == "count" and len(whole) == 1:
                options = whole
            elif delimiter == "," and not any("," in str(value) for value in cells[column]):
                options = [marks["."]]
            else:
                index = next(i for i, (a, b) in enumerate(zip(*options, strict=True)) if a != b)
                raise InputError(
                    f"{path}, line {lines[index]}: '{cells[column][index]}' could be "
                    f"{options[0][index]:g} or {options[1][index]:g}. Write it without a "
                    "thousands separator, or with a fourth decimal."
                )
        numbers[column] = options[0]
    return numbers


def _number(value: Any, mark: str, column: Column) -> Any:
    """The number, None for a blank, or Ellipsis if it is no such number."""
    if value is None:
        return None
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).replace("−", "-").rstrip("° ")
        group = f"[{_GROUPS}{',' if mark == '.' else '.'}]"
        digits = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)"
        if not re.fullmatch(rf"[+-]?(?=\D?\d){digits}(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", text):
            return ...
        value = float(re.sub(group, "", text).replace(",", "."))
    if not (isfinite(value) and column.low <= value <= column.high):
        return ...
    if column.kind == "whole":
        return int(value) if value % 1 == 0 else ...
    return float(value)


def _describe(column: Column) -> str:
    kind = "a whole number" if column.kind == "whole" else "a number"
    if column.high < inf:
        return f"{kind} from {column.low:.10g} to {column.high:.10g}"
    return f"{kind}, {column.low:g} or more" if column.low > -inf else kind
