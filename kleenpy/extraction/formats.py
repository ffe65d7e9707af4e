"""The formats of records, as data: `compile.py` makes tables of them, and `reference.py` follows them."""

from __future__ import annotations

from kleenpy.base.source import encode
from kleenpy.base.tuples import NamedTuple
from kleenpy.extraction.layout import ALWAYS, NEVER, WHEN_NEEDED
from kleenpy.extraction.request import CSV, JSON, LOGFMT, OBJECTS, TEXT, TSV, Request

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

_CONTROLS = "".join(map(chr, range(0x20)))
_SHORT_ESCAPES = {"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"}
_JSON_ESCAPES = {each: f"\\u{ord(each):04x}" for each in _CONTROLS} | _SHORT_ESCAPES
_JSON_ESCAPES |= {'"': r"\"", "\b": r"\b", "\f": r"\f"}
# As `surrogateescape` has them.
_INVALID_BYTES = {chr(0xDC00 + byte): f"\\u{byte:04x}" for byte in range(0x80, 0x100)}
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


class Format(NamedTuple):
    separator: str
    escapes: dict[str, str]
    quoting: int = NEVER
    need_quotes: str = ""
    key: str = ""  # what stands before a value, with {} for its name; if nothing, values go by position
    is_json: bool = False
    quotes_empty: bool = False
    guards_formulas: bool = False

    def value(self, text: str) -> str:
        if self.guards_formulas and text.startswith(_FORMULA_STARTS) and json_number(text) is None:
            text = "'" + text
        needs_quotes = any(each in text for each in self.need_quotes) if text else self.quotes_empty
        if self.quoting == WHEN_NEEDED and not needs_quotes:
            return text
        escaped = text.translate(str.maketrans(self.escapes))
        return escaped if self.quoting == NEVER else f'"{escaped}"'


_FORMATS = {
    JSON: Format(",", _JSON_ESCAPES | _INVALID_BYTES, ALWAYS, key='"{}":', is_json=True, quotes_empty=True),
    OBJECTS: Format(",", _JSON_ESCAPES, ALWAYS, key='"{}":', is_json=True, quotes_empty=True),
    CSV: Format(",", {'"': '""'}, WHEN_NEEDED, '",\r\n'),
    TSV: Format("\t", _SHORT_ESCAPES),
    LOGFMT: Format(
        " ", _JSON_ESCAPES | {"\x7f": r"\u007f"}, WHEN_NEEDED, _CONTROLS + ' ="\x7f', "{}=", quotes_empty=True
    ),
    TEXT: Format("\t", {}),
}


def format_of(request: Request, names: Collection[str]) -> Format:
    """`names` are those of the first pattern's columns."""
    format = _FORMATS[request.format]._replace(guards_formulas=request.guards_formulas)
    # An empty line would be no record to a reader of CSV.
    return format._replace(quotes_empty=True) if request.format == CSV and len(names) == 1 else format


def heading(request: Request, names: Collection[str]) -> bytes:
    if request.format not in (CSV, TSV) or not request.has_heading:
        return b""
    format = format_of(request, names)
    return encode(format.separator.join(map(format.value, names)) + "\n")


def json_number(text: str) -> str | None:
    """The decimal number in JSON's spelling, or None if the text is none."""
    import re

    found = re.fullmatch(r"([-+]?)(?=\.?[0-9])([0-9]*)(?:(\.[0-9]+)|\.)?([eE][-+]?[0-9]+)?", text)
    if not found:
        return None
    sign, whole, fraction, exponent = found.groups("")
    return sign.strip("+") + (whole.lstrip("0") or "0") + fraction + exponent
