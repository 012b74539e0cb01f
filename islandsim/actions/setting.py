"""Changing a parameter in the course of a run."""

from typing import Any, Literal

from pydantic import ValidationError

from islandsim.actions.base import Action, Run
from islandsim.core.calendar import Process
from islandsim.core.errors import InputError
from islandsim.core.keys import assign, lookup
from islandsim.core.model import Model
from islandsim.core.problems import explain
from islandsim.core.scenario import Positive, Scenario

_SETUP_KEYS = ("observed.", "genetics.pedigree", "genetics.lethal")


class Set(Action):
    """Changes a parameter from a date, for the animals already alive too."""

    kind: Literal["set"] = "set"
    key: str
    """The dotted key, such as "falcon.sites"."""
    value: bool | int | float | str | list[Any]
    """Its new value."""
    duration_years: Positive | None = None
    """How long until the scenario's own value returns. For good if left out."""

    def _prepare(self, model: Model[Any], notes: list[str]) -> dict[str, Any]:
        if self.key.startswith("actions."):
            raise InputError(f"{self.key}: one action cannot change another. Add a second action.")
        self._revised(model.scenario, self.value)
        fixed = (*_SETUP_KEYS, *model.setup_keys)
        if self.key in Scenario.model_fields or self.key.startswith(fixed):
            raise InputError(f"{self.key} is read only at the start, so it cannot be set later.")
        notes += model._no_effect([self.key])
        return super()._prepare(model, notes)

    def _act(self, run: Run) -> None:
        # Every change in force, oldest first, so that one that expires uncovers the one before.
        original = lookup(run.world.scenario, self.key)
        changes = run.world._shared.setdefault(f"set {self.key}", [[original]])
        changes.append(change := [self.value])
        self._apply(run, changes)
        self._report(run, self.cost, key=self.key, value=self.value)
        if self.duration_years is not None:
            run.world.env.process(self._expire(run, changes, change))

    def _leaves(self, scenario: Scenario) -> Scenario:
        return scenario if self.duration_years else self._revised(scenario, self.value)

    def _revised(self, scenario: Scenario, value: Any) -> Scenario:
        keys = scenario.model_dump()
        assign(keys, self.key, value)
        try:
            return scenario.model_validate(keys, context=lambda _: None)  # its files are found
        except ValidationError as error:
            raise InputError(explain(error, type(scenario))) from error

    def _expire(self, run: Run, changes: list[Any], change: list[Any]) -> Process:
        yield run.after(run.steps(self.duration_years))
        changes[:] = [other for other in changes if other is not change]
        self._apply(run, changes)
        self._report(run, 0.0, key=self.key, value=changes[-1][0])

    def _apply(self, run: Run, changes: list[Any]) -> None:
        model = run.world.model
        old, model.scenario = model.scenario, self._revised(model.scenario, changes[-1][0])
        model.revise(old)
