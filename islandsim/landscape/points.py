"""Reads what lies on the map: tables whose rows have a position, and areas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from islandsim.core.errors import InputError
from islandsim.core.files import locate
from islandsim.core.tables import Column, read_table
from islandsim.landscape.grid import Grid
from islandsim.landscape.loader import no_overlap
from islandsim.landscape.parameters import Landscape
from islandsim.landscape.projection import move
from islandsim.landscape.vectors import Layer, make_layer, read_polygons

_POSITION = (
    Column("lon", aliases=("longitude", "long", "lng"), required=False, low=-360, high=360),
    Column("lat", aliases=("latitude",), required=False, low=-360, high=360),
    Column("x", aliases=("easting",), required=False),
    Column("y", aliases=("northing",), required=False),
)


def read_points(
    name: str,
    key: str,
    columns: Sequence[Column],
    landscape: Landscape,
    grid: Grid,
    notes: list[str],
) -> list[dict[str, Any]]:
    """A table's rows, each with its `position` on the grid, or None.

    lon and lat are WGS 84; x and y are in `landscape.crs`.
    """
    path = locate(name)
    rows = read_table(path, [*columns, *_POSITION], notes)
    degrees = any(row["lon"] is not None or row["lat"] is not None for row in rows)
    east, north = ("lon", "lat") if degrees else ("x", "y")
    placed = []
    for row in rows:
        row["position"] = None
        if row[east] is not None and row[north] is not None:
            placed.append(row)
        elif any(row[column.name] is not None for column in _POSITION):
            raise InputError(f"{path}, line {row['line']}: needs both {east} and {north}.")
    if placed:
        points = shapely.points([(row[east], row[north]) for row in placed])
        layer = make_layer(key, path, points, "EPSG:4326" if degrees else None, {}, landscape)
        x, y = shapely.get_coordinates(layer.shapes).T
        x, y = move(x, y, layer.crs, CRS(grid.crs))
        if not shapely.contains_xy(_outline(grid).shapes[0], x, y).any():
            raise off_the_map(layer, grid)
        for row, position in zip(placed, zip(x.tolist(), y.tolist(), strict=True), strict=True):
            row["position"] = position
    return rows


def read_places(
    name: str,
    key: str,
    columns: Sequence[Column],
    landscape: Landscape,
    grid: Grid,
    notes: list[str],
) -> list[dict[str, Any]]:
    """A table's rows, each with its `place`: a cell of land, or None."""
    rows = read_points(name, key, columns, landscape, grid, notes)
    for row in rows:
        row["place"] = row["position"] and grid.land_at(*row["position"])
        if row["position"] and row["place"] is None:
            raise InputError(
                f"{key}: {locate(name).name}, line {row['line']}: the position is not on land. "
                "Mend it, or leave it blank."
            )
    return rows


def read_area(name: str, key: str, landscape: Landscape, grid: Grid, notes: list[str]) -> Any:
    """The polygons of a file as one shape on the grid."""
    layer = read_polygons(name, key, None, landscape, notes)
    area = shapely.union_all(layer.polygons_in(CRS(grid.crs)))
    if not grid.habitat[grid.burn([(area, 1)]) > 0].any():
        raise off_the_map(layer, grid)
    return area


def off_the_map(layer: Layer, grid: Grid) -> InputError:
    return no_overlap(layer, _outline(grid))


def _outline(grid: Grid) -> Layer:
    west, east, south, north = grid.extent
    box = np.array([shapely.box(west, south, east, north)])
    return Layer("the land", "[landscape]", box, CRS(grid.crs), {})
