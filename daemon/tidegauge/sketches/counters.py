"""The Morris family: approximate counts of events."""

from tidegauge.sketches.hashing import new_dice
from tidegauge.sketches.morris import Counters
from tidegauge.sketches.parameters import (
    check_fractions,
    checked_whole,
    copies_for,
    groups_for,
    key_for,
    median_of_means,
)

MOST_MANTISSA_BITS = 20  # adding n at once takes about 2^d · log n steps
MOST_EVENTS = 2**62


class _Counter:
    def __init__(self, size: int, groups: int, mantissa_bits: int, seed: int | None) -> None:
        self._copies, self._groups = size * groups, groups
        self._counters = Counters(self._copies, mantissa_bits, new_dice(key_for(seed), "dice"))

    def add(self, n: int = 1) -> None:
        """Count n events, with the same distribution as n calls and in far less time."""
        self._counters.add(checked_whole("n", n, 0, MOST_EVENTS))

    def estimate(self) -> float:
        return median_of_means(self._counters.values(), self._groups)

    @property
    def size_in_bits(self) -> int:
        """What the states need now, each as wide as the largest."""
        return self._copies * max(self._counters.largest_state().bit_length(), 1)


class Morris(_Counter):
    """Raise X with probability 2^-X, and report 2^X − 1: unbiased, with variance n(n − 1)/2.

    With d `mantissa_bits` it is exact up to 2^d, and then errs by about 0.6 · 2^(−d/2).
    The daemon's counters have 10.
    """

    def __init__(self, mantissa_bits: int = 0, *, seed: int | None = None) -> None:
        super().__init__(
            1, 1, checked_whole("mantissa_bits", mantissa_bits, 0, MOST_MANTISSA_BITS), seed
        )


class MorrisPlus(_Counter):
    """The mean of 1/(2ε²δ) counters: within ±ε except with probability δ, by Chebyshev."""

    def __init__(self, epsilon: float, delta: float, *, seed: int | None = None) -> None:
        check_fractions(epsilon=epsilon, delta=delta)
        super().__init__(copies_for(0.5 / epsilon / epsilon / delta), 1, 0, seed)


class MorrisPlusPlus(_Counter):
    """The median of 11 ln(1/δ) means of 2/ε² counters: within ±ε except with probability δ."""

    def __init__(self, epsilon: float, delta: float, *, seed: int | None = None) -> None:
        check_fractions(epsilon=epsilon, delta=delta)
        groups = groups_for(delta)
        super().__init__(copies_for(2 / epsilon / epsilon, groups), groups, 0, seed)
