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
"""

import cython
from cython.cimports.tidegauge.native import highest_bit, u32, u64

ONE = cython.declare(u64, 1)
LARGEST_VALUE = cython.declare(u64, 0x4000000000000000)  # 2^62: two of them cannot wrap


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def value_of(state: u32, mantissa_bits: u32) -> u64:
    implicit_bit: u64 = ONE << mantissa_bits
    mantissa: u64 = state & (implicit_bit - 1)
    return ((implicit_bit + mantissa) << (state >> mantissa_bits)) - implicit_bit


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_rounded(state: u32, amount: u64, mantissa_bits: u32, random: u64) -> u32:
    """Return the state after adding up to 2^63. A `random` of 0 rounds down, all ones up."""
    implicit_bit: u64 = ONE << mantissa_bits
    biased: u64 = min(value_of(state, mantissa_bits) + implicit_bit + amount, LARGEST_VALUE)
    exponent: u32 = highest_bit(biased) - mantissa_bits
    biased += random & ((ONE << exponent) - 1)
    # A mantissa that rounds up past its last value carries into the exponent by itself.
    return cython.cast(u32, (exponent << mantissa_bits) + (biased >> exponent) - implicit_bit)
