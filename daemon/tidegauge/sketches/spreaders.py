"""The bounded table of distinct destinations per source.

    bucket      | key × 8 | count × 8, as floats |    count = inherited + running estimate
    sketches    | running estimate | registers |      for each slot: a Tidemark sketch
    inherited   one float for each slot

Sources compete by distinct destinations, so a slow scanner has nothing to fear from heavy talkers.
Admission follows table.py, but the hash of (source, destination) stands in for the dice: a source
that repeats itself gets no second chance.
"""

import struct

import cython
from cython.cimports.tidegauge.native import (
    Span,
    f32,
    flag,
    least_float,
    match_eight,
    memmove,
    p_f32,
    p_u8,
    p_u32,
    prefetch,
    span_of,
    start_of,
    trailing_zeros,
    u32,
    u64,
    usize,
)
from cython.cimports.tidegauge.sketches.hashing import KeyedHash
from cython.cimports.tidegauge.sketches.rows import PREFETCH_DISTANCE, Row, p_Row
from cython.cimports.tidegauge.sketches.table import (
    SLOTS,
    STEP,
    SourceTable,
    bucket_of,
    is_shortlisted,
    key_of,
    keys_of,
    p_Visit,
)
from cython.cimports.tidegauge.sketches.tidemark import (
    Running,
    may_raise,
    observe,
    p_Running,
    register_of,
    reset,
    resume,
)

from tidegauge.sketches.arena import Arena
from tidegauge.sketches.tidemark import fold

SAVED_COUNTS = struct.Struct(">dd")  # the running estimate, and what was inherited


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _is_lucky(row: p_Row, least: f32) -> flag:
    """True for one pair of addresses in `least` + 1."""
    lot: u32 = (row.source_hash + row.destination_hash) >> 32
    return lot * (least + 1.0) < 4294967296.0


@cython.final
@cython.cclass
class Spreaders(SourceTable):
    _register_count: usize
    _index_bits: u32
    _sketches: p_u8
    _inherited: p_f32
    _floor: f32

    def __init__(
        self, arena: Arena, hasher: KeyedHash, ipv6: flag, bucket_count: usize, registers: int
    ) -> None:
        super().__init__(arena, hasher, ipv6, bucket_count, cython.sizeof(f32))
        self._register_count = registers
        self._index_bits = registers.bit_length() - 1
        self._sketches = self.take(arena, self.capacity * (cython.sizeof(Running) + registers))
        self._inherited = cython.cast(p_f32, self.take(arena, self.capacity * cython.sizeof(f32)))

    # Counting

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_visits(self, rows: p_Row, count: usize) -> cython.void:
        """The sketches are too large for the cache, so they get a loop that fetches ahead."""
        index_bits: u32 = self._index_bits
        visits: p_Visit = self.visits
        index: usize
        for index in range(count):
            ahead: p_Visit = visits + min(index + PREFETCH_DISTANCE, count - 1)
            hashed: u64 = rows[ahead.row % STEP].destination_hash
            prefetch(self._running(ahead.slot))
            prefetch(register_of(self._registers(ahead.slot), index_bits, hashed))

            slot: usize = visits[index].slot
            registers: p_u8 = self._registers(slot)
            hashed = rows[visits[index].row % STEP].destination_hash
            if visits[index].row >= STEP:
                reset(registers, index_bits, self._running(slot))
            elif not may_raise(register_of(registers, index_bits, hashed), hashed):
                continue
            observe(registers, index_bits, self._running(slot), hashed)
            total: float = self._inherited[slot] + self._running(slot).estimate
            self._counts(slot // SLOTS)[slot % SLOTS] = total

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_strangers(self, rows: p_Row, count: usize) -> cython.void:
        # Most are turned away, so a loop without branches first lists those that stand a chance.
        strangers: p_u32 = self.strangers
        floor: f32 = self._floor
        hopeful: usize = 0
        index: usize
        for index in range(count):
            row: p_Row = rows + strangers[index]
            least: f32 = least_float(self._counts(bucket_of(self, row)))
            floor = max(floor, least)
            strangers[hopeful] = strangers[index]
            hopeful += is_shortlisted(self, row, _is_lucky(row, least))
        self._floor = floor
        admitted: usize = 0
        for index in range(hopeful):
            self.visits[admitted].row = strangers[index]
            admitted += self._admit(rows + strangers[index], self.visits + admitted)
        self.count_visits(rows, admitted)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _admit(self, row: p_Row, visit: p_Visit) -> flag:
        """Find or win a slot for a source that had none when the batch began."""
        bucket: usize = bucket_of(self, row)
        counts: p_f32 = self._counts(bucket)
        matches: u32 = match_eight(keys_of(self, bucket), key_of(self, row))
        if matches and counts[trailing_zeros(matches)]:
            visit.slot = bucket * SLOTS + trailing_zeros(matches)
            return True
        least: f32 = least_float(counts)
        self._floor = max(self._floor, least)
        if not _is_lucky(row, least):
            return False
        visit.slot = self._replace(bucket, least, row)
        visit.row += STEP  # tells `count_visits` to empty the sketch first
        prefetch(self._registers(visit.slot) + self._register_count // 2)
        prefetch(self._running(visit.slot))
        counts[visit.slot % SLOTS] = least + 1
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _replace(self, bucket: usize, least: f32, row: p_Row) -> usize:
        """Give the first slot of count `least` to the row's source."""
        # Equal floats have equal bits, so the compare for keys finds it.
        bits: u32 = 0
        memmove(cython.address(bits), cython.address(least), 4)
        matches: u32 = match_eight(cython.cast(p_u32, self._counts(bucket)), bits)
        slot: usize = bucket * SLOTS + trailing_zeros(matches)
        self.claim(slot, row)
        self._inherited[slot] = least
        return slot

    def clear(self) -> None:
        super().clear()
        self._floor = 0

    # Reading

    @property
    def floor(self) -> int:
        return round(self._floor)

    def raise_floor(self, floor: f32) -> None:
        self._floor = max(self._floor, floor)

    def read(self, address: bytes) -> tuple[float, float] | None:
        """Return the distinct destinations and the inherited part, if the source is here."""
        slot = self.find(address)
        return None if slot < 0 else (self.count_at(slot, 0), self.inherited_at(slot, 0))

    def sketch_of(self, address: bytes) -> tuple[float, bytes] | None:
        """Return the running estimate and the registers, if the source is here."""
        slot = self.find(address)
        if slot < 0:
            return None
        return self._running(slot).estimate, self._registers(slot)[: self._register_count]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def contenders(self, bucket: usize, measure: u32, least: float) -> u32:
        slots: u32 = 0
        place: usize
        for place in range(SLOTS):
            slots |= (self._counts(bucket)[place] > least) << place
        return slots

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_at(self, slot: usize, measure: u32) -> float:
        return self._counts(slot // SLOTS)[slot % SLOTS]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def inherited_at(self, slot: usize, measure: u32) -> float:
        return self._inherited[slot]

    # Saving. An entry is its packed address, SAVED_COUNTS and its registers.

    def saved_entry_size(self, registers: int) -> int:
        return (16 if self.ipv6 else 4) + SAVED_COUNTS.size + registers

    def save(self, first_bucket: usize, bucket_count: usize) -> bytes:
        pieces: list[bytes] = []
        bucket: usize
        slot: usize
        for bucket in range(first_bucket, min(first_bucket + bucket_count, self.bucket_count)):
            for slot in range(bucket * SLOTS, bucket * SLOTS + self.filled[bucket]):
                pieces += (
                    self.address_at(slot),
                    SAVED_COUNTS.pack(self._running(slot).estimate, self._inherited[slot]),
                    self._registers(slot)[: self._register_count],
                )
        return b"".join(pieces)

    def load(self, entries: bytes, registers: int) -> None:
        """Take in saved entries with at least as many registers. The largest stay."""
        size = self.saved_entry_size(registers)
        for start in range(0, len(entries), size):
            entry = entries[start : start + size]
            counts = SAVED_COUNTS.unpack(
                entry[size - registers - SAVED_COUNTS.size : size - registers]
            )
            self._load(
                entry, counts[0], counts[1], fold(entry[size - registers :], self._register_count)
            )

    @cython.cfunc
    def _load(
        self, entry: bytes, estimate: float, inherited: float, registers: bytes
    ) -> cython.void:
        row = cython.declare(Row)
        saved: Span = span_of(start_of(entry), len(entry))
        self.read_address(cython.address(saved), cython.address(row))
        bucket: usize = bucket_of(self, cython.address(row))
        least: f32 = least_float(self._counts(bucket))
        count: f32 = inherited + estimate
        if not (estimate >= 1 and inherited >= 0 and count < 2.0**64):
            raise ValueError("a count of destinations is out of range")
        self._floor = max(self._floor, min(least, count))
        if count <= least:
            return
        slot: usize = self._replace(bucket, least, cython.address(row))
        memmove(self._registers(slot), start_of(registers), self._register_count)
        resume(self._registers(slot), self._index_bits, self._running(slot), estimate)
        self._inherited[slot] = inherited
        self._counts(bucket)[slot % SLOTS] = count

    # Layout

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _counts(self, bucket: usize) -> p_f32:
        return cython.cast(p_f32, keys_of(self, bucket) + SLOTS)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _running(self, slot: usize) -> p_Running:
        sketch_size: usize = cython.sizeof(Running) + self._register_count
        return cython.cast(p_Running, self._sketches + slot * sketch_size)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _registers(self, slot: usize) -> p_u8:
        return cython.cast(p_u8, self._running(slot) + 1)
