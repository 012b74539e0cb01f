"""The bundled models. Each file or folder here defines one or more, and is found by being here."""

import pkgutil
from importlib import import_module
from typing import Any

from islandsim.core.model import MODELS, Model


def all_models() -> dict[str, type[Model[Any]]]:
    """The bundled models, and those that the running program has defined."""
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return MODELS
