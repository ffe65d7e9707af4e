"""The options, in one table that the quick front, click and the help all read."""

from __future__ import annotations

import os

from kleenpy.base.errors import UsageError
from kleenpy.base.settings import ALPHABETS, ENGINES, LANGUAGES, METRICS, MODES

_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30}


class Option:
    """An option's key, its spellings, the name of its value ("" for a flag) and its line of help."""

    __slots__ = ("key", "spellings", "metavar", "help", "choices")

    def __init__(self, key: str, spellings: str, metavar: str, help: str, choices: tuple[str, ...] = ()):
        self.key = key
        self.spellings = spellings.split()
        self.metavar = metavar
        self.help = help
        self.choices = choices


# These say what a program is, so every command that takes one has them.
PROGRAM = (
    Option("expression", "-e --expression", "SPEC", "a program; several form a pipeline"),
    Option("file", "-f --file", "FILE", "a program from a file"),
    Option("bundled", "-g", "NAME", "a bundled program; see `kleen list`"),
    Option("lang", "--lang", "LANG", "script, awk, kleenex, bek, srs (default: detect)", LANGUAGES),
    Option("quiet", "-n --quiet --silent", "", "print only what the script asks for"),
    Option("extended", "-E -r --regexp-extended", "", "accepted; regexes are always extended"),
    Option("fixed", "-F", "", "patterns and replacements are literal text"),
    Option("null_data", "-z --null-data", "", "lines end with NUL"),
    Option("whole", "--whole", "", "the input is one record: match across lines"),
    Option("bytes", "--bytes", "", "characters are bytes; no encodings or CRLF"),
    Option("crlf", "--crlf", "", "a grammar or a --whole script reads CRLF as \\n"),
    Option("grok", "--grok", "", "%{NAME:field} in a script is a named pattern"),
    Option("patterns", "--patterns", "FILE", "grok patterns from a file or a folder"),
    Option("key_file", "--key-file", "FILE", "the key of the hmac filter (or $KLEEN_KEY)"),
    Option("metric", "--metric", "METRIC", "of t<k>: lcs (default), hamming, levenshtein", METRICS),
    Option("approx_mode", "--approx-mode", "MODE", "t<k> writes: correction (default), matching", MODES),
    Option("input_alphabet", "--input-alphabet", "NAME", "BEK reads: bytes, unicode or utf16", ALPHABETS),
    Option("output_alphabet", "--output-alphabet", "NAME", "BEK writes: the same choice", ALPHABETS),
)
MAP = (
    Option("map", "--map", "FILE", "a program: replace a table's keys by its values"),
    Option("words", "-w", "", "--map replaces whole words only"),
)
IN_PLACE = Option("in_place", "-i --in-place", "SUFFIX", "edit files; with SUFFIX, keep backups")
FILES = (
    IN_PLACE,
    Option("diff", "--diff", "", "show what -i would change"),
    Option("recursive", "-R", "", "take the files under folders (-i, --diff)"),
    Option("glob", "--glob", "PATTERN", "-R for matching files only; !PATTERN skips"),
    Option("separate", "-s --separate", "", "run on each input by itself"),
    Option("encoding", "--encoding", "NAME", "the encoding of input with no byte-order mark"),
    Option("no_decompress", "--no-decompress", "", "take gzip, bzip2, xz and zstd input as it is"),
    Option("fail_none", "--fail-none", "", "status 1 if no substitution was made"),
)
RUNNING = (
    Option("unbuffered", "-u --unbuffered", "", "read no more than is needed"),
    Option("threads", "-j", "N", "threads (default: the usable cores)"),
    Option("chunk_size", "--chunk-size", "BYTES", "the unit of work of a thread"),
    Option("max_buffer", "--max-buffer", "BYTES", "the most text to hold (default: 1G)"),
    Option("max_steps", "--max-steps", "N", "the most rewrites that srs rules may make"),
    Option("engine", "--engine", "ENGINE", "native, or the slow and plain reference", ENGINES),
    Option("stats", "--stats", "", "report the machine, its path and its speed"),
    Option("progress", "--progress", "", "always show a progress bar"),
    Option("no_progress", "--no-progress", "", "never show one"),
)
FILTER = PROGRAM + MAP + FILES + RUNNING


class Arguments:
    """A parsed command line: each option given, in order, as its key and value, and the operands."""

    __slots__ = ("given", "operands")

    def __init__(self, given: list[tuple[str, str]], operands: list[str]) -> None:
        self.given = given
        self.operands = operands

    def values(self, key: str) -> list[str]:
        return [value for name, value in self.given if name == key]

    def has(self, key: str) -> bool:
        return bool(self.values(key))

    def last(self, key: str) -> str | None:
        return values[-1] if (values := self.values(key)) else None

    def number(self, key: str, default: int) -> int:
        """A positive number. One of bytes may end in K, M or G."""
        if (text := self.last(key)) is None:
            return default
        option = next(option for option in FILTER if option.key == key)
        digits, unit = text, ""
        if option.metavar == "BYTES":
            digits = text.rstrip("kKmMgGiBb")
            unit = text[len(digits) :].lower().removesuffix("ib").removesuffix("b")
        if digits.isascii() and digits.isdigit() and len(digits) < 20 and unit in _UNITS:
            if 0 < (number := int(digits) * _UNITS[unit]) < 1 << 62:
                return number
        example = "a size such as 4096, 64K or 2G" if option.metavar == "BYTES" else "a number from 1 up"
        raise UsageError(f"{option.spellings[0]} takes {example}, not '{text}'")


def as_text(argument: str) -> str:
    """An argument read as UTF-8, whatever the locale."""
    return os.fsencode(argument).decode("utf-8", "surrogateescape")


def _by_spelling(table: tuple[Option, ...]) -> dict[str, Option]:
    return {spelling: option for option in table for spelling in option.spellings}


def spell_out(args: list[str], table: tuple[Option, ...] = FILTER) -> list[str]:
    """Give each option a word of its own, and each value too: `-ni.bak` is `-n --in-place .bak`.

    That leaves no optional value, which click could not tell from an operand. What is not
    understood stays as it is.
    """
    words: list[str] = []
    rest, known = args[::-1], _by_spelling(table)
    while rest:
        word = rest.pop()
        if word == "--":
            return [*words, word, *reversed(rest)]
        if word.startswith("--"):
            spelling, equals, attached = word.partition("=")
        else:
            spelling, equals, attached = word[:2], "", word[2:]
        option = known.get(spelling)
        if option is IN_PLACE:
            if not word.startswith("--") and not attached and rest[-1:] == [""]:
                rest.pop()  # The `-i ''` of macOS.
            words += ["--in-place", attached]
        elif option and option.metavar:
            words.append(spelling)
            if equals or attached or rest:
                words.append(attached if equals or attached else rest.pop())
        elif option and attached and not equals and attached[0] != "-":
            words.append(spelling)
            rest.append("-" + attached)
        else:
            words.append(word)
    return words


def parse_plain(args: list[str], table: tuple[Option, ...] = FILTER) -> Arguments | None:
    """Parse a filter's command line, or return None if it asks for help or has a fault to explain."""
    arguments = Arguments([], [])
    words, known = iter(spell_out(args, table)), _by_spelling(table)
    for word in words:
        if word == "--":
            arguments.operands += words
        elif word == "-" or not word.startswith("-"):
            arguments.operands.append(word)
        elif option := known.get(word):
            value = next(words, None) if option.metavar else ""
            if value is None or (option.choices and value not in option.choices):
                return None
            arguments.given.append((option.key, value))
        else:
            return None
    return arguments
