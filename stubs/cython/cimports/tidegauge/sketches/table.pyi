from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct, flag, p_u32, u32, usize
from cython.cimports.tidegauge.sketches.rows import p_Row

from tidegauge.sketches.table import SourceTable as SourceTable

SLOTS: int
STEP: int
MARKS: int

class Visit(Struct):
    row: u32
    slot: u32

p_Visit: TypeAlias = Visit

def bucket_of(table: SourceTable, row: p_Row) -> usize: ...
def keys_of(table: SourceTable, bucket: usize) -> p_u32: ...
def key_of(table: SourceTable, row: p_Row) -> u32: ...
def is_shortlisted(table: SourceTable, row: p_Row, is_lucky: flag) -> flag: ...
