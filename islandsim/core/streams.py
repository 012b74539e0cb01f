"""Named streams of random numbers."""

from collections.abc import Callable
from hashlib import sha256
from itertools import chain

import numpy as np


def stream(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    """A generator that depends on these three values alone."""
    # Not hash(): that changes with PYTHONHASHSEED.
    digest = np.frombuffer(sha256(purpose.encode()).digest()[:16], dtype="<u4")
    sequence = np.random.SeedSequence(seed, spawn_key=(replicate, *digest.tolist()))
    return np.random.Generator(np.random.PCG64(sequence))


def one_by_one(random: np.random.Generator) -> Callable[[], float]:
    """As `random.random`, but ten times as quick, for it draws in batches."""
    return chain.from_iterable(iter(lambda: random.random(256).tolist(), None)).__next__
