"""Says how far a pattern got on a line that it does not match, and which part failed there.

If the first pieces of a sequence match, so do fewer. So a binary search finds the first piece that fails, and
then the same is done inside it, if it is a group or a named pattern that has fields.
"""

from __future__ import annotations

from bisect import bisect_left

from kleenpy.base.errors import KleenError, Rejected
from kleenpy.base.source import deep_recursion, encode
from kleenpy.base.tuples import NamedTuple
from kleenpy.extraction.fields import Extractor, Extractors
from kleenpy.languages.grok.reader import Piece
from kleenpy.match.backtrack.compile import Paths
from kleenpy.match.backtrack.reference import Backtracking
from kleenpy.match.reference import Matcher
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.scan.notices import MOST_TEXT

_MOST_QUOTED = 60  # characters of a pattern
_MOST_BACKTRACKED = 1000  # bytes; on a shorter line, that costs less than compiling the look-around away


class Failure(NamedTuple):
    reached: int  # in the line's bytes
    matched: list[Piece]
    failed: str
    within: list[str]  # the named patterns around it, from the outermost


def explained(opening: str, place: Rejected, extractors: Extractors) -> Rejected:
    """`place` has the line. Of several patterns, the one that gets furthest is shown."""
    line, reading = encode(place.excerpt or ""), extractors.reading
    try:
        with deep_recursion():
            failures = [(_failure(each, reading, line), each.source) for each in extractors.each]
    except KleenError:  # a limit that the whole pattern did not meet
        failures = []
    place.message, place.args = opening, (opening,)
    known = [(failure, source) for failure, source in failures if failure]
    if not known:
        return place
    failure, source = max(known, key=lambda each: (each[0].reached, len(each[0].matched)))
    subject = "the pattern" if len(extractors.each) == 1 else f"{source.parts[0][1]}, which gets furthest,"
    part = _quoted(failure.failed) + "".join(f" in {_quoted(each)}" for each in reversed(failure.within))
    before = "".join(piece.text for piece in failure.matched)
    caret = len(line[: failure.reached].decode("utf-8", "surrogateescape"))
    where = "at the line's end" if failure.reached == len(line) else "here"
    hint = f"up to there, {_quoted(before, keeps_end=True)} matched" if before else ""
    rest = line[failure.reached :]
    if before and rest.isspace():
        hint += "; the line ends in white space, which `\\s*` would take"
    elif before and rest.startswith(b"\x1b["):
        hint += "; a terminal's colour code comes next"
    if len(line) >= MOST_TEXT:
        hint = f"this goes by the line's first {MOST_TEXT:,} bytes, which are all that was kept of it"
    return Rejected(
        f"{opening}: {subject} "
        + (f"fails {where}, at {part}" if before else f"starts with {part}, which is not found"),
        source=place.source,
        line=place.line,
        column=caret + 1,
        excerpt=place.excerpt,
        caret=caret,
        hint=hint,
    )


def _failure(extractor: Extractor, reading: Reading, line: bytes) -> Failure | None:
    """None if it matches, as it may if the line was cut short."""
    codec = "latin-1" if reading.is_bytes else "utf-8"
    text = line.decode(codec, "surrogateescape")

    def end_of(pieces: list[Piece]) -> int | None:
        pattern = extractor.grok.pattern._replace(term=tree.Seq(tuple(piece.term for piece in pieces)))
        if len(line) > _MOST_BACKTRACKED:
            spans = Matcher(pattern, extractor.source, reading, longest=False).find(line)
            return spans[1] if spans else None
        end = Backtracking(
            Paths([pattern], reading.is_bytes, extractor.source, groups=()), False, text
        ).first_end()
        return None if end is None else len(text[:end].encode(codec, "surrogateescape"))

    matched: list[Piece] = []
    within: list[str] = []
    pieces = extractor.grok.pieces
    while True:
        count = bisect_left(
            range(len(pieces)), True, key=lambda at: end_of([*matched, *pieces[: at + 1]]) is None
        )
        if count == len(pieces):
            return None
        matched += pieces[:count]
        if not pieces[count].parts or _is_choice(pieces[count].parts):
            return Failure(end_of(matched) or 0, matched, _with_literals(pieces[count:]), within)
        within.append(pieces[count].text)
        pieces = pieces[count].parts


def _is_choice(parts: tuple[Piece, ...]) -> bool:
    return len(parts) == 1 and not parts[0].parts


def _with_literals(pieces: tuple[Piece, ...]) -> str:
    """The first piece; and if that is a character, those that follow it."""
    is_literal = [isinstance(term, tree.Chars) and charset.size(term.chars) == 1 for term, _, _ in pieces]
    return "".join(piece.text for piece in pieces[: max([*is_literal, False].index(False), 1)])


def _quoted(text: str, keeps_end: bool = False) -> str:
    if len(text) > _MOST_QUOTED:
        text = "..." + text[-_MOST_QUOTED:] if keeps_end else text[:_MOST_QUOTED] + "..."
    return f"`{text}`"
