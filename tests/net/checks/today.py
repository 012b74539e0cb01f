"""A replicate of an unchanged today.toml must go on as a mere copy of its population would."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

import islandsim
from islandsim.core.copying import copy_of
from islandsim.core.world import Memory
from islandsim.runs.histories import History, relive
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks

from ..ours import Ours
from .means import Verdict


def check(scenario):
    verdict = Verdict()
    with tempfile.TemporaryDirectory() as folder:
        keys = Ours(scenario).task.plan.keys()
        if keys["years"] > 1:
            study = forecast_of(keys, Path(folder))
            verdict.faults += faults(study.folder / "today.toml")
    return verdict


def forecast_of(keys, folder, until=None, **options):
    """From the counts of one of its own runs, by default to the middle of its years."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (world := islandsim.build(keys, replicate=99)).run()
        census, years = world.census, world.scenario.years
        census = census[census["species"] == world.model._species_in_question]
        counts = pd.DataFrame({"year": census["year"], "count": census["population"]})
        counts.to_csv(folder / "counts.csv", index=False)
        lived = until or years // 2
        options = {"particles": 50, "count_error": 0.4, "jobs": 1, "ahead": years - lived} | options
        observed = {"observed": {"file": folder / "counts.csv"}}
        until = world.scenario.start_year + lived - 1
        return islandsim.forecast(keys, until=until, set=observed, **options)


def faults(today):
    tasks = Tasks()
    checked = tasks.check(load_plan(today))
    for replicate in (1, 2):
        task = tasks.replicate(checked, replicate)
        own = task.past.population
        history = History(own.replicate, own.futures)
        lived = relive(lambda _, task=task: task.past.task.build(), [history])[history]
        twin = copy_of(lived, -replicate, seeds=(task.plan.scenario.seed, replicate))
        before, spent = len(twin._observer.census), twin.cost
        world = task.build(events=Memory() if replicate == 1 else None)
        for each in (twin, world := world.copy()):
            each.run()
        expected = [row | {"replicate": replicate} for row in twin._observer.census[before:]]
        if repr(world._observer.census) != repr(expected):
            yield f"replicate {replicate} of today.toml has another census than the copy"
        if abs(world.cost - (twin.cost - spent)) > 1e-6 * (1 + twin.cost):
            yield f"replicate {replicate} of today.toml has another cost than the copy"
        if any("led through" in note for note in world._notes):
            yield f"replicate {replicate} of today.toml did not repeat its past"
