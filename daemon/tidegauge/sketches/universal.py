"""The 2-universal hash, for any item."""

import hashlib
import operator

from tidegauge.sketches.hashing import KeyedHash
from tidegauge.sketches.parameters import checked_whole, key_for

Item = int | bytes | str


def number_of(item: Item, key: bytes) -> int:
    """A number that fits 128 bits stands for itself, and any other item by a keyed digest."""
    if isinstance(item, str):
        kind, data = b"str", item.encode(errors="surrogatepass")
    elif isinstance(item, bytes | bytearray | memoryview):
        kind, data = b"bytes", item
    elif not hasattr(item, "__index__"):
        raise TypeError(f"an item must be an int, bytes or str, not {type(item).__name__}")
    elif (number := operator.index(item)) >> 128 == 0:
        return number
    else:
        kind, data = b"int", b"%x" % number
    return int.from_bytes(hashlib.blake2b(data, digest_size=16, key=key, person=kind).digest())


class UniversalHash:
    """A random function from items to numbers of `bits` bits, picked by the seed.

    For any two items, the two values are independent and uniform over the choice of function.
    """

    def __init__(self, bits: int = 64, *, seed: int | None = None) -> None:
        self._shift = 64 - checked_whole("bits", bits, 1, 64)
        self._hash = KeyedHash(key_for(seed))

    def __call__(self, item: Item) -> int:
        return self._hash.of_number(number_of(item, self._hash.key)) >> self._shift
