from typing import TypeAlias

from cython.cimports.tidegauge.native import Span, Struct, i64, u8, u16, u32

from tidegauge.capture.frames import Frames as Frames

class Frame(Struct):
    time_ms: i64
    offset: u32
    captured: u32
    length: u32
    link: u16
    segment_size: u16
    transport: u16
    is_udp: u8

p_Frame: TypeAlias = Frame

def bytes_of(frames: Frames, frame: p_Frame) -> Span: ...
