"""Respells GNU awk's regexes, with their escapes and their leniency, as POSIX's extended ones."""

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source, deep_recursion
from kleenpy.languages.awk.escapes import coded_character
from kleenpy.regex import tree
from kleenpy.regex.posix import parse_posix
from kleenpy.regex.tree import Pattern

_OPERATOR_ESCAPES = {"y": r"\b", **{letter: "\\" + letter for letter in "wWsSB<>`'"}}
_OPERATORS = "\\^$.[]|()*+?{}-"
_NOTHING_TO_REPEAT = {"(", "|", "^", "$", r"\b", r"\B", r"\<", r"\>", r"\`", r"\'"}


def parse_regex(
    source: Source, start: int, end: int, ignore_case: bool = False, byte_mode: bool = False
) -> Pattern:
    """The regex that is written between these offsets."""
    text, places = _without_codes(source.text, start, end)
    pieces: list[tuple[int, str]] = []
    at = depth = 0
    while at < len(text):
        character, after = text[at], at + 1
        if character == "[":
            character, after = _bracket(text, at)
        elif character == "\\" and after < len(text):
            plain = text[after] if text[after].isalnum() else text[at : at + 2]
            character, after = _OPERATOR_ESCAPES.get(text[after], plain), after + 1
        elif character in "*+?{" and (not pieces or pieces[-1][1] in _NOTHING_TO_REPEAT):
            character = "\\" + character
        elif character == "{" and not _is_interval(text, at) or character == ")" and not depth:
            character = "\\" + character
        depth += (character == "(") - (character == ")")
        pieces.append((places[at], character))
        at = after
    return parse_posix(source, pieces, extended=True, byte_mode=byte_mode, flags="i" * ignore_case)


def computed_regex(text: bytes, ignore_case: bool, byte_mode: bool) -> tuple[Pattern, Source]:
    """A string that is used as a regex. The message of its fault quotes it, and needs no place."""
    source = Source("regex", text.decode("utf-8", "surrogateescape"))
    try:
        source.check_size()
        with deep_recursion():
            return parse_regex(source, 0, len(source.text), ignore_case, byte_mode), source
    except SpecError as error:
        raise SpecError(f"in the regex `{source.text[:60]}`: {error.message}", hint=error.hint) from None


def pending_regex(pattern: Pattern) -> Pattern:
    """Matches from where an attempt at the pattern reaches the text's end, and would look further."""
    return pattern._replace(term=tree.Seq((_cut_short(pattern.term), tree.Assert(tree.TEXT_END))))


def _cut_short(term: tree.Term) -> tree.Term:
    """What the term may have read when it next looks at a character. That of `ab+` is `|ab*`."""
    match term:
        case tree.Seq((*earlier, last)):
            rest = _cut_short(last)
            for item in reversed(earlier):
                rest = tree.Alt((_cut_short(item), tree.Seq((item, rest))))
            return rest
        case tree.Alt(items):
            return tree.Alt(tuple(map(_cut_short, items)))
        case tree.Repeat(body, _, most) if most != 0:
            return tree.Seq((tree.Repeat(body, 0, most and most - 1), _cut_short(body)))
        case tree.Group(body):
            return _cut_short(body)
    return tree.NOTHING


def _without_codes(whole: str, at: int, end: int) -> tuple[str, list[int]]:
    r"""Replaces `\n`, `\056` and their like, and says where each character came from.

    As in GNU awk, a code for an operator is that operator, unless it is written with `\u`.
    """
    text, characters, places = whole[:end], [], []
    while at < end:
        piece, after = text[at], at + 1
        if piece == "\\":
            piece, after = coded_character(text, at + 1)
            if text.startswith("u", at + 1) and piece and piece in _OPERATORS:
                piece = "\\" + piece
            elif not piece:
                piece, after = text[at : at + 2].replace("\\\n", ""), at + 2
        characters.append(piece)
        places += [at] * len(piece)
        at = after
    return "".join(characters), places


def _is_interval(text: str, opening: int) -> bool:
    counts = text[opening + 1 : max(text.find("}", opening), opening)]
    return bool(counts) and not counts.replace(",", "", 1).strip("0123456789")


def _bracket(text: str, at: int) -> tuple[str, int]:
    """Here a backslash escapes, unlike in POSIX."""
    first = at + 1 + text.startswith("^", at + 1)
    spelled, at = text[at:first], first
    while at < len(text) and (text[at] != "]" or at == first):
        if text.startswith(("[:", "[.", "[="), at) and (close := text.find(text[at + 1] + "]", at + 3)) > 0:
            spelled, at = spelled + text[at : close + 2], close + 2
        elif text[at] == "\\" and at + 1 < len(text):
            spelled, at = (
                spelled + (f"[.{text[at + 1]}.]" if text[at + 1] in "[]^-" else text[at + 1]),
                at + 2,
            )
        else:
            spelled, at = spelled + text[at], at + 1
    if spelled.startswith(":", len("[^" if spelled.startswith("[^") else "[")) and spelled.endswith(":"):
        spelled = spelled[:-1] + "[.:.]"  # `[:alpha:]` is a set of letters here, and no error as in sed
    return spelled + text[at : at + 1], at + 1
