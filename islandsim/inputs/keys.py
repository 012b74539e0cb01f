"""A scenario as plain nested dicts, and the dotted keys that reach into them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from islandsim.errors import InputError
from islandsim.inputs.problems import explain, field_of
from islandsim.inputs.scenario import BY_AGE, Parameters, Scenario, files_of, series_of

Keys = dict[str, Any]
S = TypeVar("S", bound=Scenario)

_AGE = re.compile(r"age_?([0-9]{1,4})")


def dump(table: Parameters) -> Keys:
    """A table's keys. TOML has no None, so a file that is switched off becomes ""."""
    keys: Keys = {}
    for key, value in table:
        if value is not None or type(table).model_fields[key].default is not None:
            keys[key] = "" if value is None else plain(value)
    return keys


def changed_keys(table: Parameters, defaults: Parameters | None = None) -> Iterator[str]:
    """The dotted keys that do not have their default."""
    for key, value in table:
        default = getattr(defaults, key, type(table).model_fields[key].default)
        if isinstance(value, Parameters):
            within = changed_keys(value, default if isinstance(default, Parameters) else None)
            yield from (f"{key}.{inner}" for inner in within)
        elif value != default:
            yield key


def plain(value: Any) -> Any:
    """A value from Python as TOML would have given it."""
    if isinstance(value, Parameters):
        return dump(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def flatten(keys: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key. Actions count from 1; a distribution is one value."""
    for name, value in keys.items():
        if name == "actions" and not prefix and isinstance(value, list):
            value = {str(number): action for number, action in enumerate(value, 1)}
        elif isinstance(value, list) and _is_uncertain(value):
            value = {str(number): entry for number, entry in enumerate(value, 1)}
        if isinstance(value, dict) and "distribution" not in value:
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def differences(one: Any, other: Any, key: str = "") -> Iterator[str]:
    """The dotted keys at which two tables differ. Lists of one length go entry by entry."""
    if isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        one, other = (dict(enumerate(each, 1)) for each in (one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        for name in one | other:
            yield from differences(one.get(name), other.get(name), f"{key}.{name}".lstrip("."))
    elif one != other:
        yield key


def leaves(value: Any) -> Iterator[Any]:
    """Each single value, however deep in lists and tables."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def _is_uncertain(value: Any) -> bool:
    if isinstance(value, dict):
        return "distribution" in value or _is_uncertain(list(value.values()))
    return isinstance(value, list) and any(map(_is_uncertain, value))


def entry(listed: list[Any], label: str, key: str) -> int:
    """The index of a list's entry: by its number from 1, by its name, or as age0, age1..."""
    names = [getattr(each, "name", isinstance(each, dict) and each.get("name")) for each in listed]
    if label.isdecimal() and 1 <= int(label) <= len(listed):
        return int(label) - 1
    if names.count(label) == 1:
        return names.index(label)
    if (age := _AGE.fullmatch(label)) and not any(names):
        if int(age[1]) >= len(listed):
            raise InputError(
                f"{key}: that list ends at age {len(listed) - 1}. Lengthen it in the scenario, so "
                f"that it has an entry for age {int(age[1])}."
            )
        return int(age[1])
    if not listed:
        raise InputError(f"{key}: that list is empty. Give it an entry in the scenario first.")
    named = f", or named: {', '.join(map(str, names))}" if all(names) and names else ""
    raise InputError(f"{key}: that list's entries are numbered from 1 to {len(listed)}{named}.")


def value_of(table: Any, key: str) -> Any:
    """The value of a dotted key in a checked table; None if it has none."""
    for name in key.split("."):
        table = _inner(table, name, key)
    return table


def numbered(table: Any, key: str) -> str:
    """A dotted key with each entry of a list named by its number."""
    names = []
    for name in key.split("."):
        names.append(str(entry(table, name, key) + 1) if isinstance(table, list) else name)
        table = _inner(table, name, key)
    return ".".join(names)


def lacks_its_list(keys: Keys, key: str) -> bool:
    """Whether a dotted key is an entry of a list that is not among the keys."""
    head = list(takewhile(lambda name: not _is_entry(name), key.split(".")))
    table, last = key.rpartition(".")[::2]
    if head == key.split(".") or key.startswith("actions."):
        return False
    return value_of(keys, ".".join(head)) is None or (
        _is_entry(last) and value_of(keys, table) is None
    )


def is_in_a_matrix(key: str) -> bool:
    return not key.startswith("actions.") and all(map(str.isdecimal, f"x.{key}".split(".")[-2:]))


def _is_entry(label: str) -> bool:
    return label.isdecimal() or bool(_AGE.fullmatch(label))


def _inner(table: Any, name: str, key: str) -> Any:
    if isinstance(table, list):
        return table[entry(table, name, key)]
    return table.get(name) if isinstance(table, dict) else getattr(table, name, None)


def by_age(schema: type[Parameters], key: str) -> str:
    """A dotted key with the entry of a list by age named by its age, and not by its number."""
    table, _, last = key.rpartition(".")
    field = field_of(schema, key) if last.isdecimal() else None
    is_an_age = field and field.json_schema_extra == BY_AGE.json_schema_extra
    return f"{table}.age{int(last) - 1}" if is_an_age else key


def entry_notes(schema: type[Parameters], keys: Iterable[str]) -> Iterator[str]:
    """Entries count from 1 and ages from 0, which is easily forgotten."""
    for key in keys:
        if (clearer := by_age(schema, key)) != key:
            age = clearer.rpartition(".age")[2]
            yield f"{key} is the entry for age {age}. To say so, write {clearer}."


def revised(scenario: S, key: str, value: Any) -> S:
    """A copy with one dotted key changed, and checked. Files cannot be. Raises InputError."""
    keys = scenario.model_dump()
    assign(keys, key, value)
    try:
        changed = scenario.model_validate(keys, context=lambda _: None)  # its files are found
    except ValidationError as error:
        raise InputError(explain(error, type(scenario))) from error
    if list(files_of(changed)) != list(files_of(scenario)) or (
        series_of(changed) != series_of(scenario)
    ):
        raise InputError(f"{key} is read only at the start, so it cannot be set later.")
    return changed


def assign(keys: Keys, key: str, value: Any) -> None:
    *path, last = key.split(".")
    table: Any = keys
    if path[:1] == ["actions"]:
        if len(path) == 1:
            raise InputError(f"{key}: name the action too, as in actions.1.{last}.")
        listed = keys.get("actions", [])
        table, path = listed[action_index(listed, path[1])], path[2:]
    for name in path:
        is_list = isinstance(table, list)
        table = table[entry(table, name, key)] if is_list else table.setdefault(name, {})
        if table is None:
            raise InputError(f"{key}: the scenario has no '{name}' there. Give it one first.")
        if not isinstance(table, dict | list):
            kind = "list" if _is_entry(last) else "table"
            raise InputError(f"{key}: no such key, for '{name}' is not a {kind}.")
    table[entry(table, last, key) if isinstance(table, list) else last] = value


def action_index(listed: list[Keys], label: str) -> int:
    """By its number from 1, or by its name or kind if only one action has that."""
    labels = [action.get("name") or action.get("kind") for action in listed]
    if label.isdecimal() and 1 <= int(label) <= len(listed):
        return int(label) - 1
    if labels.count(label) == 1:
        return labels.index(label)
    known = ", ".join(f"{number} ({name})" for number, name in enumerate(labels, 1))
    raise InputError(f"actions.{label}: names no single action. They are: {known or 'none'}.")
