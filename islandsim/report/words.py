"""Numbers in words and small tables, the same for the terminal, the page and a notebook."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import floor, isinf, isnan, log10
from typing import Any


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    legend: str = ""
    as_tiles: bool = False
    """Whether a page shows each row large: its name, its value and its interval."""


@dataclass(frozen=True)
class Findings:
    answer: list[str]
    """Plain sentences."""
    tables: list[Table]
    """What a manager needs."""
    details: list[Table] = field(default_factory=list)
    """The rest, for further down the report."""


def number(value: Any, digits: int = 3) -> str:
    """Rounded to a few digits, but never within the whole part."""
    if value is None or isinstance(value, str | bool | list):
        return "" if value is None else str(value)
    if isnan(value) or isinf(value):
        return "n/a" if isnan(value) else "∞" if value > 0 else "-∞"
    if value and abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    value = round(value, 10)  # or 0.9999999999999 would get a digit too many
    decimals = 0 if value % 1 == 0 else max(0, digits - 1 - floor(log10(abs(value))))
    return f"{value + 0:,.{decimals}f}"


def percent(share: float) -> str:
    """Never rounds a small risk to none, or a great one to certainty."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def estimate(figure: str, value: float, low: float, high: float) -> tuple[str, str]:
    """A value and its interval, with no more digits than that supports."""
    is_a_share = figure.startswith("probability")
    ends = [end for end in (low, high) if not isnan(end)]
    if isnan(low) or low == high or (width := max(*ends, value) - min(*ends, value)) < 1e-12:
        return percent(value) if is_a_share else number(value * (abs(value) > 1e-12)), ""
    scale = 100 if is_a_share else 1
    width *= scale * 2 / len(ends)
    decimals = -floor(log10(width / 1.5))
    if decimals < 0:  # whole animals are given up less readily
        decimals = 0 if is_a_share else min(0, -floor(log10(width / 6)))
    elif value:  # nor does anyone need a fourth digit
        decimals = min(decimals, max(0, 2 - floor(log10(abs(value * scale)))))

    def shown(each: float, decimals: int) -> str:
        text = f"{round(each * scale, decimals) + 0:,.{max(decimals, 0)}f}"
        return re.sub(r"\.0+$", "", text) + "%" if is_a_share else text

    # A value is never rounded to nothing, or to certainty.
    gap = abs(min(value, 1 - value) if is_a_share else value) * scale
    is_lost = round(value * scale, decimals) in ((0, scale) if is_a_share else (0,))
    own = -floor(log10(gap)) if is_lost and gap > 1e-9 else decimals
    if round(low * scale, decimals) > round(value * scale, own) or (
        round(high * scale, decimals) < round(value * scale, own)
    ):
        decimals = own  # or it would seem to lie outside its interval
    end = "past the end" if isnan(high) else shown(high, decimals)
    return shown(value, own), f"{shown(low, decimals)} to {end}"


def in_brackets(figure: str, value: float, low: float, high: float) -> str:
    return "{} ({})".format(*estimate(figure, value, low, high)).removesuffix(" ()")


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def time_unit(manifest: dict[str, Any]) -> str:
    return "step" if manifest["unit"] == "step" else "year"


def span(saved: Any) -> str:
    years = saved.scenario["years"]
    return f"{years:,} {time_unit(saved.manifest)}{'s' * (years != 1)}"


def label(figure: str, saved: Any) -> str:
    unit, threshold = time_unit(saved.manifest), saved.scenario["quasi_extinction_threshold"]
    labels = {
        "probability_of_extinction": "Probability of extinction",
        "mean_years_to_extinction": f"Time to extinction, mean ({unit}s)",
        "median_years_to_extinction": f"Time to extinction, median ({unit}s)",
        "sd_years_to_extinction": f"Time to extinction, SD ({unit}s)",
        "probability_of_ever_being_extinct": "Ever extinct, even if restocked",
        "mean_years_to_first_extinction": f"Time to first extinction, mean ({unit}s)",
        "median_years_to_first_extinction": f"Time to first extinction, median ({unit}s)",
        "probability_of_ending_below_threshold": f"Below {threshold:,} at the end",
        "net_growth_rate": "Growth rate net of releases and removals",
        "gumbel_location": f"Gumbel fit, location ({unit}s)",
        "gumbel_scale": f"Gumbel fit, scale ({unit}s)",
        "probability_of_quasi_extinction": f"Quasi-extinction (below {threshold:,})",
        "stochastic_growth_rate": f"Stochastic growth rate (per {unit})",
        "final_population": f"Final size (end of the last {unit})",
        "final_population_of_survivors": "Final size, surviving runs",
        "gene_diversity": "Gene diversity, surviving runs",
        "logistic_capacity": "Logistic fit, K",
        "logistic_rate": f"Logistic fit, r (per {unit})",
    }
    figure, _, population = figure.partition("@")
    if population:  # a single population is counted only at the census
        labels["final_population"] = "Final size (last census)"
    words = labels.get(figure, figure.replace("_", " ").capitalize())
    return f"{words}, {population}" if population else words
