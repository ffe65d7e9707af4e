"""Drives a compiled regex through its entries, as a kernel would, and says what the oracle expects."""

import contextlib
import ctypes

import oracle

from kleenpy.base import limits
from kleenpy.match.opening import open_regex
from kleenpy.match.regex import FINISHED, FRESH, UNSET, Regex
from kleenpy.native import image
from kleenpy.native.language import Bytes
from kleenpy.native.primitives import VECTOR
from kleenpy.scan.memory import Owner

_Entry = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)


class Native:
    def __init__(self, owner, regex):
        self.owner, self.regex = owner, regex

    def _call(self, verb, argument):
        return _Entry(getattr(self.regex, verb))(self.regex.address, argument)

    def _take(self, text):
        # What lies after the text would match much, if it were read.
        padded = text + (b"aab1 " * VECTOR)[:VECTOR]
        self.regex.text, self.regex.size = Bytes(self.owner.address_of(padded)), len(text)

    def matches(self, text):
        self._take(text)
        return self._call("test", 0)

    def next_possible(self, text):
        self._take(text)
        return self._call("prefilter", 0) if self.regex.prefilter else 0

    def status_from(self, text, start):
        self._take(text)
        self.regex.at, self.regex.progress, self.regex.found.size = start, FRESH, 0
        return self._call("search", 1)

    def find_all(self, text, start=0, batch=128):
        regex, found = self.regex, []
        self._take(text)
        regex.at, regex.progress = start, FRESH
        while regex.progress != FINISHED:
            regex.found.size = 0
            assert self._call("search", batch) == 0
            assert regex.found.size or regex.progress == FINISHED
            found += memoryview(ctypes.string_at(regex.found.data.address, regex.found.size)).cast("q")
        return [found[at : at + regex.width] for at in range(0, len(found), regex.width)]


@contextlib.contextmanager
def opened(table):
    owner = Owner()
    owner.max_buffer, owner.filters = limits.MAX_BUFFER, []
    regex = owner.new(Regex)
    try:
        open_regex(owner, regex, table)
        yield Native(owner, regex)
    finally:
        image.load("match").close_regex(regex)


def expected_spans(pattern, data, start=0, is_bytes=False, longest=False):
    """Every match from this character on, as the byte offsets of all groups."""
    text, found, last_end = oracle.decode(data, is_bytes), [], None
    while spans := oracle.search(pattern, text, start, is_bytes, longest):
        begin, end = spans[0]
        start = end + (begin == end)
        if not begin == end == last_end:
            places = (at for group in range(pattern.groups + 1) for at in spans.get(group, (None, None)))
            found.append([UNSET if at is None else len(oracle.encode(text[:at], is_bytes)) for at in places])
        last_end = end
    return found
