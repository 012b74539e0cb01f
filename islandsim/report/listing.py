"""The event log as text."""

import json
from collections.abc import Iterator
from typing import Any, TextIO

import pandas as pd

from islandsim.report.text import aligned
from islandsim.runs.sheets import write_rows


def write_events(file: TextIO, events: pd.DataFrame, format: str) -> None:
    if format == "csv":
        write_rows(file, list(events), _rows(events))
    elif format == "jsonl":
        for row in _rows(events):
            detail = row["detail"] and json.loads(row["detail"])
            print(json.dumps(row | {"detail": detail}, ensure_ascii=False), file=file)
    elif len(events):
        events = events.dropna(axis="columns", how="all")
        cells = ([_cell(value) for value in row.values()] for row in _rows(events))
        file.writelines(f"{line}\n" for line in aligned(list(events), cells))


def _rows(events: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for start in range(0, len(events), 20_000):
        batch = events[start : start + 20_000].astype(object)
        yield from batch.where(batch.notna(), None).to_dict("records")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}"
    return "" if value is None else " ".join(str(value).split())
