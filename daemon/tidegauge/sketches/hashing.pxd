cimport cython
from tidegauge.native cimport p_u64, u64

cdef u64 mix(u64 value) noexcept nogil
cdef u64 roll(p_u64 dice) noexcept nogil


@cython.final
cdef class KeyedHash:
    cdef bytes _memory
    cdef p_u64 _words
    cdef u64 dice
    cdef readonly bytes key

    cdef u64 of_words(self, u64 high, u64 low, bint ipv4) noexcept nogil
