"""The food web's part of the report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from islandsim.kit import Chapter


def write(chapter: Chapter) -> None:
    runs = chapter.replicates
    extremes = [
        _extremes(chapter, species, its) for species, its in runs.groupby("species", sort=False)
    ]
    header = "Species", "Lowest", "Highest", "At the end"
    chapter.table("Extremes, as means over the runs", header, extremes)
    alive = runs[~runs["extinct"]].groupby("replicate")["species"].agg(", ".join)
    outcomes = alive.reindex(runs["replicate"].unique(), fill_value="none").value_counts()
    chapter.table("Who is left", ("Survivors", "Runs"), outcomes.items())
    if len(cells := chapter.snapshots("cells")):
        _film(chapter, cells)


def _extremes(chapter: Chapter, species: str, runs: pd.DataFrame) -> tuple[Any, ...]:
    census = chapter.census[chapter.census["species"] == species]
    peaks = census.groupby("replicate")["highest" if "highest" in census else "population"].max()
    highest = np.maximum(peaks.to_numpy(), runs["initial_population"])
    lowest = runs["minimum_population"].to_numpy(float)
    if "lowest" in census:  # between the steps too, once the species has come
        came = chapter.scenario["release_step"] * (species == "superpredator")
        lows = census[census["year"] > came].groupby("replicate")["lowest"].min()
        lowest = np.fmin(lowest, lows.reindex(runs["replicate"]))
    return species, lowest.mean(), highest.mean(), runs["final_population"].mean()


def _film(chapter: Chapter, cells: pd.DataFrame) -> None:
    size, species = chapter.scenario["grid"], list(chapter.census["species"].unique())
    colours = chapter.colours[: len(species)]
    keys = [Patch(color=colour, label=name) for name, colour in zip(species, colours, strict=True)]

    def draw(axes: Any, step: int) -> None:
        now, board = cells[cells["step"] == step], np.zeros((size["rows"], size["columns"]))
        codes = [species.index(name) + 1 for name in now["species"]]
        board[now["y"].to_numpy(int), now["x"].to_numpy(int)] = codes
        axes.imshow(board, ListedColormap(["white", *colours]), vmin=0, vmax=len(species))
        axes.set(xticks=[], yticks=[], title=f"Step {step}")
        axes.spines[:].set_visible(True)
        axes.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5))

    chapter.film("grid", "The grid of replicate 1", range(1, chapter.scenario["years"] + 1), draw)
