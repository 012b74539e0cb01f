"""Puts what is wrong with a scenario's keys into one plain message."""

from collections.abc import Iterator
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

_KINDS = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "model_type": "a table of keys",
}
_BOUNDS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")


def explain(error: ValidationError, schema: type[BaseModel], prefix: str = "") -> str:
    """The first problem, as "key: what is wrong, and the remedy"."""
    # A misspelt key first: it may be why another seems to be missing.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    kind, given, fields = problem["type"], problem["input"], dict(all_keys(schema))
    names: list[str] = []
    shown: list[str] = []
    for part in problem["loc"]:
        # Past the last key come the names of a union's types, which are no keys.
        if (
            isinstance(part, str)
            and ".".join([*names, part]) not in fields
            and kind != "extra_forbidden"
            and kind != "missing"
        ):
            continue
        names += [part] if isinstance(part, str) else []
        shown.append(part if isinstance(part, str) else str(part + 1))
    key = prefix + ".".join(shown)
    if kind == "extra_forbidden":
        while isinstance(given, dict) and given:
            inner, given = next(iter(given.items()))
            names, key = [*names, inner], f"{key}.{inner}"
        return f"{key}: no such key. {_nearest('.'.join(names), list(fields), prefix)}"
    field = fields.get(".".join(names))
    if kind == "missing":
        text = f"is required. {field.description if field else ''}"
    elif kind in _BOUNDS and field:
        text = f"must be {allowed_range(field)}, not {given}."
    elif kind in _KINDS and given is None:
        text = f"needs a value: {_KINDS[kind]}."
    elif kind in _KINDS:
        text = f"must be {_KINDS[kind]}, not {_as_written(given)}."
    elif kind == "literal_error":
        text = f"must be {problem['ctx']['expected']}, not {_as_written(given)}."
    else:
        text = problem["msg"].removeprefix("Value error, ").rstrip(".") + "."
    return f"{key.rstrip('.')}: {text}".strip(": ")


def all_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every dotted key, tables included."""
    for name, field in schema.model_fields.items():
        yield prefix + name, field
        for part in _parts(field.annotation):
            if isinstance(part, type) and issubclass(part, BaseModel):
                yield from all_keys(part, f"{prefix}{name}.")


def allowed_range(field: FieldInfo) -> str:
    """A field's bounds in words, or nothing if it has none."""
    marks = [*field.metadata]
    for part in _parts(field.annotation):
        marks += part.metadata if isinstance(part, FieldInfo) else []
    bounds = {
        name: f"{getattr(mark, name):,}"
        for mark in marks
        for name in ("gt", "ge", "lt", "le")
        if hasattr(mark, name)
    }
    if "ge" in bounds and "le" in bounds:
        return f"from {bounds['ge']} to {bounds['le']}"
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    return " and ".join(f"{words[name]} {value}" for name, value in bounds.items())


def takes_only_whole_numbers(field: FieldInfo) -> bool:
    parts = list(_parts(field.annotation))
    return int in parts and float not in parts


def _parts(annotation: Any) -> Iterator[Any]:
    """The types and marks within an annotation."""
    if get_origin(annotation) in (Annotated, Union, UnionType, list):
        for argument in get_args(annotation):
            yield from _parts(argument)
    else:
        yield annotation


def _nearest(key: str, keys: list[str], prefix: str) -> str:
    last = key.lower().rpartition(".")[2]
    # The right name in the wrong table is as likely as a slip of the pen.
    misplaced = [other for other in keys if other.rpartition(".")[2] == last]
    nearest = get_close_matches(key.lower(), misplaced or keys, n=1, cutoff=0)
    return f"Did you mean '{prefix}{nearest[0]}'?"


def _as_written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "a table" if isinstance(value, dict) else repr(value)
