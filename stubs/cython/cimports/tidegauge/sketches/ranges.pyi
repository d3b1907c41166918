from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, u32, u64
from cython.cimports.tidegauge.sketches.tidemark import Running

class Boundary(Struct):
    high: u64
    low: u64
    innermost: u32

class Counts(Struct):
    packets: u64
    bytes: u64
    running: Running
    parent: u32

p_Boundary: TypeAlias = Boundary
p_Counts: TypeAlias = Counts
