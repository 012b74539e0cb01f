"""Questions put to the event log with pandas."""

import islandsim

results = islandsim.run("santa-cruz-eagles", replicates=1, years=6)
events = results.events(species="fox")
deaths = events[events["kind"] == "death"]
births = events[events["kind"] == "birth"]

print("What do foxes die of, year by year?")
print(deaths.pivot_table(index="year", columns="cause", values="animal", aggfunc="count"))

print("\nHow many weeks do the pups of year 1 live, by cause of death?")
lives = births[births["year"] == 1].merge(deaths, on="animal", suffixes=("_born", ""))
print((lives["step"] - lives["step_born"]).groupby(lives["cause"]).median())

print("\nWhich mother had the most young, and what was her life?")
mother = births["other"].value_counts().idxmax()
print(results.events(animal=mother)[["year", "week", "kind", "animal", "other", "cause"]])
