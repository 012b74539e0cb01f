"""What a forecast found, in words, tables and figures."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from islandsim.report.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    SKY,
    Panel,
    canvas,
    legend_outside,
    percent_ticks,
    whole_ticks,
)
from islandsim.report.words import Findings, Table, number, percent
from islandsim.runs.saved import SavedStudy

_MOST_ROWS = 10
_YEARS_SHOWN_BEFORE = 15
_ESTIMATES = {
    "trend": "Trend today (yearly change in ln N)",
    "process_sd": "Environmental variation (SD of that change)",
    "count_sd": "Counting error (SD of ln count)",
    "persistence": "Share of a deviation left after a year",
}


def findings(study: SavedStudy) -> Findings:
    design, table = study.manifest["design"], study.table.set_index("year")
    until, threshold = design["until"], number(design["threshold"])
    today, last, future = table.loc[until], table.iloc[-1], table.loc[until + 1 :]
    name = _counted_thing(study)
    answer = [
        f"{'The population' if name == 'population' else name} was about "
        f"{_animals(today['size_50'])} in {until}. For {table.index[-1]} "
        f"the forecast is {_animals(last['size_50'])} (90%: {_band(last, 'size')}). The risk that "
        f"it is below {threshold} at some time until then is {_risk(last['risk'], study)}."
    ]
    if "extinct" in table:
        answer.append(f"The risk of extinction by then is {_risk(last['extinct'], study)}.")
    if doubts := [f"{each.partition(': ')[0]}." for each in study.manifest.get("doubts", ())]:
        answer.append(f"Take care, and read the notes. {' '.join(doubts)}")
    if (already := study.manifest["already_below"]) > 0.05:
        answer.append(
            f"There is a chance of {_risk(already, study)} that it was so low in {until} already."
        )
    if (held_back := future.dropna(subset="observed")).size:
        answer.append(
            f"The 90% band for a count holds {_inside(held_back)} of "
            f"{_so_many(len(held_back), 'later count')}."
        )
    answer.append(_how_it_did(_hindcast(study)))
    rows = [
        (
            str(year),
            _size(row),
            _band(row, "count"),
            _risk(row["risk"], study),
            *[_counted(row["observed"])] * bool(held_back.size),
        )
        for year, row in future.iloc[:: -ceil(len(future) / _MOST_ROWS)][::-1].iterrows()
    ]
    header = ("Year", "Size (90%)", "A count (90%)", f"Below {threshold} by then")
    tables = [Table("", (*header, *["Counted"] * bool(held_back.size)), rows)]
    if "model" not in study.manifest:
        return Findings(answer, [*tables, _estimates(study)])
    answer.append("To go on from these populations, or to compare options, use today.toml.")
    return Findings(answer, [*tables, *_of_other_counts(study), *_fitted(study)])


def _counted_thing(study: SavedStudy) -> str:
    name: str = study.manifest.get("series", ["population"])[0]
    return name


def _others(study: SavedStudy) -> dict[str, pd.DataFrame]:
    if not study.manifest.get("series", [])[1:]:
        return {}
    return dict(list(study._csv("forecast-others.csv").groupby("series", sort=False)))


def _of_other_counts(study: SavedStudy) -> Iterator[Table]:
    years = study.manifest["design"]["until"], study.table["year"].iloc[-1]
    rows = [
        (name, *(_size(row) for _, row in table[table["year"].isin(years)].iterrows()))
        for name, table in _others(study).items()
    ]
    if rows:
        yield Table("", ("Also counted", *(f"In {year} (90%)" for year in years)), rows)


def _fitted(study: SavedStudy) -> Iterator[Table]:
    manifest = study.manifest
    errors = {
        f"Counting error of {n} (SD of ln count)": e for n, e in manifest["count_errors"].items()
    }
    rows = [
        (manifest["written"].get(name, name), *_as_shown(name, values))
        for name, values in (manifest["estimates"] | errors).items()
    ]
    legend = (
        f"Of {manifest['rounds'] * manifest['design']['particles']:,} particles, an effective "
        f"{manifest['effective_size']:,.0f} stand for the population at the last of the counts."
    )
    if manifest["estimates"]:
        legend += f" They have about {manifest['distinct_starts']:,.0f} distinct sets of values."
    if rows:
        yield Table("", ("Estimate", "Median", "90% interval"), rows, legend)


def _as_shown(key: str, values: list[float]) -> tuple[str, str]:
    is_a_date = key.endswith((".year", ".last_year"))
    middle, low, high = (f"{each:.0f}" if is_a_date else number(each) for each in values)
    return middle, f"{low} to {high}"


def _size(row: Any) -> str:
    return f"{_animals(row['size_50'])} ({_band(row, 'size')})"


def _so_many(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _animals(size: float) -> str:
    return f"{float(f'{size:.3g}'):,.0f}" if size >= 10 else f"{round(size, 2):.2g}"


def _band(row: Any, name: str) -> str:
    return f"{_animals(row[f'{name}_05'])} to {_animals(row[f'{name}_95'])}"


def _counted(count: float) -> str:
    return "" if np.isnan(count) else number(count)


def _risk(share: float, study: SavedStudy | None = None) -> str:
    """No risk is ever known to be none, or certain. None in n futures means under 3 in n."""
    futures = study.manifest["design"].get("particles", np.inf) if study else np.inf
    if share in (0, 1) or not 0.001 <= share <= 0.999:
        least = max(0.001, round(3 / futures, 3))
        return f"under {100 * least:g}%" if share < 0.5 else f"over {100 - 100 * least:g}%"
    return percent(round(share, 2 if 0.05 < share < 0.95 else 3))


def _inside(rows: pd.DataFrame) -> int:
    return int(rows["observed"].between(rows["count_05"], rows["count_95"]).sum())


def _hindcast(study: SavedStudy) -> pd.DataFrame | None:
    return study._csv("hindcast.csv") if (study.folder / "hindcast.csv").exists() else None


def _how_it_did(hindcast: pd.DataFrame | None) -> str:
    if hindcast is None:
        return "The record is too short to test the method on its last years."
    rows = hindcast.dropna(subset="observed")
    ours, theirs = (
        np.exp(np.abs(np.log1p(rows[name]) - np.log1p(rows["observed"])).mean())
        for name in ("count_50", "no_change")
    )
    return (
        f"As a test, a forecast was made without the last {_so_many(len(hindcast), 'year')}. Its "
        f"90% band held {_inside(rows)} of {_so_many(len(rows), 'count')}. It was typically out by "
        f"a factor of {ours:.2f}, and a forecast of no change by {theirs:.2f}."
    )


def _estimates(study: SavedStudy) -> Table:
    textbook, risk = study.manifest["diffusion"], study.table["risk"].iloc[-1]
    theirs = dict.fromkeys((*_ESTIMATES, "risk"), "")
    legend = "A share of 1 means that there is no density dependence."
    if textbook:
        mean, (low, high), variance = (textbook[name] for name in ("mean", "interval", "variance"))
        theirs = {
            "trend": f"{mean:.5f} ({low:.3f} to {high:.3f})",
            "process_sd": f"{variance**0.5:.3f} (variance {variance:.5f})",
            "count_sd": "taken as 0",
            "persistence": "taken as 1",
            "risk": _risk(textbook["risk"]),
        }
        legend += (
            " The diffusion approximation of Dennis et al. (1991) has one trend for the whole "
            "record, and its risk takes that and the variance as known."
        )
        legend += " Its trend and variance leave out the counts of zero." * bool(textbook["zeros"])
    rows = [
        (
            words,
            "{:.3f} ({:.3f} to {:.3f})".format(*study.manifest["estimates"][name]),
            theirs[name],
        )
        for name, words in _ESTIMATES.items()
    ]
    rows.append(("Risk by the horizon", _risk(risk), theirs["risk"]))
    return Table("", ("Estimate (90%)", "State-space model", "Textbook diffusion"), rows, legend)


def panels(study: SavedStudy) -> Iterator[Panel]:
    table, design = study.table, study.manifest["design"]
    figure, axes = canvas(height=3.8)
    _fan(axes, table, design["until"])
    axes.axhline(design["threshold"], color=GREY, ls=":", label="Threshold")
    _counts(axes, table, design["until"], "Held back")
    caption = (
        "The bands include the doubt about the estimates. That of a count adds the counting error. "
        "A past year's size is estimated from the counts up to that year."
    )
    label = "Animals" if (name := _counted_thing(study)) == "population" else name
    axes.set_ylabel(label)
    yield Panel("forecast", "The forecast", figure, caption)

    for index, (name, own) in enumerate(_others(study).items(), 2):
        figure, axes = canvas(height=3.0)
        _fan(axes, own, design["until"])
        _counts(axes, own, design["until"], "Held back")
        axes.set_ylabel(name)
        yield Panel(f"forecast-{index}", f"The forecast of {name}", figure, "")

    figure, axes = canvas(height=2.6)
    axes.plot(
        table["year"], table["risk"], "o-" if design["ahead"] <= 20 else "-", color=BLUE, ms=4
    )
    axes.set(xlabel="Year", ylabel="Risk by then", ylim=(0, max(0.05, 1.1 * table["risk"].max())))
    percent_ticks(axes.yaxis)
    whole_ticks(axes.xaxis)
    title = f"The risk of being below {number(design['threshold'])}"
    yield Panel("risk", title, figure, "In any year up to that one, at the time of the count.")

    if (hindcast := _hindcast(study)) is not None:
        figure, axes = canvas(height=3.4)
        first, last = hindcast["year"].iloc[[0, -1]]
        _fan(axes, hindcast, None)
        axes.plot(hindcast["year"], hindcast["no_change"], "_--", color=BLACK, label="No change")
        _counts(
            axes,
            table[table["year"].between(first - _YEARS_SHOWN_BEFORE, last)],
            first - 1,
            "Hidden",
        )
        axes.set_ylabel(label)
        caption = f"The forecast from the counts before {first}. One test says little by itself."
        yield Panel("hindcast", "A test on the last years", figure, caption)


def _fan(axes: Any, table: pd.DataFrame, until: int | None) -> None:
    years = table["year"].to_numpy(float)
    if len(table) == 1:  # a band of one year would have no width
        table, years = table.iloc[[0, 0]], years + np.array([-0.3, 0.3])
    for low, high, colour, label in (
        ("count_05", "count_95", SKY, "A count, 90%"),
        ("size_05", "size_95", BLUE, "Size, 90% and 50%"),
        ("size_25", "size_75", BLUE, None),
    ):
        axes.fill_between(
            years, table[low], table[high], color=colour, alpha=0.25, lw=0, label=label
        )
    axes.plot(years, table["size_50"], color=BLUE)
    if until is not None:
        axes.axvline(until, color=GREY, lw=0.8)


def _counts(axes: Any, table: pd.DataFrame, until: int, later: str) -> None:
    rows = table.dropna(subset="observed")
    for own, mark, colour, label in (
        (rows[rows["year"] <= until], "o", BLACK, "Counted"),
        (rows[rows["year"] > until], "D", RED, later),
    ):
        if len(own):
            axes.plot(own["year"], own["observed"], mark, color=colour, ms=4, label=label)
    # The top of a long fan would flatten all the rest.
    tallest = 3 * max(rows["observed"].max(), table["size_50"].max(), 1)
    axes.set(xlabel="Year", ylim=(0, min(axes.get_ylim()[1], tallest)))
    whole_ticks(axes.xaxis)
    legend_outside(axes, 5)
