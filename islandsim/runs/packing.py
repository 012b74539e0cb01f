"""Sends a task to a worker that may have none of the user's code."""

import inspect
import sys
import sysconfig
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from islandsim.errors import InputError, in_words
from islandsim.runs.replicate import Task


def pack(task: Task) -> bytes:
    """Pickle a task with the user's own code in it, for a worker may not be able to import that."""
    modules = _own_modules([*task.plan.own_code, *task.processes])
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return zlib.compress(cloudpickle.dumps(task), 1)
    except Exception as error:
        raise InputError(
            f"Your code cannot be sent to workers ({in_words(error)}). Open files and "
            "connections inside the process, or use jobs=1."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Task:
    task: Task = cloudpickle.loads(zlib.decompress(packed))
    return task


def _own_modules(code: list[Any]) -> list[ModuleType]:
    """The modules that sit with the user's code, and are not installed libraries."""
    paths = sysconfig.get_paths()
    installed = (
        paths["stdlib"],
        paths["purelib"],
        paths["platlib"],
        str(Path(__file__).parents[1]),
    )

    def own_file(module: Any) -> str:
        file = vars(module).get("__file__") or "" if isinstance(module, ModuleType) else ""
        return "" if file.startswith(installed) or "site-packages" in file else file

    homes = {own_file(inspect.getmodule(getattr(each, "func", each))) for each in code}
    if not (folders := tuple(str(Path(file).parent) for file in homes if file)):
        return []
    return [
        module
        for name, module in list(sys.modules.items())
        if own_file(module).startswith(folders)
        and own_file(module).endswith(".py")
        and name == module.__name__
    ]
