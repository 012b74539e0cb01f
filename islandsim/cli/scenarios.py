"""The commands that take a scenario: run, list, show, check, replay."""

import sys
from pathlib import Path
from textwrap import shorten
from typing import Annotated, Any, Literal

from typer import Argument, Option, echo

from islandsim.cli.options import Scenario, Settings, settings, with_shared, work
from islandsim.runs import catalogue

Events = Annotated[Literal["first", "all", "none"], Option(help="Which replicates to log.")]


@with_shared()
def run(scenario: Scenario, events: Events = "first", **options: Any) -> None:
    """Run a scenario, print its viability figures, and write its report."""
    work("run", scenario, Path(scenario).stem, events=events, **options)


@with_shared()
def scenario(
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="A bundled name or a .toml file.")
    ] = None,
    events: Events = "first",
    **options: Any,
) -> None:
    """Another word for run; with no scenario, for list."""
    if scenario is None:
        list_scenarios()
    else:
        work("run", scenario, Path(scenario).stem, events=events, **options)


def list_scenarios() -> None:
    """List the bundled scenarios."""
    bundled = catalogue.bundled()
    width = max(map(len, bundled))
    for name, path in bundled.items():
        first_sentence = catalogue.read(path, [])["description"].split(". ")[0].rstrip(".")
        echo(f"{name:{width}}  {shorten(first_sentence, 90, placeholder='...')}")


def show(scenario: Scenario, set: Settings = None) -> None:
    """Print a scenario with every key and its meaning, ready to save and edit."""
    from islandsim.runs.plan import load_plan
    from islandsim.runs.show import to_toml

    echo(to_toml(load_plan(scenario, settings(set))), nl=False)


def check(
    scenario: Scenario,
    set: Settings = None,
    map: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the map into this PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Check a scenario and its files without running it."""
    from islandsim.api.check import check

    facts = check(scenario, settings(set), map)
    echo(f"{scenario} is ready to run.")
    for name, fact in facts.items():
        echo(f"  {name}: {fact}")


def replay(
    scenario: Scenario,
    replicate: Annotated[int, Option(help="Which one.")] = 1,
    set: Settings = None,
) -> None:
    """Run one replicate here and print its census, or its error's traceback."""
    from islandsim.api.verbs import build
    from islandsim.runs.sheets import write_rows

    world = build(scenario, replicate=replicate, set=settings(set))
    world.run()
    # The rows themselves: in a pandas table, a count that one species lacks becomes 12.0.
    write_rows(sys.stdout, list(world.census), world._observer.census)
