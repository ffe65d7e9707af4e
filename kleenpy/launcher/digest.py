"""`cache.digest` for the launcher: BLAKE2b (RFC 7693) of parts, each after its size."""

from __future__ import annotations

from kleenpy.base.cache import DIGEST_BYTES
from kleenpy.native.buffer import strlen
from kleenpy.native.language import WORD, Bytes, Pointer, Struct, Words, constant, inline, inlined, kernel
from kleenpy.native.primitives import fill, move

BLOCK, STATE_WORDS, ROUNDS = 128, 8, 12
_PARAMETERS = 0x0101_0000 | DIGEST_BYTES  # no key and no tree
_IV = constant(
    b"".join(
        word.to_bytes(WORD, "little")
        for word in (
            0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1,
            0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179,
        )
    )
)  # fmt: skip
# The order in which each round takes the block's sixteen words.
_SIGMA = constant(
    bytes(
        int(digit, 16)
        for digit in "0123456789abcdef" "ea489fd61c02b753" "b8c052fdae367194" "7931dcbe265a40f8"
        "905724afe1bc683d" "2c6a0b834d75fe19" "c51fed4a0763928b" "db7ec13950f4862a"
        "6fe9b308c2d714a5" "a2847615fb9e3cd0" "0123456789abcdef" "ea489fd61c02b753"
    )
)  # fmt: skip


class Digest(Struct):
    state: Words = inline(STATE_WORDS)  # after `finish_digest`, it starts with the result
    block: Bytes = inline(BLOCK)
    filled: int  # a full block waits there, since the last one is mixed differently
    total: int
    size: Words = inline()


@inlined
def _rotated(word: int, count: int) -> int:
    return word >> count & (1 << 64 - count) - 1 | word << 64 - count


@inlined
def _mix(a: int, b: int, c: int, d: int, block: Words, order: Bytes) -> tuple[int, int, int, int]:
    a += b + block[order[0]]
    d = _rotated(d ^ a, 32)
    c += d
    b = _rotated(b ^ c, 24)
    a += b + block[order[1]]
    d = _rotated(d ^ a, 16)
    c += d
    return a, _rotated(b ^ c, 63), c, d


@kernel
def _compress(digest: Digest, final_mask: int) -> None:
    """The sixteen working words are a square, with rows a to d."""
    h, iv, block = digest.state, Words(_IV), Words(digest.block)
    a0, a1, a2, a3, b0, b1, b2, b3 = h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7]
    c0, c1, c2, c3 = iv[0], iv[1], iv[2], iv[3]
    d0, d1, d2, d3 = iv[4] ^ digest.total, iv[5], iv[6] ^ final_mask, iv[7]
    for turn in range(ROUNDS):
        order = _SIGMA + turn * (BLOCK // WORD)
        a0, b0, c0, d0 = _mix(a0, b0, c0, d0, block, order)
        a1, b1, c1, d1 = _mix(a1, b1, c1, d1, block, order + 2)
        a2, b2, c2, d2 = _mix(a2, b2, c2, d2, block, order + 4)
        a3, b3, c3, d3 = _mix(a3, b3, c3, d3, block, order + 6)
        a0, b1, c2, d3 = _mix(a0, b1, c2, d3, block, order + 8)
        a1, b2, c3, d0 = _mix(a1, b2, c3, d0, block, order + 10)
        a2, b3, c0, d1 = _mix(a2, b3, c0, d1, block, order + 12)
        a3, b0, c1, d2 = _mix(a3, b0, c1, d2, block, order + 14)
    h[0], h[1], h[2], h[3] = h[0] ^ a0 ^ c0, h[1] ^ a1 ^ c1, h[2] ^ a2 ^ c2, h[3] ^ a3 ^ c3
    h[4], h[5], h[6], h[7] = h[4] ^ b0 ^ d0, h[5] ^ b1 ^ d1, h[6] ^ b2 ^ d2, h[7] ^ b3 ^ d3
    digest.filled = 0


@kernel
def start_digest(digest: Digest) -> None:
    move(digest.state, _IV, STATE_WORDS * WORD)
    digest.state[0] ^= _PARAMETERS
    digest.filled = digest.total = 0


@kernel
def add_bytes(digest: Digest, data: Pointer, size: int) -> None:
    done = 0
    while done < size:
        if digest.filled == BLOCK:
            _compress(digest, 0)
        count = min(size - done, BLOCK - digest.filled)
        move(digest.block + digest.filled, Bytes(data) + done, count)
        digest.filled += count
        digest.total += count
        done += count


@kernel
def begin_part(digest: Digest, size: int) -> None:
    digest.size[0] = size
    add_bytes(digest, digest.size, WORD)


@kernel
def add_part(digest: Digest, data: Pointer, size: int) -> None:
    begin_part(digest, size)
    add_bytes(digest, data, size)


@kernel
def add_string(digest: Digest, text: Bytes) -> None:
    add_part(digest, text, strlen(text))


@kernel
def finish_digest(digest: Digest) -> Words:
    fill(digest.block + digest.filled, 0, BLOCK - digest.filled)
    _compress(digest, -1)
    return digest.state


@inlined
def are_equal(one: Words, other: Words) -> bool:
    return one[0] == other[0] and one[1] == other[1]
