"""Checks on the library's arguments, and the step from a promise to a number of copies."""

import math
import numbers
import operator
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from tidegauge.sketches.hashing import key_from_seed

MOST_COPIES = 10**7


def check_fractions(**fractions: Any) -> None:
    for name, value in fractions.items():
        if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
            raise ValueError(f"{name} must be above 0 and below 1, not {value!r}")


def checked_whole(name: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= operator.index(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return operator.index(value)


def key_for(seed: Any) -> bytes:
    if seed is not None and not isinstance(seed, numbers.Integral):
        raise ValueError(f"seed must be a whole number or None, not {seed!r}")
    return key_from_seed(None if seed is None else operator.index(seed))


def copies_for(needed: float, groups: int = 1) -> int:
    """Round up, but not for the last bits of a float: 1/(2 · 0.1² · 0.05) is 1000."""
    if needed * groups > MOST_COPIES:
        raise ValueError(f"that accuracy needs over {MOST_COPIES:,} copies; raise epsilon or delta")
    return max(math.ceil(round(needed, 6)), 1)


def groups_for(delta: float) -> int:
    """If each group fails with probability 1/4, their median does with e^(−s/8) (Hoeffding)."""
    return copies_for(-11 * math.log(delta))


def median_of_means(values: Sequence[float], groups: int) -> float:
    size = len(values) // groups
    return median(fmean(values[start : start + size]) for start in range(0, len(values), size))
