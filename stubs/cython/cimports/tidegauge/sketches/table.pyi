from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, flag, p_u32, u32, u64, usize
from cython.cimports.tidegauge.sketches.rows import p_Row

from tidegauge.sketches.table import SourceTable as SourceTable

SLOTS: int
STEP: int
HIGHEST_GATE: int

class Seat(Struct):
    bucket: u32
    matches: u32

p_Seat: TypeAlias = Seat

def bucket_of(table: SourceTable, row: p_Row) -> usize: ...
def keys_of(table: SourceTable, bucket: usize) -> p_u32: ...
def key_of(row: p_Row, ipv6: flag) -> u32: ...
def lot_of(row: p_Row, by_pair: flag) -> u64: ...
def claim(table: SourceTable, bucket: usize, place: usize, row: p_Row) -> None: ...
