"""Writes a plan as a complete, commented scenario file."""

import re
from collections.abc import Iterator
from inspect import cleandoc
from textwrap import wrap
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo

from islandsim.inputs.problems import allowed_range, field_of
from islandsim.inputs.scenario import Parameters
from islandsim.runs.plan import Plan


def to_toml(plan: Plan, keys: dict[str, Any] | None = None) -> str:
    """With the plan's own keys, unless others are given."""
    keys, model = keys or plan.keys(), plan.model
    phases = {"start": "actions and your own processes", **model.phases_in(plan.scenario)}
    lines = [f"# Each {model.unit} runs in this order:"]
    lines += [f"#   {phase}: {what}" for phase, what in phases.items()]
    lines += ["", *_table(plan.scenario, keys, "")]
    for action, action_keys in zip(plan.actions, keys.get("actions", []), strict=True):
        lines += ["", "[[actions]]", *_about(action), *_table(action, action_keys, "actions.")]
    return "\n".join(lines) + "\n"


def to_brief_toml(plan: Plan, keys: dict[str, Any]) -> str:
    """Only the plan's `keys`, each explained the first time that it comes."""
    explained: set[str] = set()

    def lines(table: dict[str, Any], schema: type[Parameters], prefix: str = "") -> Iterator[str]:
        for key, value in table.items():
            field = field_of(schema, prefix + key)
            if field and field.description and field.description not in explained and key != "kind":
                explained.add(field.description)
                yield from _comment(field.description)
            if key == "notes":
                yield from ["notes = [", *(f"    {as_toml(note)}," for note in value), "]"]
            else:
                yield from as_lines({key: value})

    tables = {key: value for key, value in keys.items() if isinstance(value, dict)}
    listed = {k: v for k, v in keys.items() if isinstance(v, list) and isinstance(v[0], dict)}
    schema = plan.model.schema
    text = [*lines({k: v for k, v in keys.items() if k not in tables | listed}, schema)]
    for name, table in tables.items():
        text += ["", f"[{name}]", *lines(table, schema, f"{name}.")]
    for name, each in listed.items():
        for index, table in enumerate(each):
            within = (
                (type(plan.actions[index]), "") if name == "actions" else (schema, f"{name}.1.")
            )
            text += ["", f"[[{name}]]", *lines(table, *within)]
    return "\n".join(text) + "\n"


def as_toml(value: Any) -> str:
    """One value, on one line."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    text: str = tomlkit.item(value).as_string()
    return text


def as_lines(keys: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {as_toml(value)}" for key, value in keys.items()]


def help_for(field: FieldInfo) -> str:
    bounds = allowed_range(field)
    return " ".join(filter(None, [field.description, bounds and f"({bounds})"]))


def _table(table: Parameters, keys: dict[str, Any], prefix: str) -> Iterator[str]:
    inner = {key: value for key, value in table if isinstance(value, Parameters)}
    listed = {
        key: value
        for key, value in table
        if not prefix and isinstance(value, list) and value and isinstance(value[0], Parameters)
    }
    for key, field in type(table).model_fields.items():
        if key in inner or key in listed:
            continue
        yield from _comment(help_for(field))
        value, name = keys.get(key), _key(key)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from [f"{name} = [", *(f"    {as_toml(item)}," for item in value), "]"]
        else:
            yield f"# {name} =" if value is None else f"{name} = {as_toml(value)}"
    for key, value in inner.items():
        yield from ["", f"[{prefix}{_key(key)}]", *_about(value)]
        yield from _table(value, keys[key], f"{prefix}{_key(key)}.")
    for key, (first, *_) in listed.items():
        yield from ["", f"[[{_key(key)}]]", *_about(first), *_table(first, keys[key][0], f"{key}.")]
        for other in keys[key][1:]:  # whose keys have just been explained
            yield from ["", f"[[{_key(key)}]]", *as_lines(other)]


def _key(name: str) -> str:
    """In quotes, if it has letters that a bare key may not."""
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else as_toml(name)


def _about(table: Parameters) -> list[str]:
    return [*_comment(cleandoc(type(table).__doc__ or "")), ""]


def _comment(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
