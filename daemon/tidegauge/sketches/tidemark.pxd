cimport cython
from tidegauge.native cimport p_u8, u8, u32, u64

ctypedef struct Running:
    double estimate
    double chance  # that a new item raises some register

ctypedef Running* p_Running

cdef u8 rank_of(u64 hashed) noexcept nogil
cdef bint observe(p_u8 registers, u32 index_bits, p_Running running, u64 hashed) noexcept nogil
cdef void reset(p_u8 registers, u32 index_bits, p_Running running) noexcept nogil
cdef void resume(p_u8 registers, u32 index_bits, p_Running running, double estimate) noexcept nogil


@cython.final
cdef class Registers:
    cdef readonly object memory
    cdef readonly u32 index_bits
    cdef p_u8 _registers
    cdef Running _running

    cdef void observe(self, u64 hashed) noexcept nogil
