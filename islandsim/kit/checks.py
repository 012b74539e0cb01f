"""The checks that every action needs: does it fit its model and the years of its scenario?"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from islandsim.core.calendar import START, STEPS_PER_YEAR, whole_steps
from islandsim.core.model import Model
from islandsim.core.populations import indices_of
from islandsim.errors import InputError, require
from islandsim.inputs.formulas import Formula
from islandsim.inputs.scenario import years_of
from islandsim.kit.inputs import Inputs

if TYPE_CHECKING:
    from islandsim.kit.action import Action

_OF_ANIMALS = ("survival", "breeding", "only_if")
"""Keys whose formulas can read more than others, so that their actions check them."""
_IN_WHOLE_STEPS = {"duration_years": 1, "immunity_years": 1, "age_years": 0}
"""Keys that are rounded to steps, each with the fewest."""


def check_action(action: Action, model: Model[Any], inputs: Inputs) -> None:
    """Raises InputError, and leaves notes in the inputs."""
    require("species", action.species, model.species)
    if action._its_season is not None and not model._season_names:
        raise InputError("This scenario has no [[seasons]], so leave out 'season'.")
    require("season", action._its_season, model._season_names)
    _check_phase(action, model)
    if action.each_population:
        indices_of(model, ())  # are there any?
    if action.population_of not in model.population_names:
        what = "species or population" if model.population_names else "species"
        require(what, action.population_of, (*model.species, *model.population_names))
    action.populations_in(model)  # are they there, and of its species?
    formulas = [
        (key, each)
        for key, given in action.formulas().items()
        for each in (given if isinstance(given, list) else [given])
        if isinstance(each, str)
    ]
    for key, formula in formulas:
        action._check_formula(model, key, formula)
        for name in Formula(formula).names & {*model._season_names} - {action._its_season}:
            inputs.note(
                f"In the action '{action.label}', '{name}' in {key} is always 0. For an action "
                f'in that season, write season = "{name}".'
            )
    if action.needs_animals and not model.species[action._species_in(model)]:
        raise InputError(f"The model {model.name} has no single animals; only 'set' works in it.")
    for unit in ("week", "month"):
        if getattr(action, unit) is not None and unit != model.unit:
            raise InputError(f"This model counts in {model.unit}s, so leave out '{unit}'.")
    years = years_of(model.scenario)
    for year in (action.year, action.last_year):
        if year is not None and year < years[0]:
            raise InputError(f"Year {year} is before the scenario's start_year, {years[0]}.")
    if action.year is not None and action.year > years[-1]:
        inputs.note(
            f"The action '{action.label}' is for year {action.year}, after the last year "
            f"({years[-1]}), and never happens."
        )
    counts = formulas or any(isinstance(getattr(action, key, 1), str) for key in _OF_ANIMALS)
    if action.population_of and action.below is None and action.above is None and not counts:
        inputs.note(f"In the action '{action.label}', population_of needs a below or an above.")
    for note in (*_roundings(action, model), *_whom_it_spares(action, model)):
        inputs.note(note)


def _check_phase(action: Action, model: Model[Any]) -> None:
    seasons, own = model._season_names, action._its_season or ""
    by_season: dict[str, list[str]] = {season: [START] for season in ("", *seasons)}
    for name in model._phases:
        season, _, phase = name.partition(" ")
        if name not in seasons:
            by_season[season * (season in seasons)].append(phase if season in seasons else name)
    if action.phase not in by_season[own] and seasons and not own:
        raise InputError(
            f"The year has no phase '{action.phase}' outside its seasons. For a season's, write "
            f'for example season = "{seasons[0]}" and phase = "die". The others are: '
            f"{', '.join(by_season[own])}."
        )
    require("phase", action.phase, by_season[own])


def _roundings(action: Action, model: Model[Any]) -> Iterator[str]:
    year = STEPS_PER_YEAR[model.unit]
    for key, fewest in _IN_WHOLE_STEPS.items():
        if isinstance(given := getattr(action, key, None), int | float):
            steps = max(fewest, whole_steps(given, year))
            if abs(steps / year - given) > min(0.02, 0.1 * given) + 1e-9:
                yield (
                    f"In the action '{action.label}', {key} = {given:g} is taken as {steps:,} "
                    f"{model.unit}{'s' * (steps != 1)}: this model counts in whole "
                    f"{model.unit}s."
                )


def _whom_it_spares(action: Action, model: Model[Any]) -> Iterator[str]:
    is_named = action.species or action.population or action._destination
    if model._species_by_population and action.needs_animals and not is_named:
        yield (
            f"The action '{action.label}' names no species or population, so it reaches only "
            f"the {model._main_species}."
        )
    if action.population is None and (own := action.populations_in(model)) is not None:
        reached = {model.population_names[index] for index in own} | {action._destination}
        apart = (name for name in action._names_in(model) if name in model.uncounted_populations)
        if spared := [name for name in apart if name not in reached]:
            yield (
                f"The action '{action.label}' names no population, so it leaves out those that "
                f"are not counted: {', '.join(spared)}."
            )
