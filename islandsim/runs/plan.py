"""A checked scenario: its model, parameters, actions and uncertain values."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from islandsim.core.declarations import check_class
from islandsim.core.model import Model
from islandsim.core.streams import stream
from islandsim.errors import InputError, suggest
from islandsim.inputs import catalogue
from islandsim.inputs.bases import inherit, read_whole
from islandsim.inputs.files import locate
from islandsim.inputs.keys import (
    Keys,
    action_index,
    assign,
    by_age,
    dump,
    flatten,
    is_in_a_matrix,
    lacks_its_list,
    numbered,
    plain,
    value_of,
)
from islandsim.inputs.problems import all_keys, explain, field_of, takes_only_whole_numbers
from islandsim.inputs.scenario import FORMAT_VERSION, File, Parameters, Scenario, files_of
from islandsim.inputs.tables.spelling import TablesOfKeys
from islandsim.kit.action import Action, identities
from islandsim.landscape.parameters import Landscape
from islandsim.runs import registry
from islandsim.runs.uncertain import DISTRIBUTIONS, Distribution, Table

if TYPE_CHECKING:
    from islandsim.inputs.vortex.variant import Variant

P = TypeVar("P", bound=Parameters)
Source = str | os.PathLike[str] | Mapping[str, Any] | type[Model[Any]]
"""A bundled name, a file, PROJECT.xml#NAME, the keys themselves, or a model or its name."""
FolderOf = Callable[[str], Path]


@dataclass(frozen=True)
class Plan:
    model: type[Model[Any]]
    scenario: Scenario
    """With each uncertain key at its median."""
    actions: tuple[Action, ...]
    uncertain: Mapping[str, Distribution]
    source: str
    """What messages and commands call it."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What was changed from the source."""
    notes: tuple[str, ...] = ()
    given: Keys | None = None
    """The source itself, if that was a dict."""
    variant: "Variant | None" = None
    """The source, if that is a Vortex scenario with global state variables. They act as keys."""

    @property
    def own_code(self) -> list[type]:
        """The classes of its model and actions that are a user's."""
        classes = dict.fromkeys([self.model, *map(type, self.actions)])
        return [code for code in classes if not registry.is_ours(code)]

    def keys(self) -> Keys:
        """Every value resolved, as a scenario file would hold it."""
        keys = dump(self.scenario)
        if self.actions:
            keys["actions"] = [dump(action) for action in self.actions]
        for key, distribution in self.uncertain.items():
            kind = {"distribution": distribution.distribution}
            assign(keys, key, distribution.model_dump(exclude_defaults=True) | kind)
        return keys

    def variable(self, key: str) -> str | None:
        """The Vortex state variable that a key names, as GS1, if it names one."""
        return self.variant.variable(key) if self.variant else None

    def value(self, key: str) -> Any:
        """The value of a dotted key; the median, if it is uncertain."""
        if self.variant and (name := self.variable(key)):
            return self.variant.value(name)
        table, inner = self._table_of(self.canonical(key))
        if field_of(type(table), inner) is None:
            fields = dict(all_keys(type(table)))
            raise InputError(f"{self.source}: {key}: no such key. {suggest(inner, fields)}")
        return value_of(table, inner)

    def canonical(self, key: str) -> str:
        """A key with its action, and any entry of a list, named by number."""
        if not key.startswith("actions."):
            return self.variable(key) or numbered(self.scenario, key)
        label, _, inner = key.removeprefix("actions.").partition(".")
        index = action_index(plain(self.actions), label)
        return f"actions.{index + 1}.{numbered(self.actions[index], inner)}"

    def _table_of(self, key: str) -> tuple[Parameters, str]:
        if not key.startswith("actions."):
            return self.scenario, key
        _, number, inner = key.split(".", 2)
        return self.actions[int(number) - 1], inner

    def fit(self, key: str, value: float) -> float:
        """A number as a key takes it: rounded, if it counts something."""
        if self.variant and (name := self.variable(key)):
            return round(value) if self.variant.is_whole(name) else float(value)
        self.value(key)  # is it a key?
        return _fit(value, self.canonical(key), self.model, plain(self.actions))

    def quantile(self, key: str, distribution: Distribution, share: float) -> float:
        """A key's value for a uniform draw."""
        if type(self.fit(key, 0)) is int:
            return distribution.whole_quantile(share)
        return float(distribution.quantile(share))

    def revised(self, settings: Mapping[str, Any]) -> "Plan":
        if self.variant and any(map(self.variable, settings)):
            variant, others = self.variant.taking(plain(settings))
            plan = self._translated_again(self.variant, variant)
            return plan.revised(others) if others else plan
        plan = _check(self.keys(), settings, Path(), self.source, self.model)
        # Draws and fits go by number, which must not get the note for a user who wrote one.
        own = {by_age(self.model.schema, key): value for key, value in plan.settings.items()}
        settings, notes = {**self.settings, **own}, (*self.notes, *plan.notes)
        return replace(plan, settings=settings, notes=notes, given=self.given, variant=self.variant)

    def _translated_again(self, old: "Variant", new: "Variant") -> "Plan":
        """With other values for the state variables, and all other settings as they were."""
        settings = old.taking(self.settings)[1]
        if isinstance(listed := settings.get("actions"), list):
            # If they only add to the project's own actions, those must follow the variables.
            earlier = dict(takewhile(lambda pair: pair[0] != "actions", settings.items()))
            was, now = (
                _of_variant(v, earlier, self.source).keys().get("actions", []) for v in (old, new)
            )
            if listed[: len(was)] == was:
                settings["actions"] = [*now, *listed[len(was) :]]
        plan = _of_variant(new, settings, self.source)
        return replace(plan, notes=tuple(dict.fromkeys([*self.notes, *plan.notes])))

    def draw(self, replicate: int) -> Keys:
        """A replicate's own value for each uncertain key."""
        drawn = {}
        for key, distribution in self.uncertain.items():
            purpose = key
            if isinstance(distribution, Table):  # its keys share a stream, and so a row
                purpose = Path(distribution.file or "").name
            elif key.startswith("actions."):  # whose number changes as others are added
                _, number, inner = key.split(".", 2)
                purpose = f"{inner} of {identities(self.actions)[int(number) - 1]}"
            drawn[key] = self.quantile(key, distribution, self.share(replicate, purpose))
        return drawn

    def share(self, replicate: int, purpose: str) -> float:
        """A replicate's uniform number for an uncertain key, or for the rows of a file."""
        return stream(self.scenario.seed, replicate, f"uncertain {purpose}").random()

    def files(self) -> Iterator[tuple[str, str]]:
        tables: dict[str, Parameters] = {f"actions.{n}.": a for n, a in enumerate(self.actions, 1)}
        tables |= {f"{key}.": distribution for key, distribution in self.uncertain.items()}
        for prefix, table in {"": self.scenario, **tables}.items():
            yield from ((prefix + key, name) for key, name in files_of(table))


def load_plan(source: Source, settings: Mapping[str, Any] | None = None) -> Plan:
    """Read and check a scenario. A setting of None empties a key that may be left out."""
    notes: list[str] = []
    folder, model, given = Path(), None, None
    if isinstance(source, type):
        check_class(model := source)
        keys, label = {"model": source.name, "name": source.name}, source.name
    elif isinstance(source, Mapping):
        keys = inherit(given := plain(source), folder, notes, has_own_base)
        keys, label = {"name": str(keys.get("model", "")), **keys}, "scenario"
    elif _names_only_a_model(source):
        return load_plan(registry.models(source)[str(source)], settings)
    else:
        file, part = catalogue.split(source)
        path = catalogue.find(file)
        if catalogue.is_project(path):
            from islandsim.inputs.vortex import Project

            variant, others = Project(path, notes).scenario(part).taking(plain(settings or {}))
            plan = _of_variant(variant, others, os.fspath(source))
            return replace(plan, notes=(*notes, *plan.notes))
        keys = {"name": path.stem, **read_whole(path, notes, has_own_base, part=part)}
        label, folder = os.fspath(source), path.parent
    plan = _check(keys, settings or {}, folder, label, model)
    return replace(plan, notes=(*notes, *plan.notes), given=given)


def plan_of(keys: Keys, file: Path, model: type[Model[Any]]) -> Plan:
    """Of keys that are kept within another file."""
    return _check(keys, {}, file.parent, file.name, model)


def _of_variant(variant: "Variant", settings: Keys, source: str) -> Plan:
    plan = _check(variant.keys(), settings, variant.path.parent, source, None)
    return replace(
        plan,
        settings={**variant.values, **plan.settings},
        notes=(*plan.notes, *(note for name in variant.values for note in variant.notes(name))),
        variant=variant if variant.labels else None,
    )


def _names_only_a_model(source: str | os.PathLike[str]) -> bool:
    if not isinstance(source, str) or source in catalogue.bundled():
        return False
    is_a_file = Path(source).is_file() or Path(source).suffix == ".toml"
    return not is_a_file and source in registry.models(source)


def has_own_base(keys: Keys) -> bool:
    """Whether `base` is a parameter of the model, and names no scenario."""
    name = keys.get("model")
    model = registry.models(name).get(name) if isinstance(name, str) else None
    return "base" in getattr(getattr(model, "schema", None), "model_fields", ())


def _check(
    keys: Keys,
    settings: Mapping[str, Any],
    folder: Path,
    source: str,
    model: type[Model[Any]] | None,
) -> Plan:
    """A `model` at hand is kept, for a later class may have taken its name."""
    settings = plain(settings)
    typed = [value for _, value in flatten(settings) if isinstance(value, str)]

    def folder_of(name: str) -> Path:
        """A path that was set from outside is relative to where the user stands."""
        return Path() if name in typed else folder

    try:
        keys, later = deepcopy(keys), {}
        for key, value in deepcopy(settings).items():
            if is_in_a_matrix(key) or lacks_its_list(keys, key):
                later[key] = value
            else:
                assign(keys, key, value)
        if isinstance(keys.get("species"), dict) and "matrix" in keys["species"]:
            keys.setdefault("model", "life-table")  # no other takes one
        if model is None or keys.get("model") != model.name:
            model = model_of(keys)
        for key in settings:
            if re.fullmatch(r"GS\d+", key) and key not in model.schema.model_fields:
                raise InputError(
                    f"{key}: no such key. A state variable can be set only in a Vortex project "
                    "that has it, given as PROJECT.xml#NAME. An import has its value in the rates."
                )
        notes = _spell_out(keys, settings, model, folder_of)
        given, plan = keys, _plan(keys, model, folder_of, source)
        if later:  # entries of lists that only a default or a table gives
            keys = plan.keys()
            for key, value in later.items():
                if lacks_its_list(keys, key):
                    raise InputError(f"{key}: there is no such list. Give the whole list first.")
                assign(keys, key, value)
            plan = _plan(keys, model, folder_of, source)
        for name, cell_m, note in _fitting_cells(plan.scenario, given):
            assign(keys := plan.keys(), f"{name}.cell_m", cell_m)
            plan, notes = _plan(keys, model, folder_of, source), (*notes, *[note] * bool(note))
        return replace(plan, settings=settings, notes=notes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def _fitting_cells(scenario: Scenario, given: Keys) -> Iterator[tuple[str, float, str]]:
    """For a map that leaves its cells to its raster: its key, their size, and a note."""
    tables_set = [str(each.get("key")).partition(".")[0] for each in given.get("actions", [])]
    for name, land in scenario:
        is_open = isinstance(land, Landscape) and value_of(given, f"{name}.cell_m") is None
        if is_open and land._steps_in and land.vegetation:
            from islandsim.landscape.loader import fitting_cell

            with suppress(InputError):  # which reading the map will raise again
                yield name, *fitting_cell(land, land._steps_in in {*given, *tables_set})


def _spell_out(
    keys: Keys, settings: Keys, model: type[Model[Any]], folder_of: FolderOf
) -> tuple[str, ...]:
    """Let the model turn tables into keys. What was set from outside still has the last word."""

    def find(file: Any, key: str) -> Path:
        try:
            name = TypeAdapter(File).validate_python(file, strict=True, context=folder_of)
        except ValidationError as error:
            raise InputError(f"{key}: {explain(error, Parameters)}") from error
        return locate(name or "")

    remarks = model.spell_out(keys, tables := TablesOfKeys(keys, model.schema, find))
    notes = tables.notes()
    for key, value in deepcopy(settings).items() if notes else ():
        if key.startswith("actions.") or is_in_a_matrix(key):
            continue
        # A matrix is the one table that is spelt out under its own key.
        if value_of(keys, key) is not None and not key.endswith(".matrix"):
            assign(keys, key, value)
    return (*notes, *remarks)


def _plan(keys: Keys, model: type[Model[Any]], folder_of: FolderOf, source: str) -> Plan:
    uncertain = {
        key: _table(DISTRIBUTIONS, "distribution", value, f"{key}.", folder_of)
        for key, value in flatten(keys)
        if isinstance(value, dict)
    }
    listed = keys.get("actions", [])
    for key, distribution in uncertain.items():
        if key in Scenario.model_fields:
            raise InputError(
                f"{key}: must be the same in all replicates, so it takes no distribution."
            )
        assign(keys, key, _fit(distribution.median(), key, model, listed))
    for key, distribution in uncertain.items():
        for extreme in distribution.extremes():
            trial = deepcopy(keys)
            assign(trial, key, _fit(extreme, key, model, listed))
            try:
                _tables(trial, model, folder_of)
            except InputError as error:
                _tables(keys, model, folder_of)  # is it the distribution's fault?
                raise InputError(
                    f"{error} Its distribution can give that: set low and high."
                ) from error
    return Plan(model, *_tables(keys, model, folder_of), uncertain, source)


def model_of(keys: Keys) -> type[Model[Any]]:
    if isinstance(version := keys.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"format_version: {version} is from a newer islandsim. Upgrade to run it.")
    models = registry.models(name := keys.get("model"))
    if not isinstance(name, str) or name not in models:
        problem = "is required" if name is None else f"there is no model '{name}'"
        hint = " For a model of your own, add --models FILE.py." * (name is not None)
        raise InputError(f"model: {problem}. {suggest(str(name), models)}{hint}")
    check_class(models[name])
    return models[name]


def _tables(
    keys: Keys, model: type[Model[Any]], folder_of: FolderOf
) -> tuple[Scenario, tuple[Action, ...]]:
    listed = keys.get("actions", [])
    if not isinstance(listed, list) or not all(isinstance(action, dict) for action in listed):
        raise InputError("actions: begin each action with [[actions]], in double brackets.")
    rest = {key: value for key, value in keys.items() if key != "actions"}
    if "action" in rest:
        raise InputError("action: no such key. Did you mean 'actions'?")
    return _validate(model.schema, rest, "", folder_of), tuple(
        _table(
            registry.actions(action.get("kind")), "kind", action, f"actions.{number}.", folder_of
        )
        for number, action in enumerate(listed, 1)
    )


def _table(
    kinds: Mapping[str, type[P]],
    tag: str,
    keys: Keys,
    prefix: str,
    folder_of: FolderOf,
) -> P:
    """A table whose `tag` key says which of several kinds it is."""
    kind = keys.get(tag)
    if not isinstance(kind, str) or kind not in kinds:
        problem = "is required" if kind is None else f"there is no '{kind}'"
        raise InputError(f"{prefix}{tag}: {problem}. {suggest(str(kind), kinds)}")
    return _validate(kinds[kind], keys, prefix, folder_of)


def _validate(schema: type[P], keys: Keys, prefix: str, folder_of: FolderOf) -> P:
    try:
        return schema.model_validate(keys, context=folder_of)
    except ValidationError as error:
        raise InputError(explain(error, schema, prefix)) from error


def _fit(value: float, key: str, model: type[Model[Any]], listed: list[Keys]) -> float:
    """A number as its key takes it. `listed` are the scenario's actions."""
    schema: type[Parameters] = model.schema
    if key.startswith("actions."):
        _, number, key = key.split(".", 2)
        action = listed[int(number) - 1]
        schema = registry.actions(kind := action.get("kind", "")).get(kind, Action)
        if key == "value":  # of a `set` action
            schema, key = model.schema, action.get("key", "")
    field = field_of(schema, key)
    return round(value) if field and takes_only_whole_numbers(field) else float(value)
