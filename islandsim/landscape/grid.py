"""The map that animals live on: square cells of habitat, numbered row by row from the top left."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from islandsim.core.arrays import Floats, Ints

GROUPS = ("water", "mixed", "grassland", "uninhabitable")
WATER, MIXED, GRASSLAND, UNINHABITABLE = range(len(GROUPS))


def close_pairs(x: Floats, y: Floats, distance: float) -> NDArray[np.intp]:
    """The indices of each two points within a distance of each other, in order."""
    from scipy.spatial import KDTree

    pairs = KDTree(np.column_stack([x, y])).query_pairs(distance, output_type="ndarray")
    return np.unique(pairs, axis=0)


@dataclass(eq=False)
class Grid:
    habitat: NDArray[np.uint8]
    """Indices into GROUPS."""
    west: float
    north: float
    cell_m: float
    crs: str
    """As WKT. Its unit is the metre."""
    vegetation: Literal["mapped", "modelled", "uniform"] = "mapped"

    @property
    def cell_km2(self) -> float:
        return (self.cell_m / 1000) ** 2

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        height, width = (cells * self.cell_m for cells in self.habitat.shape)
        return self.west, self.west + width, self.north - height, self.north

    @property
    def transform(self) -> Any:
        from rasterio.transform import Affine

        return Affine(self.cell_m, 0, self.west, 0, -self.cell_m, self.north)

    @cached_property
    def islands(self) -> NDArray[np.int32]:
        """Each cell's piece of connected land, from 1; 0 is water."""
        from scipy.ndimage import label

        labels: NDArray[np.int32] = label(self.habitat != WATER, np.ones((3, 3)))[0].ravel()
        return labels

    @cached_property
    def areas_km2(self) -> dict[str, float]:
        """The area of each group of land."""
        cells = np.bincount(self.habitat.ravel(), minlength=len(GROUPS))
        return {
            group: float(cells[code] * self.cell_km2) for code, group in enumerate(GROUPS) if code
        }

    def centres(self, cells: Ints) -> tuple[Floats, Floats]:
        row, column = np.divmod(cells, self.habitat.shape[1])
        return self.west + (column + 0.5) * self.cell_m, self.north - (row + 0.5) * self.cell_m

    def disc(self, x: float, y: float, radius_m: float) -> Ints:
        """The cells whose centres lie within a circle."""
        height, width = self.habitat.shape
        east = self.west + (np.arange(width) + 0.5) * self.cell_m - x
        north = self.north - (np.arange(height) + 0.5) * self.cell_m - y
        rows = np.flatnonzero(abs(north) <= radius_m)
        columns = np.flatnonzero(abs(east) <= radius_m)
        inside = north[rows, None] ** 2 + east[columns] ** 2 <= radius_m**2
        cells: Ints = (rows[:, None] * width + columns)[inside]
        return cells

    def land_at(self, x: float, y: float) -> int | None:
        """The land cell at a point. A coast is coarse on a grid, so one beside it will do."""
        cells = self.disc(x, y, 2 * self.cell_m)
        cells = cells[self.habitat.ravel()[cells] != WATER]
        if not len(cells):
            return None
        east, north = self.centres(cells)
        return int(cells[np.argmin(np.hypot(east - x, north - y))])

    def burn(self, shapes: list[tuple[Any, int]]) -> NDArray[np.int32]:
        """For each cell, the value of the last shape that holds its centre, or 0."""
        from rasterio.features import rasterize

        burnt = np.zeros(self.habitat.shape, np.int32)
        if shapes := [(shape, value) for shape, value in shapes if not shape.is_empty]:
            rasterize(shapes, out=burnt, transform=self.transform)
        return burnt

    def save(self, path: Path, bands: dict[str, NDArray[Any]] | None = None) -> None:
        """Write a GeoTIFF of the habitat, or of named bands that have its shape."""
        import rasterio

        layers = np.stack(list(bands.values()) if bands else [self.habitat])
        # Through a file of our opening, for GDAL cannot take every folder's name.
        with (
            path.open("wb") as file,
            rasterio.open(
                file,
                "w",
                driver="GTiff",
                count=len(layers),
                height=layers.shape[1],
                width=layers.shape[2],
                dtype=layers.dtype,
                nodata=np.nan if bands else WATER,
                crs=self.crs,
                transform=self.transform,
                compress="deflate",
            ) as raster,
        ):
            raster.write(layers)
            raster.descriptions = tuple(bands or ["1 mixed, 2 grassland, 3 uninhabitable"])
            raster.update_tags(vegetation=self.vegetation, crs=self.crs)

    @classmethod
    def load(cls, path: Path) -> "Grid":
        import rasterio

        with path.open("rb") as file, rasterio.open(file) as raster:
            tags, corner = raster.tags(), raster.transform
            return cls(
                raster.read(1), corner.c, corner.f, corner.a, tags["crs"], tags["vegetation"]
            )
