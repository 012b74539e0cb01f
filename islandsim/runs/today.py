"""A scenario that goes on from the populations of a forecast.

A replicate lives the past of one of them again, under the scenario that was fitted. Then the keys
and the actions of its own scenario take over, as if they had been `set`, and its results begin.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, ValidationError

from islandsim.actions.setting import (
    is_read_at_start,
    lasting_scenario,
    overruled,
    replace_scenario,
)
from islandsim.core.copying import copy_of
from islandsim.core.model import Model
from islandsim.core.outset import begin_results
from islandsim.core.world import World
from islandsim.errors import InputError
from islandsim.inputs.files import hash_of, locate
from islandsim.inputs.formulas import Formula
from islandsim.inputs.keys import Keys, differences, dump, leaves, revised, value_of
from islandsim.inputs.scenario import FORMAT_VERSION, Scenario, files_of, series_of
from islandsim.kit.action import Action
from islandsim.kit.running import inherited, start_actions
from islandsim.runs import registry
from islandsim.runs.histories import History, Sizes, restore
from islandsim.runs.plan import Plan, plan_of

if TYPE_CHECKING:
    from islandsim.runs.replicate import Task

VALUES = "today-values.csv"
"""The table of the populations' own values. Its rows are those of `Saved.rows`."""
_AGAIN = "Change it in the scenario that was fitted, and make the forecast again."


class Population(BaseModel):
    replicate: Annotated[int, Field(ge=1)]
    values: Keys
    """Those that it drew for the uncertain keys."""
    futures: tuple[Annotated[int, Field(ge=0)], ...]
    sizes: list[Sizes]
    """These two have an entry for each year."""


class Saved(BaseModel):
    """The file that `goes_on_from` names."""

    format_version: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    first_year: int
    """In which the populations were founded."""
    start_year: int
    """The first that they have yet to live."""
    scenario: Keys
    """That which was fitted."""
    own_keys: list[str]
    """Those in which the populations differ, and which each keeps as it has them."""
    populations: Annotated[list[Population], Field(min_length=1)]
    rows: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]
    """Indices into the populations. All rows are equally likely."""


@dataclass(frozen=True)
class Past:
    file: Path
    plan: Plan
    """The scenario that was fitted."""
    whole: Plan
    """The scenario that goes on, but with the years of the past too."""
    own_keys: list[str]
    population: Population | None = None
    task: Task | None = None
    """These two are of the population that one replicate goes on from."""

    def in_row(self, row: int) -> Population:
        saved = read_saved(self.file)
        return saved.populations[saved.rows[row]]

    def row_of(self, plan: Plan, replicate: int) -> int:
        """That from which the replicate draws its values too."""
        return int(plan.share(replicate, VALUES) * len(read_saved(self.file).rows))

    def check(self, plan: Plan, task: Task) -> list[str]:
        """Refuse what cannot differ from the past, and return notes. `task` is of the whole."""
        facts, saved = task.inputs.facts, read_saved(self.file)
        for name in [name for name in facts if name.startswith(("Founders", "Studbook"))]:
            del facts[name]
        facts["Begins as"] = (
            f"one of {len(saved.populations):,} populations that fit the counts up to "
            f"{saved.start_year - 1}"
        )
        try:
            self._check_keys(task.model())
            return list(self._check_actions(saved, task))
        except InputError as error:
            raise InputError(f"{plan.source}: {error}") from error

    def _check_keys(self, model: Model[Any]) -> None:
        then, now = self.plan.scenario, self.whole.scenario
        files = [dict(files_of(each)) for each in (then, now)]
        series = tuple(f"{key}." for key, _ in series_of(now) if key in dict(series_of(then)))
        for key in differences(dump(then), dump(now)):
            if key.startswith(series) and not key.endswith((".name", ".population")):
                continue
            if any(key in each for each in files) and key != "goes_on_from":
                is_fixed = len({key in f and hash_of(locate(f[key])) for f in files}) > 1
            else:
                is_fixed = is_settled(model, key)
            if is_fixed:
                raise InputError(
                    f"{key} is read only at the start, and the populations of a forecast have "
                    f"begun already. {_AGAIN} Or add an action, such as a release."
                )
            if any(f"{key}.".startswith(f"{own}.") for own in self.own_keys):
                raise InputError(f"{key}: each population of the forecast has its own. {_AGAIN}")
        for key in self.own_keys:
            if key in self.whole.uncertain:
                raise InputError(f"{key}: each population of the forecast has its own. {_AGAIN}")

    def _check_actions(self, saved: Saved, task: Task) -> Iterator[str]:
        earlier, actions, today = dated(self.plan), self.whole.actions, saved.start_year
        heirs = inherited(actions, earlier)
        for index, (action, heir) in enumerate(zip(actions, heirs, strict=True)):
            name = f"actions.{index + 1}"
            changed = [] if heir is None else self._changed_keys(saved, index, heir)
            if (action.year or today) < today and (heir is None or "year" in changed):
                raise InputError(
                    f"{name} ({action.label}): Year {action.year} is past, for this scenario goes "
                    f"on from {today}. Years keep their numbers, and the past cannot be changed."
                )
            if heir is None and "step" in _variables_of(action):
                yield (
                    f"In the action '{action.label}', `step` counts from the start of the year "
                    f"{saved.first_year}, and not from today. For dates, use `year`."
                )
            is_users = not registry.is_ours(type(action))
            if changed and is_users and type(action).begin is not Action.begin:
                raise InputError(
                    f"{name}.{changed[0]}: this action has begun with another value, and keeps a "
                    "state. Give it another name, to begin anew."
                )
            changed = [key for key in changed if not action._reads_later(task.model(), key)]
            years = [year for year, _ in action.dates(self.whole.scenario, task.action_data[index])]
            if changed and years and years[0] < today:
                if years[-1] < today:
                    what = (
                        f"{'may have' if is_users else 'has'} no effect, for it does not come again"
                    )
                elif getattr(earlier[heir or 0], "duration_years", None):
                    what = f"holds only for the times that it happens from {today} on"
                else:
                    continue
                yield (
                    f"The change of {changed[0]} in the action '{action.label}' {what}. What began "
                    f"before {today} keeps the values and the duration that it began with."
                )
        for old in (each for index, each in enumerate(earlier) if index not in heirs):
            yield (
                f"The action '{old.label}' of the past is left out, and happens no more. What it "
                "has done stays, and what it has set going runs its course."
            )

    def _changed_keys(self, saved: Saved, index: int, heir: int) -> list[str]:
        """Of an action. A value that the populations have drawn for it is no change."""
        then, now = dump(dated(self.plan)[heir]), dump(self.whole.actions[index])
        return [
            key
            for key in differences(then, now)
            if not (key.endswith("file") or _is_drawn(self.whole, f"actions.{index + 1}.{key}"))
            and any(
                each.values.get(f"actions.{heir + 1}.{key}", value_of(then, key))
                != value_of(now, key)
                for each in saved.populations
            )
        ]


def is_settled(model: Model[Any], key: str) -> bool:
    """Whether a key of the model cannot change once a world has begun."""
    return not is_of_the_run(key) and is_read_at_start(model, key)


def is_of_the_run(key: str) -> bool:
    """Whether it says how to run and report, and nothing about the animals."""
    table = key.partition(".")[0]
    return table in Scenario.model_fields and table != "genetics"


def dated(plan: Plan) -> list[Action]:
    """Its actions, each with a year: "the first year" is another in a scenario that goes on."""
    first = {"year": plan.scenario.start_year}
    return [each.model_copy(update=first) if each.year is None else each for each in plan.actions]


def _variables_of(action: Action) -> set[str]:
    texts = (each for each in leaves(action.formulas()) if isinstance(each, str))
    return {name for text in texts for name in Formula(text).names}


def _is_drawn(plan: Plan, key: str) -> bool:
    """From the populations' own values."""
    return Path(getattr(plan.uncertain.get(key), "file", "")).name == VALUES


def read_saved(file: Path) -> Saved:
    """Raises InputError."""
    found = file.stat()
    return _parsed(file, (found.st_mtime_ns, found.st_size))


@lru_cache(maxsize=8)
def _parsed(file: Path, _: object) -> Saved:
    """Every replicate asks, so a file is parsed again only if it has changed."""
    problem = f"{file} is not a file of populations from a forecast, or is from a newer islandsim."
    try:
        saved = Saved.model_validate_json(file.read_bytes())
    except (OSError, ValidationError) as error:
        raise InputError(problem) from error
    years = {len(each) for one in saved.populations for each in (one.futures, one.sizes)}
    if max(saved.rows) >= len(saved.populations) or len(years) > 1 or 0 in years:
        raise InputError(problem)
    return saved


def read_past(plan: Plan) -> Past:
    """Raises InputError."""
    scenario, file = plan.scenario, locate(plan.scenario.goes_on_from or "")
    try:
        saved = read_saved(file)
        for key, value in (
            ("start_year", saved.start_year),
            ("model", saved.scenario.get("model")),
        ):
            if getattr(scenario, key) != value:
                raise InputError(f"{key} must be {value}, as it is for the populations of {file}.")
        keys, end = dict(saved.scenario), scenario.start_year + scenario.years
        # The past stays as long as it was if it can, for its first year may depend on that.
        if "years".startswith(plan.model.input_keys):
            keys["years"] = max(keys.get("years", 1), end - keys.get("start_year", 1))
        past = plan_of(keys, file, plan.model)
    except InputError as error:
        raise InputError(f"{plan.source}: goes_on_from: {error}") from error
    span = {"start_year": saved.first_year, "years": end - saved.first_year}
    years = {f"actions.{number}.year": each.year for number, each in enumerate(dated(plan), 1)}
    known = {key: year for key, year in years.items() if key not in plan.uncertain}
    whole = plan.revised(span | known | {"goes_on_from": None, "observed": {}})
    return Past(file, past, whole, saved.own_keys)


def go_on(task: Task, past: Past, **sinks: Any) -> World:
    """A replicate's world, as its results begin. `sinks` are for its events and snapshots."""
    assert past.task is not None
    own = past.population
    assert own is not None
    lived = restore(past.task.build, History(own.replicate, own.futures), own.sizes)
    actions, earlier = past.whole.actions, [each.action for each in lived._actions]
    heirs = inherited(actions, dated(past.task.plan))
    world = copy_of(
        lived,
        -task.replicate,  # which no copy of a user's can have
        years=past.whole.scenario.years,
        seeds=(task.plan.scenario.seed, task.replicate),
        in_place_of=[
            (new, earlier[old]) for new, old in zip(actions, heirs, strict=True) if old is not None
        ],
    )
    scenario, lasting = past.whole.scenario, lasting_scenario(world)
    for key in past.own_keys:
        scenario = revised(scenario, key, value_of(lasting, key))
    for key, series in task.inputs._series.items():
        world._series[key].replace(series, task.plan.scenario.seed, task.replicate)
    replace_scenario(world, lasting, scenario, actions)
    start_actions(world, actions, task.action_data, heirs)
    changed = [k for k in differences(dump(lasting), dump(scenario)) if not is_of_the_run(k)]
    to_come = [each.action for each in world._actions if each.schedule]
    for note in overruled(world, changed, to_come):
        world.note(note)
    begin_results(world, task.replicate, task.plan.scenario.years, **sinks)
    world._notes.merge({"said": task.own_notes})
    return world
