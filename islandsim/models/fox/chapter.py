"""The foxes' part of the report."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from islandsim.kit import Chapter

_ALLELES = {"allele_frequency": "Allele frequency", "homozygote_share": "Homozygote share"}
_ON_A_MAP = {
    "pairs": "Pairs",
    "eaten": "Foxes eaten since the last census",
    "per_km2_mixed": "Foxes per km² of mixed vegetation",
    "per_km2_grassland": "Foxes per km² of grassland",
}
_SIZES = {"under 100": 100, "100 to 499": 500, "500 to 1,399": 1400, "1,400 and over": np.inf}


def on_a_map(chapter: Chapter) -> None:
    chapter.observations(
        _ON_A_MAP | (_ALLELES if chapter.scenario["genetics"]["selection"] else {})
    )


def on_patches(chapter: Chapter) -> None:
    census = chapter.census
    if len(years := census[(census["population"] > 0) & census["growth_per_head"].notna()]):
        _allee(chapter, years["population"], years["growth_per_head"])
    chapter.observations(_ALLELES, "alleles", "The harmful allele")


def _allee(chapter: Chapter, sizes: pd.Series, growth: pd.Series) -> None:
    blue, red, *_, black, _ = chapter.colours
    caption = (
        "Each dot is a year of a run, at the size it ended with. The last step to zero is left out."
    )
    left, right = chapter.figure("allee", "Growth against population size", caption, panels=2)
    some = slice(None, None, len(sizes) // 8000 + 1)
    left.plot(
        sizes.iloc[some], growth.iloc[some], ".", ms=2, alpha=0.3, color=blue, rasterized=True
    )
    bins = np.log(sizes) // 0.4
    left.plot(sizes.groupby(bins).mean(), growth.groupby(bins).mean(), color=red, label="Mean")
    left.axhline(0, color=black, lw=0.6)
    left.set(xscale="log", xlabel="Foxes at the census", ylabel="Growth per head over the year")
    left.xaxis.set_major_formatter(ScalarFormatter())
    left.minorticks_off()
    left.legend()
    classes = pd.cut(sizes, [0, *_SIZES.values()], right=False, labels=list(_SIZES))
    shares = (growth < 0).groupby(classes, observed=True).mean()
    bars = right.barh(shares.index.astype(str), shares, color=blue)
    right.bar_label(bars, fmt="{:.0%}", padding=2)
    right.set(xlabel="Years of decline", xlim=(0, min(1.15, shares.max() * 1.3 + 0.01)))
    right.xaxis.set_major_formatter(PercentFormatter(1, 0))
