"""The exported counters of sources: the sum of their finished windows and the open one."""

from collections.abc import Collection

from msgspec import Struct

from tidegauge.meter.estimates import Reading
from tidegauge.meter.family import FamilyName
from tidegauge.meter.tally import Tally

REMEMBERED = 512  # accounts of sources that are no longer shown


class Account(Struct, gc=False):
    finished_packets: int
    finished_bytes: int
    # The most seen in the open window: a table may evict a source and start it again lower.
    open_packets: int = 0
    open_bytes: int = 0

    def record(self, packets: int, size: int) -> tuple[int, int]:
        self.open_packets = max(self.open_packets, packets)
        self.open_bytes = max(self.open_bytes, size)
        return self.finished_packets + self.open_packets, self.finished_bytes + self.open_bytes


class Forgotten(Struct, gc=False):
    """A bound on every account that is gone from the ledger and from the table of totals."""

    packet_size: int = 0  # the largest mean size of a packet
    earlier_floor: int = 0  # of that table before a restart, which may have reshaped it


class Ledger:
    """A source that returns never starts lower than it was.

    Its account outlives its series. When the account must go, the table of totals holds its counts,
    and if that table evicts them, its floor is no less than they were.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.accounts: dict[bytes, Account] = {}  # the most recently shown last
        self.forgotten: dict[FamilyName, Forgotten] = {}

    def counters(self, source: bytes, window: Reading) -> tuple[int, int]:
        """Return a shown source's packets and bytes, given its open window."""
        account = self.accounts.pop(source, None) or self._open_account(source)
        self.accounts[source] = account
        return account.record(window.packets.counted, window.bytes.counted)

    def close_window(self, shown: Collection[bytes]) -> None:
        """Call it before the tally closes its own."""
        hidden = [source for source in self.accounts if source not in shown]
        for source in hidden[:-REMEMBERED]:
            # One that was shown in this window waits, because the totals lack this window as yet.
            if not self.accounts[source].open_packets:
                self._forget(source)
        for source, account in self.accounts.items():
            packets, size = self._tally.open_counts(source)
            self.accounts[source] = Account(*account.record(packets.counted, size.counted))

    def _open_account(self, source: bytes) -> Account:
        packets, size = (count.counted for count in self._tally.finished_counts(source))
        family = self._tally.family_of(source)
        if forgotten := self.forgotten.get(family.name):
            floor = max(family.totals.floor, forgotten.earlier_floor)
            held_packets, _, held_size, _ = family.totals.read(source) or (0, 0, 0, 0)
            packets = max(packets, held_packets, floor)
            size = max(size, held_size, floor * forgotten.packet_size)
        return Account(packets, size)

    def _forget(self, source: bytes) -> None:
        packets, size = self.accounts.pop(source).record(0, 0)
        if packets:
            family = self._tally.family_of(source)
            family.totals.hold(source, packets, size)
            forgotten = self.forgotten.setdefault(family.name, Forgotten())
            forgotten.packet_size = max(forgotten.packet_size, -(-size // packets))
