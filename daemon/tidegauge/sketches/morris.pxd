from tidegauge.native cimport u32, u64

cdef u64 value_of(u32 state, u32 mantissa_bits) noexcept nogil
cdef u32 add_rounded(u32 state, u64 amount, u32 mantissa_bits, u64 random) noexcept nogil
