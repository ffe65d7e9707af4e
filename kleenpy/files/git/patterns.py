"""The patterns of gitignore(5), as regexes.

A list of patterns becomes two regexes, one for names and one for paths, so an entry costs two calls
however long the list is. Each wildcard but the last takes its shortest match for good, which is
enough to find a match if there is one, and keeps `*a*a*a*b` from taking exponential time.
"""

import re
from collections.abc import Iterable

# Ends the name of a folder that is being matched. No real name holds it.
_FOLDER = "\0"
_CHARACTER = "[^/\\0]"
_STAR, _FOLDERS, _EVERYTHING = _CHARACTER + "*", "(?:[^/]*/)*", "[^\\0]*"
_NAMED_CLASSES = {
    "alnum": "0-9A-Za-z",
    "alpha": "A-Za-z",
    "blank": " \\t",
    "cntrl": "\\x00-\\x1f\\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": "!-/:-@\\[-`{-~",
    "space": " \\t\\n\\r",
    "upper": "A-Z",
    "xdigit": "0-9A-Fa-f",
}


class Pattern:
    """One line of an ignore file. Raises ValueError if it is malformed or says nothing."""

    def __init__(self, line: str, folds_case: bool = False) -> None:
        text = line.rstrip(" ")
        if (len(text) - len(text.rstrip("\\"))) % 2:
            text = line[: len(text) + 1]  # The first of the spaces is escaped.
        self.is_negated = text.startswith("!")
        ending = "\\0" if text.endswith("/") else "\\0?"
        text = text.removeprefix("!").removesuffix("/")
        if not text or line.startswith("#"):
            raise ValueError(line)
        self.is_anchored = "/" in text
        self.regex = _translate(text.removeprefix("/"), folds_case) + ending


class PatternList:
    """Patterns for the paths under a folder, whose own path takes their first `base_length` characters."""

    def __init__(self, patterns: Iterable[Pattern], base_length: int = 0) -> None:
        self.base_length = base_length
        self.patterns = list(patterns)
        self._by_name, self._by_path = self._compile(False), self._compile(True)

    def verdict(self, path: str, is_folder: bool) -> bool | None:
        """Whether the last pattern that matches names the path or excepts it; None if none matches."""
        subject, last = path + _FOLDER * is_folder, -1
        for (regex, numbers), start in (
            (self._by_name, path.rfind("/") + 1),
            (self._by_path, self.base_length),
        ):
            if numbers and (match := regex.match(subject, start)) and match.lastindex:
                last = max(last, numbers[match.lastindex - 1])
        return None if last < 0 else not self.patterns[last].is_negated

    def _compile(self, is_anchored: bool) -> tuple[re.Pattern[str], list[int]]:
        """A regex that tries the later patterns first, and the pattern that each of its groups marks."""
        numbers = [n for n, pattern in enumerate(self.patterns) if pattern.is_anchored == is_anchored][::-1]
        return re.compile("|".join(self.patterns[n].regex + r"\Z()" for n in numbers)), numbers


def matches(pattern: str, text: str, folds_case: bool = False) -> bool:
    """Whether a pattern matches all of the text, which under `folds_case` must be in lower case."""
    try:
        return re.fullmatch(_translate(pattern, folds_case), text) is not None
    except ValueError:
        return False


def _translate(pattern: str, folds_case: bool) -> str:
    def join(tokens: list[str], wildcard: str) -> list[str]:
        """One token for the lot, in which only the last `wildcard` may backtrack."""
        runs: list[list[str]] = [[]]
        for token in tokens:
            if token == wildcard:
                runs.append([])
            else:
                runs[-1].append(token)
        first, *others = map("".join, runs)
        middle = [f"(?>{wildcard}?{run})" for run in others[:-1]]
        return [first, *middle, *(f"(?:{wildcard}{run})" for run in others[-1:])]

    segments: list[str] = []
    pending: list[str] = []
    for token in _tokens(pattern, folds_case):
        if token in ("/", _FOLDERS):
            segments += [*join(pending, _STAR), token]
            pending = []
        else:
            pending.append(token)
    return "".join(join(segments + join(pending, _STAR), _FOLDERS))


def _tokens(pattern: str, folds_case: bool) -> Iterable[str]:
    at = 0
    while at < len(pattern):
        character, start = pattern[at], at
        at += 1
        if character == "*":
            while pattern.startswith("*", at):
                at += 1
            is_double = at - start > 1 and (start == 0 or pattern[start - 1] == "/")
            if is_double and pattern.startswith("/", at):
                at += 1
                yield _FOLDERS
            elif is_double and pattern.startswith("\\/", at):
                yield from (_FOLDERS, _STAR)
            else:
                yield _EVERYTHING if is_double and at == len(pattern) else _STAR
        elif character == "?":
            yield _CHARACTER
        elif character == "[":
            regex, at = _bracket(pattern, at, folds_case)
            yield regex
        elif character == "\\":
            # Git folds the case of neither an escaped letter nor one that stands alone in brackets.
            character, at = _member(pattern, start)
            yield re.escape(character)
        else:
            yield re.escape(character.lower() if folds_case and character.isascii() else character)


def _bracket(pattern: str, at: int, folds_case: bool) -> tuple[str, int]:
    """The regex for the class whose `[` is just before `at`, and the place after it."""
    is_negated = pattern.startswith(("!", "^"), at)
    first = at = at + is_negated
    members, low = "", ""
    while at == first or not pattern.startswith("]", at):
        if low and pattern.startswith("-", at) and not pattern.startswith("-]", at):
            high, at = _member(pattern, at + 1)
            members += _range(low, high)
            if folds_case and max(low, "A") <= min(high, "Z"):
                members += _range(max(low, "A").lower(), min(high, "Z").lower())
            low = ""
        elif named := re.match(r"\[:([^]]*):\]", pattern[at:]):
            if named[1] not in _NAMED_CLASSES:
                raise ValueError(pattern)
            members += _NAMED_CLASSES["alpha" if folds_case and named[1] == "upper" else named[1]]
            low, at = "", at + named.end()
        else:
            low, at = _member(pattern, at)
            members += re.escape(low)
    return f"(?![/\\0])[{'^' * is_negated}{members}]", at + 1


def _member(pattern: str, at: int) -> tuple[str, int]:
    """The character at `at`, which may be escaped, and the place after it."""
    at += pattern.startswith("\\", at)
    if at >= len(pattern):
        raise ValueError(pattern)
    return pattern[at], at + 1


def _range(low: str, high: str) -> str:
    return f"{re.escape(low)}-{re.escape(high)}" if low <= high else ""
