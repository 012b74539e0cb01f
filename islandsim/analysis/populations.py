"""The figures of one population, from its yearly census, as Vortex defines them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from islandsim.analysis.estimates import Estimate, average, mean, median, ratio
from islandsim.analysis.outcome import Extinction

_GENETIC = ("gene_diversity", "founder_alleles", "inbreeding")
COLUMNS_READ = ("population", "females", "males", "growth_rate", "effective_size", *_GENETIC)
"""Those of a census that `population_figures` reads."""
SHARES = ("gene_diversity", "inbreeding")


def population_figures(
    census: pd.DataFrame, rule: Extinction, has_founders: bool = True, gone: Collection[int] = ()
) -> dict[str, Estimate]:
    """`census` has one population of one species, in order of replicate and year.

    Extinction is judged at each census. One that starts empty cannot die out until it is settled.
    In the replicates that are `gone`, it had died out before the outset.
    """
    census = census.assign(extant=rule.spares(census))
    runs = census.groupby("replicate")
    last, years = runs.tail(1), runs.cumcount() + 1
    extant, sizes = last[last["extant"]], last["population"].to_numpy(float)
    is_settled = census["extant"].groupby(census["replicate"]).cummax() | has_founders
    is_settled |= (was_gone := census["replicate"].isin(gone))
    losses = years.mask(was_gone, 0)[was_gone | (is_settled & ~census["extant"])]
    lost = losses.groupby(census["replicate"]).min().to_numpy(float)
    settled = census["replicate"][is_settled].nunique()
    half = np.sort(lost)[(settled - 1) // 2] if 2 * len(lost) >= settled > 0 else np.nan
    rates = _growth_rates(census)
    # A year counts if it ended extant, or would have but for the ceiling.
    uncapped = (runs["population"].shift() * np.exp(rates)).round()
    was_capped = (census["population"] < rule.below) & (uncapped >= rule.below)
    rates = rates.where(census["extant"] | was_capped)
    by_run = rates.groupby(census["replicate"])
    reached = years[census["population"] > 0].groupby(census["replicate"]).min()
    figures = {
        "probability_of_being_occupied": average(sizes > 0),
        "probability_of_being_reached": average(last["replicate"].isin(reached.index).to_numpy()),
        "median_years_to_first_arrival": median(reached.to_numpy(float))
        if len(reached)
        else Estimate(),
        "probability_of_extinction": average(~last["extant"].to_numpy(bool)),
        "mean_years_to_first_extinction": mean(lost, floor=0),
        "median_years_to_first_extinction": Estimate(float(half)),
        "stochastic_growth_rate": ratio(by_run.sum().to_numpy(), by_run.count().to_numpy(float)),
        "sd_growth_rate": Estimate(float(rates.std())),
        "final_population": average(sizes),
        "sd_final_population": Estimate(float(last["population"].std())),
        "final_population_of_survivors": mean(extant["population"], floor=0),
    }
    figures |= {column: mean(extant[column], floor=0) for column in _GENETIC if column in census}
    figures |= {name: figures[name].at_most(1) for name in SHARES if name in figures}
    if "effective_size" in census:  # losses average, and sizes do not. A gain counts as no loss.
        loss = mean((1 / extant["effective_size"].astype(float)).fillna(0), floor=0)
        sizes = 1 / np.where(np.array(loss[:3]) > 0, loss[:3], np.nan)
        figures["effective_size"] = Estimate(*sizes[[0, 2, 1]].tolist())
    return figures


def last_census(census: pd.DataFrame, rule: Extinction) -> dict[str, NDArray[Any]]:
    """What each run adds to the figures that options are compared by."""
    last = census.groupby("replicate").tail(1)
    extant = rule.spares(last.dropna(axis=1, how="all"))
    figures = {
        "probability_of_extinction": ~extant,
        "final_population": last["population"].to_numpy(float),
    }
    if "gene_diversity" in last and census["gene_diversity"].notna().any():
        figures["gene_diversity"] = last["gene_diversity"].where(extant).to_numpy(float)
    return figures


def _growth_rates(census: pd.DataFrame) -> pd.Series:
    """The model's own, if it has them. A year that began with one sex has none."""
    if "growth_rate" in census:
        return census["growth_rate"].astype(float)
    sizes = census["population"].where(census["population"] > 0)
    before = sizes.where((census["females"] > 0) & (census["males"] > 0))
    return np.log(sizes / before.groupby(census["replicate"]).shift())
