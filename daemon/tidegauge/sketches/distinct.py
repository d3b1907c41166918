"""Distinct counters. Two of one class, seed and size merge into the sketch of both streams."""

import math
from statistics import median
from typing import Self

from tidegauge.sketches.extremes import Extremes
from tidegauge.sketches.hashing import KeyedHash
from tidegauge.sketches.parameters import (
    check_fractions,
    copies_for,
    groups_for,
    key_for,
    median_of_means,
)
from tidegauge.sketches.sizing import REGISTER_ERROR, registers_for
from tidegauge.sketches.tidemark import HIGHEST_RANK, Registers, estimate_from_registers
from tidegauge.sketches.universal import Item, number_of

ONE_SIDED_FAILURE = math.sqrt(2) / 3  # that a tidemark is 3 times too high; likewise too low


class _Distinct:
    def __init__(self, shape: tuple[int, int], seed: int | None) -> None:
        self._shape = shape
        self._key = key_for(seed)

    def _check_mergeable(self, other: Self) -> None:
        if type(other) is not type(self):
            raise ValueError(f"cannot merge {type(other).__name__} into {type(self).__name__}")
        if other._shape != self._shape:
            raise ValueError("cannot merge sketches of different sizes")
        if other._key != self._key:
            raise ValueError("cannot merge sketches of different seeds; give both the same `seed`")


class _Copies(_Distinct):
    def __init__(self, size: int, groups: int, of_ranks: bool, seed: int | None) -> None:
        super().__init__((size, groups), seed)
        self._extremes = Extremes(self._key, size * groups, of_ranks)

    def add(self, item: Item) -> None:
        self._extremes.add(number_of(item, self._key))

    def merge(self, other: Self) -> None:
        """Take in what `other` has seen."""
        self._check_mergeable(other)
        self._extremes.merge(other._extremes)


class _Tidemarks(_Copies):
    def __init__(self, copies: int, seed: int | None) -> None:
        super().__init__(1, copies, True, seed)

    def estimate(self) -> float:
        rank = median(self._extremes.values())  # 1 + the most trailing zeros
        return math.pow(2, rank - 0.5) if rank else 0.0

    @property
    def size_in_bits(self) -> int:
        return self._shape[1] * HIGHEST_RANK.bit_length()


class Tidemark(_Tidemarks):
    """Report 2^(z + ½), where z is the most trailing zeros in the items' hashes.

    It is at least 3 times the truth with probability at most √2/3, and likewise at most a third.
    """

    def __init__(self, *, seed: int | None = None) -> None:
        super().__init__(1, seed)


class MedianTidemark(_Tidemarks):
    """The median of independent tidemarks: within a factor of 3, except with probability δ."""

    def __init__(self, delta: float, *, seed: int | None = None) -> None:
        check_fractions(delta=delta)
        # Hoeffding on each side. √2/3 is so near ½ that this takes 612 ln(2/δ) copies.
        needed = (math.log(2) - math.log(delta)) / (2 * (0.5 - ONE_SIDED_FAILURE) ** 2)
        super().__init__(copies_for(needed) | 1, seed)


class FlajoletMartin(_Copies):
    """Report 1/Z − 1, where Z is a median of means of least hashes in [0, 1].

    It is within ±ε, except with probability δ.
    """

    def __init__(self, epsilon: float, delta: float, *, seed: int | None = None) -> None:
        check_fractions(epsilon=epsilon, delta=delta)
        # For 1/Z − 1 to be within ±ε of d, Z must be within εd/(d + 1 + εd) of its mean, and a
        # least hash has relative variance d/(d + 2). Chebyshev's worst d is 1 or infinite.
        inversion = max((2 + epsilon) ** 2 / 3, (1 + epsilon) ** 2)
        groups = groups_for(delta)
        super().__init__(copies_for(4 * inversion / epsilon / epsilon, groups), groups, False, seed)

    def estimate(self) -> float:
        least = [(2**64 - inverted) / 2**64 for inverted in self._extremes.values()]
        return 1 / median_of_means(least, self._shape[1]) - 1

    @property
    def size_in_bits(self) -> int:
        return 64 * math.prod(self._shape)


class TidemarkSketch(_Distinct):
    """The daemon's sketch of m registers: within ±ε, except with probability about δ.

    It errs by 0.83/√m until it is merged and by 1.04/√m after, and is sized for the second.
    """

    def __init__(self, epsilon: float, delta: float, *, seed: int | None = None) -> None:
        check_fractions(epsilon=epsilon, delta=delta)
        super().__init__((registers_for(epsilon, delta, REGISTER_ERROR), 1), seed)
        self._hash = KeyedHash(self._key)
        self._registers = Registers(memoryview(bytearray(self.registers)))

    @property
    def registers(self) -> int:
        """m, a power of two."""
        return self._shape[0]

    def add(self, item: Item) -> None:
        self._registers.add_hash(self._hash.of_number(number_of(item, self._key)))

    def estimate(self) -> float:
        return self._registers.estimate()

    def merge(self, other: Self) -> None:
        """Take in what `other` has seen."""
        self._check_mergeable(other)
        merged = bytes(map(max, self._registers.memory, other._registers.memory))
        self._registers.restore(merged, estimate_from_registers(merged))

    @property
    def size_in_bits(self) -> int:
        return 8 * self.registers
