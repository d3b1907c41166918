"""A uniform sample of a stream (Vitter's algorithm R)."""

import random
import sys

from tidegauge.sketches.parameters import checked_whole, key_for
from tidegauge.sketches.universal import Item


class Reservoir:
    """Every item so far is in the sample with the same probability.

    A heavy source shows in proportion. A rare one is missed, so this cannot count distinct items.
    """

    def __init__(self, size: int, *, seed: int | None = None) -> None:
        self._size = checked_whole("size", size, 1, sys.maxsize)
        self._random = random.Random(key_for(seed))
        self._items: list[Item] = []
        self._seen = 0

    def add(self, item: Item) -> None:
        self._seen += 1
        if self._seen <= self._size:
            self._items.append(item)
        elif (place := self._random.randrange(self._seen)) < self._size:
            self._items[place] = item

    def sample(self) -> list[Item]:
        return list(self._items)

    @property
    def size_in_bits(self) -> int:
        """The items held, and the count of those seen."""
        return sum(map(_bits_in, self._items)) + max(self._seen.bit_length(), 1)


def _bits_in(item: Item) -> int:
    if isinstance(item, str):
        return 8 * len(item.encode(errors="surrogatepass"))
    return 8 * len(item) if isinstance(item, bytes) else max(int(item).bit_length(), 1)
