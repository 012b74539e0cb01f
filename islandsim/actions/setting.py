"""Changing a parameter in the course of a run."""

from typing import Any, Literal

from islandsim.kit import (
    Action,
    InputError,
    Inputs,
    Landscape,
    Model,
    Occasion,
    Positive,
    Process,
    Scenario,
    revised,
    value_of,
)

_SETUP_KEYS = ("observed.", "genetics.pedigree", "genetics.lethal")


class Set(Action):
    """Changes a parameter from a date, for the animals already alive too."""

    needs_animals = False

    kind: Literal["set"] = "set"
    key: str
    """The dotted key, such as "falcon.sites"."""
    value: bool | int | float | str | list[Any]
    """Its new value."""
    duration_years: Positive | None = None
    """How long until the scenario's own value returns. For good if left out."""

    def prepare(self, model: Model[Any], inputs: Inputs) -> None:
        if self.key.startswith("actions."):
            raise InputError(f"{self.key}: one action cannot change another. Add a second action.")
        changed = revised(model.scenario, self.key, self.value)
        maps = [f"{name}." for name, table in model.scenario if isinstance(table, Landscape)]
        fixed = (*_SETUP_KEYS, *maps, *model.setup_keys, *filter(None, model.input_keys))
        if self.key in Scenario.model_fields or self.key.startswith(fixed):
            raise InputError(f"{self.key} is read only at the start, so it cannot be set later.")
        for start, why in model.idle_keys().items():
            if self.key.startswith(start):
                inputs.note(f"{self.key} has no effect: {why}.")
        if not self.duration_years:
            model.scenario = changed

    def act(self, occasion: Occasion) -> None:
        # Every change in force, oldest first, so that one that expires uncovers the one before.
        original = value_of(occasion.world.scenario, self.key)
        changes = occasion.world.shared.setdefault(f"set {self.key}", [[original]])
        changes.append(change := [self.value])
        self._apply(occasion, changes)
        occasion.report(self.cost, key=self.key, value=self.value)
        if self.duration_years is not None:
            occasion.world.env.process(self._expire(occasion, changes, change))

    def _expire(self, occasion: Occasion, changes: list[Any], change: list[Any]) -> Process:
        yield occasion.after(occasion.steps(self.duration_years))
        changes[:] = [other for other in changes if other is not change]
        self._apply(occasion, changes)
        occasion.report(0.0, key=self.key, value=changes[-1][0])

    def _apply(self, occasion: Occasion, changes: list[Any]) -> None:
        model = occasion.world.model
        old, model.scenario = model.scenario, revised(model.scenario, self.key, changes[-1][0])
        model.revise(old)
