"""Frames that GRO or TSO merged: one set of headers, then the payload of many wire packets."""

import cython
from cython.cimports.tidegauge.capture.frames import p_Frame
from cython.cimports.tidegauge.native import Span, byte, p_Span, u32, usize

UDP_HEADER_SIZE = cython.declare(u32, 8)
LEAST_TCP_HEADER_SIZE = cython.declare(u32, 20)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def repeated_headers(frame: p_Frame, whole: Span, network: usize) -> u32:
    """Return the size of the headers that each wire packet had. IP starts at `network`."""
    data: p_Span = cython.address(whole)
    # The kernel's offset is the inner one in a tunnel, which is the one that segments repeat.
    transport: usize = frame.transport or _after_ip(data, network)
    if frame.is_udp:
        return transport + UDP_HEADER_SIZE
    return transport + max(4 * (byte(data, transport + 12) >> 4), LEAST_TCP_HEADER_SIZE)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _after_ip(data: p_Span, network: usize) -> usize:
    if byte(data, network) >> 4 == 4:
        return network + 4 * (byte(data, network) & 0xF)
    next_header: u32 = byte(data, network + 6)
    end: usize = network + 40
    while next_header in (0, 43, 60) and not data.overrun:  # hop-by-hop, routing, destination
        next_header = byte(data, end)
        end += 8 + 8 * byte(data, end + 1)
    return end
