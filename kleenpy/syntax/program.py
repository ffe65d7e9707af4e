"""What the parsers return: a regex, a line script or a grammar, checked and ready to compile.

As in `tree`, these are named tuples: tell them apart with `match` or `isinstance`, never `==`.
Every `at` is an offset in the spec's `Source`.
"""

from typing import NamedTuple, TypeAlias

from kleenpy.syntax.source import Source
from kleenpy.syntax.tree import Term


class Foreign(NamedTuple):
    """A spelling that means something else in other tools, and the note that it earns."""

    at: int
    kind: str
    message: str


class Facts(NamedTuple):
    """What a spec's text shows and its tree does not."""

    mentions_cr: bool = False  # it names a carriage return, so it must see a CRLF's as text
    escaped_operator: str = ""  # its first `\|`, `\+`, `\?`, `\(` or `\{`, which sed reads as an operator
    non_ascii: bool = False  # it names a character beyond ASCII
    backrefs: bool = False
    grok_name: str = ""  # its first `%{NAME}` that is read as text
    foreign: tuple[Foreign, ...] = ()  # the first of each kind

    def merge(self, other: "Facts") -> "Facts":
        kinds = [each.kind for each in self.foreign]
        return Facts(
            self.mentions_cr or other.mentions_cr,
            self.escaped_operator or other.escaped_operator,
            self.non_ascii or other.non_ascii,
            self.backrefs or other.backrefs,
            self.grok_name or other.grok_name,
            self.foreign + tuple(each for each in other.foreign if each.kind not in kinds),
        )


class Pattern(NamedTuple):
    term: Term
    groups: int  # not counting the whole match
    names: dict[str, int]
    at: int
    facts: Facts
    newline: int = 10  # the character that LINE_START and LINE_END look for: NUL for `M` under `-z`


class Case(NamedTuple):
    r"""`\U`, `\L` and `\E` hold until the next of the three; `\u` and `\l` change one character."""

    letter: str


# Text, a group's number (0 for the whole match), or a change of case.
ReplacementPart: TypeAlias = bytes | int | Case


class Substitute(NamedTuple):
    pattern: Pattern | None  # None: the last regex used, which only the run can tell
    replacement: tuple[ReplacementPart, ...]
    every: bool = False  # `g`: this occurrence and all later ones
    occurrence: int = 1
    print: bool = False
    evaluate: bool = False
    path: str | None = None  # `w`
    print_first: bool = False  # `pe`: print before evaluating, where `print` prints after


class Line(NamedTuple):
    """A line's number. It is 0 only in `0,/re/` and `0r`."""

    number: int


class Step(NamedTuple):
    """`first~step`, with a step of at least 1."""

    first: int
    step: int


class LastLine(NamedTuple):
    """`$`"""


class Matching(NamedTuple):
    pattern: Pattern | None  # None: the last regex used


class Following(NamedTuple):
    """`addr,+N`"""

    lines: int


class Multiple(NamedTuple):
    """`addr,~N`"""

    of: int


Address: TypeAlias = Line | Step | LastLine | Matching | Following | Multiple


class Command(NamedTuple):
    """One command, named by its letter. Labels, `}`, comments and `v` leave none.

    A `{` goes to its `target` when its address does NOT select the line; `b`, `t` and `T` go to theirs
    when they branch. A target is an index in the script's commands, or their number for the end.
    """

    name: str
    at: int
    first: Address | None = None
    last: Address | None = None
    negated: bool = False
    target: int = 0
    text: bytes = b""  # `a i c`: with its final newline, or empty for no text at all; `e`: the command
    number: int | None = None  # `q Q`: the status; `l`: the width
    path: str = ""  # `r R w W`
    substitute: Substitute | None = None  # `s`
    mapping: tuple[tuple[int, int], ...] = ()  # `y`: pairs of characters, with no source twice


class Script(NamedTuple):
    commands: tuple[Command, ...]
    byte_mode: bool
    quiet: bool  # it starts with `#n`
    facts: Facts
    source: Source
    longest: bool = False  # its regexes are POSIX's, so they take the leftmost-longest match
    spellings: tuple[str, ...] = ()  # each command as it was written
    makes_crlf: bool = False  # under --whole, the line ends that it makes are CRLF

    def may_leave_input(self) -> bool:
        return any(
            command.name in "qQerR" or (command.substitute and command.substitute.evaluate)
            for command in self.commands
        )


class ScriptOptions(NamedTuple):
    dialect: str = "kleen"  # or POSIX's "basic" or "extended", which mean `kleen sed`
    byte_mode: bool = False
    fixed: bool = False  # -F
    whole: bool = False
    null_data: bool = False  # -z
    posix: bool = False  # --posix: no GNU extensions
    sandbox: bool = False
    basic_specs: int = 0  # this many of the first specs are "basic" whatever the dialect


class GrammarSettings(NamedTuple):
    """What a grammar's `// kleen:` comments say."""

    reads_records: bool = False
    notes: tuple[tuple[str, str], ...] = ()  # each one's `/regex/` as it was written, and its text
    unknown: tuple[int, ...] = ()  # where those are that say nothing known


class Grammar(NamedTuple):
    """Every `Call` names a rule, and recursion is in tail position only."""

    pipeline: tuple[str, ...]
    rules: dict[str, Term]
    places: dict[str, int]
    byte_mode: bool
    bare: bool  # it is `main := (TERM | /./)*` for a bare term
    source: Source
    facts: Facts = Facts()
    settings: GrammarSettings = GrammarSettings()
