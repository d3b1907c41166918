"""A count together with what can be said of its error."""

import math

from msgspec import Struct

from tidegauge.config.schema import Accuracy
from tidegauge.sketches.sizing import RUNNING_ERROR, counter_error, standard_scores
from tidegauge.sketches.table import MOST_INHERITED


class Estimate(Struct, frozen=True, gc=False):
    """The truth is from `low` to `high`, except with probability about delta."""

    value: int | None  # None if it is too near the floor to be a measurement
    low: int
    high: int | None  # None if nothing bounds it
    counted: int  # the value or, without one, the part that the source was seen to send

    @classmethod
    def exact(cls, count: int) -> "Estimate":
        return cls(count, count, count, count)

    def plus(self, other: "Estimate") -> "Estimate":
        counted = self.counted + other.counted
        high = None if self.high is None or other.high is None else self.high + other.high
        # A part that is not measured spoils the sum only if it could be a fair share of it.
        unmeasured = sum(part.counted for part in (self, other) if part.value is None)
        has_measurement = bool(self.value or other.value) or None not in (self.value, other.value)
        is_measured = has_measurement and unmeasured <= counted * MOST_INHERITED
        return Estimate(counted if is_measured else None, self.low + other.low, high, counted)

    def or_larger(self, other: "Estimate") -> "Estimate":
        if self.counted != other.counted:
            return self if self.counted > other.counted else other
        return other if other.value is None else self


ZERO = Estimate.exact(0)


class Reading(Struct, frozen=True, gc=False):
    """What a source sent in a window."""

    packets: Estimate = ZERO
    bytes: Estimate = ZERO
    destinations: Estimate = ZERO

    def or_larger(self, other: "Reading") -> "Reading":
        return Reading(
            self.packets.or_larger(other.packets),
            self.bytes.or_larger(other.bytes),
            self.destinations.or_larger(other.destinations),
        )


MEASURES = ("packets", "bytes", "destinations")
SILENT = Reading()


class StatedError(Struct, frozen=True):
    """Within ±`relative`, except with probability `delta`; exact below `exact_below`."""

    relative: float
    delta: float
    exact_below: float

    @property
    def rounded(self) -> float:
        return float(f"{self.relative:.3g}")

    def estimate(self, count: float, inherited: float = 0, floors: float = 0) -> Estimate:
        """`floors` are those of other tables that may have turned the source away."""
        if count < self.exact_below and not inherited and not floors:
            return Estimate.exact(round(count))
        margin = self.relative if count >= self.exact_below else 0
        own = max(round(count - inherited), 1)
        low = max(round(count / (1 + margin) - inherited), 1)
        high = math.ceil(count / max(1 - margin, 0.1) - inherited) + self.missed(inherited + floors)
        if inherited > count * MOST_INHERITED:
            return Estimate(None, low, high, own)
        return Estimate(round(count), low, max(high, round(count)), round(count))

    def missed(self, floor: float) -> int:
        """The most that a source sends while a table with this floor keeps turning it away.

        Each try fails with probability 1 − 1/(floor + 1), so n tries with under e^(−n/(floor + 1)).
        """
        return math.ceil((floor + 1) * math.log(1 / self.delta)) if floor else 0

    def untracked(self, floor: int) -> Estimate:
        return Estimate(None, 0, self.missed(floor), 0) if floor else ZERO


class StatedErrors(Struct, frozen=True):
    """What the sketches achieve, which is at least what the settings ask."""

    counts: StatedError  # packets and bytes of a source
    destinations: StatedError  # of a source
    overall: StatedError  # distinct sources and destinations of the interface

    def by_name(self) -> dict[str, StatedError]:
        return {"counts": self.counts, "destinations": self.destinations, "overall": self.overall}

    @classmethod
    def of(cls, accuracy: Accuracy) -> "StatedErrors":
        plan = accuracy.plan()
        delta = accuracy.packets.delta
        relative = counter_error(plan.mantissa_bits) * standard_scores(delta)
        counts = StatedError(relative, delta, 2**plan.mantissa_bits)
        delta = accuracy.destinations.delta
        spread = RUNNING_ERROR * standard_scores(delta)
        # A count of 1 hides a second destination with probability under 1/m.
        return cls(
            counts,
            StatedError(spread / math.sqrt(plan.registers), delta, 1.5),
            StatedError(spread / math.sqrt(plan.overall_registers), delta, 1.5),
        )
