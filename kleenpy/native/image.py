"""Loads a module's kernels as machine code, from the wheel, or else built on the first run.

A run maps the finished image and calls it through ctypes, which releases the GIL. It imports
neither numba nor LLVM, which together take fifty times as long as Python does to start.

Two variables force the ways that other machines take: `KLEEN_CPU` names a lower level of `cpu.py`, and
`KLEEN_LOADER=llvm` loads the object file through LLVM, as happens where there is no flat linker.
"""

from __future__ import annotations

import _thread
import ctypes
import os
import sys

from kleenpy.base import cache
from kleenpy.native import cpu
from kleenpy.native.address_space import libc
from kleenpy.native.executable import Code, refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.native.build.library import Library
    from kleenpy.native.language import Pointer

# In a folder, this module lists the parts of its image, which is built when first needed.
PARTS_MODULE = "kernels"
FLAT, OBJECT = "flat", "object"
KERNELS = "kernels"  # the kind of an image's entry in the cache
_LIBRARY = " library"

# Hear the address, arguments and result of each call of an entry that was looked up while they listened.
call_observers: list[Callable[[int, list[int], int], None]] = []

_loaded: dict[tuple[str, str, str], Image] = {}
_lock = _thread.allocate_lock()
os.register_at_fork(after_in_child=_lock._at_fork_reinit)  # type: ignore[attr-defined]


def find_in_libc(name: str) -> int:
    return ctypes.c_void_p.from_buffer(libc[name]).value or 0


class Image:
    """Machine code in memory. Its attributes are its entries, as functions of integers and pointers."""

    def __init__(self, data: bytes, key: bytes = b"") -> None:
        """`key` is given if the data is all of an entry in the cache, of the kind KERNELS."""
        form, entries, imports, code = data.split(b"\n", 3)
        self.form, self.data, self.key, self.code_size = form.decode(), data, key, len(code)
        self._entries = {name: numbers for name, *numbers in map(_fields, entries.split())}
        if self.form == FLAT:
            self.slots = {name: int(slot) for name, slot in map(_fields, imports.split())}
            self.start = start = self._map(code, self.slots)
            self.addresses = {name: start + int(offset) for name, (offset, _) in self._entries.items()}
        else:
            self.addresses = self._load_with_llvm(code)

    def __getattr__(self, name: str) -> Callable[..., int]:
        prototype = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + int(self._entries[name][1])))
        function = prototype(address := self.addresses[name])
        if not call_observers:
            setattr(self, name, function)
            return function

        def observed(*arguments: int | Pointer) -> int:
            result: int = function(*arguments)
            for observer in call_observers:
                observer(
                    address, [each if isinstance(each, int) else each.address for each in arguments], result
                )
            return result

        return observed

    def forget_functions(self) -> None:
        for name in self._entries:
            self.__dict__.pop(name, None)

    def _map(self, code: bytes, slots: dict[str, int]) -> int:
        linked = bytearray(code)
        for name, slot in slots.items():
            linked[slot : slot + 8] = find_in_libc(name).to_bytes(8, "little")
        self._code = Code(linked)
        return self._code.address

    def _load_with_llvm(self, code: bytes) -> dict[str, int]:
        from kleenpy.native import toolchain

        if Code(code).is_from_file:
            raise refusal()  # LLVM would not notice, and the first call would crash.
        toolchain.load_llvm()
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
        self._engine = engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return {name: engine.get_function_address(name) for name in self._entries}


def _fields(item: bytes) -> list[str]:
    return item.decode().split(":")


def variant() -> tuple[str, str]:
    """The CPU level and the loader."""
    return cpu.level(), os.environ.get("KLEEN_LOADER", FLAT)


def load(name: str) -> Image:
    which = name, *variant()
    if which not in _loaded:
        with _lock:
            if which not in _loaded:
                _loaded[which] = Image(image_data(*which), _key(*which))
    return _loaded[which]


def loaded() -> list[Image]:
    return list(_loaded.values())


def names() -> list[str]:
    """Each folder that has an image, as `load` takes it."""
    root = os.path.dirname(os.path.dirname(__file__))
    folders = (folder for folder, _, files in os.walk(root) if f"{PARTS_MODULE}.py" in files)
    return sorted(os.path.relpath(folder, root).replace(os.sep, ".") for folder in folders)


def warm() -> None:
    for name in names():
        image_data(name, *variant())


def image_data(name: str, cpu_level: str, loader: str) -> bytes:
    """Looked for by the files' times, which is quick, and then by their text, which survives a reinstall."""

    def by_source() -> bytes:
        from kleenpy.native.build.sources import source_of
        from kleenpy.native.table import unpack

        key = key_of(cpu_level, loader) + source_of(module)
        data, library = unpack(cache.fetch("image", key, lambda: _build(module, cpu_level, loader)))
        if library:
            cache.store(KERNELS, _key(name + _LIBRARY, cpu_level, loader), library)
        return data

    module = f"kleenpy.{name}.{PARTS_MODULE}"
    return cache.fetch(KERNELS, _key(name, cpu_level, loader), by_source)


def library_data(name: str, cpu_level: str) -> bytes | None:
    """See `build/library.py`. It comes of building the image, and is never built for itself."""
    return cache.load(KERNELS, _key(name + _LIBRARY, cpu_level, FLAT))


def _key(name: str, cpu_level: str, loader: str) -> bytes:
    return key_of(cpu_level, loader) + name.encode()


def key_of(cpu_level: str, loader: str) -> bytes:
    """What all machine code depends on, beside its source."""
    machine = "aarch64" if cpu_level == cpu.NEON else os.uname().machine
    return f"{sys.platform} {machine} {cpu_level} {loader} ".encode()


def _build(name: str, cpu_level: str, loader: str) -> bytes:
    if os.isatty(2):
        print(
            "kleen: building its kernels for this machine; later runs skip this", file=sys.stderr, flush=True
        )
    from importlib import import_module

    from kleenpy.native import toolchain
    from kleenpy.native.table import pack

    toolchain.load_numba()
    from kleenpy.native.build import compiler

    module = import_module(name)
    arities = {key: entry.__code__.co_argcount for key, entry in compiler.entries_of(module).items()}
    code, library = compiler.compile_with_library(module, cpu_level)
    return pack([from_object(code, arities, loader), library if loader == FLAT else b""])


def from_object(code: bytes, arities: dict[str, int], loader: str, library: Library | None = None) -> bytes:
    """What `Image` takes, from an object file with these entries, which may call the library's kernels."""
    from kleenpy.native.build import link

    form = OBJECT
    offsets: dict[str, int] = {}
    slots: dict[str, int] = {}
    if loader == FLAT:
        try:
            form, (code, offsets, slots) = FLAT, (library or link).link(code)
        except link.CannotLink:
            if library:
                raise
    lines = (
        form,
        " ".join(f"{key}:{offsets.get(key, 0)}:{arity}" for key, arity in arities.items()),
        " ".join(f"{key}:{slot}" for key, slot in slots.items()),
    )
    return "\n".join(lines).encode() + b"\n" + code
