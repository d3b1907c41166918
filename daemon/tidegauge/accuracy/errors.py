"""Summing up relative errors."""

import math
from collections.abc import Sequence


def root_mean_square(errors: Sequence[float]) -> float | None:
    return math.sqrt(sum(error * error for error in errors) / len(errors)) if errors else None


def is_within_promise(misses: int, trials: int, delta: float) -> bool:
    """Whether trials that each miss with probability delta give this many in 1 run of 100."""

    def chance_of(count: int) -> float:
        ways = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
        return math.exp(ways + count * math.log(delta) + (trials - count) * math.log1p(-delta))

    return sum(map(chance_of, range(misses))) <= 0.99 and (misses < trials or not trials)
