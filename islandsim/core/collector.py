"""Keeps Python's cycle collector from going over the living again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """At its usual pace it takes a sixth of a run. The dead are freed without it."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 300_000), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
