"""`base = "..."`: a scenario that says only how it differs from another."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from islandsim.errors import InputError
from islandsim.inputs import catalogue
from islandsim.inputs.files import Inherited
from islandsim.inputs.moved import relocated, with_texts

Keys = dict[str, Any]
Exempt = Callable[[Keys], bool]
"""Says of a scenario whether its model has a use of its own for the key `base`."""

_NOT_INHERITED = ("name", "description")
_DEEPEST = 20


def read_whole(
    path: Path,
    notes: list[str],
    exempt: Exempt = lambda _: False,
    heirs: tuple[Path, ...] = (),
    part: str | None = None,
) -> Keys:
    """A file's keys, laid over those of its base."""
    if path.resolve() in heirs or len(heirs) > _DEEPEST:
        chain = " → ".join(each.name for each in (*heirs, path))
        raise InputError(f"the bases go round in a circle, or are over {_DEEPEST} deep: {chain}.")
    keys = relocated(catalogue.read(path, notes, part), path.parent, notes)
    try:
        return inherit(keys, path.parent, notes, exempt, (*heirs, path.resolve()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def inherit(
    keys: Keys, folder: Path, notes: list[str], exempt: Exempt, heirs: tuple[Path, ...] = ()
) -> Keys:
    if "base" not in keys or exempt(keys):
        return keys
    keys = dict(keys)
    if not isinstance(name := keys.pop("base"), str) or not name:
        raise InputError('base: must be a bundled name or a path, such as base = "first.toml".')
    file, part = catalogue.split(name)
    name = str(file)
    beside = folder / Path(name.replace("\\", "/")).expanduser()
    try:
        path = catalogue.find(name if name in catalogue.bundled() else beside)
    except InputError as error:
        hint = catalogue.near_miss(name) if not beside.suffix else ""
        raise InputError(f"base: {hint or error}") from error
    base = read_whole(path, notes, exempt, heirs, part)
    base = with_texts(base, partial(_marked, path.resolve().parent))
    merged: Keys = _laid_over({k: v for k, v in base.items() if k not in _NOT_INHERITED}, keys)
    for key, own in keys.items():
        both = base.get(key), own
        if key != "actions" and all(map(_are_tables, both)) and len(merged[key]) < len(base[key]):
            notes.append(
                f"The [[{key}]] of this scenario take the place of all {len(base[key])} of its "
                "base. To change only some, give every one a name, in the base too."
            )
    if all(_are_tables(each.get("actions")) for each in (base, keys)):
        merged["actions"] = _actions(base["actions"], keys["actions"], notes)
    return merged


def _marked(folder: Path, text: str) -> str:
    """All text is marked with its folder, for only the model knows which keys are files."""
    if isinstance(text, Inherited):
        return text
    marked = Inherited(text)
    marked.folder = folder
    return marked


def _laid_over(base: Any, own: Any) -> Any:
    """Tables merge, key by key, and lists of named tables name by name. All else is one value."""
    if all(_are_tables(each) and _have_names(each) for each in (base, own)):
        named = ({table["name"]: table for table in each} for each in (base, own))
        return list(_laid_over(*named).values())
    if not all(isinstance(each, dict) and "distribution" not in each for each in (base, own)):
        return own
    return base | {key: _laid_over(base.get(key), value) for key, value in own.items()}


def _are_tables(listed: Any) -> bool:
    return isinstance(listed, list) and bool(listed) and all(isinstance(e, dict) for e in listed)


def _have_names(tables: list[Keys]) -> bool:
    names = {name for table in tables if isinstance(name := table.get("name"), str)}
    return len(names) == len(tables)


def _actions(base: list[Keys], own: list[Keys], notes: list[str]) -> list[Keys]:
    """One that has the name of one of the base's changes it; with a kind too, takes its place."""
    merged, labels = list(base), [action.get("name") or action.get("kind") for action in base]
    for action in own:
        name, kind = action.get("name"), action.get("kind")
        if name is not None and labels.count(name) == 1:
            index = labels.index(name)
            merged[index] = action if kind else _laid_over(merged[index], action)
        elif name is not None and (name in labels or kind is None):
            known = ", ".join(map(str, labels))
            raise InputError(
                f"actions: '{name}' names no single action of the base. They are: {known}."
            )
        else:
            merged.append(action)
            if name is None and kind in labels:
                notes.append(
                    f"The base has a '{kind}' action too, and both happen. To change that one, "
                    f'write name = "{kind}" in place of the kind. To keep both, name yours.'
                )
    return merged
