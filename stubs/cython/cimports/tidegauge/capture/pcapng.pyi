from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, i64, u16, u32, u64

FRAMING_SIZE: int
SECTION_HEADER: int
INTERFACE_DESCRIPTION: int
OBSOLETE_PACKET: int
SIMPLE_PACKET: int
ENHANCED_PACKET: int

class Interface(Struct):
    ticks_per_ms: u64
    ms_per_tick: float
    offset_ms: i64
    snap_length: u32
    link: u16

p_Interface: TypeAlias = Interface
