"""Imports the compilers, which crash or blame their installation where the system restricts them."""

import os
import sys

from kleenpy.base.errors import KleenError
from kleenpy.native import address_space

# In megabytes, with some to spare: each one's libraries, and the memory that it works in.
_LLVM_LIBRARIES, _LLVM_WORK = 180, 60
_NUMBA_LIBRARIES, _NUMBA_WORK = 60, 300


def load_llvm() -> None:
    _require(0 if "llvmlite.binding" in sys.modules else _LLVM_LIBRARIES, _LLVM_WORK)
    import llvmlite.binding  # noqa: F401


def load_numba() -> None:
    if "numba" in sys.modules:
        return _require(0, _NUMBA_WORK // 2)
    _require(_NUMBA_LIBRARIES + _LLVM_LIBRARIES * ("llvmlite.binding" not in sys.modules), _NUMBA_WORK)
    import llvmlite.binding as llvm

    # numpy's OpenBLAS would reserve memory for each core, and it ends the process if it cannot.
    spares_threads = address_space.is_limited() and "OPENBLAS_NUM_THREADS" not in os.environ
    if spares_threads:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # numba will not load unless it could run its own code, but here it only translates.
    check, llvm.check_jit_execution = llvm.check_jit_execution, lambda: None
    try:
        import numba  # noqa: F401
    finally:
        llvm.check_jit_execution = check
        if spares_threads:
            del os.environ["OPENBLAS_NUM_THREADS"]


def _require(libraries: int, work: int) -> None:
    if address_space.is_limited() and not (
        address_space.has_room(work << 20)
        and address_space.has_room(libraries + work << 20, is_written=False)
    ):
        raise KleenError(
            f"out of memory: compiling needs {libraries + work} MB more, "
            "and the limit (ulimit -v or -d) is lower",
            hint="run the same command once without the limit; later runs use the cache, and need far less",
        )
