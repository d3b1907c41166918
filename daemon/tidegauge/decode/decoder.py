"""From a batch of frames to the rows of its IP packets, and exact totals."""

import cython
from cython.cimports.tidegauge.capture.frames import Frames, bytes_of, p_Frame
from cython.cimports.tidegauge.decode.links import Link, LinkDecoder, opaque, p_LinkDecoder
from cython.cimports.tidegauge.decode.offload import repeated_headers
from cython.cimports.tidegauge.decode.payloads import IPV4, IPV6, MALFORMED, unwrap
from cython.cimports.tidegauge.native import (
    Span,
    big16,
    big32,
    big64,
    byte,
    flag,
    holds,
    p_Span,
    prefetch_to_write,
    skip,
    start_of,
    u32,
    u64,
    usize,
)
from cython.cimports.tidegauge.sketches.rows import PREFETCH_DISTANCE, Rows, p_Row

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

    def rows(self) -> list[Rows]:
        """The batches that the last `decode` put anything in."""
        return [rows for rows in (self.ipv4, self.ipv6) if rows.count]

    def decode(self, frames: Frames, start: usize, end: usize) -> Traffic:
        if not start <= end <= frames.count or end - start > self.ipv4.capacity:
            raise IndexError(f"frames {start} to {end} are not one batch")
        self._other_packets = self._other_bytes = self._malformed = 0
        ipv4: p_Row = self.ipv4.items
        ipv6: p_Row = self.ipv6.items
        index: usize
        with cython.nogil:
            for index in range(start, end):
                frame: p_Frame = frames.items + index
                whole: Span = bytes_of(frames, frame)
                packet: Span = whole
                kind: u32 = big16(cython.address(packet), 12) if frame.link == 1 else 0
                if kind in (IPV4, IPV6):  # plain Ethernet, nearly every frame, skips the table
                    skip(cython.address(packet), 14)
                else:
                    rest: Span = whole
                    kind = self._find_ip(frame.link, cython.address(rest))
                    packet = rest
                if kind == IPV4 and _read_ipv4(cython.address(packet), ipv4):
                    _weigh(ipv4, frame, frames, packet.size)
                    ipv4 += 1
                elif kind == IPV6 and _read_ipv6(cython.address(packet), ipv6):
                    _weigh(ipv6, frame, frames, packet.size)
                    ipv6 += 1
                else:
                    self._other_packets += 1
                    self._other_bytes += frame.length
                    self._malformed += kind in (IPV4, IPV6, MALFORMED)
        self.ipv4.count = ipv4 - self.ipv4.items
        self.ipv6.count = ipv6 - self.ipv6.items
        return Traffic(
            *self.ipv4.totals(),
            *self.ipv6.totals(),
            self._other_packets,
            self._other_bytes,
            self._malformed,
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _find_ip(self, link: usize, frame: p_Span) -> u32:
        decode: LinkDecoder = self._table[link] if link < LINK_LIMIT else opaque
        return unwrap(frame, decode(frame))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _weigh(row: p_Row, frame: p_Frame, frames: Frames, ip_size: usize) -> cython.void:
    prefetch_to_write(row + PREFETCH_DISTANCE)  # another core may have read it last
    row.packets = 1
    row.bytes = frame.length
    if frame.segment_size:
        headers: u32 = repeated_headers(frame, bytes_of(frames, frame), frame.captured - ip_size)
        if headers < frame.length:
            row.packets = (frame.length - headers - 1) // frame.segment_size + 1
            row.bytes += (row.packets - 1) * headers


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_ipv4(packet: p_Span, row: p_Row) -> flag:
    # The total length is not consulted: it is 0 in large offloaded packets.
    if not holds(packet, 0, 20) or not 0x45 <= byte(packet, 0) <= 0x4F:  # version, header length
        return False
    row.source_low = big32(packet, 12)
    row.destination_low = big32(packet, 16)
    return True


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_ipv6(packet: p_Span, row: p_Row) -> flag:
    if not holds(packet, 0, 40) or byte(packet, 0) >> 4 != 6:
        return False
    row.source_high = big64(packet, 8)
    row.source_low = big64(packet, 16)
    row.destination_high = big64(packet, 24)
    row.destination_low = big64(packet, 32)
    return True
