"""Finished work, as users hold it."""

import os
import shutil
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islandsim.core.errors import InputError
from islandsim.runs.folder import read_manifest
from islandsim.runs.saved import Saved, SavedRun, SavedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Where = str | os.PathLike[str]


class _Reportable(Saved):
    """Matplotlib is imported only when something is drawn."""

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures by name, newly drawn."""
        from islandsim.report.page import sections
        from islandsim.report.style import Panel

        return {
            part.name: part.figure for part in sections(self._as_saved) if isinstance(part, Panel)
        }

    def report(self, *, format: str | None = None) -> Path:
        """Write report.html in the folder, and return its path.

        With a format ("png", "svg" or "pdf"), also write each figure and GIF into figures/.
        """
        from islandsim.report.page import write_report

        return write_report(self._as_saved, format)

    def save(self, out: Where) -> Path:
        """Copy the folder, with its report, to a new one: the way to keep a temporary one."""
        if Path(out).exists():
            raise InputError(f"{out} exists already. Choose a new folder.")
        if not (self.folder / "report.html").exists():
            self.report()
        return Path(shutil.copytree(self.folder, out))

    def __repr__(self) -> str:
        from islandsim.report.text import as_text, findings

        return as_text(findings(self._as_saved))

    def _repr_html_(self) -> str:
        from islandsim.report.page import brief_html

        return brief_html(self._as_saved)

    @cached_property
    def _as_saved(self) -> SavedRun | SavedStudy:
        """The folder read afresh, for the tables that were handed out are the user's to edit."""
        return SavedRun(self.folder) if isinstance(self, SavedRun) else SavedStudy(self.folder)


class Results(_Reportable, SavedRun):
    """The replicates of one scenario: `summary`, `replicates`, `census`, `series()`, `events()`."""

    def export(self, *, replicate: int = 1, year: int | None = None) -> list[Path]:
        """Write a replicate's positions, territories and density into gis/. Returns the files."""
        from islandsim.report.export import export_gis

        return export_gis(SavedRun(self.folder), self.folder / "gis", replicate, year)


class Study(_Reportable, SavedStudy):
    """What `compare`, `sweep`, `sensitivity`, `calibrate` or `validate` found."""


def load(folder: Where) -> Any:
    """Open a finished folder: `Results` for a run, else a `Study`. Raises InputError."""
    path = Path(folder).expanduser().absolute()
    return Results(path) if read_manifest(path)["kind"] == "run" else Study(path)
