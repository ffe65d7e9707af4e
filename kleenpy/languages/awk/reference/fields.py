"""The ways to cut a text into fields. Each gives the fields, and the separators by their numbers."""

import re
from collections.abc import Callable

from kleenpy.languages.awk.reference.regexes import Regex
from kleenpy.languages.awk.reference.values import Alphabet, Fault

Pieces = tuple[list[bytes], dict[int, bytes]]
Splitter = Callable[[bytes], Pieces]

_CSV_FIELD = re.compile(rb'"((?>(?:""|[^"]|"(?!,|\Z))*))"?|[^,]*')
_WIDTH = re.compile(rb"(?:\+?0*([1-9][0-9]{0,9}):)?(?:\+?0*([1-9][0-9]{0,9})|\*)")


def _alternating(pieces: list[bytes]) -> Pieces:
    return pieces[::2], dict(enumerate(pieces[1::2], 1))


def by_blanks(text: bytes) -> Pieces:
    pieces = re.split(rb"([^ \t\n]+)", text)
    return pieces[1::2], {number: blanks for number, blanks in enumerate(pieces[::2]) if blanks}


def by_bytes(separators: bytes, text: bytes) -> Pieces:
    return _alternating(re.split(b"([%b])" % re.escape(separators), text) if text else [])


def by_characters(alphabet: Alphabet, text: bytes) -> Pieces:
    fields = [alphabet.encode(each) for each in alphabet.decode(text)]
    return fields, dict.fromkeys(range(1, len(fields)), b"")


def by_regex(regex: Regex, text: bytes) -> Pieces:
    pieces: list[bytes] = []
    at = 0
    while span := regex.find_nonempty(text, at):
        pieces += text[at : span[0]], text[span[0] : span[1]]
        at = span[1]
    return _alternating([*pieces, text[at:]] if text else [])


def by_pattern(regex: Regex, text: bytes) -> Pieces:
    """The regex matches the fields. One may be empty, but not just after another."""
    fields: list[bytes] = []
    separators, at = {}, 0
    while text:
        spans = regex.find(text, at)
        if fields and spans and spans[0][1] == at:
            spans = regex.find(text, regex.alphabet.after(text, at))
        if not spans:
            separators[len(fields)] = text[at:]
            break
        start, end = spans[0]
        separators[len(fields)], at = text[at:start], end
        fields.append(text[start:end])
    return fields, separators


def by_csv(text: bytes) -> Pieces:
    """Input was checked as it was read. In a text that the program made, a stray quote is text."""
    pieces: list[bytes] = []
    at = 0
    while text and at <= len(text) and (found := _CSV_FIELD.match(text, at)):
        pieces += found[0] if found[1] is None else found[1].replace(b'""', b'"'), b","
        at = found.end() + 1
    return _alternating(pieces[:-1])


def csv_field(text: bytes, separator: bytes) -> bytes:
    if re.search(rb'[,"\r\n]', text) or separator and separator in text:
        return b'"%b"' % text.replace(b'"', b'""')
    return text


def parse_widths(text: bytes) -> list[tuple[int, int | None]]:
    """For each field of FIELDWIDTHS, the characters to skip and to take. None takes the rest."""
    found = [_WIDTH.fullmatch(word) for word in text.split()]
    widths = [(int(each[1] or 0), int(each[2]) if each[2] else None) for each in found if each]
    if len(widths) < len(found) or any(width is None for _, width in widths[:-1]):
        raise Fault("FIELDWIDTHS must be positive numbers such as `4 2:8`, with perhaps a `*` at the end")
    return widths


def by_widths(widths: list[tuple[int, int | None]], alphabet: Alphabet, text: bytes) -> Pieces:
    fields, rest = [], alphabet.decode(text)
    for skipped, width in widths:
        if not rest:
            break
        field = rest[skipped:][:width]
        fields.append(alphabet.encode(field))
        rest = rest[skipped + len(field) :]
    return fields, {}
