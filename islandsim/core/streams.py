"""Named streams of random numbers."""

from hashlib import sha256

import numpy as np


def stream(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    """A generator that depends on these three values alone."""
    # Not hash(): that changes with PYTHONHASHSEED.
    digest = np.frombuffer(sha256(purpose.encode()).digest()[:16], dtype="<u4")
    sequence = np.random.SeedSequence(seed, spawn_key=(replicate, *digest.tolist()))
    return np.random.Generator(np.random.PCG64(sequence))
