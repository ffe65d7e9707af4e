"""Cuts an awk program into the tokens of its grammar, and refuses what is not built as it meets it.

What depends on context is settled here: whether `/` opens a regex, whether a newline ends a statement,
and whether `>` redirects.
"""

import re
from collections.abc import Iterator

from lark import Token

from kleenpy.base.source import Source
from kleenpy.languages.awk.per_record.text import OTHER_VARIABLES, USE_GAWK

# The least and the most arguments.
FUNCTIONS = {
    "length": (0, 1), "substr": (2, 3), "index": (2, 2), "sub": (2, 3), "gsub": (2, 3), "toupper": (1, 1),
    "tolower": (1, 1), "int": (1, 1), "sprintf": (1, 1 << 20),
}  # fmt: skip
_OTHER_FUNCTIONS = (
    "and asort asorti atan2 bindtextdomain close compl cos dcgettext dcngettext exp fflush gensub isarray "
    "log lshift match mktime or patsplit rand rshift sin split sqrt srand strftime strtonum system systime "
    "typeof xor"
)
REFUSALS = {
    **{name: f"the function `{name}` is" for name in _OTHER_FUNCTIONS.split()},
    **{name: f"the variable `{name}` is" for name in OTHER_VARIABLES},
    **{word: f"loops (`{word}`) are" for word in ("for", "while", "do", "break", "continue")},
    **{word: f"arrays (`{word}`) are" for word in ("[", "in", "delete")},
    **{word: f"user-defined functions (`{word}`) are" for word in ("function", "func", "return")},
    **{
        word: f"`{word}` is"
        for word in ("getline", "nextfile", "switch", "case", "default", "BEGINFILE", "ENDFILE", "@")
    },
    **{word: f"redirection (`{word}`) is" for word in (">>", "|", "|&")},
}
SPELLINGS = {
    "_BEGIN": "BEGIN", "_END": "END", "_IF": "if", "_ELSE": "else", "PRINT": "print printf", "NEXT": "next",
    "EXIT": "exit", "_OPEN": "(", "_CLOSE": ")", "_OPEN_BLOCK": "{", "_CLOSE_BLOCK": "}", "_STOP": "; \n",
    "_COMMA": ",", "_ASK": "?", "_COLON": ":", "OR": "||", "AND": "&&", "MATCH": "~ !~", "NOT": "!",
    "COMPARE": "< <= == != >= >", "SIGN": "+ -", "TIMES": "* / %", "POWER": "^ **", "STEP": "++ --",
    "ASSIGN": "= += -= *= /= %= ^= **=", "DOLLAR": "$", "FUNCTION": " ".join(FUNCTIONS),
}  # fmt: skip
_TYPES = {word: name for name, words in SPELLINGS.items() for word in words.split(" ")}
_ENDS_OPERAND = {"NAME", "NUMBER", "STRING", "REGEX", "_CLOSE", "STEP", "FUNCTION"}
_ENDS_NOTHING = {"_STOP", "_OPEN_BLOCK", "_CLOSE_BLOCK"}
_GOES_ON = _ENDS_NOTHING | {"_COMMA", "_ASK", "_COLON", "OR", "AND", "_ELSE", "condition"}

_GAP = re.compile(r"(?:[ \t\r]|\\\r?\n|#[^\n]*)*")
_TOKEN = re.compile(
    r"""(?P<NUMBER>0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<NAME>[A-Za-z_][A-Za-z_0-9]*)
    |(?P<STRING>"(?:[^"\\\n]|\\.)*+")
    |\*\*=?|[-+*/%^<>=!]=|!~|&&|\|[|&]|\+\+|--|>>|.""",
    re.VERBOSE | re.DOTALL,
)
_REGEX = re.compile(r"(?P<REGEX>/(?:\\.|\[\^?\]?(?:\[:[a-z]+:\]|\\.|[^\]\n])*+\]|[^/\n])*+/)", re.DOTALL)


def tokens(source: Source) -> Iterator[Token]:
    text, at, previous = source.text, 0, "_STOP"
    opened: list[str] = []  # for each open bracket, the token before it
    print_depth = -1
    while (at := _end_of_gap(text, at)) < len(text):
        opens_regex = text[at] == "/" and previous not in _ENDS_OPERAND
        match = (_REGEX if opens_regex else _TOKEN).match(text, at)
        if not match or match[0] == '"':
            raise source.error(at, f"this {'string' if match else 'regex'} is never closed")
        word, start, at = match[0], at, match.end()
        kind = _TYPES.get(word) or match.lastgroup or "UNKNOWN"
        if refusal := REFUSALS.get(word):
            what = "`getline` is" if text[at:].lstrip().startswith("getline") else refusal
            raise source.error(start, f"{what} not supported", USE_GAWK)
        if word == ">" and len(opened) == print_depth:
            hint = "redirect in the shell; to print a comparison, put it in parentheses"
            raise source.error(start, "redirection (`>`) is not supported", hint)
        if kind == "NAME" and text.startswith("(", at):
            raise source.error(start, f"user-defined functions (`{word}`) are not supported", USE_GAWK)
        if word == "\n" and previous in _GOES_ON:
            continue
        if kind == "_CLOSE_BLOCK" and previous not in _GOES_ON:
            yield Token("_STOP", word, start)
        yield Token(kind, word, start)
        if kind in ("_OPEN", "_OPEN_BLOCK"):
            opened.append(previous)
            source.check_nesting(start, len(opened))
        elif kind in ("_CLOSE", "_CLOSE_BLOCK") and opened and opened.pop() == "_IF":
            kind = "condition"
        print_depth = len(opened) if kind == "PRINT" else -1 if kind in _ENDS_NOTHING else print_depth
        previous = kind
    if previous not in _GOES_ON:
        yield Token("_STOP", "", len(text.rstrip()))


def _end_of_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at
