"""A batch of (source, destination, packets, bytes) of one address family: the sketches' input."""

import mmap

import cython
from cython.cimports.tidegauge.native import flag, start_of, u64, usize
from cython.cimports.tidegauge.sketches.rows import PREFETCH_DISTANCE, Row, p_Row


@cython.final
@cython.cclass
class Rows:
    def __init__(self, capacity: usize, ipv6: flag) -> None:
        # Loops prefetch for a later row without testing for the end, so spare rows follow.
        # A mapping starts on a page, which keeps each row within one cache line.
        size = (capacity + PREFETCH_DISTANCE) * cython.sizeof(Row)
        self._memory = memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        self.items = cython.cast(p_Row, start_of(memory))
        self.capacity = capacity
        self.count = 0
        self.ipv6 = ipv6

    def append(self, source: bytes, destination: bytes, packets: int, size: int) -> None:
        if self.count == self.capacity:
            raise IndexError("the batch is full")
        row: p_Row = self.items + self.count
        row.source_high, row.source_low = split_address(source)
        row.destination_high, row.destination_low = split_address(destination)
        row.packets, row.bytes = packets, size
        self.count += 1

    def to_list(self) -> list[tuple[bytes, bytes, int, int]]:
        rows = []
        index: usize
        for index in range(self.count):
            row: p_Row = self.items + index
            source = join_address(row.source_high, row.source_low, self.ipv6)
            destination = join_address(row.destination_high, row.destination_low, self.ipv6)
            rows.append((source, destination, row.packets, row.bytes))
        return rows

    def totals(self) -> tuple[int, int]:
        """Return the packets and the bytes of all rows."""
        packets: u64 = 0
        size: u64 = 0
        index: usize
        for index in range(self.count):
            packets += self.items[index].packets
            size += self.items[index].bytes
        return packets, size

    def group_sources(self, prefix_length: int) -> None:
        """Clear each source's bits after the first `prefix_length`."""
        host_bits = (128 if self.ipv6 else 32) - prefix_length
        high: u64
        low: u64
        high, low = split_address((2**128 - (1 << host_bits)).to_bytes(16))
        index: usize
        with cython.nogil:
            for index in range(self.count):
                self.items[index].source_high &= high
                self.items[index].source_low &= low


def split_address(address: bytes) -> tuple[int, int]:
    """Return the high and the low word of a packed address of 4 or 16 bytes."""
    return divmod(int.from_bytes(address), 1 << 64)


def join_address(high: int, low: int, ipv6: bool) -> bytes:
    return high.to_bytes(8) + low.to_bytes(8) if ipv6 else low.to_bytes(4)
