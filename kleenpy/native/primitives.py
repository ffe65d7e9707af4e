"""What kernels cannot say in Python: bit counts, vectors and the C library.

A vector is always 64 bytes, and a mask has one bit for each, the first byte lowest. LLVM splits
them for CPUs with narrower registers.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import Bytes, Ints, Pointer, Shorts, Words, imported, primitive

VECTOR = 64
MOST_ARGUMENTS = 8


class Vector:
    def __and__(self, other: Vector) -> Vector: ...
    def __or__(self, other: Vector) -> Vector: ...
    def __xor__(self, other: Vector) -> Vector: ...
    def __add__(self, other: Vector) -> Vector: ...
    def __sub__(self, other: Vector) -> Vector: ...


@imported
def calloc(count: int, size: int) -> Pointer: ...
@imported
def aligned_alloc(alignment: int, size: int) -> Pointer: ...
@imported
def realloc(block: Pointer, size: int) -> Pointer: ...
@imported
def free(block: Pointer) -> None: ...
@imported
def pread(descriptor: int, into: Pointer, size: int, offset: int) -> int: ...
@imported
def write(descriptor: int, text: Pointer, size: int) -> int: ...


@primitive
def invoke(function: int, first: Pointer, second: int) -> int:
    """Call the entry at that address."""


@primitive
def invoke_with(function: int, arguments: Words) -> int:
    """Call the entry at that address with MOST_ARGUMENTS words, of which it takes as many as it needs."""


@primitive
def move(to: Pointer, source: Pointer, size: int) -> None:
    """Copy bytes; the two may overlap. A small constant size becomes a load and a store."""


@primitive
def fill(to: Pointer, byte: int, size: int) -> None: ...
@primitive
def choose(condition: bool, if_true: int, if_false: int) -> int:
    """A conditional that never becomes a branch."""


@primitive
def smaller(left: int, right: int) -> int:
    """What `min` means in a kernel."""


@primitive
def larger(left: int, right: int) -> int:
    """What `max` means in a kernel."""


@primitive
def folded_product(left: int, right: int) -> int:
    """The two halves of the unsigned 128-bit product, joined by exclusive or: a step of a hash."""


@primitive
def lowest_bit(mask: int) -> int:
    """The index of the lowest set bit; 64 if there is none."""


@primitive
def highest_bit(mask: int) -> int:
    """The index of the highest set bit; -1 if there is none."""


@primitive
def bit_count(mask: int) -> int: ...
@primitive
def first_bits(count: int) -> int:
    """A mask of the lowest `count` bits, or of all if `count` is 64 or more."""


@primitive
def load(source: Pointer) -> Vector: ...
@primitive
def store(to: Pointer, vector: Vector) -> None: ...
@primitive
def store_widened(to: Shorts, vector: Vector) -> None: ...
@primitive
def store_as_ints(to: Ints, vector: Vector) -> None: ...
@primitive
def splat(byte: int) -> Vector: ...
@primitive
def equal(left: Vector, right: Vector) -> int: ...
@primitive
def below(left: Vector, right: Vector) -> int:
    """Where left < right, unsigned."""


@primitive
def high_bits(vector: Vector) -> int: ...
@primitive
def high_nibbles(vector: Vector) -> Vector: ...
@primitive
def reverse(vector: Vector) -> Vector: ...
@primitive
def shift_words(high: Vector, low: Vector, count: int) -> Vector:
    """Each word of `high`, shifted up by `count` modulo 64, with the top bits of that of `low` coming in."""


@primitive
def has_sha256() -> bool:
    """Whether this CPU may run `sha256_block`. No level promises that, so it asks the CPU, which is slow."""


@primitive
def sha256_block(state: Ints, block: Bytes, constants: Ints) -> None:
    """Take 64 bytes into the eight ints of a SHA-256 state."""


@primitive
def has_shuffle() -> bool:
    """Whether the lookups below are vector instructions, and not a load for each byte."""


@primitive
def lookup_16(table: Bytes, indices: Vector) -> Vector:
    """Each index is below 16."""


@primitive
def lookup_ascii(table: Bytes, indices: Vector) -> Vector:
    """The table has 128 bytes. An index of 128 or more gives 0."""


@primitive
def has_wide_lookup() -> bool:
    """Whether `lookup_128` is one instruction."""


@primitive
def lookup_128(table: Bytes, indices: Vector) -> Vector:
    """The high bit of an index is ignored."""


@primitive
def negative_ints(source: Ints) -> int:
    """Which of 64 ints are below 0."""


@primitive
def zero_ints(source: Ints) -> int: ...
@primitive
def store_positions(to: Shorts, mask: int, base: int) -> None:
    """Write `base` plus the index of each set bit, in order. Up to 64 items are overwritten."""
