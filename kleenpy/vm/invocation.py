"""What awk's command line gives to an engine, and the messages that both engines share."""

from __future__ import annotations

from kleenpy.base.errors import FileError
from kleenpy.base.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.base.errors import KleenError
    from kleenpy.base.settings import Spec
    from kleenpy.base.source import Source
    from kleenpy.files.streams import Input


class Invocation(Settings):
    """All that `kleen awk` is given. `-F` is an assignment to FS, and `argv` starts with awk's name."""

    def __init__(self, **options: bool | int | str) -> None:
        super().__init__(**options)
        self.specs: list[Spec] = []
        self.is_csv = self.is_csv_out = False
        self.assignments: list[tuple[str, bytes]] = []
        self.argv = [b"awk"]


class Unreadable(FileError):
    """An operand that cannot be opened. BEGINFILE finds the reason in ERRNO."""

    errno = 0


class Operands:
    """Opens the files that an engine finds in ARGV, one at a time.

    The engine writes out what it has printed before each call, since an edit in place changes where
    the output goes.
    """

    _has_given_standard_input = False

    def unlisted(self) -> bytes | None:
        """The next file to open if ARGV names none: standard input, once."""
        had_given, self._has_given_standard_input = self._has_given_standard_input, True
        return None if had_given else b"-"

    def open(self, path: bytes) -> Input:
        """`-` is standard input. Raises Unreadable."""
        raise NotImplementedError

    def close(self) -> None:
        """The rules are done with the file. After `exit`, a `getline` in END may still read on in it."""
        raise NotImplementedError

    def warn(self, text: str) -> None:
        raise NotImplementedError


def runtime_error(source: Source, at: int, message: str, input_name: str = "", record: int = 0) -> KleenError:
    """A fault at this offset in the program, on that record of that input if one has been read."""
    return source.error(at, f"{message}, at line {record} of {input_name}" if record else message)
