"""Builds the native `kleen`: `python -m kleenpy.launcher.build PATH`. It must lie beside `kleen-python`."""

import os
import subprocess
import sys
import tempfile

from kleenpy.base import cache
from kleenpy.launcher import elf
from kleenpy.native import cpu, image, toolchain
from kleenpy.native.build.sources import source_of

_MAIN = "kleenpy.launcher.main"
_DL_IN_LIBC = (2, 34)  # glibc's version


def launcher(cpu_level: str, interpreter: str, libraries: list[str]) -> bytes:
    """For every CPU of the architecture whose lowest level that is, with that loader and C library."""

    def compile_main() -> bytes:
        toolchain.load_numba()
        from kleenpy.launcher import main
        from kleenpy.native.build import compiler

        return compiler.compile_object(main, cpu_level)

    key = image.key_of(cpu_level, image.OBJECT) + source_of(_MAIN)
    return elf.executable(cache.fetch("image", key, compile_main), interpreter, libraries)


def for_this_system() -> bytes | None:
    """None where no launcher can be built, or where the one that was built does not run."""
    if sys.platform != "linux" or cpu.levels() == (cpu.PORTABLE,):
        return None
    if not (interpreter := elf.interpreter_of(sys.executable)):
        return None
    program = launcher(cpu.levels()[0], interpreter, _libraries())
    return program if _works(program) else None


def _libraries() -> list[str]:
    try:
        version = tuple(map(int, (os.confstr("CS_GNU_LIBC_VERSION") or "").split()[1].split(".")[:2]))
    except (OSError, ValueError, IndexError):
        return ["libc.so"]  # as musl's loader calls itself
    return ["libc.so.6"] + ["libdl.so.2"] * (version < _DL_IN_LIBC)


def _works(program: bytes) -> bool:
    """Whether it starts, and hands its arguments to the script beside it."""
    with tempfile.TemporaryDirectory() as folder:
        _save(os.path.join(folder, "kleen"), program)
        _save(os.path.join(folder, "kleen-python"), b'#!/bin/sh\necho "$1"\n')
        try:
            command = [os.path.join(folder, "kleen"), "works"]
            return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).stdout == b"works\n"
        except OSError:
            return False


def _save(path: str, program: bytes) -> None:
    with open(draft := path + ".new", "wb") as file:
        file.write(program)
    os.chmod(draft, 0o755)
    os.replace(draft, path)


if __name__ == "__main__":
    if not (built := for_this_system()):
        sys.exit("kleen: no native launcher can be built for this system")
    _save(sys.argv[1], built)
