"""Writes a plan as a complete, commented scenario file."""

import re
from collections.abc import Iterator
from inspect import cleandoc
from textwrap import wrap
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo

from islandsim.inputs.problems import allowed_range
from islandsim.inputs.scenario import Parameters
from islandsim.runs.plan import Plan


def to_toml(plan: Plan) -> str:
    keys, model = plan.keys(), plan.model
    phases = {"start": "actions and your own processes", **model.phases}
    lines = [f"# Each {model.unit} runs in this order:"]
    lines += [f"#   {phase}: {what}" for phase, what in phases.items()]
    lines += ["", *_table(plan.scenario, keys, "")]
    for action, action_keys in zip(plan.actions, keys.get("actions", []), strict=True):
        lines += ["", "[[actions]]", *_about(action), *_table(action, action_keys, "actions.")]
    return "\n".join(lines) + "\n"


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


def help_for(field: FieldInfo) -> str:
    bounds = allowed_range(field)
    return " ".join(filter(None, [field.description, bounds and f"({bounds})"]))


def _table(table: Parameters, keys: dict[str, Any], prefix: str) -> Iterator[str]:
    inner = {key: value for key, value in table if isinstance(value, Parameters)}
    for key, field in type(table).model_fields.items():
        if key in inner:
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


def _key(name: str) -> str:
    """In quotes, if it has letters that a bare key may not."""
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else as_toml(name)


def _about(table: Parameters) -> list[str]:
    return [*_comment(cleandoc(type(table).__doc__ or "")), ""]


def _comment(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
