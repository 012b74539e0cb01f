"""Compiles the few hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(cache=True)(function))
    except RuntimeError:  # neither can be written
        return cast(F, numba.njit(function))
