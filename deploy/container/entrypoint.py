"""Switch on CAP_NET_RAW if the container was given it, then run tidegauge.

The interpreter's file capability is only "permitted". Were it also "effective", the kernel would
refuse to start it in a container without NET_RAW, even for the demo or to read a file.
"""

import ctypes
import os
import struct
import sys

from tidegauge.__main__ import main
from tidegauge.service.privileges import CAPABILITY_VERSION_3


def make_permitted_capabilities_effective() -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    header = ctypes.create_string_buffer(struct.pack("Ii", CAPABILITY_VERSION_3, 0))
    sets = (ctypes.c_uint32 * 6)()  # effective, permitted, inheritable; low words, then high
    if libc.capget(header, sets) == 0:
        sets[0] = sets[1]
        if libc.capset(header, sets) == 0:
            return
    sys.exit(f"tidegauge: cannot set capabilities: {os.strerror(ctypes.get_errno())}")


if __name__ == "__main__":
    make_permitted_capabilities_effective()
    main()
