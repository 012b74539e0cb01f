"""Lays a user's GIS file out for GDAL, which takes a ! in a path for an archive's mark."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from islandsim.errors import InputError
from islandsim.inputs.files import readable
from islandsim.inputs.limits import MOST_ARCHIVE_BYTES, within

VECTORS = (".shp", ".gpkg", ".kml", ".geojson", ".json", ".gdb")
RASTERS = {
    ".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid", ".img": "HFA",
    ".gpkg": "GPKG", ".gdb": "OpenFileGDB",
}  # fmt: skip
"""With the one driver that may open each, so that no file can lead GDAL to another."""
_ARCHIVES = (".zip", ".kmz")


@contextmanager
def laid_out(path: Path, key: str) -> Iterator[list[Path]]:
    """The maps in a file, in a scratch folder, under plain names and with their side files."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        try:
            if path.suffix.lower() in _ARCHIVES:
                _unpack(path, key, scratch)
                maps = [file for file in sorted(scratch.rglob("*")) if _is_map(file)]
            elif path.is_dir():
                for part in path.iterdir():
                    readable(part)
                maps = [_link(path, scratch / f"{_plain(path.stem)}.gdb")]
            else:
                for file in with_side_files(path):
                    _link(readable(file), scratch / _plain(file.name))
                known = path.suffix.lower() in (*VECTORS, *RASTERS)
                maps = [scratch / _plain(path.name)] * known
        except (OSError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            reason = getattr(error, "strerror", None) or str(error).rstrip(".")
            raise InputError(f"{key}: {path.name} cannot be read: {reason}.") from error
        if not maps:
            raise InputError(
                f"{key}: {path.name} is not a kind of file that this key takes, and holds none. "
                "Use a shapefile, GeoPackage, FileGDB, GeoJSON, KML or KMZ; for vegetation also "
                "GeoTIFF, ESRI ASCII or ERDAS. A table of points must first be made into a raster."
            )
        yield maps


def with_side_files(path: Path) -> list[Path]:
    """A map's file, and those beside it that have its name and another ending."""
    start, every = f"{path.stem}.".casefold(), path.parent.iterdir()
    return [file for file in every if file.name.casefold().startswith(start) and file.is_file()]


def _plain(name: str) -> str:
    return re.sub(r'[!?#;%:*"<>|\\]', "_", name)


def _link(source: Path, target: Path) -> Path:
    try:
        target.symlink_to(source.absolute(), target_is_directory=source.is_dir())
    except OSError:  # Windows allows links only to some
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
    return target


def _unpack(path: Path, key: str, scratch: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        size = sum(member.file_size for member in members)
        within(MOST_ARCHIVE_BYTES, size, f"{key}: {path.name} unpacks to {{}} bytes", "Unzip it.")
        # A FileGDB is sometimes zipped from within.
        loose = any(member.filename == "gdb" for member in members)
        for member in members:
            parts = [
                _plain(part) for part in re.split(r"[/\\]", member.filename) if part.strip(".")
            ]
            target = scratch.joinpath(*["map.gdb"] * loose, *parts or ["_"])
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)


def _is_map(file: Path) -> bool:
    """Not the read-me or the metadata that travel with one."""
    suffix = file.suffix.lower()
    if suffix not in (*VECTORS, *RASTERS) or file.is_dir() != (suffix == ".gdb"):
        return False
    if suffix not in (".txt", ".json"):
        return True
    with file.open("rb") as opened:
        start = opened.read(100_000).lower()
    return start.lstrip().startswith(b"ncols") if suffix == ".txt" else b'"coordinates"' in start
