from tidegauge.capture.frames cimport p_Frame
from tidegauge.native cimport Span, u32, usize

cdef u32 repeated_headers(p_Frame frame, Span whole, usize network) noexcept nogil
