"""Reads land cover from a GeoTIFF or an ESRI ASCII grid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from islandsim.core.arrays import Floats
from islandsim.core.errors import InputError
from islandsim.core.tables import tidy
from islandsim.landscape.grid import Grid
from islandsim.landscape.parameters import Landscape
from islandsim.landscape.projection import move, settle_crs, unwrap
from islandsim.landscape.vectors import Layer

KEY = "landscape.vegetation"
DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid"}

# Read in tiles of the grid, so that a fine or continental raster is never in memory whole.
_TILE = 128


def read_outline(path: Path, landscape: Landscape) -> Layer:
    """The rectangle that a raster covers."""
    with _open(path) as raster:
        if raster.transform.is_identity:
            raise InputError(f"{KEY}: {path.name} is a picture with no place on Earth.")
        if raster.count > 1:
            raise InputError(
                f"{KEY}: {path.name} has {raster.count} bands, as a picture does. "
                "Use a raster with one band of class codes."
            )
        width, height = raster.width, raster.height
        corners = [(0, 0), (width, 0), (width, height), (0, height)]
        outline = shapely.Polygon([_placing(raster, landscape) @ corner for corner in corners])
        own = raster.crs and raster.crs.to_wkt()
    crs = settle_crs(own, landscape.crs, shapely.bounds(outline), key=KEY, file=path.name)
    # More corners, so that a world-wide outline is not taken for one across the antimeridian.
    return Layer(KEY, path.name, shapely.segmentize([outline], outline.length / 64), crs, {})


def sample(
    path: Path, outline: Layer, landscape: Landscape, grid: Grid
) -> tuple[NDArray[np.int32], list[str]]:
    """The class at each cell's centre, as an index from 1 into the labels; 0 is no data."""
    classes = np.zeros(grid.habitat.shape, np.int32)
    codes: dict[float, int] = {}
    height, width = grid.habitat.shape
    numbers = np.arange(classes.size).reshape(height, width)
    x, y = move(*grid.centres(numbers), CRS(grid.crs), outline.crs)
    if outline.crs.is_geographic:
        x = unwrap(x, outline.shapes[0].centroid.x)
    with _open(path) as raster:
        to_pixels = ~_placing(raster, landscape)
        for top in range(0, height, _TILE):
            for left in range(0, width, _TILE):
                tile = np.s_[top : top + _TILE, left : left + _TILE]
                values = _values_at(raster, *to_pixels @ (x[tile], y[tile]))
                known = ~np.isnan(values)
                found, inverse = np.unique(values[known], return_inverse=True)
                if (found % 1).any():
                    raise InputError(
                        f"{KEY}: {path.name} holds measurements such as "
                        f"{found[found % 1 != 0][0]:g}, not class codes. Classify it first."
                    )
                indices = [codes.setdefault(value, len(codes) + 1) for value in found.tolist()]
                classes[tile][known] = np.array(indices, np.int32)[inverse]
    return classes, [tidy(value) for value in codes]


def _values_at(raster: Any, columns: Any, rows: Any) -> Floats:
    values = np.full(rows.shape, np.nan)
    inside = (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
    if inside.any():
        rows, columns = rows[inside].astype(int), columns[inside].astype(int)
        window = ((rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1))
        pixels = raster.read(1, window=window, masked=True)
        picked = pixels[rows - rows.min(), columns - columns.min()]
        values[inside] = picked.astype(float).filled(np.nan)
    return values


def _placing(raster: Any, landscape: Landscape) -> Any:
    swap = rasterio.Affine.permutation()
    return swap @ raster.transform if KEY in landscape.swap_xy else raster.transform


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver=DRIVERS[path.suffix.lower()]) as raster:
                yield raster
    except RasterioError as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise InputError(f"{KEY}: {path.name} cannot be read: {reason}.") from error
