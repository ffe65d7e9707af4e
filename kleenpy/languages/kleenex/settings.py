"""The comments of a grammar that are also settings: `// kleen:` and `records`, `note` or `separate`."""

import re
from collections.abc import Iterator, Sequence

from kleenpy.base.cursor import NamesBytes
from kleenpy.base.source import Source
from kleenpy.languages.kleenex.grammar import GrammarSettings
from kleenpy.languages.kleenex.leaves import TermRegex
from kleenpy.regex import tree
from kleenpy.regex.reader import TermText

_COMMENT = re.compile(r"/\*.*?\*/|//[ \t]*kleen:[ \t]*([^\n]*)|//[^\n]*", re.DOTALL)
_NOTE = re.compile(r'note\s*(/.*/)\s*"((?:\\.|[^"\\])+)"')


def read_settings(
    source: Source, gaps: Sequence[tuple[int, int]], regex_token: str, byte_mode: bool
) -> GrammarSettings:
    """`gaps` are the stretches between tokens. `regex_token` is the lexer's pattern for `/regex/`."""
    reads_records, notes, unknown, separate_head = False, [], [], ""
    for at, text in _settings(source, gaps):
        if text == "records":
            reads_records = True
        elif re.match(r"note\s*/", text):
            note = _NOTE.fullmatch(source.text, at, at + len(text))
            if not note or not re.fullmatch(regex_token, note[1]):
                raise source.error(at, 'expected `note /REGEX/ "text"`, and nothing after it')
            _check_regex(source, note.start(1) + 1, note.end(1) - 1, byte_mode)
            written = TermText(source, *note.span(2), True).term()
            assert isinstance(written, tree.Write)
            notes.append((note[1], written.text.decode("utf-8", "surrogateescape")))
        elif opening := re.match(r"separate\s*(?=/)", text):
            separate_head = text[opening.end() :]
            if not re.fullmatch(regex_token, separate_head):
                raise source.error(at, "expected `separate /REGEX/`, and nothing after it")
            _check_regex(source, at + opening.end() + 1, at + len(text) - 1, byte_mode)
        else:
            unknown.append(at)
    return GrammarSettings(reads_records, tuple(notes), tuple(unknown), separate_head)


def _check_regex(source: Source, at: int, end: int, byte_mode: bool) -> None:
    """A note that names bytes reads bytes, and leaves the grammar's own mode as it is."""
    try:
        TermRegex(source, at, end, byte_mode, False).term()
    except NamesBytes:
        _check_regex(source, at, end, True)


def _settings(source: Source, gaps: Sequence[tuple[int, int]]) -> Iterator[tuple[int, str]]:
    for gap in gaps if "kleen:" in source.text else ():
        for comment in _COMMENT.finditer(source.text, *gap):
            if comment[1] is not None:
                yield comment.start(1), comment[1].rstrip()
