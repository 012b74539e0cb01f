"""Reads polygons from vector files."""

import re
import tempfile
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from islandsim.core.errors import InputError, suggest
from islandsim.core.files import locate
from islandsim.core.tables import fold, tidy
from islandsim.landscape.parameters import Landscape
from islandsim.landscape.projection import project, settle_crs

VECTOR_SUFFIXES = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".kml", ".kmz")


@dataclass
class Layer:
    """Shapes as their file has them, and the scenario key that messages name it by."""

    key: str
    file: str
    shapes: Any
    crs: CRS
    attributes: dict[str, list[Any]]

    def polygons_in(self, crs: CRS) -> Any:
        moved = project(self.shapes, self.crs, crs)
        # "structure" keeps what overlapping parts cover; the default would cut a hole there.
        return shapely.make_valid(moved, method="structure", keep_collapsed=False)

    def swapped(self) -> "Layer":
        shapes = shapely.transform(self.shapes, lambda xy: xy[:, ::-1])
        return Layer(self.key, self.file, shapes, self.crs, self.attributes)

    def labels(self, field: str | None, field_key: str) -> list[str | None]:
        """An attribute's values as text. With one attribute, `field` may be left out."""
        fields = {fold(name): name for name in self.attributes}
        if field is None and len(fields) == 1:
            field = next(iter(fields))
        if field is None or fold(field) not in fields:
            found = "; ".join(
                f"{name} ({', '.join(map(tidy, list(dict.fromkeys(values))[:3]))[:60]})"
                for name, values in self.attributes.items()
            )
            cause = f"has no attribute '{field}'" if field else f"needs {field_key}"
            raise InputError(f"{field_key}: {self.file} {cause}. It has: {found or 'none'}.")
        values = self.attributes[fields[fold(field)]]
        return [None if value is None else tidy(value) or None for value in values]


def read_polygons(
    name: str, key: str, layer: str | None, landscape: Landscape, notes: list[str]
) -> Layer:
    """The polygons of a file; failing any, the areas that its lines enclose."""
    path = locate(name)
    if path.suffix.lower() not in VECTOR_SUFFIXES:
        raise InputError(
            f"{key}: {path.name} is not a kind of file that this key takes. Use a shapefile "
            "(zipped or not), GeoPackage, GeoJSON, KML or KMZ; for vegetation also GeoTIFF or "
            "ESRI ASCII. A table of points must first be made into a raster."
        )
    frames = _read_layers(path, key, layer)
    areas = {name: _parts(frame, "Polygon") for name, frame in frames.items()}
    if not any(len(frame) for frame in areas.values()):
        areas = {name: _enclosed(_parts(frame, "LineString")) for name, frame in frames.items()}
        notes.append(f"{path.name} has lines and no polygons; the area they enclose was taken.")
    elif stray := sum(len(_parts(frame, "LineString")) for frame in frames.values()):
        notes.append(f"{path.name}: {stray} line(s) among the polygons were passed over.")
    areas = {name: frame for name, frame in areas.items() if len(frame)}
    if not areas:
        raise InputError(f"{key}: {path.name} has no polygons, and no lines that enclose an area.")
    if len(areas) > 1:
        raise InputError(
            f"{key}: {path.name} has several layers of polygons: {', '.join(areas)}. "
            f"Name one in {key}_layer."
        )
    (frame,) = areas.values()
    table = frame.drop(columns=frame.geometry.name).astype(object)
    attributes = table.where(table.notna(), None).to_dict("list")
    return make_layer(key, path, np.array(frame.geometry), frame.crs, attributes, landscape)


def make_layer(
    key: str, path: Path, shapes: Any, crs: Any, attributes: dict[str, Any], landscape: Landscape
) -> Layer:
    layer = Layer(key, path.name, shapely.force_2d(shapes), crs, attributes)
    if key in landscape.swap_xy:
        layer = layer.swapped()
    corners = shapely.total_bounds(layer.shapes)
    layer.crs = settle_crs(crs, landscape.crs, corners, key=key, file=path.name)
    return layer


def _read_layers(path: Path, key: str, wanted: str | None) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
            # GDAL remarks on rings, measures and field types that are mended or not used here.
            warnings.simplefilter("ignore")
            layers = _list_layers(_sources(path, Path(scratch)))
            if wanted is not None and wanted not in layers:
                raise InputError(
                    f"{key}_layer: {path.name} has no layer '{wanted}'. {suggest(wanted, layers)}"
                )
            return {
                name: gpd.read_file(source, layer=layer, on_invalid="fix")
                for name, (source, layer) in layers.items()
                if wanted in (None, name)
            }
    except (RuntimeError, OSError, zipfile.BadZipFile, UnicodeError) as error:
        parts = " A shapefile needs its .shx and .dbf beside it." * (path.suffix.lower() == ".shp")
        reason = str(error).split(". ")[0].split(";")[0].rstrip(".")
        raise InputError(f"{key}: {path.name} cannot be read: {reason}.{parts}") from error


def _sources(path: Path, scratch: Path) -> list[str]:
    """What GDAL should open for a file."""
    suffix = path.suffix.lower()
    if suffix == ".kml":
        return [_mended_kml(path.read_bytes(), scratch / path.name)]
    if suffix not in (".zip", ".kmz"):
        return [str(path)]
    # GDAL looks only at the top of an archive, and people zip whole folders.
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if "__MACOSX" not in member]
        documents = [member for member in members if member.lower().endswith(".kml")]
        return [
            *(f"/vsizip/{path}/{m}" for m in members if m.lower().endswith((".shp", ".gpkg"))),
            *(_mended_kml(archive.read(m), scratch / f"{n}.kml") for n, m in enumerate(documents)),
        ]


def _mended_kml(document: bytes, copy: Path) -> str:
    """Google Earth puts all of a polygon's holes in one element, of which GDAL keeps only one."""

    def one_each(holes: re.Match[bytes]) -> bytes:
        return re.sub(
            rb"(</LinearRing>)\s*(<LinearRing)",
            rb"\1</innerBoundaryIs><innerBoundaryIs>\2",
            holes[0],
        )

    copy.write_bytes(re.sub(rb"(?s)<innerBoundaryIs>.*?</innerBoundaryIs>", one_each, document))
    return str(copy)


def _list_layers(sources: list[str]) -> dict[str, tuple[str, int]]:
    layers: dict[str, tuple[str, int]] = {}
    for source in sources:
        for index, (name, geometry) in enumerate(pyogrio.list_layers(source)):
            if geometry is not None:
                layers[f"{name} ({len(layers) + 1})" if name in layers else name] = source, index
    return layers


def _parts(frame: Any, kind: str) -> Any:
    # Twice: a collection can hold multi-part shapes.
    parts = frame.explode(ignore_index=True).explode(ignore_index=True)
    return parts[(parts.geom_type == kind) & ~parts.is_empty]


def _enclosed(lines: Any) -> Any:
    """The area within lines, in which a ring inside a ring is a hole."""
    area = shapely.build_area(shapely.union_all(shapely.force_2d(np.array(lines.geometry))))
    return _parts(gpd.GeoDataFrame(geometry=[area], crs=lines.crs), "Polygon")
