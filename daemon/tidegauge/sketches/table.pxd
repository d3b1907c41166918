from tidegauge.native cimport p_Span, p_u8, p_u32, p_u64, u32, u64, usize
from tidegauge.sketches.hashing cimport KeyedHash
from tidegauge.sketches.rows cimport p_Row

cdef enum:
    SLOTS = 8
    STEP = 1024   # rows at a time: few enough for their buckets to stay in the cache
    MARKS = 8192

ctypedef struct Visit:
    u32 row
    u32 slot

ctypedef Visit* p_Visit


cdef class SourceTable:
    cdef list _pieces
    cdef KeyedHash hash
    cdef readonly bint ipv6
    cdef readonly usize bucket_count
    cdef readonly usize entries
    cdef usize bucket_size
    cdef p_u8 buckets
    cdef p_u8 filled
    cdef p_u64 _addresses
    cdef p_Visit visits
    cdef p_u32 strangers
    cdef p_u8 marks

    cdef p_u8 take(self, object arena, usize size) except *
    cdef usize _sort_out(self, p_Row rows, usize count) noexcept nogil
    cdef void count_visits(self, p_Row rows, usize count) noexcept nogil
    cdef void count_strangers(self, p_Row rows, usize count) noexcept nogil
    cdef void claim(self, usize slot, p_Row row) noexcept nogil
    cdef void source_at(self, usize slot, p_Row row) noexcept nogil
    cdef Py_ssize_t find(self, bytes address) except *
    cdef bytes address_at(self, usize slot)
    cdef p_u8 write_address(self, usize slot, p_u8 target) noexcept nogil
    cdef void read_address(self, p_Span saved, p_Row row) noexcept nogil
    cdef Py_ssize_t slot_of(self, p_Row row) noexcept nogil
    cdef u32 contenders(self, usize bucket, u32 measure, double least) noexcept nogil
    cdef double count_at(self, usize slot, u32 measure) noexcept nogil
    cdef double inherited_at(self, usize slot, u32 measure) noexcept nogil


# These are here so that they inline into the loops of the subclasses' modules.

cdef inline usize bucket_of(SourceTable table, p_Row row) noexcept nogil:
    return ((row.source_hash & 0xFFFFFFFFU) * table.bucket_count) >> 32


cdef inline p_u32 keys_of(SourceTable table, usize bucket) noexcept nogil:
    return <p_u32>(table.buckets + bucket * table.bucket_size)


cdef inline u32 key_of(SourceTable table, p_Row row) noexcept nogil:
    return <u32>(row.source_hash >> 32 if table.ipv6 else row.source_low)


cdef inline bint is_shortlisted(SourceTable table, p_Row row, bint is_lucky) noexcept nogil:
    # Whether a stranger needs a closer look: it may win a slot, or an earlier row of its source
    # may have won one in this step, or it has the key that cannot be told from a free slot.
    cdef p_u8 mark = table.marks + (row.source_hash >> 32) % MARKS
    mark[0] |= is_lucky | (key_of(table, row) == 0)
    return mark[0]
