"""The machines that awk's instructions call: tests, markers of matches, and changes of case."""

from kleenpy.base.source import Source
from kleenpy.languages.awk.per_record.regex import parse_regex
from kleenpy.match.compile import compile_regex, compile_substitution
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Case, Substitute
from kleenpy.vm.awk import layout

_READING = Reading(terminator=10)


def regex_table(source: Source, start: int, end: int, use: int) -> bytes:
    """For `open_regex`: the regex that is written between these offsets."""
    pattern = parse_regex(source, start, end)
    if use in (layout.TESTS, layout.MARKS_ALL):
        return compile_regex(pattern, source, _READING, spans=use != layout.TESTS)
    replacement = Case("U" if use == layout.MAKES_UPPER else "L"), 0
    return compile_substitution(Substitute(pattern, replacement, every=True), source, _READING, True)
