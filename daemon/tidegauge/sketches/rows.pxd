cimport cython
from tidegauge.native cimport u32, u64, usize

cdef enum:
    PREFETCH_DISTANCE = 32  # rows

ctypedef struct Row:
    # Addresses as 128-bit numbers. IPv4 uses only the low word.
    u64 source_high
    u64 source_low
    u64 destination_high
    u64 destination_low
    u32 packets
    u32 bytes
    # Filled by KeyedHash.hash_rows.
    u64 source_hash
    u64 destination_hash
    u64 random

ctypedef Row* p_Row


@cython.final
cdef class Rows:
    cdef object _memory
    cdef p_Row items
    cdef readonly usize capacity
    cdef public usize count
    cdef readonly bint ipv6
