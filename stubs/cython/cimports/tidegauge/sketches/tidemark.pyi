from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, flag, p_u8, u32, u64

from tidegauge.sketches.tidemark import *

class Running(Struct):
    estimate: float
    chance: float

p_Running: TypeAlias = Running

def register_of(registers: p_u8, index_bits: u32, hashed: u64) -> p_u8: ...
def may_raise(register: p_u8, hashed: u64) -> flag: ...
