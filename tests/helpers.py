"""Small scenarios and checks that several test files use."""

from pathlib import Path

import numpy as np

import islandsim
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks, simulate

ROOT = Path(__file__).parents[1]
ACTIONS = {
    kind.model_fields["kind"].default: kind
    for kind in (getattr(islandsim.actions, name) for name in islandsim.actions.__all__)
}
TABLES = ("summary.json", "replicates.csv", "census.csv")

# Each model with single animals, small and busy.
SMALL = {
    "island-fox": {
        "model": "island-fox",
        "years": 3,
        "fox": {"initial": 300},
        "eagles": {"pairs": 1},
    },
    "patch-fox": {"model": "patch-fox", "years": 3, "fox": {"initial": 200}},
    "coyote": {"model": "coyote", "years": 3, "coyote": {"packs": 25}},
    "falcon": {"model": "falcon", "years": 14},
}
# Coyotes that neither die nor breed, four to a pack.
CHANGELESS = {
    "model": "coyote",
    "coyote": {"packs": 10}
    | dict.fromkeys(("litter_intercept", "litter_sd", "adult_mortality", "mortality_linear"), 0.0)
    | dict.fromkeys(("mortality_quadratic", "transient_mortality", "transient_crowding"), 0.0),
}


def finished(scenario, *processes, **options):
    world = islandsim.build(scenario, **options)
    for process in processes:
        world.env.process(process(world))
    world.run()
    return world


def outcome_of(scenario, replicate=1, **settings):
    tasks = Tasks()
    return simulate(tasks.replicate(tasks.check(load_plan(scenario, settings)), replicate))


def story(world):
    """All that happened to animals."""
    events = world.events()
    return events[events["kind"] != "action"].reset_index(drop=True)


def counts(world, species=None):
    return world._observer.counts[species or world.model._main_species]["population"]


def assert_near_share(hits, trials, chance):
    """Within four standard errors of a binomial."""
    assert trials > 30
    assert abs(hits / trials - chance) <= 4 * np.sqrt(chance * (1 - chance) / trials)


def assert_same_tables(one, other):
    for name in TABLES:
        assert (Path(one) / name).read_bytes() == (Path(other) / name).read_bytes(), name
    series = [sorted((Path(folder) / "series").glob("*.parquet")) for folder in (one, other)]
    assert series[0]
    assert [file.read_bytes() for file in series[0]] == [file.read_bytes() for file in series[1]]
