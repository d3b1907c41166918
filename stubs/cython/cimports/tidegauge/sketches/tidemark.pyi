from typing import TypeAlias

from cython.cimports.tidegauge.native import Struct

from tidegauge.sketches.tidemark import *

class Running(Struct):
    estimate: float
    chance: float

p_Running: TypeAlias = Running
