"""A host for computed regexes that has only those which an earlier run of the same command asked for."""

from __future__ import annotations

from kleenpy.match.regex import Regex
from kleenpy.native.buffer import compare
from kleenpy.native.language import Bytes, Struct, entry, inline
from kleenpy.native.primitives import fill, move
from kleenpy.vm.layout import Host, Vm


class Known(Struct):
    text: Bytes
    size: int
    use: int
    groups: int
    regex: Regex = inline()  # open and never used, so it can be moved; zeroed once it has been


class KnowingHost(Host):
    known: Known
    known_count: int


@entry
def give_known_regex(vm: Vm, regex: Regex) -> int:
    """As `Host.compile_regex`. For any other regex the run fails, and so goes to Python."""
    host, wanted = KnowingHost(vm.host), vm.culprit
    for index in range(host.known_count):
        known = host.known + index
        is_wanted = (
            known.use == vm.wanted_use and compare(known.text, known.size, wanted.data, wanted.size) == 0
        )
        if is_wanted and known.regex.search:
            move(regex, known.regex, Regex.item_size)
            fill(known.regex, 0, Regex.item_size)
            return known.groups
    return -1
