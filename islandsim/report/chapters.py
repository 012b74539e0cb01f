"""What each bundled model adds to the report. Any other model gets a plot of each observation."""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from islandsim.analysis.allee import yearly_growth
from islandsim.core.observer import CENSUS_COLUMNS
from islandsim.report import plots
from islandsim.report.animation import gif
from islandsim.report.maps import spread_out
from islandsim.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    RED,
    Panel,
    canvas,
    legend_below,
    small_multiples,
    whole_ticks,
)
from islandsim.report.words import Table, number
from islandsim.runs.saved import SavedRun

Chapter = Iterator[Panel | Table]

_SHARED = ("inbreeding", "gene_diversity", "founder_alleles", "captive")
_ALLELES = ("allele_frequency", "homozygote_share")

# Pitt, Box & Knowlton 2003, Table 2: the paper's model, then the least and most of field studies.
_COYOTE_FIELD = {
    "population": ("Population, per 100 packs", 525, 420, 560),
    "transient_share": ("Share transient", 0.26, 0.13, 0.58),
    "pup_survival": ("Pup survival", 0.41, 0.32, 0.73),
    "litter_size": ("Litter size", 4.10, 3.2, 7.0),
    "breeding_share": ("Share of females breeding", 0.43, 0.33, 0.70),
}


def chapter(run: SavedRun) -> Chapter:
    own = _CHAPTERS.get(run.manifest["model"])
    if own is None:
        yield from plots.observations(run, list(run.census)[len(CENSUS_COLUMNS) :])
    elif len(run.census):
        yield from own(run)
        extras = [c for c in run.census if c in _SHARED or c.startswith("infected_")]
        yield from plots.observations(run, extras, "management", "Genetics, captives and disease")


def _island_fox(run: SavedRun) -> Chapter:
    alleles = _ALLELES if run.scenario["genetics"]["selection"] else ()
    columns = ["pairs", "eaten", "per_km2_mixed", "per_km2_grassland", *alleles]
    yield from plots.observations(run, columns)


def _patch_fox(run: SavedRun) -> Chapter:
    years = yearly_growth(run.census)
    if len(years):
        figure, (left, right) = canvas(1, 2, 3.6, width_ratios=[3, 2])
        some = years.iloc[:: len(years) // 8000 + 1]
        left.plot(
            some["population"],
            some["growth_per_head"],
            ".",
            ms=2,
            alpha=0.3,
            color=BLUE,
            rasterized=True,
        )
        bins = years.groupby(np.log(years["population"]) // 0.4)[
            ["population", "growth_per_head"]
        ].mean()
        left.plot(bins["population"], bins["growth_per_head"], color=RED, label="Mean")
        left.axhline(0, color=BLACK, lw=0.6)
        left.set(xscale="log", xlabel="Foxes at the census", ylabel="Growth per head over the year")
        left.xaxis.set_major_formatter(ScalarFormatter())
        left.minorticks_off()
        left.legend()
        shares = years.groupby("size_class", observed=True)["declined"].mean()
        right.bar_label(
            right.barh(shares.index.astype(str), shares, color=BLUE), fmt="{:.0%}", padding=2
        )
        right.set(xlabel="Years of decline", xlim=(0, min(1.15, shares.max() * 1.3 + 0.01)))
        right.xaxis.set_major_formatter(PercentFormatter(1, 0))
        caption = (
            "Each dot is a year of a run, at the size it ended with. The last step to zero "
            "is left out."
        )
        yield Panel("allee", "Growth against population size", figure, caption)
    yield from plots.observations(run, _ALLELES, "alleles", "The harmful allele")


def _coyote(run: SavedRun) -> Chapter:
    last = run.census[run.census["year"] == run.census["year"].max()].copy()
    last["population"] *= 100 / run.scenario["coyote"]["packs"]
    figure, grid = canvas(len(_COYOTE_FIELD), 1, 4.6)
    for axes, (column, (name, paper, low, high)) in zip(grid, _COYOTE_FIELD.items(), strict=True):
        axes.axvspan(low, high, color=GREY, alpha=0.25, lw=0, label="Range of field studies")
        axes.plot(paper, 0.4, "D", color=RED, label="The paper's model")
        axes.plot(last[column].quantile([0.05, 0.95]), [-0.3, -0.3], color=BLUE)
        axes.plot(last[column].mean(), -0.3, "o", color=BLUE, label="These runs")
        axes.set(yticks=[0], yticklabels=[name], ylim=(-1, 1))
        axes.margins(x=0.15)
    legend_below(grid[0], 3)
    caption = (
        "The last year: mean and middle 90% of runs. Ranges from Pitt, Box & Knowlton "
        "2003, Table 2."
    )
    yield Panel("field", "Against field studies", figure, caption)
    yield from plots.observations(
        run, ["transients", "pack_size", "breeding_females", "under_one_share"]
    )
    if run._has_snapshots("animals") and len(animals := run.snapshots()):
        yield from _packs(animals[animals["step"] == animals["step"].max()])


def _packs(animals: pd.DataFrame) -> Chapter:
    colours = dict(
        zip(("alpha", "beta", "pup", "transient"), (RED, BLUE, COLOURS[2], GREY), strict=True)
    )
    figure, (left, right) = canvas(1, 2, 3.2)
    roles = [role for role in colours if (animals["role"] == role).any()]
    ages = [animals.loc[animals["role"] == role, "age_years"] for role in roles]
    edges = np.arange(animals["age_years"].max() // 1 + 2)
    left.hist(
        ages, edges, stacked=True, rwidth=0.9, color=[colours[role] for role in roles], label=roles
    )
    left.set(xlabel="Age (years)", ylabel="Coyotes")
    left.legend()
    sizes = animals["group"].value_counts().value_counts()
    right.bar(sizes.index.astype(int), sizes.to_numpy(int), color=BLUE)
    right.set(xlabel="Members", ylabel="Packs")
    for axis in (left.xaxis, right.xaxis):
        whole_ticks(axis)
    yield Panel("structure", "Ages and pack sizes", figure, "Replicate 1, at its last snapshot.")

    packs = list(animals.dropna(subset="group").groupby("x"))[:8]
    if not packs:
        return
    figure, grid = small_multiples(len(packs), 4, 2)
    for axes, (place, members) in zip(grid, packs, strict=True):
        members = members.sort_values("role")
        ring = nx.circular_layout(members["animal"].tolist())  # one alone stands in the middle
        for member in members.itertuples():
            x, y = ring[member.animal]
            axes.plot([0, x], [0, y], color=GREY, lw=0.7)
            if pd.notna(member.mate):
                axes.plot(*zip((x, y), ring[member.mate], strict=True), color=RED, lw=2)
            axes.plot(
                x,
                y,
                "o" if member.sex == "female" else "s",
                color=colours[member.role],
                ms=17,
                zorder=3,
            )
            axes.text(
                x,
                y,
                int(member.age_years),
                color="white",
                ha="center",
                va="center_baseline",
                size=9,
            )
        axes.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal", title=f"Pack {place:.0f}")
        axes.axis("off")
    keys = [Patch(color=colours[role], label=role) for role in roles if role != "transient"]
    figure.legend(
        handles=[*keys, Line2D([], [], color=RED, label="mates")],
        loc="outside lower center",
        ncols=4,
    )
    yield Panel(
        "packs",
        "Some packs",
        figure,
        "Circles are females and squares males; numbers are ages in years.",
    )


def _falcon(run: SavedRun) -> Chapter:
    figure, axes = canvas()
    plots.census_band(axes, run, "falcon", "pairs", label="Simulated")
    sites = run.census.groupby("year")["sites"].mean()
    axes.step(sites.index, sites, ":", where="mid", color=GREY, label="Sites")
    axes.set(ylabel="Pairs", ylim=(0, None))
    axes.legend()
    caption, seen = plots.BAND, run._counts("falcon", "pairs")
    means = run.census.groupby("year")["pairs"].mean().reindex(seen["year"]).dropna()
    if len(means) == len(seen) > 2 and means.std() and seen["count"].std():
        caption += (
            " The squared correlation of means and counts is "
            f"{np.corrcoef(means, seen['count'])[0, 1] ** 2:.2f}."
        )
    yield Panel("pairs", "Breeding pairs", figure, caption)
    columns = [
        "lone_females",
        "lone_males",
        "subadult_male_share",
        "subadult_female_share",
        "adult_breeder_share",
        "floaters_per_breeder",
    ]
    yield from plots.observations(run, columns, title="Lone birds, young breeders and floaters")


def _superpredator(run: SavedRun) -> Chapter:
    rows = []
    for species, runs in run.replicates.groupby("species", sort=False):
        census = run.census[run.census["species"] == species]
        peaks = census.groupby("replicate")[
            "highest" if "highest" in census else "population"
        ].max()
        highest = np.maximum(peaks.to_numpy(), runs["initial_population"])
        lowest = runs["minimum_population"].to_numpy(float)
        if "lowest" in census:  # between the steps too, once the species has come
            arrived = census[
                census["year"] > run.scenario["release_step"] * (species == "superpredator")
            ]
            lowest = np.fmin(
                lowest, arrived.groupby("replicate")["lowest"].min().reindex(runs["replicate"])
            )
        rows.append(
            (
                species,
                *(number(each.mean(), 4) for each in (lowest, highest, runs["final_population"])),
            )
        )
    yield Table(
        "Extremes, as means over the runs", ("Species", "Lowest", "Highest", "At the end"), rows
    )
    alive = (
        run.replicates[~run.replicates["extinct"]].groupby("replicate")["species"].agg(", ".join)
    )
    outcomes = alive.reindex(
        range(1, run.manifest["replicates"] + 1), fill_value="none"
    ).value_counts()
    yield Table(
        "Who is left", ("Survivors", "Runs"), [(str(who), f"{n:,}") for who, n in outcomes.items()]
    )


def grid_film(run: SavedRun) -> bytes:
    """The superpredator grid of replicate 1, step by step."""
    cells, species = run.snapshots("cells"), run.manifest["species"]
    shape = run.scenario["grid"]["rows"], run.scenario["grid"]["columns"]
    figure, axes = canvas(height=4.6)
    image = axes.imshow(np.zeros(shape), ListedColormap(["white", *COLOURS[:3]]), vmin=0, vmax=3)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    keys = [Patch(color=colour, label=name) for name, colour in zip(species, COLOURS, strict=False)]
    axes.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5))

    def show(step: int) -> None:
        now, board = cells[cells["step"] == step], np.zeros(shape)
        board[now["y"].to_numpy(int), now["x"].to_numpy(int)] = [
            species.index(s) + 1 for s in now["species"]
        ]
        image.set_data(board)
        axes.set_title(f"Step {step}")

    return gif(figure, spread_out(list(range(1, run.scenario["years"] + 1)), 200), show)


_CHAPTERS: dict[str, Callable[[SavedRun], Any]] = {
    "island-fox": _island_fox,
    "patch-fox": _patch_fox,
    "coyote": _coyote,
    "falcon": _falcon,
    **{f"superpredator-{way}": _superpredator for way in ("ode", "mixed", "grid")},
}
