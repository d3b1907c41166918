"""The exported counters of sources: the sum of their finished windows and the open one."""

from collections.abc import Collection

from msgspec import Struct

from tidegauge.meter.estimates import Reading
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


class Ledger:
    """An account outlives its series, so that a source which returns does not start lower."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.accounts: dict[bytes, Account] = {}  # the most recently shown last

    def counters(self, source: bytes, window: Reading) -> tuple[int, int]:
        """Return a shown source's packets and bytes, given its open window."""
        account = self.accounts.pop(source, None)
        if account is None:
            account = Account(*(count.counted for count in self._tally.finished_counts(source)))
        self.accounts[source] = account
        return account.record(window.packets.counted, window.bytes.counted)

    def close_window(self, shown: Collection[bytes]) -> None:
        """Call it before the tally closes its own."""
        hidden = [source for source in self.accounts if source not in shown]
        for source in hidden[:-REMEMBERED]:
            # Its next account will start from the table of totals. One that was shown in this
            # window waits, because that table does not hold this window yet.
            if not self.accounts[source].open_packets:
                counters = self.accounts.pop(source).record(0, 0)
                self._tally.family_of(source).totals.raise_to(source, *counters)
        for source, account in self.accounts.items():
            packets, size = self._tally.open_counts(source)
            self.accounts[source] = Account(*account.record(packets.counted, size.counted))
