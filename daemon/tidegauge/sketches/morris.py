"""Morris counters with a mantissa.

Morris ("Counting large numbers of events in small registers") keeps X, raises it with probability
2^-X and reports 2^X − 1. Csűrös ("Approximate counting with a floating-point counter") splits the
state like a float, which trades d more bits for an error that falls as 2^(-d/2):

    state    | exponent t | mantissa u, d bits |
    value    (2^d + u)·2^t − 2^d

With d = 2 the states 0, 1, 2, … stand for 0 1 2 3, 4 6 8 10, 12 16 20 24, 28 36 …

To add an amount, add it to the value and round to one of the two neighbouring states at random,
in proportion. 12 + 3 = 15 becomes 16 three times in four and 12 otherwise, so the mean is 15.
For an amount of 1 that is exactly Morris's rule; a larger amount only adds less variance.

A state is the top of a double that holds the value plus 2^d. So the processor does the adding,
exactly up to 2^53, and random bits added below the state do the rounding:

    double   | 0 | 1023 + d + t | u | 52 − d spare bits |

The arithmetic is in morris.pxd. This file has a row of such counters, for the library.
"""

import array

import cython
from cython.cimports.libc.math import floor, ldexp, log, log1p
from cython.cimports.tidegauge.native import ONE, i64, p_u32, start_of, u32, u64, usize
from cython.cimports.tidegauge.sketches.hashing import roll
from cython.cimports.tidegauge.sketches.morris import add_one, value_of


@cython.final
@cython.cclass
class Counters:
    """Independent counters that all see the same events."""

    _memory: object
    _states: p_u32
    _count: usize
    _mantissa_bits: u32
    _dice: u64

    def __init__(self, count: usize, mantissa_bits: u32, dice: u64) -> None:
        self._memory = memory = memoryview(array.array("I", [0]) * count)
        self._states = cython.cast(p_u32, start_of(memory))
        self._count = count
        self._mantissa_bits = mantissa_bits
        self._dice = dice

    def add(self, events: u64) -> None:
        index: usize
        for index in range(self._count):
            if events == 1:
                random: u64 = roll(cython.address(self._dice))
                self._states[index] = add_one(self._states[index], self._mantissa_bits, random)
            else:
                self._states[index] = self._after(self._states[index], events)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _after(self, state: u32, events: u64) -> u32:
        """The state after single events, by drawing how long each rise takes to come.

        Rounding once, as the daemon does for bytes, would have far less variance than theory says.
        """
        exact: u64 = min(events, max(ONE << self._mantissa_bits, state) - state)
        state += exact
        events -= exact
        while events and value_of(state, self._mantissa_bits) < ONE << 62:
            chance: float = ldexp(1.0, -cython.cast(i64, state >> self._mantissa_bits))
            uniform: float = ldexp((roll(cython.address(self._dice)) >> 11) + 1, -53)
            failures: float = floor(log(uniform) / log1p(-chance))  # geometric
            if failures >= events:
                break
            events -= cython.cast(u64, failures) + 1
            state += 1
        return state

    def values(self) -> list[int]:
        return [value_of(self._states[index], self._mantissa_bits) for index in range(self._count)]

    def largest_state(self) -> int:
        return max([self._states[index] for index in range(self._count)])
