"""Named classes of characters, and case folding.

Unicode's tables come from the `regex` package, whose import would triple a one-liner's start-up, so
each is built once and kept in the cache.
"""

from kleenpy.base import cache
from kleenpy.base.cache import memoized
from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet


def _spans(ends: str) -> CharSet:
    return charset.from_ranges(zip(map(ord, ends[::2]), map(ord, ends[1::2]), strict=True))


ASCII_CLASSES = {
    "alnum": _spans("09AZaz"),
    "alpha": _spans("AZaz"),
    "ascii": charset.ASCII,
    "blank": charset.of(" \t"),
    "cntrl": _spans("\x00\x1f\x7f\x7f"),
    "digit": _spans("09"),
    "graph": _spans("!~"),
    "lower": _spans("az"),
    "print": _spans(" ~"),
    "punct": _spans("!/:@[`{~"),
    "space": _spans("\t\r  "),
    "upper": _spans("AZ"),
    "word": _spans("09AZ__az"),
    "xdigit": _spans("09AFaf"),
}

_PERL_CLASSES = {
    "d": ("digit", r"\p{Nd}"),
    "s": ("space", r"\p{White_Space}"),
    "w": ("word", r"[\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}]"),
}

# What the classes hold beyond ASCII in a UTF-8 locale. The no-break spaces are not spaces there.
_SPACE = r"[\p{Z}--[\xA0\u2007\u202F]]"
_LETTER = r"[\p{Alphabetic}\p{Nd}]"
_PRINT = r"[^\p{Cc}\p{Cn}\p{Cs}\p{Zl}\p{Zp}]"
_LOCALE_CLASSES = {
    "alnum": _LETTER,
    "alpha": _LETTER,
    "blank": rf"[{_SPACE}&&\p{{Zs}}]",
    "cntrl": r"[\p{Cc}\p{Zl}\p{Zp}]",
    "graph": f"[{_PRINT}--{_SPACE}]",
    "lower": r"\p{Lowercase}",
    "print": _PRINT,
    "punct": f"[{_PRINT}--{_SPACE}--{_LETTER}]",
    "space": _SPACE,
    "upper": r"[\p{Uppercase}\p{Lt}]",
    "word": _LETTER,
}

_KELVIN_SIGN, _LONG_S = 0x212A, 0x17F
_LAST_CASED_PLANE_END = 0x20000


def universe(byte_mode: bool) -> CharSet:
    return charset.BYTES if byte_mode else charset.TEXT


def word_characters(byte_mode: bool) -> CharSet:
    r"""What `\w` matches, and so what `\b` looks for."""
    return perl_class("w", byte_mode)


def perl_class(letter: str, byte_mode: bool) -> CharSet:
    name, expression = _PERL_CLASSES[letter]
    return ASCII_CLASSES[name] if byte_mode else _table(expression)


@memoized
def locale_class(name: str, byte_mode: bool) -> CharSet:
    """`[:name:]` as POSIX tools see it, in the C locale or a UTF-8 one."""
    if byte_mode or name not in _LOCALE_CLASSES:
        return ASCII_CLASSES[name]
    beyond_ascii = charset.difference(_table(_LOCALE_CLASSES[name]), charset.ASCII)
    return charset.union(ASCII_CLASSES[name], beyond_ascii)


def unicode_property(name: str, byte_mode: bool) -> CharSet:
    """A general category, script or binary property. Raises KeyError if there is none of that name."""
    if not (name.isascii() and name[:1].isalpha() and all(c.isalnum() or c in " _-=:&" for c in name)):
        raise KeyError(name)
    chars = _table(rf"\p{{{name}}}")
    return charset.intersection(chars, charset.ASCII) if byte_mode else chars


@memoized
def fold(chars: CharSet, byte_mode: bool) -> CharSet:
    """The set with every character that simple case folding makes equal to one of its members."""
    if byte_mode or not chars or chars[-1] <= 0x80:
        letters = charset.intersection(chars, ASCII_CLASSES["alpha"])
        added = [point ^ 0x20 for point in charset.members(letters)]
        if not byte_mode:
            # The only two beyond ASCII, named here so that most specs need no table.
            added += [_KELVIN_SIGN for point in added if chr(point) in "Kk"]
            added += [_LONG_S for point in added if chr(point) in "Ss"]
    else:
        orbits = _orbits()
        if charset.size(chars) < len(orbits):
            cased = [point for point in charset.members(chars) if point in orbits]
        else:
            cased = [point for point in orbits if charset.contains(chars, point)]
        added = [ord(member) for point in cased for member in orbits[point]]
    return charset.union(chars, charset.from_ranges((point, point) for point in added))


@memoized
def _table(expression: str) -> CharSet:
    flips = cache.fetch("unicode", expression.encode(), lambda: _build_table(expression))
    return tuple(map(int, flips.split()))


@memoized
def _orbits() -> dict[int, str]:
    """For each cased character, all that differ from it only in case, and itself."""
    table = cache.fetch("unicode", b"case orbits", _build_orbits).decode()
    return {ord(member): orbit for orbit in table.split() for member in orbit}


def _build_table(expression: str) -> bytes:
    import regex

    try:
        runs = regex.compile(f"{expression}+", regex.V1)
    except (regex.error, OverflowError, ValueError):
        raise KeyError(expression) from None
    everything = "".join(map(chr, range(charset.END)))
    flips = tuple(flip for run in runs.finditer(everything) for flip in run.span())
    valid = charset.difference(charset.TEXT, charset.INVALID_BYTES)
    return " ".join(map(str, charset.intersection(flips, valid))).encode()


def _build_orbits() -> bytes:
    """Characters with one full folding are just those that simple folding makes equal."""
    orbits: dict[str, str] = {}
    for character in map(chr, range(_LAST_CASED_PLANE_END)):
        folded = character.casefold()
        if folded != character:
            orbits[folded] = orbits.get(folded, folded if len(folded) == 1 else "") + character
    return " ".join(orbit for orbit in orbits.values() if len(orbit) > 1).encode()
