"""Reads the island fox model's files: the map, the eagles' territories and nests, the founders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from islandsim.core.arrays import Bools
from islandsim.core.errors import InputError, suggest
from islandsim.core.limits import MOST_ANIMALS, within
from islandsim.core.model import Inputs
from islandsim.core.tables import Column, Table
from islandsim.core.tables.columns import AGE, HEAD_COUNT, SEX
from islandsim.landscape.grid import Grid
from islandsim.landscape.parameters import Landscape
from islandsim.models.fox.parameters import IslandScenario
from islandsim.models.fox.terrain import Terrain, survey, widest_radius_m

# Outlines are drawn by eye, so a nest may stand a little outside its own.
_NEST_SLACK_M = 500
_FOUNDER = (SEX, AGE, replace(HEAD_COUNT, required=False))


@dataclass
class HuntingGround:
    """One eagle territory."""

    name: str
    outline: Any
    cells: Bools
    middle: int
    """The cell that stands for the position of its birds."""
    nests: list[tuple[float, float]]


@dataclass(kw_only=True)
class IslandInputs(Inputs):
    landscape: Landscape
    grid: Grid
    terrain: Terrain
    grounds: list[HuntingGround]
    founders: list[tuple[str | None, float, int | None]] | None = None
    """Sex if it is known, age in years, and cell."""

    def describe(self) -> dict[str, str]:
        from pyproj import CRS

        grid = self.grid
        land, crs = sum(grid.areas_km2.values()), CRS(grid.crs)
        shares = ", ".join(f"{area / land:.1%} {group}" for group, area in grid.areas_km2.items())
        facts = {
            "Land": f"{land:,.1f} km² in {len(self.terrain.land):,} cells of {grid.cell_m:g} m",
            "Pieces of land": str(grid.islands.max()),
            "Habitat": f"{shares} ({grid.vegetation})",
            "Projection": "local equal-area" if crs.name == "unknown" else crs.name,
        }
        if self.founders is not None:
            facts["Founders"] = f"{len(self.founders):,}, from fox.founders"
        if self.grounds:
            hunted = np.any([ground.cells for ground in self.grounds], axis=0)[self.terrain.land]
            nests = sum(len(ground.nests) for ground in self.grounds)
            facts["Eagle territories"] = (
                f"{len(self.grounds)}, with {nests} nests, over {hunted.mean():.1%} of the land"
            )
        return facts

    def read_animals(
        self, file: str, key: str, columns: Sequence[Column], notes: list[str]
    ) -> Table:
        from islandsim.landscape.points import read_places

        return read_places(file, key, columns, self.landscape, self.grid, notes)

    def read_area(self, file: str, key: str, notes: list[str]) -> Any:
        from islandsim.landscape.points import read_area

        return read_area(file, key, self.landscape, self.grid, notes)

    def save(self, folder: Path) -> None:
        import geopandas as gpd
        import shapely

        folder.mkdir(exist_ok=True)
        self.grid.save(folder / "habitat.tif")
        rows = [(ground.name, "territory", ground.outline) for ground in self.grounds]
        rows += [(g.name, "nest", shapely.Point(nest)) for g in self.grounds for nest in g.nests]
        if rows:
            frame = gpd.GeoDataFrame(
                rows, columns=["territory", "kind", "geometry"], crs=self.grid.crs
            )
            with (folder / "eagles.parquet").open("wb") as file:
                frame.to_parquet(file)


def read_inputs(scenario: IslandScenario) -> IslandInputs:
    # Late: workers get the result, and need no GIS library.
    from islandsim.landscape.loader import load_grid

    notes: list[str] = []
    rules, landscape = scenario.territory, scenario.landscape
    grid = load_grid(landscape, margin_m=widest_radius_m(rules), notes=notes)
    terrain = survey(grid, rules)
    radius = 1000 * rules.mixed_radius_km / grid.cell_m
    largest = terrain.disc_size[int(radius**2 + 1e-9)] * grid.cell_km2
    if largest < rules.min_area_km2:
        notes.append(
            f"In cells of {grid.cell_m:g} m a territory in mixed vegetation covers {largest:.3f} "
            "km², less than territory.min_area_km2, so no pair can settle there."
        )
    elif radius < 3:
        notes.append(
            f"A territory's radius is only {radius:.1f} cells, which distorts how many fit. "
            "Use a smaller landscape.cell_m if you can."
        )
    grounds = _read_grounds(scenario, grid, notes)
    if (scenario.eagles.pairs or 0) > len(grounds):
        raise InputError(
            f"eagles.pairs: must be from 0 to {len(grounds)}, one for each hunting territory, "
            f"not {scenario.eagles.pairs}."
        )
    inputs = IslandInputs(
        notes=notes, landscape=landscape, grid=grid, terrain=terrain, grounds=grounds
    )
    if scenario.fox.founders is not None:
        inputs.founders = _read_founders(inputs, scenario.fox.founders)
    return inputs


def _read_founders(inputs: IslandInputs, file: str) -> list[tuple[str | None, float, int | None]]:
    table = inputs.read_animals(file, "fox.founders", _FOUNDER, inputs.notes)
    counts = [1 if row["count"] is None else row["count"] for row in table]
    within(MOST_ANIMALS, sum(counts), "fox.founders: has {} foxes", "Check its counts.")
    if any(row["sex"] is None for row in table):
        table.remarks.append("An unknown sex is drawn afresh in each run.")
    if "count" in table.headings and any(row["count"] is None for row in table):
        table.remarks.append("A row with no count is one fox.")
    inputs.notes.append(table.account())
    return [
        (row["sex"], row["age_years"], row["place"])
        for row, count in zip(table, counts, strict=True)
        for _ in range(count)
    ]


def _read_grounds(scenario: IslandScenario, grid: Grid, notes: list[str]) -> list[HuntingGround]:
    import shapely
    from pyproj import CRS
    from scipy.ndimage import distance_transform_cdt

    from islandsim.landscape.points import off_the_map
    from islandsim.landscape.vectors import read_polygons

    eagles, key = scenario.eagles, "eagles.territories"
    if eagles.territories is None:
        return []
    layer = read_polygons(
        eagles.territories, key, eagles.territories_layer, scenario.landscape, notes
    )
    names = layer.labels(eagles.territories_field, f"{key}_field")
    polygons = layer.polygons_in(CRS(grid.crs))
    grounds = []
    for name in dict.fromkeys(names):
        if name is None:
            raise InputError(f"{key}: a polygon of {layer.file} has no {eagles.territories_field}.")
        outline = shapely.union_all(polygons[[each == name for each in names]])
        cells = (grid.burn([(outline, 1)]).ravel() > 0) & (grid.islands > 0)
        middle = int(np.argmax(distance_transform_cdt(cells.reshape(grid.habitat.shape))))
        grounds.append(HuntingGround(name, outline, cells, middle, []))
    if at_sea := [ground.name for ground in grounds if not ground.cells.any()]:
        if len(at_sea) == len(grounds):
            raise off_the_map(layer, grid)
        raise InputError(f"{key}: territory {at_sea[0]} of {layer.file} covers no land.")
    if eagles.nests is not None:
        _add_nests(eagles.nests, grounds, scenario, grid, notes)
    return grounds


def _add_nests(
    file: str, grounds: list[HuntingGround], scenario: IslandScenario, grid: Grid, notes: list[str]
) -> None:
    import shapely

    from islandsim.landscape.points import read_points

    column = Column("territory", "text", aliases=(scenario.eagles.territories_field, "pair"))
    by_name = {ground.name.casefold(): ground for ground in grounds}
    table = read_points(file, "eagles.nests", [column], scenario.landscape, grid, notes)
    notes.append(table.account())
    for row in table:
        where = f"eagles.nests: {Path(file).name}, line {row['line']}"
        ground = by_name.get(row["territory"].casefold())
        if ground is None:
            hint = suggest(row["territory"], (ground.name for ground in grounds))
            raise InputError(f"{where}: eagles.territories has no '{row['territory']}'. {hint}")
        if row["position"] is None:
            raise InputError(f"{where}: a nest needs lon and lat, or x and y.")
        if (outside := ground.outline.distance(shapely.Point(row["position"]))) > _NEST_SLACK_M:
            raise InputError(
                f"{where}: the nest lies {outside / 1000:,.1f} km outside territory "
                f"{ground.name}. Mend that row, or the outline in eagles.territories."
            )
        ground.nests.append(row["position"])
    if bare := [ground.name for ground in grounds if not ground.nests]:
        notes.append(
            f"With no nest, the eagles of {', '.join(bare)} hunt their territory all year."
        )
