# The arithmetic of a Morris counter, which morris.py explains. It is here, not there, because
# only a .pxd inlines into other modules, and as calls these took a third of the talkers' time.

from tidegauge.native cimport ONE, highest_bit, u32, u64


cdef inline u64 value_of(u32 state, u32 mantissa_bits) noexcept nogil:
    cdef u64 implicit_bit = ONE << mantissa_bits
    cdef u64 mantissa = state & (implicit_bit - 1)
    return ((implicit_bit + mantissa) << (state >> mantissa_bits)) - implicit_bit


cdef inline u32 add_rounded(u32 state, u64 amount, u32 mantissa_bits, u64 random) noexcept nogil:
    # The state after adding up to 2^63. A `random` of 0 rounds down, and all ones rounds up.
    cdef u64 implicit_bit = ONE << mantissa_bits
    cdef u64 biased = value_of(state, mantissa_bits) + implicit_bit + amount
    biased = min(biased, ONE << 62)  # it saturates there, so that the next sum cannot wrap
    cdef u32 exponent = highest_bit(biased) - mantissa_bits
    biased += random & ((ONE << exponent) - 1)
    # A mantissa that rounds up past its last value carries into the exponent by itself.
    return (exponent << mantissa_bits) + (biased >> exponent) - implicit_bit


cdef inline u32 add_one(u32 state, u32 mantissa_bits, u64 random) noexcept nogil:
    # What add_rounded gives for an amount of 1, in a third of the instructions.
    return state + (~random & ((ONE << (state >> mantissa_bits)) - 1) == 0)
