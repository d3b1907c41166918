cimport cython
from tidegauge.native cimport p_Span, u32

ctypedef u32 (*LinkDecoder)(p_Span frame) noexcept nogil
ctypedef LinkDecoder* p_LinkDecoder


@cython.final
cdef class Link:
    cdef LinkDecoder decode

    cdef Link define(self, LinkDecoder decode)

cdef u32 opaque(p_Span frame) noexcept nogil
