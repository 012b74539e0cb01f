"""The [landscape] table of a scenario."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from islandsim.core.scenario import File, Parameters
from islandsim.core.tables.columns import tidy


class Classes(Parameters):
    """Which values of the vegetation file belong to which group. A group's name needs no entry."""

    mixed: list[int | str] = Field(default=[])
    """Scrub and woodland, where territories are small."""
    grassland: list[int | str] = Field(default=[])
    """Open ground, where territories are large."""
    uninhabitable: list[int | str] = Field(default=[])
    """Land that animals cross, but that no territory may include."""
    water: list[int | str] = Field(default=[])
    """Sea and lakes: not land at all."""

    def groups(self) -> dict[str, str]:
        """The group of each value, by the value's text in lower case."""
        named = {group: group for group, _ in self}
        return named | {tidy(value).casefold(): group for group, values in self for value in values}

    @model_validator(mode="after")
    def _one_group_each(self) -> Self:
        groups = self.groups()
        for group, values in self:
            for value in values:
                if (other := groups[tidy(value).casefold()]) != group:
                    raise ValueError(f"{value!r} is in both {group} and {other}. Keep it in one")
        return self


class Ranges(Parameters):
    """Makes classes of measurements, such as habitat suitability.

    Each is [least, greatest], or a list of those. A value on the edge of two is in the higher.
    """

    mixed: list[float] | list[list[float]] = Field(default=[])
    """The better habitat, where territories are small."""
    grassland: list[float] | list[list[float]] = Field(default=[])
    """The poorer, where they are large."""
    uninhabitable: list[float] | list[list[float]] = Field(default=[])
    """Land that animals cross, but that no territory may include."""
    water: list[float] | list[list[float]] = Field(default=[])
    """Not land at all."""

    def spans(self) -> list[tuple[float, float, str]]:
        """Each range with its group, the lowest first."""
        return sorted((span[0], span[1], group) for group, span in self._each())

    def _each(self) -> Iterator[tuple[str, list[float]]]:
        for group, given in self:
            if given:
                yield from ((group, s) for s in (given if isinstance(given[0], list) else [given]))

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for group, span in self._each():
            if len(span) != 2 or span[0] > span[1]:
                raise ValueError(f"{group} must be [least, greatest], not {span}")
        for (_, end, one), (start, top, other) in pairwise(self.spans()):
            if start < end or start == end == top:
                raise ValueError(f"{one} and {other} overlap at {start:g}. They may only touch")
        return self


class Landscape(Parameters):
    """The map. Either file is enough."""

    boundary: File = None
    """Polygons of the land. Without it, the land is wherever the vegetation file has data."""
    boundary_layer: str | None = None
    """The layer to read, if the boundary file has several."""
    holes_are_land: bool = False
    """True if the boundary outlines a sea, and the islands are its holes."""
    vegetation: File = None
    """Land cover or suitability, as polygons or a raster. Without it, all land is mixed."""
    vegetation_layer: str | None = None
    """The layer to read, if the vegetation file has several."""
    vegetation_field: str | None = None
    """The attribute that holds each polygon's class."""
    vegetation_band: Annotated[int, Field(ge=1)] | str | None = None
    """The band to read, by its number from 1 or its name, if a raster has several."""
    gaps: Literal["nearest", "mixed", "grassland", "uninhabitable", "water"] | None = None
    """What land with no vegetation data is. If left out, up to 5% takes the nearest class."""
    crs: str | None = None
    """Coordinate system of the files that carry none, such as "EPSG:26911"."""
    swap_xy: list[str] = Field(default=[])
    """Keys of files that have latitude and longitude swapped, such as "landscape.boundary"."""
    cell_m: Annotated[float, Field(ge=1, le=5000)] = 70.0
    """Side of a grid cell."""
    classes: Classes = Classes()
    ranges: Ranges = Ranges()
