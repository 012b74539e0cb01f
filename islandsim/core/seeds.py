"""From a seed, a replicate and a purpose to the state with which a stream begins."""

from functools import lru_cache
from hashlib import sha256
from operator import index
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence, SeedSequence
from numpy.typing import NDArray

from islandsim.core.arrays import Floats
from islandsim.core.compiled import compiled

Words = NDArray[np.uint32]
_WORD = 2**32 - 1
_PCG_HIGH, _PCG_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE, _HALF, _LAST, _LOW_HALF = map(np.uint64, (1, 32, 63, _WORD))


def words_of(seed: int, replicate: int) -> Words:
    """As SeedSequence(seed, spawn_key=(replicate,)) lists them."""
    return np.frombuffer(_as_bytes(seed).ljust(16, b"\0") + _as_bytes(replicate), "<u4")


def _as_bytes(number: int) -> bytes:
    words = max(1, (index(number).bit_length() + 31) // 32)
    return index(number).to_bytes(4 * words, "little")


@lru_cache(maxsize=16384)
def _digests(*purposes: str) -> Words:
    """Four words for each. Not hash(): that changes with PYTHONHASHSEED."""
    return np.frombuffer(b"".join(sha256(each.encode()).digest()[:16] for each in purposes), "<u4")


def bits_for(words: Words, purpose: str, is_compiled: bool) -> np.random.PCG64:
    return np.random.PCG64(_Seeds(words, purpose, is_compiled))  # type: ignore[arg-type]


def first_uniforms(words: Words, purposes: tuple[str, ...]) -> list[float]:
    """The first number of each purpose's stream, by compiled code."""
    _mix(words, _digests(*purposes), states := np.empty(4 * len(purposes), np.uint64))
    _first_of_each(states, uniforms := np.empty(len(purposes)))
    found: list[float] = uniforms.tolist()
    return found


class _Seeds(ISpawnableSeedSequence):
    """NumPy's SeedSequence, with the same numbers. That takes longer than most actions do."""

    def __init__(self, words: Words, purpose: str, is_compiled: bool) -> None:
        self._words, self._purpose, self._is_compiled = words, purpose, is_compiled
        self._spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if dtype is np.uint64 and self._is_compiled:
            _mix(self._words, _digests(self._purpose), state := np.empty(n_words, np.uint64))
            return state
        return self._numpys().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        children = self._numpys().spawn(n_children)
        self._spawned += n_children
        return children

    def _numpys(self) -> SeedSequence:
        words = np.concatenate([self._words, _digests(self._purpose)])
        return SeedSequence(words, n_children_spawned=self._spawned)


@compiled
def _mix(first: Words, digests: Words, states: NDArray[np.uint64]) -> None:
    """M. E. O'Neill's mixing of words into a pool of four, and from that into each one's state."""
    pool, count = np.empty(4, np.int64), 4 * len(states) // len(digests)
    for purpose in range(len(digests) // 4):
        salt, start = 0x43B0D7E5, 4 * purpose - len(first)
        for place in range(4):
            pool[place], salt = _hash(first[place], salt, 0x931E8875)
        for source in range(len(first) + 4):
            for place in range(4):
                if place != source:
                    word = first[source] if source < len(first) else digests[start + source]
                    word, salt = _hash(pool[source] if source < 4 else word, salt, 0x931E8875)
                    mixed = (0xCA01F9DD * pool[place] - 0x4973F715 * word) & _WORD
                    pool[place] = mixed ^ (mixed >> 16)
        salt = 0x8B51F9DD
        for place in range(count):
            low, salt = _hash(pool[2 * place % 4], salt, 0x58F38DED)
            high, salt = _hash(pool[2 * place % 4 + 1], salt, 0x58F38DED)
            states[purpose * count + place] = high << 32 | low


@compiled(allocates=False)
def _hash(word: int, salt: int, factor: int) -> tuple[int, int]:
    """Returns the next salt too."""
    next_salt = (salt * factor) & _WORD
    word = ((int(word) ^ salt) * next_salt) & _WORD
    return word ^ (word >> 16), next_salt


@compiled(allocates=False)
def _first_of_each(states: NDArray[np.uint64], uniforms: Floats) -> None:
    """As PCG64 does. Its numbers have 128 bits, so each is a high and a low half."""
    for one in range(len(uniforms)):
        high, low, step_high, step_low = states[4 * one : 4 * one + 4]
        step_high, step_low = step_high << _ONE | step_low >> _LAST, step_low << _ONE | _ONE
        for turn in range(3):
            if turn:
                high, low = high * _PCG_LOW + low * _PCG_HIGH + _carried(low), low * _PCG_LOW
            low += step_low
            high += step_high + np.uint64(low < step_low)
        bits, by = high ^ low, high >> np.uint64(58)
        uniforms[one] = ((bits >> by | bits << (~by + _ONE & _LAST)) >> np.uint64(11)) / 2.0**53


@compiled(allocates=False)
def _carried(low: Any) -> Any:
    """The high half of its product with the low half of the multiplier."""
    a, b, c, d = low >> _HALF, low & _LOW_HALF, _PCG_LOW >> _HALF, _PCG_LOW & _LOW_HALF
    middle = a * d + (b * d >> _HALF)
    return a * c + (middle >> _HALF) + ((middle & _LOW_HALF) + b * c >> _HALF)
