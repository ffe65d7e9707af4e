"""The ways that a line script can take through its commands for one record.

Each regex that is tested on the way is a guess, which the record must then bear out. So a `Cycle` has
no branches left, and can run as the record streams by. The rules are those of `languages/sed/lower.py`.
"""

from collections.abc import Iterator
from math import lcm
from typing import NamedTuple

from kleenpy.analysis.effort import Effort, Undecided
from kleenpy.languages.sed import tree
from kleenpy.languages.sed.last_regex import has_empty_regex
from kleenpy.languages.sed.tree import Address, Command, Script
from kleenpy.match.compile import groups_of
from kleenpy.regex.substitute import needs_backtracker

_WAITING, _CLOSED = -1, -2  # An active range holds instead the lines that it has left, if it counts them.
_OBSTACLES = {
    "hHgGx": "uses the hold space",
    "NDP": "works on several lines at once",
    "=": "keeps a counter",
    "l": "lists its text",
    "rRF": "depends on files",
    "wWe": "writes files or runs commands",
}
PRINT, EDIT, FIRST, LAST, MATCH = "print", "edit", "first", "last", "substitute"


class Carry(NamedTuple):
    """What one record leaves to the next."""

    line: int
    ranges: tuple[int, ...]
    resume: int = 0  # the command after an `n`
    has_quit: bool = False
    is_last: bool | None = None  # what was guessed for `$`


class Operation(NamedTuple):
    """Print, edit, or test the pattern of the command's field of this name."""

    kind: str
    command: int = 0
    matches: bool = True


class Cycle(NamedTuple):
    carry: Carry
    operations: tuple[Operation, ...] = ()
    writes: tuple[tuple[str, bytes], ...] = ()  # each PRINT, and the text of each `i` and `a`
    appended: tuple[tuple[str, bytes], ...] = ()
    has_replaced: bool = False

    def doing(self, operation: Operation) -> "Cycle":
        return self._replace(operations=(*self.operations, operation))

    def writing(self, kind: str, text: bytes = b"") -> "Cycle":
        cycle = self.doing(Operation(PRINT)) if kind == PRINT else self
        return cycle._replace(writes=(*self.writes, (kind, text)))

    def carrying(self, **changes: int) -> "Cycle":
        return self._replace(carry=self.carry._replace(**changes))  # type: ignore[arg-type]

    def with_range(self, index: int, state: int) -> "Cycle":
        ranges = self.carry.ranges
        return self._replace(carry=self.carry._replace(ranges=(*ranges[:index], state, *ranges[index + 1 :])))


def has_effects(script: Script) -> bool:
    """Whether running it would touch anything but its output."""
    edits = [command.substitute for command in script.commands if command.substitute]
    return any(command.name in "wWe" for command in script.commands) or any(
        edit.evaluate or edit.path is not None for edit in edits
    )


def _obstacle(script: Script, index: int, asks_if_replaced: bool) -> str:
    command = script.commands[index]
    edit = command.substitute
    if command.name in "btT" and command.target <= index:
        return "loops"
    if command.name in "qQ" and command.number:
        return "sets an exit status"
    if script.facts.backrefs:
        return "has a back-reference, which no finite machine can follow"
    if edit and edit.pattern and needs_backtracker(edit.pattern, groups_of(edit)):
        return "writes a group from inside a look-around, which the analyses do not model"
    if has_empty_regex(command):
        return "has an empty regex that may stand for several others"
    if edit and edit.occurrence > 1 and (edit.print or asks_if_replaced):
        return "asks whether a numbered substitution was made"
    return next(
        (f"{why} (`{command.name}`)" for names, why in _OBSTACLES.items() if command.name in names), ""
    )


class Cycles:
    def __init__(self, script: Script, is_quiet: bool, name: str, work: Effort) -> None:
        self.commands, self.is_quiet, self.effort = script.commands, is_quiet, work
        self.asks_if_replaced = any(command.name in "tT" for command in self.commands)
        if has_effects(script):
            raise Undecided(f"{name} {_OBSTACLES['wWe']}")
        for index in range(len(self.commands)):
            if obstacle := _obstacle(script, index, self.asks_if_replaced):
                raise Undecided(f"{name} {obstacle}")
        # Past `horizon`, lines a `period` apart are alike to every address.
        self.horizon, self.period = 0, 1
        for address in (address for command in self.commands for address in (command.first, command.last)):
            match address:
                case tree.Line(number):
                    self.horizon = max(self.horizon, number)
                case tree.Step(first, step):
                    self.horizon, self.period = max(self.horizon, first), lcm(self.period, step)
                case tree.Multiple(of) if of:
                    self.period = lcm(self.period, of)
        opened = (isinstance(c.first, tree.Line) and not c.first.number for c in self.commands)
        self.start = Carry(0, tuple(0 if is_open else _WAITING for is_open in opened))

    def operations(self) -> Iterator[Operation]:
        """Every edit and test that a cycle may hold."""
        for index, command in enumerate(self.commands):
            fields = [field for field in (FIRST, LAST) if isinstance(getattr(command, field), tree.Matching)]
            if command.substitute and (command.substitute.print or self.asks_if_replaced):
                fields.append(MATCH)
            yield from (Operation(field, index, guess) for field in fields for guess in (True, False))
            if command.name in "syz":
                yield Operation(EDIT, index)

    def after(self, carry: Carry) -> Iterator[Cycle]:
        line = carry.line + 1 - self.period * (carry.line == self.horizon + self.period)
        ranges = tuple(state - (state > 0) for state in carry.ranges)
        pending = [(carry.resume, Cycle(Carry(line, ranges)))]
        while pending:
            index, cycle = pending.pop()
            self.effort.spend()
            if index < 0 or index == len(self.commands):
                yield cycle if index < 0 else self._ended(cycle, True)
                continue
            command = self.commands[index]
            for is_selected, chosen in self._selections(index, cycle):
                if is_selected != command.negated:
                    pending += self._run(index, command, chosen)
                else:
                    pending.append((command.target if command.name == "{" else index + 1, chosen))

    def _ended(self, cycle: Cycle, prints: bool) -> Cycle:
        cycle = cycle.writing(PRINT) if prints and not self.is_quiet else cycle
        return cycle._replace(writes=cycle.writes + cycle.appended, appended=(), has_replaced=False)

    def _run(self, index: int, command: Command, cycle: Cycle) -> Iterator[tuple[int, Cycle]]:
        """Where to go on, or -1 if the cycle is over."""
        name, edit, following = command.name, command.substitute, index + 1
        if name in "ic" and command.text and (name == "i" or cycle.carry.ranges[index] < 0):
            cycle = cycle.writing("i", command.text[:-1])
        if edit and (edit.print or self.asks_if_replaced):
            yield following, cycle.doing(Operation(MATCH, index, False))
            cycle = cycle.doing(Operation(MATCH, index))._replace(has_replaced=True)
        if name in "syz":
            cycle = cycle.doing(Operation(EDIT, index))
        if name == "p" or (edit and edit.print):
            cycle = cycle.writing(PRINT)
        if name == "a":
            cycle = cycle._replace(appended=(*cycle.appended, ("a", command.text)))
        elif name in "cd":
            following, cycle = -1, self._ended(cycle, False)
        elif name == "n":
            following, cycle = -1, self._ended(cycle, True).carrying(resume=following)
        elif name in "qQ":
            cycle = self._ended(cycle, True).writing("a") if name == "q" else cycle
            following, cycle = -1, cycle.carrying(has_quit=True)
        elif name in "btT":
            if name == "b" or cycle.has_replaced == (name == "t"):
                following = command.target
            cycle = cycle._replace(has_replaced=cycle.has_replaced and name == "b")
        yield following, cycle

    def _tests(self, index: int, field: str, cycle: Cycle) -> list[tuple[bool, Cycle]]:
        address: Address | None = getattr(self.commands[index], field)
        line, is_last = cycle.carry.line, cycle.carry.is_last
        match address:
            case tree.Matching():
                return [(guess, cycle.doing(Operation(field, index, guess))) for guess in (True, False)]
            case tree.LastLine():
                guesses = (True, False) if is_last is None else (is_last,)
                return [(guess, cycle.carrying(is_last=guess)) for guess in guesses]
            case tree.Line(number):
                return [(line == number, cycle)]
            case tree.Step(first, step):
                return [(line >= first and (line - first) % step == 0, cycle)]
        return [(True, cycle)]

    def _selections(self, index: int, cycle: Cycle) -> Iterator[tuple[bool, Cycle]]:
        first, last = self.commands[index].first, self.commands[index].last
        state, line = cycle.carry.ranges[index], cycle.carry.line
        if last is None:
            yield from self._tests(index, FIRST, cycle)
            return
        if state >= 0:
            yield from self._in_range(index, cycle)
            return
        is_numbered = isinstance(first, tree.Line)
        due = isinstance(first, tree.Line) and state != _CLOSED and line >= first.number
        for starts, tested in [(due, cycle)] if is_numbered else self._tests(index, FIRST, cycle):
            if not starts:
                yield False, tested
            elif isinstance(last, tree.Matching):
                yield True, tested.with_range(index, 0)
            elif isinstance(last, tree.Line) and line > last.number:
                yield not is_numbered or first == (line,), tested.with_range(index, _CLOSED)
            else:
                left = last.lines if isinstance(last, tree.Following) else 0
                if isinstance(last, tree.Multiple) and last.of:
                    left = last.of - line % last.of
                yield from self._in_range(index, tested.with_range(index, left))

    def _in_range(self, index: int, cycle: Cycle) -> Iterator[tuple[bool, Cycle]]:
        first, last, line = self.commands[index].first, self.commands[index].last, cycle.carry.line
        if isinstance(last, tree.Line):
            yield line <= last.number, cycle.with_range(index, _CLOSED if line >= last.number else 0)
            return
        counts = isinstance(last, tree.Following | tree.Multiple)
        over = _CLOSED if isinstance(first, tree.Line) else _WAITING
        ways = [(not cycle.carry.ranges[index], cycle)] if counts else self._tests(index, LAST, cycle)
        for ends, tested in ways:
            yield True, tested.with_range(index, over) if ends else tested
