"""What a model writes its part of the report with."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import pandas as pd


class Chapter(Protocol):
    """Its parts stand in the report in the order in which they are added."""

    scenario: dict[str, Any]
    census: pd.DataFrame
    replicates: pd.DataFrame
    observed: pd.DataFrame
    """These four as `Results` has them."""
    colours: Sequence[str]
    """Blue, red, green, orange, pink, sky, black and grey: all told apart by the colour-blind."""

    def snapshots(self, table: str = "animals") -> pd.DataFrame:
        """Of the first replicate; empty if it took none."""

    def observations(
        self, columns: Iterable[str] | Mapping[str, str], name: str = ..., title: str = ...
    ) -> None:
        """Add census columns over time, or columns with titles. Empty ones are left out."""

    def figure(
        self,
        name: str,
        title: str,
        caption: str = "",
        *,
        panels: int = 1,
        across: int = 2,
        height: float = 3.4,
    ) -> list[Any]:
        """Add a figure, and return its matplotlib axes. `height` is a row's, in inches."""

    def band(self, axes: Any, column: str, label: str | None = None) -> None:
        """Draw a census column's mean and middle 90% of runs, with any field counts of it."""

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Add a table. Numbers are rounded, and text stays text."""

    def film(
        self, name: str, title: str, frames: Sequence[Any], draw: Callable[[Any, Any], None]
    ) -> None:
        """Add an animation of up to 200 of the frames, each by `draw(axes, frame)`."""
