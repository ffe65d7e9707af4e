"""The machines that awk's instructions call: tests, markers of matches, and changes of case."""

from kleenpy.base.source import Source
from kleenpy.languages.awk.per_record.regex import parse_regex
from kleenpy.match.opening import REWRITE, SEARCH
from kleenpy.match.search import search_nfst
from kleenpy.native.table import pack
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.regex.substitute import substitute_nfst
from kleenpy.regex.tree import Case, Pattern, ReplacementPart, Substitute
from kleenpy.sst.compile import nfst_table
from kleenpy.vm.awk import layout

_READING = Reading(terminator=10)
_INVALID = 0xDC00


def regex_table(source: Source, start: int, end: int, use: int) -> bytes:
    """For `open_regexes`: the regex that is written between these offsets."""
    pattern = parse_regex(source, start, end)
    if use == layout.TESTS:
        return pack([SEARCH, nfst_table(search_nfst(pattern, _READING, source))])
    replacement: tuple[ReplacementPart, ...]
    if use in (layout.MAKES_UPPER, layout.MAKES_LOWER):
        replacement = Case("U" if use == layout.MAKES_UPPER else "L"), 0
    else:
        _check_marks(pattern, source)
        replacement = bytes([layout.MARK]), 0, bytes([layout.MARK])
    command = Substitute(pattern, replacement, every=use != layout.MARKS_FIRST)
    return pack([REWRITE, nfst_table(substitute_nfst(command, pattern, _READING, source, True))])


def _check_marks(pattern: Pattern, source: Source) -> None:
    for term in tree.subterms(pattern.term):
        if isinstance(term, tree.Chars):
            has_mark = charset.contains(term.chars, _INVALID + layout.MARK)
            if has_mark != charset.contains(term.chars, _INVALID + layout.STAND_IN):
                message = r"a regex that tells the byte \300 from \301 is not supported in FS, sub or gsub"
                raise source.error(pattern.at, message)
