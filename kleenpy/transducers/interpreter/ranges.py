"""Whether a command's addresses select the current record."""

from collections.abc import Callable

from kleenpy.syntax.program import (
    Address,
    Command,
    Following,
    LastLine,
    Line,
    Matching,
    Multiple,
    Pattern,
    Step,
)
from kleenpy.transducers.interpreter.records import Reader, Waits


class Selector:
    """One command's addresses, and the state of their range."""

    def __init__(self, command: Command, reader: Reader, matches: Callable[[Pattern | None], bool]) -> None:
        self.first, self.last, self.reader, self.matches = command.first, command.last, reader, matches
        self.is_active = isinstance(self.first, Line) and self.first.number == 0 and self.last is not None
        self.has_run = self.is_active
        self.last_line = 0
        # Only `c` can tell that a range ends at `$`, so no other command waits for the next line.
        self.is_endless = isinstance(self.last, LastLine) and command.name != "c"

    def selects(self) -> Waits[bool]:
        first, last, line = self.first, self.last, self.reader.number
        if first is None or last is None:
            return first is None or (yield from self._holds(first))
        if not self.is_active:
            # A line that `n` or `d` hid from this command still starts its range, late.
            if isinstance(first, Line):
                if self.has_run or line < first.number:
                    return False
            elif not (yield from self._holds(first)):
                return False
            self.is_active = self.has_run = True
            match last:
                case Matching():
                    return True
                case Line(number) if line > number:
                    self.is_active = False
                    return not isinstance(first, Line) or line == first.number
                case Following(lines):
                    self.last_line = line + lines
                case Multiple(of):
                    self.last_line = line + of - line % of
        if isinstance(last, Line):
            self.is_active = line < last.number
            return line <= last.number
        self.is_active = self.is_endless or not (yield from self._holds(last))
        return True

    def _holds(self, address: Address) -> Waits[bool]:
        line = self.reader.number
        match address:
            case Line(number):
                return line == max(number, 1)
            case Step(first, step):
                return line >= first and (line - first) % step == 0
            case Matching(pattern):
                return self.matches(pattern)
            case LastLine():
                return (yield from self.reader.is_at_end())
        return line >= self.last_line
