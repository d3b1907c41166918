"""All that an export may know of one interface at one moment."""

from msgspec import Struct

from tidegauge.decode.traffic import Traffic
from tidegauge.meter.estimates import ZERO, Estimate, Reading, StatedErrors

Ranks = bytes  # a byte for each register


class Row(Struct, frozen=True, gc=False):
    """A source, or a watched network."""

    address: str
    name: str | None
    total_packets: int  # these two never fall
    total_bytes: int
    window: Reading


class TableUse(Struct, frozen=True):
    table: str
    family: str
    entries: int
    capacity: int


class Floor(Struct, frozen=True):
    packets: int = 0
    destinations: int = 0


class Overview(Struct, frozen=True):
    """One window, all sources together."""

    packets: int = 0
    bytes: int = 0
    distinct_sources: Estimate = ZERO
    distinct_destinations: Estimate = ZERO
    floors: dict[str, Floor] = {}
    registers: Ranks = b""  # of destinations, folded for a fleet; empty unless asked for

    def or_larger(self, other: "Overview") -> "Overview":
        """`other` may be from before a change of settings; its shape gives way to ours."""
        floors = {
            family: Floor(
                max(floor.packets, other.floors.get(family, floor).packets),
                max(floor.destinations, other.floors.get(family, floor).destinations),
            )
            for family, floor in self.floors.items()
        }
        mergeable = len(self.registers) == len(other.registers)
        return Overview(
            max(self.packets, other.packets),
            max(self.bytes, other.bytes),
            self.distinct_sources.or_larger(other.distinct_sources),
            self.distinct_destinations.or_larger(other.distinct_destinations),
            floors,
            bytes(map(max, self.registers, other.registers)) if mergeable else self.registers,
        )


class Snapshot(Struct, frozen=True):
    """From a daemon, window figures are the larger of the last finished window and the open one.

    From a replay, everything is of one window, the totals too.
    """

    interface: str
    window_start_ms: int | None  # None before the first packet of a file
    window_ms: int | None  # None if the whole input is one window
    traffic: Traffic
    overview: Overview
    sources: tuple[Row, ...]  # most packets first
    networks: tuple[Row, ...]
    tables: tuple[TableUse, ...]
    errors: StatedErrors
    memory: int
    seed_id: str
    up: bool = True
    dropped: int | None = 0  # None where the system does not say


class Lookup(Struct, frozen=True):
    """The answer about one address on one interface."""

    interface: str
    address: str  # with `prefix_length`, the network that stands for it
    name: str | None
    tracked: bool
    total_packets: Estimate
    total_bytes: Estimate
    window: Reading  # the open window alone
    destinations: Estimate  # the larger of the last finished window and the open one
    floor: int
    delta: float
