"""802.11 frames, and the headers that radios put in front of them."""

import cython
from cython.cimports.tidegauge.decode.payloads import LLC, MALFORMED, NOT_IP, ethernet, raw_ip
from cython.cimports.tidegauge.native import (
    big16,
    big32,
    byte,
    flag,
    little16,
    little32,
    p_Span,
    skip,
    u32,
    usize,
)

# The frame control field, read little-endian.
VERSION_AND_TYPE = cython.declare(u32, 0x000F)
DATA = cython.declare(u32, 0x0008)
NO_BODY = cython.declare(u32, 0x0040)
QOS = cython.declare(u32, 0x0080)
FOUR_ADDRESSES = cython.declare(u32, 0x0300)
PROTECTED = cython.declare(u32, 0x4000)
HT_CONTROL = cython.declare(u32, 0x8000)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def wifi(frame: p_Span) -> u32:
    control: u32 = little16(frame, 0)
    if control & VERSION_AND_TYPE != DATA or control & (NO_BODY | PROTECTED):
        return NOT_IP
    if little16(frame, 22) & 0xF:  # only a first fragment has the IP header
        return NOT_IP
    size: usize = 30 if control & FOUR_ADDRESSES == FOUR_ADDRESSES else 24
    quality: u32 = 0
    if control & QOS:
        quality = little16(frame, size)
        size += 6 if control & HT_CONTROL else 2
    # Some radios pad the header to four bytes, and not all of them say so.
    padding: usize = size % 4
    if quality & 0x80:  # an aggregate belongs to its first subframe, which has a header of its own
        size += 14
    if _starts_snap(frame, size) or _starts_snap(frame, size + padding):
        skip(frame, size if _starts_snap(frame, size) else size + padding)
        return LLC
    skip(frame, size)
    if control & QOS and frame.size:
        mesh_size: usize = 6 + 6 * byte(frame, 0)  # 802.11s: 0, 1 or 2 more addresses
        if mesh_size <= 18 and _starts_snap(frame, mesh_size):
            skip(frame, mesh_size)
    return LLC if frame.size else NOT_IP


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _starts_snap(frame: p_Span, at: usize) -> flag:
    return at + 3 <= frame.size and big16(frame, at) == 0xAAAA and byte(frame, at + 2) == 3


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _wifi_after(frame: p_Span, header_size: usize) -> u32:
    if header_size < 8:
        return MALFORMED
    skip(frame, header_size)
    return wifi(frame) if frame.size else NOT_IP  # a radio may report a signal with no frame


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def radiotap(frame: p_Span) -> u32:
    return _wifi_after(frame, little16(frame, 2))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def prism(frame: p_Span) -> u32:
    """Drivers put either a Prism header or an AVS one under both link types."""
    is_avs: flag = big32(frame, 0) >> 4 == 0x8021100
    return _wifi_after(frame, big32(frame, 4) if is_avs else 144)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def ppi(frame: p_Span) -> u32:
    size: usize = little16(frame, 2)
    link: u32 = little32(frame, 4)
    if size < 8:
        return MALFORMED
    skip(frame, size)
    if link == 105:
        return wifi(frame)
    if link == 127:
        return radiotap(frame)
    if link == 1:
        return ethernet(frame)
    return raw_ip(frame) if link in (101, 228, 229) else NOT_IP
