"""Compile the per-packet modules: every file of the package that imports cython."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCE_ROOT = Path("daemon")
HEADER = SOURCE_ROOT / "tidegauge" / "native.h"

# C division and no negative indexes: every offset and count in these modules is unsigned.
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "wraparound": False,
    "auto_pickle": False,
    "optimize.unpack_method_calls": False,
}

extensions = [
    Extension(
        ".".join(path.relative_to(SOURCE_ROOT).with_suffix("").parts),
        [str(path)],
        include_dirs=[str(HEADER.parent)],
        depends=[str(HEADER)],
        extra_compile_args=[
            "-O3",
            "-Wno-sign-compare",
            *([] if "CFLAGS" in os.environ else ["-g0"]),
        ],
    )
    for path in sorted(SOURCE_ROOT.rglob("*.py"))
    if "import cython" in path.read_text(encoding="utf-8").splitlines()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/c",
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,
        include_path=[str(SOURCE_ROOT)],
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
