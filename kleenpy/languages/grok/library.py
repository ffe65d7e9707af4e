"""Pattern files, in Logstash's form. A definition's regex is read only when a pattern uses it."""

from __future__ import annotations

from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

_BLANKS = " \t\f\v"


class Definition(NamedTuple):
    source: Source
    start: int
    end: int
    final_blanks: str  # after `end`. Logstash matches them, and yet most are there by accident.


def is_name(text: str) -> bool:
    return text.replace("_", "a").replace("-", "a").isalnum()


def nearest_name(name: str, known: Iterable[str]) -> str:
    import difflib

    spellings = {each.upper(): each for each in known}
    return spellings[difflib.get_close_matches(name.upper(), spellings, 1, cutoff=0)[0]]


def read_library(files: Iterable[tuple[str, str]]) -> dict[str, Definition]:
    """From each file's name and text. Later definitions win."""
    library = {}
    for file_name, text in files:
        source, end = Source(file_name, text.replace("\r", "\n")), -1
        for line in source.text.split("\n"):
            end += 1 + len(line)
            words = line.lstrip(_BLANKS)
            if not words or words.startswith("#"):
                continue
            name = words.replace("\t", " ").partition(" ")[0]
            regex = words[len(name) :].lstrip(_BLANKS)
            if not is_name(name):
                message = "expected a pattern's name, of letters, digits and `_`, and then its regex"
                raise source.error(end - len(words), message, "a comment starts with `#`")
            if not regex:
                raise source.error(end, f"expected a regex after the name `{name}`")
            size = len(regex.rstrip(_BLANKS))
            is_escaped = (size - len(regex[:size].rstrip("\\"))) % 2
            blanks = regex[size + is_escaped :]
            library[name] = Definition(source, end - len(regex), end - len(blanks), blanks)
    return library
