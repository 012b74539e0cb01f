"""The falcon's part of the report."""

import numpy as np

from islandsim.kit import Chapter

_CENSUS = {
    "lone_females": "Lone females",
    "lone_males": "Lone males",
    "subadult_male_share": "Share of pairs with a subadult male",
    "subadult_female_share": "Share of pairs with a subadult female",
    "adult_breeder_share": "Share of breeders that are adult",
    "floaters_per_breeder": "Floaters per breeder",
}


def write(chapter: Chapter) -> None:
    by_year = chapter.census.groupby("year")
    caption = "Lines are means; bands hold the middle 90% of runs."
    seen = chapter.observed[chapter.observed["measure"] == "pairs"]
    means = by_year["pairs"].mean().reindex(seen["year"]).dropna()
    if len(means) == len(seen) > 2 and means.std() and seen["count"].std():
        fit = np.corrcoef(means, seen["count"])[0, 1] ** 2
        caption += f" The squared correlation of means and counts is {fit:.2f}."
    (axes,) = chapter.figure("pairs", "Breeding pairs", caption)
    chapter.band(axes, "pairs", "Simulated")
    sites = by_year["sites"].mean()
    axes.step(sites.index, sites, ":", where="mid", color=chapter.colours[-1], label="Sites")
    axes.set(ylabel="Pairs", ylim=(0, None))
    axes.legend()
    chapter.observations(_CENSUS, title="Lone birds, young breeders and floaters")
