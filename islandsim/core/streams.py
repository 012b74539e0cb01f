"""All of a world's random numbers: its named streams, and the buffers that draw ahead from them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from islandsim.core.arrays import Floats
from islandsim.core.seeds import bits_for, first_uniforms, words_of

_FAR = 0x9E3779B97F4A7C15F39CC0605CEDC835
"""The leap of NumPy's own `jumped`."""


class Stream(np.random.Generator):
    """A generator that knows its purpose, and so can be given a new future."""

    purpose = ""
    future: int | None = None
    """Seeded formulas read it, for they draw nothing."""


def stream(seed: int, replicate: int, purpose: str) -> Stream:
    """A generator that depends on these three values alone."""
    return Streams(seed, replicate).fresh(purpose)


class UniformBuffer:
    """A stream's uniform numbers in their order, drawn ahead because that is quicker.

    In a new future those that are left are discarded. Compiled code may read `numbers` from
    `used[0]` on, and fill them again from `random`.
    """

    def __init__(self, random: np.random.Generator, size: int = 256) -> None:
        self.random = random
        self.numbers, self.used = np.empty(size), np.array([size])
        self._size = size
        # One element of a memoryview is read or written three times as fast as one of an array.
        self._numbers, self._used = self.numbers.data, self.used.data

    @classmethod
    def apart(cls, random: np.random.Generator, size: int = 256) -> "UniformBuffer":
        """For a fresh stream that a script may ask for too. Neither then disturbs the other."""
        original: Any = random.bit_generator
        own = Stream(np.random.PCG64(original.seed_seq))
        own.purpose = f"{getattr(random, 'purpose', '')}, drawn ahead"
        original.advance(_FAR)
        return cls(own, size)

    def one(self) -> float:
        if (used := self._used[0]) >= len(self._numbers):
            self._draw(used := 0)
        self._used[0] = used + 1
        return self._numbers[used]

    def take(self, count: int) -> Floats:
        if (start := self._used[0]) + count > len(self._numbers):
            self._draw(count)
            start = 0
        self._used[0] = end = start + count
        return self.numbers[start:end]

    def _draw(self, count: int) -> None:
        left = self.numbers[self._used[0] :]
        self.numbers = np.empty(count + self._size)
        self.numbers[: len(left)] = left
        self.random.random(out=self.numbers[len(left) :])
        self._numbers = self.numbers.data


class Streams:
    """Those of one world."""

    def __init__(self, seed: int, replicate: int) -> None:
        self._words = words_of(seed, replicate)
        self.future: int | None = None
        self.is_compiled = False
        """Whether their seeding is. Only in very quick runs is that worth the compiling."""
        self.kept: dict[str, Stream] = {}
        """Those that go on from year to year, by purpose."""
        self.by_year: dict[str, Floats] = {}
        """By purpose, the standard normal numbers that say how good each year of the run is."""

    def fresh(self, purpose: str) -> Stream:
        """At its beginning, however often it is asked for."""
        made = Stream(bits_for(self._words, self._named(purpose), self.is_compiled))
        made.purpose, made.future = purpose, self.future
        return made

    def first_uniforms(self, purposes: tuple[str, ...]) -> list[float]:
        """As `fresh(purpose).random()` for each, but at a fifth of the cost if it is compiled."""
        if not self.is_compiled:
            return [self.fresh(purpose).random() for purpose in purposes]
        if self.future is not None:
            purposes = tuple(map(self._named, purposes))
        return first_uniforms(self._words, purposes)

    def _named(self, purpose: str) -> str:
        return purpose if self.future is None else f"{purpose}; future {self.future}"

    def branch(
        self,
        future: int,
        step: int,
        years_begun: int,
        generators: Iterable[Any],
        buffers: Iterable[UniformBuffer],
        years: int | None = None,
    ) -> None:
        """Seed again, where they are, all the generators that the world holds.

        `years` is the length of the whole run, if that changes.
        """
        self.future = future
        for number, each in enumerate(generators):
            # With the step, or a future that is chosen twice would use its numbers twice.
            purpose = getattr(each, "purpose", "") or f"generator {number}"
            new = self.fresh(f"{purpose}; from step {step}")
            if not isinstance(each, np.random.Generator):
                each.seed(int(new.integers(2**32)))  # Python's own, or NumPy's RandomState
                continue
            bits: Any = each.bit_generator  # with its seeds, for what it spawns
            bits.__setstate__(type(bits)(new.bit_generator.seed_seq).__getstate__())
            if isinstance(each, Stream):
                each.future = future
        for buffer in buffers:
            buffer.used[0] = len(buffer.numbers)
        for purpose, old in self.by_year.items():
            shape = years or len(old), old.shape[1]
            ahead = self.fresh(f"{purpose}; years from step {step}").standard_normal(shape)
            self.by_year[purpose] = np.concatenate([old[:years_begun], ahead[years_begun:]])
