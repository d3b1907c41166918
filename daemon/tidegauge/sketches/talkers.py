"""The bounded table of packets and bytes per source.

    bucket      | key × 8 | packets × 8 | bytes × 8 |    64 bytes with 16-bit Morris counters
    inherited   | packets | bytes | for each slot, touched only when a source moves in

Sources compete by packets; table.py has the rule. A newcomer's inherited bytes are the packets it
inherits at its own packet size, since its predecessor's size says nothing about it.
"""

from __future__ import annotations

import cython
from cython.cimports.tidegauge.native import (
    Span,
    big32,
    flag,
    i64,
    least_u16,
    least_u32,
    match_eight,
    match_eight_u16,
    p_Span,
    p_u8,
    p_u16,
    p_u32,
    prefetch,
    put_big,
    skip,
    span_of,
    start_of,
    trailing_zeros,
    u32,
    u64,
    usize,
)
from cython.cimports.tidegauge.sketches.hashing import KeyedHash, roll
from cython.cimports.tidegauge.sketches.morris import add_one, add_rounded, value_of
from cython.cimports.tidegauge.sketches.rows import Row, p_Row
from cython.cimports.tidegauge.sketches.table import (
    SLOTS,
    SourceTable,
    bucket_of,
    is_shortlisted,
    key_of,
    keys_of,
    p_Visit,
)

from tidegauge.sketches.arena import Arena
from tidegauge.sketches.sizing import counter_size
from tidegauge.sketches.table import MOST_INHERITED

BY_PACKETS, BY_BYTES = 0, 1
PACKETS = cython.declare(u32, BY_PACKETS)
BYTES = cython.declare(u32, BY_BYTES)
ROUND_UP = cython.declare(u64, 0xFFFFFFFFFFFFFFFF)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count_in_narrow(buckets: p_u16, rows: p_Row, visits: p_Visit, count: usize) -> cython.void:
    """`Talkers._count_in` for the usual counters, with their layout and mantissa as constants."""
    index: usize
    for index in range(count):
        row: p_Row = rows + visits[index].row
        slot: usize = visits[index].slot
        packets: p_u16 = buckets + 32 * (slot // SLOTS) + 16 + slot % SLOTS  # past the keys
        if row.packets == 1:
            packets[0] = add_one(packets[0], 10, row.random)
        else:
            packets[0] = add_rounded(packets[0], row.packets, 10, row.random)
        packets[SLOTS] = add_rounded(packets[SLOTS], row.bytes, 10, row.random)


@cython.final
@cython.cclass
class Talkers(SourceTable):
    _mantissa_bits: u32
    _wide: flag
    _inherited: p_u8
    _floor_state: u32

    def __init__(
        self,
        arena: Arena,
        hasher: KeyedHash,
        ipv6: flag,
        bucket_count: usize,
        mantissa_bits: u32,
    ) -> None:
        size: usize = counter_size(mantissa_bits)
        super().__init__(arena, hasher, ipv6, bucket_count, 2 * size)
        self._mantissa_bits = mantissa_bits
        self._wide = size == 4
        self._inherited = self.take(arena, bucket_count * SLOTS * 2 * size)

    # Counting

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_visits(self, rows: p_Row, count: usize) -> cython.void:
        if not self._wide:
            _count_in_narrow(cython.cast(p_u16, self.buckets), rows, self.visits, count)
            return
        index: usize
        for index in range(count):
            row: p_Row = rows + self.visits[index].row
            self._count_in(self.visits[index].slot, row.packets, row.bytes, row.random)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_strangers(self, rows: p_Row, count: usize) -> cython.void:
        # Most are turned away, so a loop without branches first lists those that stand a chance.
        strangers: p_u32 = self.strangers
        floor_state: u32 = self._floor_state
        hopeful: usize = 0
        index: usize
        for index in range(count):
            row: p_Row = rows + strangers[index]
            least: u32 = self._least(self._counters(bucket_of(self, row)))
            floor_state = max(floor_state, least)
            packets: u64 = row.packets
            # A state is no more than its value, so this lets through all that `_admit` would.
            is_lucky: flag = (row.random >> 32) * (least + packets) < packets << 32
            strangers[hopeful] = strangers[index]
            hopeful += is_shortlisted(self, row, is_lucky)
        self._floor_state = floor_state
        pair_size: usize = 8 if self._wide else 4
        for index in range(hopeful):
            row = rows + strangers[min(index + 8, hopeful - 1)]
            prefetch(self._inherited + bucket_of(self, row) * SLOTS * pair_size)
            row = rows + strangers[index]
            self._add(row, row.packets, row.bytes)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _count_in(self, slot: usize, packets: u64, size: u64, random: u64) -> cython.void:
        counters: p_u8 = self._counters(slot // SLOTS)
        self._raise(counters, slot % SLOTS, packets, random)
        self._raise(counters, SLOTS + slot % SLOTS, size, random)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _add(self, row: p_Row, packets: u64, size: u64) -> flag:
        """Count for a source that may be new, and return whether it has a slot."""
        bucket: usize = bucket_of(self, row)
        matches: u32 = match_eight(keys_of(self, bucket), key_of(self, row))
        place: usize = trailing_zeros(matches | 1 << SLOTS)
        if place == SLOTS or self._get(self._counters(bucket), place) == 0:
            place = self._admit(bucket, row, packets, size, row.random)
            if place == SLOTS:
                return False
        self._count_in(bucket * SLOTS + place, packets, size, row.random)
        return True

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _admit(self, bucket: usize, row: p_Row, packets: u64, size: u64, random: u64) -> usize:
        """Return the newcomer's place in the bucket, or SLOTS if it is turned away."""
        counters: p_u8 = self._counters(bucket)
        least: u32 = self._least(counters)
        self._floor_state = max(self._floor_state, least)
        inherited: float = cython.cast(i64, value_of(least, self._mantissa_bits))
        weight: float = cython.cast(i64, packets)  # signed, which converts in one instruction
        # The top half of `random` decides here, and its low bits round the counters.
        if (random >> 32) * (inherited + weight) >= weight * 4294967296.0:
            return SLOTS
        place: usize = self._place_of(counters, least)
        slot: usize = bucket * SLOTS + place
        self.claim(slot, row)
        inherited_bytes: u64 = cython.cast(i64, min(inherited * size / weight, 2.0**62))
        bytes_state: u32 = add_rounded(0, inherited_bytes, self._mantissa_bits, 0)
        self._set(counters, SLOTS + place, bytes_state)
        self._set(self._inherited, 2 * slot + PACKETS, least)
        self._set(self._inherited, 2 * slot + BYTES, bytes_state)
        return place

    def add_to(self, totals: Talkers) -> None:
        """Add every entry to another table. Of a count that is mostly inherited, only the rest."""
        most_inherited: float = MOST_INHERITED
        row = cython.declare(Row)
        bucket: usize
        slot: usize
        with cython.nogil:
            for bucket in range(self.bucket_count if self.entries else 0):
                for slot in range(bucket * SLOTS, bucket * SLOTS + self.filled[bucket]):
                    self.source_at(slot, cython.address(row))
                    row.random = roll(cython.address(self.hash.dice))
                    packets: u64 = self._count(slot, PACKETS)
                    size: u64 = self._count(slot, BYTES)
                    guessed_packets: u64 = self._guess(slot, PACKETS)
                    guessed_size: u64 = self._guess(slot, BYTES)
                    if guessed_packets > packets * most_inherited:
                        packets = max(packets - guessed_packets, 1)
                        totals._add(cython.address(row), packets, size - guessed_size)
                    elif totals._add(cython.address(row), packets, size) and guessed_packets:
                        pair: usize = 2 * totals.slot_of(cython.address(row))
                        totals._raise(totals._inherited, pair + PACKETS, guessed_packets, 0)
                        totals._raise(totals._inherited, pair + BYTES, guessed_size, 0)

    def hold(self, address: bytes, packets: u64, size: u64) -> None:
        """See to it that a source's counts are at least these, or the floor at least `packets`.

        What that adds is recorded as inherited, since nobody saw it being sent.
        """
        row = cython.declare(Row)
        packed: Span = span_of(start_of(address), len(address))
        self.read_address(cython.address(packed), cython.address(row))
        slot = self.slot_of(cython.address(row))
        measure: u32
        if slot < 0:
            state: u32 = add_rounded(0, packets, self._mantissa_bits, ROUND_UP)
            if (slot := self._displace(cython.address(row), state)) < 0:
                return
            for measure in range(2):
                self._put(slot, measure, 0, 0)
        for measure in range(2):
            wanted: u64 = size if measure == BYTES else packets
            more: u64 = wanted - min(self._count(slot, measure), wanted)
            count: u32 = add_rounded(
                self._state(slot, measure), more, self._mantissa_bits, ROUND_UP
            )
            guess: u64 = self._guess(slot, measure) + more
            self._put(slot, measure, count, add_rounded(0, guess, self._mantissa_bits, ROUND_UP))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _displace(self, row: p_Row, state: u32) -> cython.Py_ssize_t:
        """Give a newcomer the slot of a smaller count of packets, or return -1."""
        bucket: usize = bucket_of(self, row)
        least: u32 = self._least(self._counters(bucket))
        self._floor_state = max(self._floor_state, min(least, state))
        if state <= least:
            return -1
        slot: usize = bucket * SLOTS + self._place_of(self._counters(bucket), least)
        self.claim(slot, row)
        return slot

    def clear(self) -> None:
        super().clear()
        self._floor_state = 0

    # Reading

    @property
    def floor(self) -> int:
        return value_of(self._floor_state, self._mantissa_bits)

    def raise_floor(self, floor: u64) -> None:
        state: u32 = add_rounded(0, min(floor, ROUND_UP >> 2), self._mantissa_bits, ROUND_UP)
        self._floor_state = max(self._floor_state, state)

    def read(self, address: bytes) -> tuple[int, int, int, int] | None:
        """Return packets, inherited packets, bytes and inherited bytes, if the source is here."""
        slot = self.find(address)
        if slot < 0:
            return None
        return (
            self._count(slot, PACKETS),
            self._guess(slot, PACKETS),
            self._count(slot, BYTES),
            self._guess(slot, BYTES),
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def contenders(self, bucket: usize, measure: u32, least: float) -> u32:
        least_state: u32 = add_rounded(0, cython.cast(u64, least), self._mantissa_bits, 0)
        counters: p_u8 = self._counters(bucket)
        slots: u32 = 0
        place: usize
        for place in range(SLOTS):
            slots |= (self._get(counters, measure * SLOTS + place) > least_state) << place
        return slots

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_at(self, slot: usize, measure: u32) -> float:
        return self._count(slot, measure)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def inherited_at(self, slot: usize, measure: u32) -> float:
        return self._guess(slot, measure)

    # Saving. An entry is its packed address and four 32-bit states, in the order of `read`.

    @property
    def saved_entry_size(self) -> int:
        return (16 if self.ipv6 else 4) + 16

    def save(self, first_bucket: usize, bucket_count: usize) -> bytes:
        saved = bytearray(bucket_count * SLOTS * self.saved_entry_size)
        start: p_u8 = start_of(saved)
        end: p_u8 = start
        bucket: usize
        slot: usize
        measure: u32
        for bucket in range(first_bucket, min(first_bucket + bucket_count, self.bucket_count)):
            for slot in range(bucket * SLOTS, bucket * SLOTS + self.filled[bucket]):
                end = self.write_address(slot, end)
                for measure in range(2):
                    end = put_big(end, self._state(slot, measure), 4)
                    end = put_big(end, self._get(self._inherited, 2 * slot + measure), 4)
        return bytes(memoryview(saved)[: end - start])

    def load(self, entries: bytes, mantissa_bits: u32) -> None:
        """Take in saved entries. Where they do not all fit, the largest stay."""
        saved: Span = span_of(start_of(entries), len(entries))
        row = cython.declare(Row)
        while saved.size:
            self.read_address(cython.address(saved), cython.address(row))
            self._load(cython.address(row), cython.address(saved), mantissa_bits)
            skip(cython.address(saved), 16)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _load(self, row: p_Row, states: p_Span, mantissa_bits: u32) -> cython.void:
        slot: cython.Py_ssize_t = self._displace(
            row, self._convert(big32(states, 0), mantissa_bits)
        )
        measure: u32
        for measure in range(2 if slot >= 0 else 0):
            count: u32 = self._convert(big32(states, 8 * measure), mantissa_bits)
            self._put(
                slot, measure, count, self._convert(big32(states, 8 * measure + 4), mantissa_bits)
            )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _convert(self, state: u32, mantissa_bits: u32) -> u32:
        # Up, so that a counter which starts from this table does not start lower than it did.
        return add_rounded(0, value_of(state, mantissa_bits), self._mantissa_bits, ROUND_UP)

    # Counters of either width

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _counters(self, bucket: usize) -> p_u8:
        return cython.cast(p_u8, keys_of(self, bucket) + SLOTS)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _get(self, counters: p_u8, index: usize) -> u32:
        if self._wide:
            return cython.cast(p_u32, counters)[index]
        return cython.cast(p_u16, counters)[index]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _set(self, counters: p_u8, index: usize, state: u32) -> cython.void:
        if self._wide:
            cython.cast(p_u32, counters)[index] = state
        else:
            cython.cast(p_u16, counters)[index] = state

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _raise(self, counters: p_u8, index: usize, amount: u64, random: u64) -> cython.void:
        state: u32 = add_rounded(self._get(counters, index), amount, self._mantissa_bits, random)
        self._set(counters, index, state)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _least(self, counters: p_u8) -> u32:
        if self._wide:
            return least_u32(cython.cast(p_u32, counters))
        return least_u16(cython.cast(p_u16, counters))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _place_of(self, counters: p_u8, state: u32) -> usize:
        if self._wide:
            return trailing_zeros(match_eight(cython.cast(p_u32, counters), state))
        return trailing_zeros(match_eight_u16(cython.cast(p_u16, counters), state))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _put(self, slot: usize, measure: u32, count: u32, guess: u32) -> cython.void:
        self._set(self._counters(slot // SLOTS), measure * SLOTS + slot % SLOTS, count)
        self._set(self._inherited, 2 * slot + measure, min(guess, count))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _state(self, slot: usize, measure: u32) -> u32:
        return self._get(self._counters(slot // SLOTS), measure * SLOTS + slot % SLOTS)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _count(self, slot: usize, measure: u32) -> u64:
        return value_of(self._state(slot, measure), self._mantissa_bits)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _guess(self, slot: usize, measure: u32) -> u64:
        return value_of(self._get(self._inherited, 2 * slot + measure), self._mantissa_bits)
