"""For each of many independent hashes, the extreme value over all items: the textbook sketches."""

from __future__ import annotations

import array

import cython
from cython.cimports.tidegauge.native import flag, p_u64, start_of, u64, usize
from cython.cimports.tidegauge.sketches.hashing import KeyedHash
from cython.cimports.tidegauge.sketches.tidemark import rank_of


@cython.final
@cython.cclass
class Extremes:
    """Keeps the highest rank, or else the least hash. Both are maxima: a hash is kept inverted."""

    _hash: KeyedHash
    _of_ranks: flag
    _memory: tuple[memoryview, memoryview]
    _hashes: p_u64
    _highest: p_u64

    def __init__(self, key: bytes, copies: int, of_ranks: flag) -> None:
        self._hash = KeyedHash(key, copies)
        self._of_ranks = of_ranks
        self._memory = (_words(copies), _words(copies))
        self._hashes = cython.cast(p_u64, start_of(self._memory[0]))
        self._highest = cython.cast(p_u64, start_of(self._memory[1]))

    def add(self, number: int) -> None:
        self._hash.of_words_by_each(number >> 64, number & 0xFFFFFFFFFFFFFFFF, self._hashes)
        index: usize
        for index in range(self._hash.copies):
            hashed: u64 = self._hashes[index]
            value: u64 = rank_of(hashed) if self._of_ranks else ~hashed
            self._highest[index] = max(self._highest[index], value)

    def merge(self, other: Extremes) -> None:
        index: usize
        for index in range(min(self._hash.copies, other._hash.copies)):
            self._highest[index] = max(self._highest[index], other._highest[index])

    def values(self) -> list[int]:
        return self._memory[1].tolist()


def _words(count: int) -> memoryview:
    return memoryview(array.array("Q", [0]) * count)
