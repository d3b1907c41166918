cimport cython
from tidegauge.native cimport Span, i64, p_u8, span_of, u8, u16, u32, usize

ctypedef struct Frame:
    i64 time_ms       # since 1970; only files give it
    u32 offset        # of the frame's first byte in the batch's buffer
    u32 captured      # bytes present
    u32 length        # bytes on the wire
    u16 link          # link type, numbered as in capture files
    u16 segment_size  # payload per wire packet if an offload merged several, otherwise 0
    u16 transport     # of a merged frame: where its TCP or UDP header starts, or 0 if not known
    u8 is_udp         # of a merged frame

ctypedef Frame* p_Frame


@cython.final
cdef class Frames:
    cdef object _memory
    cdef object _buffer
    cdef p_u8 data
    cdef usize size
    cdef p_Frame items
    cdef readonly usize capacity
    cdef readonly usize count


cdef inline Span bytes_of(Frames frames, p_Frame frame) noexcept nogil:
    # A frame that claims bytes outside the buffer has none.
    if frame.offset > frames.size or frame.captured > frames.size - frame.offset:
        return span_of(frames.data, 0)
    return span_of(frames.data + frame.offset, frame.captured)
