from collections.abc import Callable
from typing import TypeAlias

from cython.cimports.tidegauge.native import Pointer, p_Span, u32

from tidegauge.decode.links import *

LinkDecoder: TypeAlias = Callable[[p_Span], u32]
p_LinkDecoder: TypeAlias = Pointer[LinkDecoder]
