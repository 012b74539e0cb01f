"""The first replicate, packed for the page's map, event table and life stories."""

import base64
import gzip
import io
import json
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image, ImageColor

from islandsim.report.maps import HABITAT_COLOURS, Island, date_of
from islandsim.report.words import time_unit
from islandsim.runs.saved import SavedRun

_MOST_ROWS = 200_000
"""Of events, and of positions. It keeps the page to a few megabytes."""


def explorer_data(run: SavedRun, island: Island | None) -> dict[str, Any] | None:
    """The note to show and the data, gzipped in base 64, which no name in it can break out of."""
    if run.manifest["events"] == "none":
        return None
    events, whole = run._first_rows("events", _MOST_ROWS)
    last = np.inf if whole else events["step"].max()
    data: dict[str, Any] = {"unit": run.manifest["unit"], "frames": []}
    if run._has_snapshots("animals"):
        animals, whole = run._first_rows("animals", _MOST_ROWS)
        last = last if whole else min(last, animals["step"].max())
        data |= _frames(run, animals[animals["step"] < last], island)
    note = ""
    if last < np.inf:
        events = events[events["step"] < last]
        note = (
            "To keep this file small it holds only the first "
            f"{(last - 1) // run.manifest['steps_per_year']:,} whole "
            f"{time_unit(run.manifest)}s. The "
            "events command has them all."
        )
    columns = events.drop(columns=["replicate", "step", "x", "y"])
    data["events"] = {name: _listed(values) for name, values in columns.items()}
    packed = gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 6, mtime=0)
    return {"note": note, "view": data.get("view"), "packed": base64.b64encode(packed).decode()}


def _frames(run: SavedRun, animals: pd.DataFrame, island: Island | None) -> dict[str, Any]:
    present = animals[animals["species"].isin(run.manifest["focus"])]
    if not len(present):
        return {}
    animals = animals[animals["step"] <= present["step"].max()]
    groups = run._first_rows("groups", 2 * _MOST_ROWS)[0]
    data: dict[str, Any] = {"view": "map" if island or animals["y"].fillna(0).any() else "graph"}
    data["roles"] = list(present["role"].value_counts().index)
    data["focus"] = run.manifest["focus"]
    tables = {
        "animals": (animals, ["animal", "species", "sex", "role", "mate", "group", "x", "y"]),
        "groups": (groups, ["group", "kind", "x", "y", "radius_km"]),
    }
    if island:
        data["map"] = _map(island)
        if run._has_snapshots("hunting"):
            tables["hunting"] = (run.snapshots("hunting"), ["territory", "x", "y", "radius_km"])
    by_step = {
        name: dict(list(table.round({"x": 0, "y": 0, "radius_km": 3}).groupby("step")))
        for name, (table, _) in tables.items()
    }
    data["frames"] = [
        {"date": date_of(frame.iloc[0], run)}
        | {
            name: {
                column: _listed(by_step[name].get(step, table[:0])[column]) for column in columns
            }
            for name, (table, columns) in tables.items()
        }
        for step, frame in by_step["animals"].items()
    ]
    return data


def _map(island: Island) -> dict[str, Any]:
    picture = Image.fromarray(island.grid.habitat)
    picture.putpalette([part for colour in HABITAT_COLOURS for part in ImageColor.getrgb(colour)])
    buffer = io.BytesIO()
    picture.save(buffer, "PNG")
    return {
        "extent": island.grid.extent,
        "picture": base64.b64encode(buffer.getvalue()).decode(),
        "outlines": [[name, ring.round().tolist()] for name, ring in island.outlines()],
    }


def _listed(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]
