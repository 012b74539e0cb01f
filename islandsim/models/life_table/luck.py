"""Uniform random numbers, drawn ahead."""

from typing import Any

import numpy as np

from islandsim.kit import Floats

_BLOCK = 2048
_FAR = 0x9E3779B97F4A7C15F39CC0605CEDC835
"""The leap of NumPy's own `jumped`."""


class Luck:
    """The numbers of a fresh stream, in their order, but open to a look before they are used."""

    def __init__(self, random: np.random.Generator) -> None:
        self.used = 0
        """Add to it those that `peek` gave and that have served."""
        self._drawn = np.zeros(0)
        # A script may ask for a stream of the same name. What it gets must not hang on how far
        # ahead this has looked, so this takes a copy, and sends the original far on.
        original: Any = random.bit_generator
        self._random = np.random.Generator(np.random.PCG64(original.seed_seq))
        original.advance(_FAR)

    def peek(self, count: int) -> Floats:
        if self.used + count > len(self._drawn):
            self._draw(count)
        return self._drawn[self.used : self.used + count]

    def take(self, count: int) -> Floats:
        if (end := self.used + count) > len(self._drawn):
            self._draw(end := count)
        self.used = end
        return self._drawn[end - count : end]

    def _draw(self, count: int) -> None:
        left = self._drawn[self.used :]
        self._drawn, self.used = np.empty(count + _BLOCK), 0
        self._drawn[: len(left)] = left
        self._random.random(out=self._drawn[len(left) :])
