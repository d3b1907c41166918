from tidegauge.native cimport p_Span, u32

cdef u32 wifi(p_Span frame) noexcept nogil
cdef u32 radiotap(p_Span frame) noexcept nogil
cdef u32 prism(p_Span frame) noexcept nogil
cdef u32 ppi(p_Span frame) noexcept nogil
