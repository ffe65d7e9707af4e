"""The words that kernels are written in: raw pointers, structs and functions.

A kernel is an annotated Python function that numba compiles, once, into an image. Nothing here
imports numba, so the same struct classes also let Python read a kernel's memory on every run.

    class Counter(Struct):
        total: int

    @entry
    def add_bytes(counter: Counter, text: Bytes, size: int) -> None:
        for at in range(size):
            counter.total += text[at]

Every integer is 64 bits and signed, whatever it was loaded from. `Bytes(x)` or `Counter(x)` casts
an address or another pointer. A variable keeps one type for the whole function.
"""

from __future__ import annotations

import sys
from ctypes import c_char_p, c_int64, c_void_p

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self, TypeVar

    Function = TypeVar("Function", bound=Callable[..., Any])

WORD = 8
_NUMBERS = {"int": int, "float": float}


class Pointer:
    """An address. Arithmetic on it counts in items, and a null one is false."""

    __slots__ = ("address",)
    item_size = 1
    address: int

    def __init__(self, where: int | Pointer) -> None:
        self.address = where if isinstance(where, int) else where.address

    def __add__(self, items: int) -> Self:
        return type(self)(self.address + items * self.item_size)

    def __sub__(self, items: int) -> Self:
        return self + -items

    def __bool__(self) -> bool:
        return self.address != 0

    @property
    def _as_parameter_(self) -> int:
        return self.address


class Numbers(Pointer):
    __slots__ = ()
    signed = False

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...


class Bytes(Numbers):
    __slots__ = ()


class Shorts(Numbers):
    __slots__ = ()
    item_size = 2


class Ints(Numbers):
    __slots__ = ()
    item_size = 4
    signed = True


class Words(Numbers):
    __slots__ = ()
    item_size = WORD
    signed = True


class Constant(Bytes):
    __slots__ = ("data",)

    def __init__(self, data: bytes) -> None:
        self.data, self.address = data, c_void_p.from_buffer(c_char_p(data)).value or 0


def constant(data: bytes) -> Bytes:
    """As a module's variable: read-only bytes in the image. They start on a word, and a NUL follows them."""
    return Constant(data)


class Inline:
    def __init__(self, count: int) -> None:
        self.count = count


def inline(count: int = 1) -> Any:
    """As a field's value: the items lie in the struct itself, and the field reads as a pointer to them."""
    return Inline(count)


class Field:
    """One word of a struct, or the items that lie inline there."""

    observers: list[Callable[[int, int], None]] = []  # hear the place and the word of each store

    def __init__(self, offset: int, module: str, annotation: str, is_inline: bool) -> None:
        self.offset = offset
        self.module = module
        self.annotation = annotation
        self.is_inline = is_inline

    @property
    def kind(self) -> Any:
        return _NUMBERS.get(self.annotation) or getattr(sys.modules[self.module], self.annotation)

    def __get__(self, struct: Struct, owner: type) -> Any:
        place = struct.address + self.offset
        value = place if self.is_inline else c_int64.from_address(place).value
        return value if self.annotation == "int" else self.kind(value)

    def __set__(self, struct: Struct, value: int | Pointer) -> None:
        word = value if isinstance(value, int) else value.address
        c_int64.from_address(struct.address + self.offset).value = word
        for observer in self.observers:
            observer(struct.address + self.offset, word)


class Struct(Pointer):
    """A pointer to a record of the annotated fields. A subclass adds fields after its base's."""

    __slots__ = ()
    item_size = 0
    fields: dict[str, Field] = {}

    def __init_subclass__(cls) -> None:
        cls.fields = dict(cls.fields)
        for name, annotation in cls.__annotations__.items():
            marker = cls.__dict__.get(name)
            field = cls.fields[name] = Field(cls.item_size, cls.__module__, annotation, marker is not None)
            size = marker.count * field.kind.item_size if marker else WORD
            cls.item_size += -(-size // WORD) * WORD
            setattr(cls, name, field)


def _marker(role: str) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        function.__dict__["role"] = role
        return function

    return mark


kernel = _marker("kernel")
"""Compiled into every image that calls it."""
inlined = _marker("inlined")
"""A kernel that is always inlined: one that takes vectors, or whose arguments should fold."""
outlined = _marker("outlined")
"""A kernel that is never inlined: a hot loop that needs every register, or a rare path."""
entry = _marker("entry")
"""A kernel that Python or another image can call. It takes and returns integers and pointers."""
primitive = _marker("primitive")
"""Has no Python body: `native/build/instructions.py` writes it in LLVM."""
imported = _marker("imported")
"""A function of the C library, found when the image is loaded."""


@inlined
def from_c_int(result: int) -> int:
    """What an imported function returned, if C declares it `int`: the upper half of the word is junk."""
    return result << 32 >> 32


def word_at(place: Pointer) -> int:
    """For Python, what `Words(place)[0]` is in a kernel."""
    return c_int64.from_address(place.address).value
