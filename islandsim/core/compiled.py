"""Compiles the few hot loops. Only here is any inner option of numba's used."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# No check for division by zero, and no calls from one compiled function to another.
_OPTIONS = {"error_model": "numpy", "forceinline": True}


def compiled(function: F, *, allocates: bool = True) -> F:
    """Compile with numba on first use, and cache beside the source or in the user's cache folder.

    A function that makes no array or list may say so, and need not count references to them.
    """
    import numba

    options = _OPTIONS if allocates else _OPTIONS | {"_nrt": False}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write
        return cast(F, numba.njit(**options)(function))
