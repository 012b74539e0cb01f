"""Changing a parameter in the course of a run."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from islandsim.kit import (
    Action,
    Genetics,
    InputError,
    Inputs,
    Landscape,
    Model,
    Occasion,
    Positive,
    Scenario,
    World,
    revised,
    value_of,
)

_CHANGES = "changes of keys"
_SETUP_KEYS = ("observed.", *(f"genetics.{key}" for key in Genetics.model_fields))


class Set(Action):
    """Changes a parameter from a date, for the animals already alive too."""

    first_keys = ("year",)

    needs_animals = False

    kind: Literal["set"] = "set"
    key: str
    """The dotted key, such as "falcon.sites". With a population, one of that population's."""
    value: bool | int | float | str | list[Any]
    """Its new value. A number may be a formula, such as "0.002 * rain", which it then follows."""
    duration_years: Positive | None = None
    """How long until the value before it returns. For good if left out."""

    @property
    def reaches_uncounted(self) -> bool:
        return True

    def prepare(self, model: Model[Any], inputs: Inputs) -> None:
        if self.key.startswith("actions."):
            raise InputError(f"{self.key}: one action cannot change another. Add a second action.")
        populations = self.populations_in(model)
        if self.each_population and populations is None:
            populations = self.populations_in(model, self._names_in(model))
        for key in self._keys(model, populations):
            changed = self._tried(model, key)
            if key in Scenario.model_fields or is_read_at_start(model, key):
                raise InputError(f"{key} is read only at the start, so it cannot be set later.")
            type(model)(changed, inputs)  # so that what it refuses is refused before the run
            idle, before, model.scenario = model.idle_keys(), model.scenario, changed
            # As things will then be; but to turn a thing off is to leave its keys idle.
            for start, why in (model.idle_keys() if self.value else idle).items():
                if f"{key}.".startswith(start):
                    inputs.note(f"{key} has no effect: {why}.")
            if self.duration_years:
                model.scenario = before

    def _tried(self, model: Model[Any], key: str) -> Scenario:
        """The scenario with the new value; or as it is, if the value is not yet known."""
        scenario: Scenario = model.scenario
        if not self._is_followed(model, key):
            return revised(scenario, key, self.value)
        self._check_formula(model, "value", str(self.value))
        for value in self._extremes(model, str(self.value)):
            try:
                self._with_number(model, key, value)
            except InputError as error:  # a clash with another key depends on when each is set
                if f"{key}: must be" in str(error):
                    raise
        return scenario

    def _is_followed(self, model: Model[Any], key: str) -> bool:
        """Whether the value is a formula, for a key that takes none itself."""
        return isinstance(self.value, str) and self._kind_of_number(model, key) is not None

    def _reads_later(self, model: Model[Any], key: str) -> bool:
        own = self._keys(model, self.populations_in(model))
        return key == "value" and self._is_followed(model, own[0])

    def _with_number(self, model: Model[Any], key: str, value: float) -> float:
        """As the key takes it. Raises InputError."""
        number = (
            round(value) if self._kind_of_number(model, key) is int and abs(value) < inf else value
        )
        try:
            revised(model.scenario, key, number)
        except InputError as error:
            raise InputError(
                f'The formula "{self.value}" gives a value that cannot be: {error} Keep it within '
                "the range with min(...) or max(...)."
            ) from error
        return number

    def _keys(self, model: Model[Any], populations: tuple[int, ...] | None) -> list[str]:
        """With each population by its number, so that one key is never taken for two."""
        listed = [
            getattr(p, "name", None) for p in _as_list(getattr(model.scenario, "populations", []))
        ]
        if populations is None:
            key = self._key_in(model, self.key)
            table, name, rest = [*key.split(".", 2), "", ""][:3]
            is_named = table == "populations" and name in listed and rest
            return [f"{table}.{listed.index(name) + 1}.{rest}" if is_named else key]
        names = [model.population_names[index] for index in populations]
        if not set(names) <= set(listed) or self.key.startswith("populations."):
            raise InputError(
                f"{self.key} is no key of a population in [[populations]]. List it there, or leave "
                "out population: population_of says which one a condition counts."
            )
        key = self.key.removeprefix("species.")
        return [f"populations.{listed.index(name) + 1}.{key}" for name in names]

    def act(self, occasion: Occasion) -> None:
        world, value = occasion.world, self.value
        for key in self._keys(world.model, occasion.populations):
            if is_followed := self._is_followed(world.model, key):
                value = self._with_number(world.model, key, occasion.value(str(self.value)))
            change = _Change(key, value, self.duration_years is None, is_followed, self)
            world.shared.setdefault(_CHANGES, []).append(change)
            _adopt(world.model, change.applied_to(world.scenario))
            if self.duration_years is not None:
                occasion.later(occasion.steps(self.duration_years), self._expire, occasion, change)
            if is_followed:
                occasion.later(1, self._follow, occasion, change)
        occasion.report(self.cost, key=self.key, value=value)

    def _follow(self, occasion: Occasion, change: "_Change") -> None:
        """At every step, until it has expired or another change covers it for good."""
        model, changes = occasion.world.model, occasion.world.shared[_CHANGES]
        since = changes[changes.index(change) + 1 :] if change in changes else None
        if since is None or any(each.is_lasting and each.key == change.key for each in since):
            return
        if (value := occasion.value(str(self.value))) != change.value:
            before, change.value = change.value, self._with_number(model, change.key, value)
            if change.value != before:
                self._redo(occasion, change, is_kept=True)
        occasion.later(1, self._follow, occasion, change)

    def _expire(self, occasion: Occasion, change: "_Change") -> None:
        self._redo(occasion, change, is_kept=False)
        occasion.world.shared[_CHANGES].remove(change)

    def _redo(self, occasion: Occasion, change: "_Change", is_kept: bool) -> None:
        """Undo all since a change, and make them again: they may cover it, or a part of it."""
        scenario, changes = occasion.world.scenario, occasion.world.shared[_CHANGES]
        since = [each for each in changes[changes.index(change) :] if each.table == change.table]
        for each in reversed(since):
            scenario = revised(scenario, *each.undoing)
        for each in since[not is_kept :]:
            scenario = each.applied_to(scenario)
        _adopt(occasion.world.model, scenario)
        occasion.report(0.0, key=self.key, value=value_of(scenario, change.key))


@dataclass(eq=False)
class _Change:
    key: str
    value: Any
    is_lasting: bool
    is_followed: bool
    action: Set
    undoing: tuple[str, Any] = ("", None)
    """A key and its value before."""

    @property
    def table(self) -> str:
        return self.key.partition(".")[0]

    def applied_to(self, scenario: Scenario) -> Scenario:
        outer = self.key.rpartition(".")[0]
        is_new_entry = value_of(scenario, self.key) is None and isinstance(
            value_of(scenario, outer), dict
        )
        key = outer if is_new_entry else self.key
        self.undoing = key, value_of(scenario, key)
        return revised(scenario, self.key, self.value)


def is_read_at_start(model: Model[Any], key: str) -> bool:
    fixed = [*_SETUP_KEYS, *model.setup_keys, *filter(None, model.input_keys)]
    fixed += [f"{name}." for name, table in model.scenario if isinstance(table, Landscape)]
    return any(key.startswith(each) or each.startswith(f"{key}.") for each in fixed)


def lasting_scenario(world: World) -> Scenario:
    """With what has been set for good, and without what will end or follows a formula."""
    scenario, changes = world.scenario, world.shared.get(_CHANGES, [])
    for change in reversed(changes):
        scenario = revised(scenario, *change.undoing)
    for change in changes:
        if change.is_lasting and not change.is_followed:
            scenario = revised(scenario, change.key, change.value)
    return scenario


def replace_scenario(
    world: World, old: Scenario, lasting: Scenario, actions: Sequence[Action]
) -> None:
    """Replace the `old` lasting scenario. Formulas go on if their `actions` do."""
    scenario, changes = lasting, world.shared.get(_CHANGES, [])
    for index, change in enumerate(changes):
        try:
            value = value_of(lasting, change.key)
        except InputError as error:
            raise InputError(
                f"The action '{change.action.label}' of the past has set {change.key}, which the "
                "new list lacks. Keep the list as long as it was."
            ) from error
        if change.is_lasting and not change.is_followed:
            change.value = value
        elif change.is_lasting and not any(change.action is each for each in actions):
            # It stays where the formula has brought it, unless it was given a new value.
            if value == value_of(old, change.key):
                value = value_of(world.scenario, change.key)
            change = changes[index] = _Change(change.key, value, True, False, change.action)
        scenario = change.applied_to(scenario)
    _adopt(world.model, scenario)


def overruled(world: World, keys: Collection[str], to_come: Sequence[Action]) -> Iterator[str]:
    """A note for each of some keys that an action holds at a value, or will set again."""
    changes = world.shared.get(_CHANGES, [])
    for index, change in enumerate(changes):
        is_covered = any(
            each.is_lasting and each.key == change.key for each in changes[index + 1 :]
        )
        is_in_force = (change.is_followed or not change.is_lasting) and not is_covered
        if is_in_force or any(change.action is each for each in to_come):
            yield from (
                f"{key} was changed, but the action '{change.action.label}' sets it too. While "
                "that is in force, it has the last word."
                for key in keys
                if f"{key}.".startswith(f"{change.key}.") or change.key.startswith(f"{key}.")
            )


def _as_list(value: Any) -> list[Any]:
    """A user's model may have a key `populations` of another kind."""
    return value if isinstance(value, list) else []


def _adopt(model: Model[Any], scenario: Scenario) -> None:
    old, model.scenario = model.scenario, scenario
    model.revise(old)
