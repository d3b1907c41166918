"""The three bounded tables of one address family, read as estimates."""

from typing import Literal

from tidegauge.meter.estimates import ZERO, Estimate, Reading, StatedErrors
from tidegauge.meter.snapshot import Floor, TableUse
from tidegauge.sketches.arena import Arena
from tidegauge.sketches.hashing import KeyedHash
from tidegauge.sketches.sizing import Plan
from tidegauge.sketches.spreaders import Spreaders
from tidegauge.sketches.talkers import BY_BYTES, BY_PACKETS, Talkers

FamilyName = Literal["ipv4", "ipv6"]
TableName = Literal["talkers", "totals", "spreaders"]

UNBOUNDED = Estimate(None, 0, None, 0)


class Family:
    def __init__(
        self,
        ipv6: bool,
        arena: Arena,
        hasher: KeyedHash,
        plan: Plan,
        memory: int,
        errors: StatedErrors,
    ) -> None:
        self.name: FamilyName = "ipv6" if ipv6 else "ipv4"
        self._errors = errors
        buckets = plan.buckets(memory, ipv6)
        self.talkers = Talkers(arena, hasher, ipv6, buckets.talkers, plan.mantissa_bits)
        self.totals = Talkers(arena, hasher, ipv6, buckets.totals, plan.mantissa_bits)
        self.spreaders = Spreaders(arena, hasher, ipv6, buckets.spreaders, plan.registers)
        self.past_floors = 0  # of all finished windows, added up

    def close_window(self) -> None:
        self.talkers.add_to(self.totals)
        self.past_floors += self.talkers.floor
        self.talkers.clear()
        self.spreaders.clear()

    def leaders(self, limit: int, least: int) -> list[list[tuple[float, bytes]]]:
        """For each measure, up to `limit` of (count, source) with a count of `least` or more."""
        return [
            self.talkers.leaders(BY_PACKETS, limit, least - 0.5),
            self.talkers.leaders(BY_BYTES, limit),
            self.spreaders.leaders(0, limit, least - 0.5),
        ]

    def read(self, source: bytes) -> Reading:
        packets, size = self.open_counts(source)
        if found := self.spreaders.read(source):
            destinations = self._errors.destinations.estimate(*found)
        else:
            destinations = self._errors.destinations.untracked(self.spreaders.floor)
        return Reading(packets, size, at_most_packets(destinations, packets))

    def open_counts(self, source: bytes) -> tuple[Estimate, Estimate]:
        return self._counts(self.talkers, source, 0)

    def finished_counts(self, source: bytes) -> tuple[Estimate, Estimate]:
        return self._counts(self.totals, source, self.past_floors)

    def _counts(self, table: Talkers, source: bytes, floors: int) -> tuple[Estimate, Estimate]:
        error = self._errors.counts
        if (found := table.read(source)) is None:
            # Sources compete by packets, so a floor says nothing of bytes.
            floor = table.floor + floors
            return error.untracked(floor), UNBOUNDED if floor else ZERO
        packets, inherited_packets, size, inherited_size = found
        return (
            error.estimate(packets, inherited_packets, floors),
            error.estimate(size, inherited_size, floors * size / packets),
        )

    def floor(self) -> Floor:
        return Floor(self.talkers.floor, self.spreaders.floor)

    def tables(self) -> dict[TableName, Talkers | Spreaders]:
        return {"talkers": self.talkers, "totals": self.totals, "spreaders": self.spreaders}

    def use(self) -> list[TableUse]:
        return [
            TableUse(name, self.name, table.entries, table.capacity)
            for name, table in self.tables().items()
        ]


def at_most_packets(destinations: Estimate, packets: Estimate) -> Estimate:
    """A source cannot have reached more destinations than it sent packets."""
    most = packets.high
    if most is None or destinations.high is None or destinations.high <= most:
        return destinations
    if most < destinations.low:  # both cannot be right, and the bound on packets is the weaker
        return destinations if packets.value is None else Estimate.exact(most)
    if most == 0:
        return ZERO
    counted = min(destinations.counted, most)
    return Estimate(destinations.value and counted, destinations.low, most, counted)
