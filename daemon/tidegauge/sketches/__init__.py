"""Approximate counters and distinct counters, from the textbook's to the daemon's.

The names in `__all__` are tidegauge's public Python API; docs/counting.md describes them.
The modules of this package are internal. None of them knows of frames.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tidegauge.sketches.counters import Morris, MorrisPlus, MorrisPlusPlus
    from tidegauge.sketches.distinct import FlajoletMartin, MedianTidemark, Tidemark, TidemarkSketch
    from tidegauge.sketches.reservoir import Reservoir
    from tidegauge.sketches.universal import UniversalHash

__all__ = [
    "FlajoletMartin",
    "MedianTidemark",
    "Morris",
    "MorrisPlus",
    "MorrisPlusPlus",
    "Reservoir",
    "Tidemark",
    "TidemarkSketch",
    "UniversalHash",
]

if not TYPE_CHECKING:  # the daemon uses none of these names, so they load at first use

    def __getattr__(name: str) -> type:
        if name in __all__:
            for module in ("counters", "distinct", "reservoir", "universal"):
                if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
