"""An awk program's table as a stage of the native engine: the machine, with awk's dialect of regexes."""

from __future__ import annotations

from kleenpy.base import cache
from kleenpy.base.settings import Settings
from kleenpy.native.language import WORD
from kleenpy.native.table import words
from kleenpy.vm.jit.compiler import Compiler
from kleenpy.vm.layout import CAPTURING, IGNORING_CASE, PENDING, TESTING
from kleenpy.vm.stage import VmType

_MOST_STORED = 64  # computed regexes that a run adds to the cache: later ones are likely to be its data
_MOST_PLANNED = 16  # a plan opens each of them on every run


def regex_table(text: bytes, use: int, byte_mode: bool) -> tuple[bytes, int]:
    """And the number of its groups that it fills in."""
    from kleenpy.base.source import deep_recursion
    from kleenpy.languages.awk.regexes import computed_regex, pending_regex
    from kleenpy.match.compile import compile_regex
    from kleenpy.regex.nfst import Reading

    pattern, source = computed_regex(text, bool(use & IGNORING_CASE), byte_mode)
    use &= ~IGNORING_CASE
    count = pattern.groups if use == CAPTURING else 0
    with deep_recursion():
        pattern = pending_regex(pattern) if use == PENDING else pattern
        return compile_regex(
            pattern, source, Reading(byte_mode), True, use != TESTING, range(1, count + 1)
        ), count


class AwkType(VmType):
    _compiled = 0

    def __init__(self, table: bytes, settings: Settings) -> None:
        super().__init__(table, settings)
        self.cluster_refusal = self.why_in_sequence if self.header.rules_end else ""
        self.first_computed: dict[tuple[bytes, int], tuple[bytes, int]] = {}  # for a plan
        self.compiler = Compiler(self.sections)

    def compile_regex(self, text: bytes, use: int) -> tuple[bytes, int]:
        byte_mode = bool(self.header.is_bytes)

        def build() -> bytes:
            table, groups = regex_table(text, use, byte_mode)
            return words([groups]) + table

        self._compiled += 1
        key = b"awk regex %d %d %b" % (use, byte_mode, text)
        data = cache.fetch("program", key, build) if self._compiled <= _MOST_STORED else build()
        compiled = data[WORD:], memoryview(data)[:WORD].cast("q")[0]
        if len(self.first_computed) < _MOST_PLANNED:
            self.first_computed[text, use] = compiled
        return compiled
