"""A table of one population's counts by year, with their standard errors if it has them."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from islandsim.errors import Account, InputError
from islandsim.inputs.tables.columns import DATED, MULTIPLES, Column
from islandsim.inputs.tables.reader import read_table
from islandsim.inputs.tables.table import Table, lines_of, some

_COUNT = Column(
    "count", "number", ("counts", "abundance"), False, blank_ok=True, low=0, units=MULTIPLES
)
_ERROR = replace(
    _COUNT, name="se", aliases=("standard error", "count se", "std error", "std err", "stderr")
)


def read_counts(
    path: Path, heading: str | None, notes: list[str]
) -> tuple[list[dict[str, Any]], Account]:
    """Rows of `year`, `count` and `se`, in order of the years. Raises InputError."""
    if heading and any(each.find([heading]) for each in (*DATED, _ERROR)):
        raise InputError(f"{path}: the column '{heading}' cannot be the counts. Choose another.")
    column = _headed(heading) if heading else _COUNT
    table = read_table(path, [*DATED, column, _ERROR], notes)
    if column.name not in table.headings:
        if len(others := table.unused) != 1:  # a slip in the counts must not pass the choice on
            found = f"Choose one of {some([*map(repr, others)])}" if others else "Name it"
            raise table.refusal(None, f"has no column 'count'. {found} with --column.")
        return read_counts(path, others[0], notes)
    check_units(table, column.name, "se")
    table.meanings[column.name] = table.meanings[column.name].replace(column.name, "count", 1)
    rows = [row | {"count": row[column.name]} for row in table if row[column.name] is not None]
    rows.sort(key=lambda row: row["year"])
    if not rows:
        raise table.refusal(None, "has no counts.")
    year, times = Counter(row["year"] for row in rows).most_common(1)[0]
    if times > 1:
        lines = lines_of(row for row in rows if row["year"] == year)
        raise table.refusal(
            None,
            f"the year {year} has {times} counts ({lines}). A forecast from counts alone takes one "
            "for each year: keep the rows of one population, or add up its parts.",
        )
    return [{name: row[name] for name in ("year", "count", "se")} for row in rows], table.account()


def errors_of(heading: str, *, is_main: bool) -> Column:
    """The column of the standard errors of some counts, in a table that may have several."""
    own = tuple(f"{heading} {name}" for name in ("se", "standard error"))
    own += (f"se {heading}",)
    return (
        replace(_ERROR, aliases=own + _ERROR.aliases)
        if is_main
        else replace(_ERROR, name=own[0], aliases=own[1:])
    )


def check_units(table: Table, counts: str, errors: str) -> None:
    """Raises InputError."""
    multiples = {table.units.get(name, ("", 1))[1] for name in (counts, errors)}
    if errors in table.headings and len(multiples) > 1:
        both = f"'{table.headings[counts]}' and '{table.headings[errors]}'"
        raise table.refusal(
            None, f"{both} seem to differ in their unit. State it in both headings."
        )


def _headed(heading: str) -> Column:
    """A unit such as (thousands) is read only if it is no part of the column's name."""
    bare = replace(
        _COUNT, name=heading.partition("(")[0].strip() or heading, aliases=(), required=True
    )
    return bare if bare.unit_of(heading) else replace(bare, name=heading)
