"""Named streams of random numbers."""

from hashlib import sha256
from operator import index

import numpy as np


def stream(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    """A generator that depends on these three values alone."""
    # Not hash(): that changes with PYTHONHASHSEED.
    digest = sha256(purpose.encode()).digest()[:16]
    # The words of SeedSequence(seed, spawn_key=(replicate, *digest)), which is slow to list them.
    words = _as_words(index(seed)).ljust(16, b"\0") + _as_words(index(replicate)) + digest
    return np.random.Generator(np.random.PCG64(np.frombuffer(words, "<u4")))


def _as_words(number: int) -> bytes:
    return number.to_bytes(4 * max(1, (number.bit_length() + 31) // 32), "little")
