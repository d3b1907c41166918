from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, u32, u64

from tidegauge.sketches.rows import Rows as Rows

PREFETCH_DISTANCE: int

class Row(Struct):
    source_high: u64
    source_low: u64
    destination_high: u64
    destination_low: u64
    packets: u32
    bytes: u32
    source_hash: u64
    destination_hash: u64
    random: u64

p_Row: TypeAlias = Row
