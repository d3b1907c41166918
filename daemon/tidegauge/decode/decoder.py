"""From a batch of frames to the rows of its IP packets, and exact totals."""

import cython
from cython.cimports.tidegauge.capture.frames import Frames, bytes_of, p_Frame
from cython.cimports.tidegauge.decode.links import Link, LinkDecoder, opaque, p_LinkDecoder
from cython.cimports.tidegauge.decode.offload import repeated_headers
from cython.cimports.tidegauge.decode.payloads import IPV4, IPV6, MALFORMED, unwrap
from cython.cimports.tidegauge.native import (
    Span,
    big32,
    big64,
    byte,
    flag,
    p_Span,
    start_of,
    u32,
    u64,
    usize,
)
from cython.cimports.tidegauge.sketches.rows import Rows, p_Row

from tidegauge.capture.frames import BATCH_FRAMES
from tidegauge.decode.links import LINKS
from tidegauge.decode.traffic import Traffic

LINK_LIMIT = cython.declare(usize, max(LINKS) + 1)


@cython.final
@cython.cclass
class Decoder:
    """After `decode`, `ipv4` and `ipv6` hold the rows, until the next call."""

    ipv4 = cython.declare(Rows, visibility="readonly")
    ipv6 = cython.declare(Rows, visibility="readonly")
    _table_memory: bytearray
    _table: p_LinkDecoder
    _other_packets: u64
    _other_bytes: u64
    _malformed: u64

    def __init__(self) -> None:
        self.ipv4 = Rows(BATCH_FRAMES, False)
        self.ipv6 = Rows(BATCH_FRAMES, True)
        self._table_memory = bytearray(LINK_LIMIT * cython.sizeof(LinkDecoder))
        self._table = cython.cast(p_LinkDecoder, start_of(self._table_memory))
        for number in range(LINK_LIMIT):
            link: Link | None = LINKS.get(number)
            self._table[number] = opaque if link is None else link.decode

    def decode(self, frames: Frames, start: usize, end: usize) -> Traffic:
        if not start <= end <= frames.count or end - start > self.ipv4.capacity:
            raise IndexError(f"frames {start} to {end} are not one batch")
        self.ipv4.count = self.ipv6.count = 0
        self._other_packets = self._other_bytes = self._malformed = 0
        index: usize
        with cython.nogil:
            for index in range(start, end):
                frame: p_Frame = frames.items + index
                self._decode_frame(frame, bytes_of(frames, frame))
        return Traffic(
            *self.ipv4.totals(),
            *self.ipv6.totals(),
            self._other_packets,
            self._other_bytes,
            self._malformed,
        )

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _decode_frame(self, frame: p_Frame, whole: Span) -> cython.void:
        rest: Span = whole
        decode: LinkDecoder = self._table[frame.link] if frame.link < LINK_LIMIT else opaque
        kind: u32 = decode(cython.address(rest))
        if kind not in (IPV4, IPV6):
            kind = unwrap(cython.address(rest), kind)

        row: p_Row
        if kind == IPV4 and _read_ipv4(cython.address(rest), self.ipv4.items + self.ipv4.count):
            row = self.ipv4.items + self.ipv4.count
            self.ipv4.count += 1
        elif kind == IPV6 and _read_ipv6(cython.address(rest), self.ipv6.items + self.ipv6.count):
            row = self.ipv6.items + self.ipv6.count
            self.ipv6.count += 1
        else:
            self._other_packets += 1
            self._other_bytes += frame.length
            self._malformed += kind in (IPV4, IPV6, MALFORMED)
            return

        row.packets = 1
        row.bytes = frame.length
        if frame.segment_size:
            headers: u32 = repeated_headers(frame, whole, whole.size - rest.size)
            if headers < frame.length:
                row.packets = (frame.length - headers - 1) // frame.segment_size + 1
                row.bytes += (row.packets - 1) * headers


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_ipv4(packet: p_Span, row: p_Row) -> flag:
    # The total length is not consulted: it is 0 in large offloaded packets.
    row.source_low = big32(packet, 12)
    row.destination_low = big32(packet, 16)
    return 0x45 <= byte(packet, 0) <= 0x4F and not packet.overrun  # version, header length


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_ipv6(packet: p_Span, row: p_Row) -> flag:
    row.source_high = big64(packet, 8)
    row.source_low = big64(packet, 16)
    row.destination_high = big64(packet, 24)
    row.destination_low = big64(packet, 32)
    return byte(packet, 0) >> 4 == 6 and not packet.overrun
