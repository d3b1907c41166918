# The arithmetic of a Morris counter, which morris.py explains. It is here, not there, because
# only a .pxd inlines into other modules, and as calls these took a third of the talkers' time.

from tidegauge.native cimport ONE, bits_of, double_of, u32, u64


cdef inline u64 value_of(u32 state, u32 mantissa_bits) noexcept nogil:
    cdef u64 implicit_bit = ONE << mantissa_bits
    cdef u64 mantissa = state & (implicit_bit - 1)
    return ((implicit_bit + mantissa) << (state >> mantissa_bits)) - implicit_bit


cdef inline u32 add_rounded(u32 state, double amount, u32 mantissa_bits, u64 random) noexcept nogil:
    # A `random` of 0 rounds down, and all ones rounds up.
    cdef u32 spare_bits = 52 - mantissa_bits
    cdef u64 empty = <u64>(1023 + mantissa_bits) << 52  # 2^d, as the bits of a double
    cdef double total = double_of(empty + (<u64>state << spare_bits)) + amount
    total = min(total, <double>(ONE << 62))  # it saturates there, so that a value fits 64 bits
    # A mantissa that rounds up past its last value carries into the exponent by itself.
    return (bits_of(total) - empty + (random & ((ONE << spare_bits) - 1))) >> spare_bits


cdef inline u32 add_one(u32 state, u32 mantissa_bits, u64 random) noexcept nogil:
    # The chances of add_rounded for an amount of 1, in half the instructions.
    return state + (~random & ((ONE << (state >> mantissa_bits)) - 1) == 0)
