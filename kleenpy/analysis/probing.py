"""Looks for a counterexample by running the programs, where no proof can be had. It never shows "holds"."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice, product
from random import Random

from kleenpy.analysis import effort
from kleenpy.analysis.effort import Effort
from kleenpy.base.errors import LimitError

_COMMON = ["a", "\n", "b", " ", "0", "A", "1", "é"]
_RUNS = (300, 5000, 1 << 17)  # Lengths that may take a counter past its limit.


def probe(texts: Sequence[str], refutes: Callable[[bytes], bool], work: Effort) -> bytes | None:
    """An input that refutes, made of the words in these specs, and cut down as far as time allows."""

    def is_found(data: bytes) -> bool:
        try:
            return refutes(data)
        except LimitError:
            return False

    # The first run may have to build the kernels, so the clock starts after it.
    if is_found(b""):
        return b""
    stop = time.monotonic() + effort.PROBE_SECONDS
    work.give_up_at = stop + effort.PROBE_SECONDS

    def has_time() -> bool:
        return not work.is_cancelled and time.monotonic() < stop

    for data in islice(_candidates(texts), effort.PROBES):
        if not has_time():
            break
        if is_found(data):
            size = len(data)
            while size and has_time():
                cuts = (data[:at] + data[at + size :] for at in range(0, min(len(data), 64 * size), size))
                shorter = next((cut for cut in cuts if has_time() and is_found(cut)), None)
                data, size = (data, size // 2) if shorter is None else (shorter, size)
            return data
    return None


def _candidates(texts: Sequence[str]) -> Iterator[bytes]:
    text, random = " ".join(texts), Random(0)
    pieces = [*_COMMON, *re.findall(r"\w+", text), *text, *re.findall(r'[^/"\\]+', text), "\r\n", "\udcff"]
    words = [piece.encode("utf-8", "surrogateescape") for piece in dict.fromkeys(pieces)]
    yield from words
    for length in 2, 3, 4:
        yield from map(b"".join, product(words[: 48 // length**2 + 2], repeat=length))
    for turn in count():
        if turn == effort.PROBES // 4:
            yield from (word * size for size in _RUNS for word in (b"a", b"a\n"))
        few = [*random.sample(words, random.randint(1, 4)), *random.sample(words[:5], 2)]
        yield b"".join(random.choices(few, k=random.randint(2, 12)))
