"""Everything that goes to standard error: errors with their place and caret, warnings, the status line."""

import _thread
import errno
import os

from kleenpy.base.errors import FileError, KleenError
from kleenpy.cli import process, terminal
from kleenpy.cli.terminal import escape, width
from kleenpy.files.descriptors import STDERR, FileOutput
from kleenpy.native import address_space

_INDENT = "  "
_CUT = "..."
_LIBRARY_BYTES = 64 << 20
_RAISE_LIMIT = "this process has a limit on its memory; raise it with ulimit -v or -d"
_lock = _thread.allocate_lock()
_status_width = 0


def report(error: Exception) -> int:
    """Print an error, and return the exit status that it calls for."""
    known = error if isinstance(error, KleenError) else _explain(error)
    write(render(known, terminal.columns(STDERR), terminal.wants_colour(STDERR)))
    return known.status


def warn(text: str, label: str = "warning") -> None:
    colour = terminal.YELLOW if terminal.wants_colour(STDERR) else ""
    write(warning(escape(text), label, colour))


def warning(text: str, label: str, colour: str = "") -> str:
    return f"kleen: {terminal.paint(label + ':', colour)} {text}\n"


def render(error: KleenError, columns: int, is_coloured: bool) -> str:
    def paint(text: str, colour: str) -> str:
        return terminal.paint(text, colour if is_coloured else "")

    lines = [paint(f"kleen: {escape(str(error))}", terminal.BOLD)]
    if error.excerpt is not None:
        before, after = _window(error.excerpt, error.caret, max(columns - len(_INDENT) - 1, 30))
        lines.append(_INDENT + before + after)
        lines.append(_INDENT + " " * width(before) + paint("^", terminal.RED))
    if error.hint:
        lines.append(f"{_INDENT}{paint('hint:', terminal.CYAN)} {escape(error.hint)}")
    return "\n".join(lines) + "\n"


def write(text: str) -> None:
    """Write whole lines, in place of the status line if there is one."""
    global _status_width
    with _lock:
        _send(f"\r{' ' * _status_width}\r{text}" if _status_width else text)
        _status_width = 0


def set_status(line: str) -> None:
    """Show a line of ASCII that the next thing written will replace."""
    global _status_width
    with _lock:
        _send("\r" + line.ljust(_status_width))
        _status_width = len(line)


def _send(text: str) -> None:
    process.planner = None  # A plan would not say it.
    try:
        FileOutput(STDERR).write(text.encode("utf-8", "backslashreplace"))
    except (OSError, FileError):
        pass  # There is nowhere left to say so.


def _explain(error: Exception) -> KleenError:
    is_limited = address_space.is_limited()
    if isinstance(error, MemoryError) or isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return KleenError(
            "out of memory", hint=_RAISE_LIMIT if is_limited else "a smaller --max-buffer or -j needs less"
        )
    if isinstance(error, OSError) and error.strerror:
        name = os.fsdecode(error.filename) if isinstance(error.filename, str | bytes) else ""
        return FileError(error.strerror, source=name)
    if is_limited and not address_space.has_room(_LIBRARY_BYTES):
        # A library that cannot be mapped, or cannot allocate, has errors of its own for that.
        return KleenError(f"out of memory, it seems ({type(error).__name__}: {error})", hint=_RAISE_LIMIT)
    return KleenError(
        f"internal error: {type(error).__name__}: {error}",
        hint="this is a bug in kleen; PYTHONDEVMODE=1 shows where it arose",
    )


def _window(line: str, caret: int, columns: int) -> tuple[str, str]:
    """The escaped text before the caret and from it on, cut so that the two fit in so many columns."""
    caret = min(max(caret, 0), len(line))
    before = [escape(each) for each in line[max(caret - columns - 1, 0) : caret]]
    after = [escape(each) for each in line[caret : caret + columns + 1]]
    columns_before = columns - min(width("".join(after)), columns // 3)
    shown = "".join(reversed(_fit(before[::-1], columns_before, is_whole=len(before) == caret)))
    return shown, "".join(_fit(after, columns - width(shown), is_whole=caret + len(after) == len(line)))


def _fit(pieces: list[str], columns: int, is_whole: bool) -> list[str]:
    used = width("".join(pieces))
    if is_whole and used <= columns:
        return pieces
    while used > columns - len(_CUT) and len(pieces) > 1:
        used -= width(pieces.pop())
    return [*pieces, _CUT]
