"""HMAC-SHA-256 (RFC 2104, FIPS 180-4).

The key's two padded blocks are hashed once, so a text of up to 55 bytes costs two blocks.
"""

from __future__ import annotations

import sys

from kleenpy.native.buffer import Buffer, reserve
from kleenpy.native.language import Bytes, Ints, Struct, constant, entry, inline, inlined, kernel, outlined
from kleenpy.native.primitives import fill, has_sha256, move, sha256_block

BLOCK, DIGEST, STATE_INTS, ROUNDS, BLOCK_INTS, LENGTH_BYTES = 64, 32, 8, 64, 16, 8
INNER_PAD, OUTER_PAD, FIRST_PADDING = 0x36, 0x5C, 0x80
INT_MASK = 0xFFFFFFFF


def _root_fractions(degree: int, count: int) -> Bytes:
    """The first 32 bits of the fractions of the first primes' roots."""
    primes = [each for each in range(2, 312) if all(each % factor for factor in range(2, min(each, 18)))]
    fractions = (int(prime ** (1 / degree) * (1 << 32)) & INT_MASK for prime in primes[:count])
    return constant(b"".join(each.to_bytes(Ints.item_size, sys.byteorder) for each in fractions))


FIRST_STATE, ROUND_CONSTANTS = _root_fractions(2, STATE_INTS), _root_fractions(3, ROUNDS)
HEX_DIGITS = constant(b"0123456789abcdef")


class Hmac(Struct):
    has_instructions: int
    inner: Ints = inline(STATE_INTS)  # the states after the key's blocks
    outer: Ints = inline(STATE_INTS)
    state: Ints = inline(STATE_INTS)
    block: Bytes = inline(BLOCK)
    digest: Bytes = inline(BLOCK)
    schedule: Ints = inline(ROUNDS)


@inlined
def _rotate(value: int, count: int) -> int:
    """The value has 32 bits. The result's higher ones are junk."""
    return (value | value << 32) >> count


@outlined
def _compress_plainly(state: Ints, block: Bytes, schedule: Ints) -> None:
    for at in range(BLOCK_INTS):
        word = block + at * Ints.item_size
        schedule[at] = word[0] << 24 | word[1] << 16 | word[2] << 8 | word[3]
    for at in range(BLOCK_INTS, ROUNDS):
        old, new = schedule[at - 15] & INT_MASK, schedule[at - 2] & INT_MASK
        mixed = (_rotate(old, 7) ^ _rotate(old, 18) ^ old >> 3) + (
            _rotate(new, 17) ^ _rotate(new, 19) ^ new >> 10
        )
        schedule[at] = schedule[at - 16] + schedule[at - 7] + mixed
    a, b, c, d = state[0] & INT_MASK, state[1], state[2], state[3]
    e, f, g, h = state[4] & INT_MASK, state[5], state[6], state[7]
    for at in range(ROUNDS):
        first = h + (_rotate(e, 6) ^ _rotate(e, 11) ^ _rotate(e, 25)) + (e & f ^ ~e & g)
        first += Ints(ROUND_CONSTANTS)[at] + schedule[at]
        second = (_rotate(a, 2) ^ _rotate(a, 13) ^ _rotate(a, 22)) + (a & b ^ c & (a ^ b))
        a, b, c, d, e, f, g, h = first + second & INT_MASK, a, b, c, d + first & INT_MASK, e, f, g
    state[0], state[1], state[2], state[3] = state[0] + a, state[1] + b, state[2] + c, state[3] + d
    state[4], state[5], state[6], state[7] = state[4] + e, state[5] + f, state[6] + g, state[7] + h


# Apart from any code with wide vectors, beside which the SHA instructions are slow on some CPUs.
@outlined
def _compress_by_instructions(state: Ints, block: Bytes) -> None:
    sha256_block(state, block, Ints(ROUND_CONSTANTS))


@inlined
def _compress(hmac: Hmac, state: Ints, block: Bytes) -> None:
    if hmac.has_instructions:
        _compress_by_instructions(state, block)
    else:
        _compress_plainly(state, block, hmac.schedule)


@inlined
def _store_big_endian(to: Bytes, value: int) -> None:
    to[0], to[1], to[2], to[3] = value >> 24, value >> 16, value >> 8, value


@kernel
def _hash(hmac: Hmac, start: Ints, hashed: int, text: Bytes, size: int) -> None:
    """Fill `digest`, going on from the state after `hashed` bytes. The text may be the last digest."""
    state, block, rest, bits = hmac.state, hmac.block, size % BLOCK, 8 * (hashed + size)
    move(state, start, DIGEST)
    for at in range(0, size - rest, BLOCK):
        _compress(hmac, state, text + at)
    fill(block, 0, BLOCK)
    move(block, text + size - rest, rest)
    block[rest] = FIRST_PADDING
    if rest >= BLOCK - LENGTH_BYTES:
        _compress(hmac, state, block)
        fill(block, 0, BLOCK)
    _store_big_endian(block + BLOCK - LENGTH_BYTES, bits >> 32)
    _store_big_endian(block + BLOCK - Ints.item_size, bits)
    _compress(hmac, state, block)
    for at in range(STATE_INTS):
        _store_big_endian(hmac.digest + at * Ints.item_size, state[at])


@kernel
def _start_with_key(hmac: Hmac, state: Ints, pad: int) -> None:
    for at in range(BLOCK):
        hmac.block[at] = hmac.digest[at] ^ pad
    move(state, FIRST_STATE, DIGEST)
    _compress(hmac, state, hmac.block)


@entry
def open_hmac(hmac: Hmac, key: Bytes, size: int) -> None:
    """The struct is zeroed."""
    hmac.has_instructions = has_sha256()
    if size > BLOCK:
        _hash(hmac, Ints(FIRST_STATE), 0, key, size)
    else:
        move(hmac.digest, key, size)
    _start_with_key(hmac, hmac.inner, INNER_PAD)
    _start_with_key(hmac, hmac.outer, OUTER_PAD)


@kernel
def append_pseudonym(hmac: Hmac, output: Buffer, text: Bytes, size: int, digits: int) -> None:
    _hash(hmac, hmac.inner, BLOCK, text, size)
    _hash(hmac, hmac.outer, BLOCK, hmac.digest, DIGEST)
    if reserve(output, 2 * DIGEST):
        to = output.data + output.size
        for at in range((digits + 1) >> 1):
            to[2 * at], to[2 * at + 1] = HEX_DIGITS[hmac.digest[at] >> 4], HEX_DIGITS[hmac.digest[at] & 0xF]
        output.size += digits
