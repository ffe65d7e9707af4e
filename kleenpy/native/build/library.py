"""What lets later code call an image's kernels, and inline them, with no numba.

An image's module may list kernels as its SHARED. Its *library* is then the bitcode of those that are
`inlined`, and the place in the image of every function that they, or the others, need.
"""

import re
from typing import Any

import llvmlite.binding as llvm

from kleenpy.native.build import link
from kleenpy.native.table import pack, unpack

_DEFINITION = re.compile(r'^define ([^\n]*?@"?([^"(]+)"?\([^\n]*) \{\n.*?^\}$', re.MULTILINE | re.DOTALL)


def symbol_of(function: Any) -> str:
    return str(
        function.__name__ if function.role == "imported" else f"{function.__module__}.{function.__name__}"
    )


def take_bitcode(code: llvm.ModuleRef, inlined: set[str]) -> bytes:
    """Of the optimized module, with only declarations for all else that it exports."""

    def shared(found: re.Match[str]) -> str:
        if found[1].startswith("internal "):
            return found[0]
        if found[2] in inlined:
            return "define linkonce_odr" + found[0].removeprefix("define")
        return f"declare {found[1]}"

    return bytes(llvm.parse_assembly(_DEFINITION.sub(shared, str(code)), llvm.create_context()).as_bitcode())


def library_of(elf: bytes, bitcode: bytes) -> bytes:
    """Empty if the object makes no flat image."""
    try:
        code, places, slots = link.link(elf)
    except link.CannotLink:
        return b""
    places |= {name: slot - link.WORD * len(slots) for name, slot in slots.items()}
    return pack([bitcode, code, _listed(places), _listed(slots)])


def _listed(offsets: dict[str, int]) -> bytes:
    return " ".join(f"{name}:{offset}" for name, offset in offsets.items()).encode()


class Library:
    """It has a copy of the image's code, so what is linked to it is an image that stands alone."""

    def __init__(self, data: bytes) -> None:
        self.bitcode, self.code, *lists = unpack(data)
        self.places, self.slots = (
            {name: int(offset) for name, offset in (item.split(":") for item in each.decode().split())}
            for each in lists
        )

    def link(self, elf: bytes) -> tuple[bytes, dict[str, int], dict[str, int]]:
        code, places, slots = link.link(elf, before=self.code, known=self.places)
        return code, places, self.slots | slots
