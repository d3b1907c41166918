from cython.cimports.tidegauge.native import p_u32, u32, usize
from cython.cimports.tidegauge.sketches.rows import p_Row

from tidegauge.sketches.table import SourceTable as SourceTable

SLOTS: int

def bucket_of(table: SourceTable, row: p_Row) -> usize: ...
def keys_of(table: SourceTable, bucket: usize) -> p_u32: ...
def key_of(table: SourceTable, row: p_Row) -> u32: ...
