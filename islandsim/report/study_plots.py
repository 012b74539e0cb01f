"""What a study found, in figures."""

from collections.abc import Callable, Iterator
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np

from islandsim.analysis.fits import holling
from islandsim.report import forecast, plots
from islandsim.report.maps import Island
from islandsim.report.outcome_maps import side_by_side
from islandsim.report.sensitivity import EFFECT_COLUMNS, by_measure, described, ends_of
from islandsim.report.studies import as_written, sweep_figures
from islandsim.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    RED,
    SKY,
    Panel,
    canvas,
    legend_outside,
    percent_ticks,
    small_multiples,
    whole_ticks,
)
from islandsim.report.viability import RISK, SIZE, unshown
from islandsim.report.words import label, number
from islandsim.runs.saved import SavedStudy
from islandsim.studies.sensitivity import LARGE_EFFECT


def study_panels(study: SavedStudy) -> Iterator[Panel]:
    if draw := _KINDS.get(study.manifest["kind"]):
        yield from draw(study)


def _whiskers(axes: Any, names: Any, value: Any, low: Any, high: Any) -> None:
    rows = np.arange(len(names))
    axes.hlines(rows, low, high, color=BLUE)
    axes.plot(value, rows, "o", color=BLUE)
    axes.set(
        yticks=rows,
        yticklabels=[fill(str(name), 34) for name in names],
        ylim=(len(names) - 0.5, -0.5),
    )


def _against_cost(species: str, table: Any) -> Iterator[Panel]:
    rows = {
        name: table[table["figure"] == name].set_index("option") for name in ("cost", RISK, SIZE)
    }
    varied = [name for name, own in rows.items() if own["value"].nunique() > 1]
    if "cost" not in varied:
        return
    names = varied[1:] or [SIZE]
    figure, grid = small_multiples(len(names), 2, 2.5 + 0.12 * len(rows["cost"]))
    for axes, name in zip(grid, names, strict=True):
        styles = zip(rows[name].itertuples(), cycle(COLOURS), cycle("osD^v"), strict=False)
        for row, colour, marker in styles:
            cost = rows["cost"].at[row.Index, "value"]
            axes.vlines(cost, row.low, row.high, color=colour)
            axes.plot(cost, row.value, marker, color=colour, ms=7, label=row.Index, clip_on=False)
        axes.set(xlabel="Cost", ylabel="Risk of extinction" if name == RISK else "Final size")
        axes.set_ylim(0, 1.1 * rows[name][["value", "high"]].max().max() or 1)
        axes.locator_params("x", nbins=4)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        if name == RISK:
            percent_ticks(axes.yaxis)
    legend_outside(grid[0], 3 if max(map(len, rows["cost"].index)) < 28 else 2, "upper")
    yield Panel(
        f"cost-{species}", f"What the cost buys: {species}", figure, "Bars are 95% intervals."
    )


def _compare(study: SavedStudy) -> Iterator[Panel]:
    options = study._options()
    for species, table in study.table.groupby("species", sort=False):
        yield from _against_cost(species, table)
        figure, axes = canvas(height=3.6)
        for (name, run), colour in zip(options.items(), cycle(COLOURS), strict=False):
            plots.census_band(axes, run, species, "population", colour, name)
        axes.set(ylabel="Animals", ylim=(0, None))
        legend_outside(axes, 3 if max(map(len, options)) < 28 else 2, "upper")
        yield Panel(
            f"population-{species}",
            f"Population under each option: {species}",
            figure,
            f"At the yearly census. {plots.BAND}",
        )
        names = [
            RISK,
            "probability_of_ever_being_extinct",
            "expected_minimum_abundance",
            "final_population",
            "cost",
        ]
        names = [
            name
            for name in names
            if name not in unshown(list(options.values()), species)
            and (name != "cost" or table.loc[table["figure"] == name, "value"].any())
        ]
        figure, grid = small_multiples(len(names), 2, 0.9 + 0.36 * len(options), sharey=True)
        for axes, name in zip(grid, names, strict=True):
            rows = table[table["figure"] == name]
            _whiskers(
                axes,
                rows["option"],
                rows["difference"],
                rows["difference_low"],
                rows["difference_high"],
            )
            axes.axvline(0, color=GREY, lw=0.8)
            axes.set_title(label(name, study), size=10)
            axes.locator_params("x", nbins=3)
            if name.startswith("probability"):
                percent_ticks(axes.xaxis)
        yield Panel(
            f"differences-{species}",
            "Differences from the first option",
            figure,
            "Paired by seed, with 95% intervals.",
        )
    islands = {name: Island.load(run.folder / "map") for name, run in options.items()}
    if all(islands.values()):
        yield from side_by_side(
            {name: (options[name], each) for name, each in islands.items() if each}
        )


def _sweep(study: SavedStudy) -> Iterator[Panel]:
    table, design = study.table, study.manifest["design"]
    key, *others = design["vary"]
    names = sweep_figures(study)
    figure, grid = small_multiples(len(names), 2, 2.8)
    for axes, name in zip(grid, names, strict=True):
        groups = table.groupby(others, sort=False) if others else [((), table)]
        for (values, rows), colour in zip(groups, cycle(COLOURS), strict=False):
            rows = rows.sort_values(key)
            given = ", ".join(
                f"{described(study, other)} = {value}"
                for other, value in zip(others, values, strict=True)
            )
            axes.vlines(rows[key], rows[f"{name}_low"], rows[f"{name}_high"], color=colour, lw=1)
            axes.plot(rows[key], rows[name], "o-", ms=4, lw=1, color=colour, label=given or None)
        axes.set_xlabel(described(study, key))
        axes.set_title(label(name, study))
        if name.startswith("probability"):
            percent_ticks(axes.yaxis)
    if design["risk"] is not None:
        grid[0].axhline(design["risk"], color=GREY, ls=":", label="Risk accepted")
    for found in (found for found in study.manifest["viable"] if "midpoint" in found):
        sizes = np.linspace(table[key].min(), table[key].max(), 100)
        grid[0].plot(
            sizes,
            1 - holling(sizes, found["midpoint"], found["exponent"]),
            "--",
            color=BLACK,
            lw=1,
            label="Holling fit",
        )
    legend_outside(grid[0])
    yield Panel(
        "sweep",
        "Across the values",
        figure,
        "Bars are 95% intervals. Every setting ran on the same seeds.",
    )


def _sensitivity(study: SavedStudy) -> Iterator[Panel]:
    method = study.manifest["design"]["method"]
    column = EFFECT_COLUMNS[method]
    for index, (measure, rows) in enumerate(by_measure(study), 1):
        figure, axes = canvas(height=1.2 + 0.38 * len(rows))
        value = rows[column]
        if method == "one-at-a-time":
            names = [f"{row.shown} = {number(row.value)}" for row in rows.itertuples()]
            axes.axvspan(0.5 - LARGE_EFFECT, 0.5 + LARGE_EFFECT, color=GREY, alpha=0.2, lw=0)
            _whiskers(axes, names, value, 0.5, value)
            axes.set(xlim=(-0.02, 1.02), xlabel="Vargha-Delaney A")
            caption = (
                "A is the chance that a changed run gives more than an unchanged one. Outside "
                "the grey, the effect is large."
            )
        elif column == "effect":
            _whiskers(axes, rows["shown"], value, rows["low"], rows["high"])
            axes.axvline(0, color=GREY, lw=0.8)
            axes.set_xlabel(f"Change in {measure}")
            caption = "For a rise in the key of half its range, with 95% intervals."
        else:
            _whiskers(axes, rows["shown"], value, *ends_of(rows, column))
            second = "sigma" if method == "morris" else "first_order"
            axes.plot(rows[second], np.arange(len(rows)) + 0.2, "D", color=RED, ms=5)
            axes.axvline(0, color=GREY, lw=0.8)
            axes.set_xlabel(
                f"Effect on {measure}" if method == "morris" else "Share of the variance"
            )
            caption = (
                "Dots: the mean absolute effect of the key's whole range. Diamonds: the SD "
                "of its effects."
                if method == "morris"
                else "Dots: the key's share with its interactions. Diamonds: its share alone."
            ) + " Bars are 95% intervals."
        yield Panel(f"sensitivity-{index}", f"Effects on {measure}", figure, caption)


def _calibrate(study: SavedStudy) -> Iterator[Panel]:
    fit = study._csv("fit.csv")
    series = fit["measure"].str.replace(r":\d+", "", regex=True).where(fit["year"].notna(), "")
    for index, (name, own) in enumerate(fit.groupby(series, sort=False), 1):
        yield _fit(own, name, index)
    yield _posterior(study)


def _fit(fit: Any, measure: str, index: int) -> Panel:
    figure, axes = canvas()
    if fit["year"].notna().all() and len(fit) > 1:
        fit = fit.sort_values("year")
        for prefix, colour, name in (("count_", SKY, "counts"), ("", BLUE, "fitted runs")):
            ends = fit[f"{prefix}low"], fit[f"{prefix}high"]
            axes.fill_between(
                fit["year"], *ends, color=colour, alpha=0.3, lw=0, label=f"90% of {name}"
            )
        axes.plot(fit["year"], fit["median"], color=BLUE, label="Median")
        axes.plot(
            fit["year"],
            fit[["fresh_low", "fresh_high"]],
            ":",
            color=GREY,
            label=["90% of fresh runs", ""],
        )
        for fitted, name, colour in ((True, "Fitted", BLACK), (False, "Held back", RED)):
            if len(rows := fit[fit["fitted"] == fitted]):
                axes.plot(
                    rows["year"],
                    rows["observed"],
                    "o" if fitted else "D",
                    color=colour,
                    ms=5,
                    label=name,
                )
        axes.set(xlabel="Year", ylabel=measure, ylim=(0, None))
        whole_ticks(axes.xaxis)
    else:
        figure.set_figheight(1.6 + 0.4 * len(fit))
        _whiskers(axes, fit["measure"], fit["median"], fit["count_low"], fit["count_high"])
        axes.plot(fit["observed"], np.arange(len(fit)) + 0.15, "D", color=RED, label="Observed")
    axes.legend()
    return Panel(
        "fit" + f"-{index}" * (index > 1),
        "The fit" + f" of {measure}" * (index > 1),
        figure,
        "At the counts only. Fitted runs are those that matched the counts, carried on; "
        "the band of counts adds the counting error. Fresh runs share only their parameters.",
    )


def _posterior(study: SavedStudy) -> Panel:
    figure, grid = small_multiples(study.table.shape[1], 2, 2)
    for axes, (key, values) in zip(grid, study.table.items(), strict=True):
        low, high = study.manifest["priors"][key]
        axes.hist(values, 25, range=(min(low, values.min()), max(high, values.max())), color=BLUE)
        axes.set(xlabel=as_written(study)[key], yticks=[])
        axes.locator_params("x", nbins=4)
        axes.spines["left"].set_visible(False)
    return Panel("posterior", "The posterior", figure, "Each axis spans the prior.")


_KINDS: dict[str, Callable[[SavedStudy], Iterator[Panel]]] = {
    "compare": _compare,
    "sweep": _sweep,
    "sensitivity": _sensitivity,
    "calibrate": _calibrate,
    "forecast": forecast.panels,
}
