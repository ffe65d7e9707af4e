"""What the parsers return: a regex, a line script or a grammar, checked and ready to compile.

As in `tree`, these are named tuples: tell them apart with `match` or `isinstance`, never `==`.
Every `at` is an offset in the spec's `Source`.
"""

from __future__ import annotations

from kleenpy.base.cursor import Facts
from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.regex.parser import Regex
from kleenpy.regex.tree import Filters, Pattern, Substitute

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection
    from typing import TypeAlias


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

    def is_plain_substitution(self) -> bool:
        """Whether it is an `s` with its own regex, no address, and no effect but on the pattern space."""
        substitute = self.substitute
        if not substitute or not substitute.pattern or self.first is not None or self.negated:
            return False
        return not (
            substitute.print or substitute.print_first or substitute.evaluate or substitute.path is not None
        )


class Script(NamedTuple):
    commands: tuple[Command, ...]
    byte_mode: bool
    quiet: bool  # it starts with `#n`
    facts: Facts
    source: Source
    longest: bool = False  # its regexes are POSIX's, so they take the leftmost-longest match
    spellings: tuple[str, ...] = ()  # each command as it was written
    makes_crlf: bool = False  # under --whole, the line ends that it makes are CRLF
    filters: tuple[Filters, ...] = ()
    drops_unpaired: bool = False  # `N` prints nothing when there is no next line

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
    read_grok: Callable[[Regex], Pattern] | None = None  # takes a plain reader's place, under --grok
    bundled_names: Callable[[], Collection[str]] = tuple  # of the programs that may be filters
    has_key: bool = False
    posixly_correct: bool = False  # that variable is set, and no `v` has come yet

    @property
    def conforms(self) -> bool:
        """Whether POSIX has its way where GNU sed's habit goes against it."""
        return self.posix or self.posixly_correct
