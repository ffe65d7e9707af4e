"""Every error that a user can cause, with its place. Imports nothing: each run loads it."""

NEEDS_UNIX = "kleen needs a Unix, such as Linux or macOS; on Windows, install it inside WSL"


class KleenError(Exception):
    """The root of kleen's errors.

    `line` and `column` count from 1, and are 0 where the error has no place. `excerpt` is the line
    (or the part of it that is still held), and `caret` the index in it of the character at fault.
    """

    status = 2

    def __init__(
        self,
        message: str,
        *,
        source: str = "",
        line: int = 0,
        column: int = 0,
        excerpt: str | None = None,
        caret: int = 0,
        hint: str = "",
    ) -> None:
        super().__init__(message)
        self.message = message
        self.source = source
        self.line = line
        self.column = column
        self.excerpt = excerpt
        self.caret = caret
        self.hint = hint

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.source, self.line, self.column) if part)
        return f"{place}: {self.message}" if place else self.message


class SpecError(KleenError):
    """A spec that cannot be compiled."""

    is_sed_failure = False  # GNU sed gives this fault the status of a failed read or write
    can_backtrack = False  # the regex is too large only for an automaton


class Rejected(KleenError):
    """Input that the program does not accept."""

    status = 1


class LimitError(KleenError):
    """A run that passed one of the limits."""


class OutOfSteps(LimitError):
    """Of back-references."""


def buffer_limit(limit: int, source: str = "") -> LimitError:
    return LimitError(f"more text is held than the limit of {limit:,} bytes (--max-buffer)", source=source)


def out_of_steps(line: int = 0) -> LimitError:
    from kleenpy.base import limits

    return OutOfSteps(
        f"a regex with back-references took more than the limit of {limits.BACKTRACK_STEPS:,} steps "
        f"(and {limits.BACKTRACK_STEPS_PER_BYTE:,} a byte) on {f'line {line:,}' if line else 'one line'}",
        hint="anchor it, or narrow what its groups can match",
    )


def no_previous_regex() -> SpecError:
    return SpecError("an empty regex means the last one used, and there is no previous regex")


class FileError(KleenError):
    """A file that cannot be read or written."""


class UsageError(KleenError):
    """Options that make no sense."""
