"""Compiles the few hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# No check for division by zero, and no calls from one compiled function to another.
_OPTIONS = {"error_model": "numpy", "forceinline": True}


def compiled(function: F, **options: bool) -> F:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither can be written
        return cast(F, numba.njit(**_OPTIONS, **options)(function))


def compiled_in_place(function: F) -> F:
    """For a function that makes no array or list, and so need not count references to them."""
    return compiled(function, _nrt=False)
