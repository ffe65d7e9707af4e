"""Lowers a line script onto the virtual machine.

The cycle, addresses, ranges and branches become jumps, and each command an instruction or a few.
`/x/d` is

            JUMP              cycle
    body:   IF_SPACE_MATCHES  kept, regex 0, 0
            JUMP              cycle
    kept:   PRINT_SPACE       0
    cycle:  SKIP_LINES        1
            START_CYCLE       body
"""

from __future__ import annotations

import os

from kleenpy.languages.sed import tree
from kleenpy.languages.sed.last_regex import has_empty_regex, patterns_of
from kleenpy.match.compile import compile_regex, compile_substitution, compile_transliteration
from kleenpy.match.shapes import folds_crlf
from kleenpy.native.table import pack, record
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.vm.assembler import Assembler, Label
from kleenpy.vm.layout import NO_PREVIOUS_REGEX, SPECULATED
from kleenpy.vm.sed.spaces import OWN_OUTPUT, Options

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from kleenpy.base.settings import Settings
    from kleenpy.languages.sed.tree import Address, Command, Script
    from kleenpy.regex.nfst import Reading
    from kleenpy.regex.tree import Pattern, Substitute
    from kleenpy.vm.assembler import Register
    from kleenpy.vm.sed.files import ScriptFiles

MANY_COMMANDS = 64  # past this, building an automaton for each regex takes longer than most runs
_LARGEST = 1 << 52  # line numbers beyond this are never reached, and sums of them are still exact
_ASCII = 128
# The states of a range. One that starts at a line's number is CLOSED for good once it has ended.
_WAITING, _ACTIVE, _CLOSED = 0.0, 1.0, 2.0
# The commands that are one instruction, with its operands.
_PLAIN: dict[str, tuple[str, list[int]]] = {
    "p": ("PRINT_SPACE", [OWN_OUTPUT]),
    "P": ("PRINT_FIRST_LINE", [OWN_OUTPUT]),
    "F": ("PRINT_NAME", []),
    "h": ("HOLD_SPACE", [False]),
    "H": ("HOLD_SPACE", [True]),
    "g": ("GET_SPACE", [False]),
    "G": ("GET_SPACE", [True]),
    "x": ("EXCHANGE_SPACES", []),
    "z": ("EMPTY_SPACE", []),
}
_ON_FILES = {"w": "PRINT_SPACE", "W": "PRINT_FIRST_LINE", "r": "QUEUE_FILE", "R": "QUEUE_LINE"}


class LoopStage(CompiledStage):
    def __init__(self, script: Script, reading: Reading, settings: Settings) -> None:
        self.script, self.reading, self.settings = script, reading, settings
        self.files: ScriptFiles | None = None  # they outlast a run, as under -s

    def table(self) -> tuple[str, bytes]:
        return "script", _Lowering(self.script, self.reading, self.settings).script_table()

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.sed.reference.cycles import ScriptInterpreter
        from kleenpy.vm.sed.files import ScriptFiles

        commands = self.script.commands
        written = [each.path for each in commands if each.name in "wW"]
        written += [each.substitute.path for each in commands if each.substitute and each.substitute.path]
        is_first, self.files = self.files is None, self.files or ScriptFiles(written, settings)
        self.files.decodes = _decodes_files(self.script)
        if settings.traces:
            from kleenpy.languages.sed.reference.tracing import TracingInterpreter

            return TracingInterpreter(self.script, self.reading, settings, self.files, is_first)
        return ScriptInterpreter(self.script, self.reading, settings, self.files)


def _decodes_files(script: Script) -> bool:
    return not script.longest and not script.byte_mode


class _Lowering(Assembler):
    def __init__(self, script: Script, reading: Reading, settings: Settings) -> None:
        super().__init__()
        self.is_long = len(script.commands) > MANY_COMMANDS
        self.joined: dict[int, bytes] = {}
        self.regex_numbers: dict[bytes, int] = {}
        self.regex_uses: list[int] = []  # the number of each, in the order of the script
        if self.is_long:
            from kleenpy.languages.sed.runs import join_substitutions

            script, self.joined = join_substitutions(script, reading)
        self.script, self.reading, self.settings = script, reading, settings
        self.letters = {command.name for command in script.commands}
        self.is_quiet = script.quiet or settings.quiet
        # Those that an empty regex may mean, with "none yet" as the first.
        self.patterns = patterns_of(script) if any(map(has_empty_regex, script.commands)) else {}
        self.pattern_numbers = {place: float(number) for number, place in enumerate(self.patterns)}
        self.last_pattern = self._carried("last regex") if self.patterns else self.constant(0.0)
        self.starts = [Label() for _ in range(len(script.commands) + 1)]  # the last is the script's end
        self.deleted = Label()
        self.line, self.scratch = self.variable("line"), self.variable("scratch")
        self.range_states: list[Register] = []
        self.first_uses: list[int] = []  # for each command, where its own start in `regex_uses`
        self.files: dict[bytes, int] = {}
        self.numbers_records = self.runs_shell = False

    def script_table(self) -> bytes:
        script, reading, cycle = self.script, self.reading, Label()
        self.emit("JUMP", self.deleted)
        for index, command in enumerate(script.commands):
            self.place = command.at
            self.mark(self.starts[index])
            self.first_uses.append(len(self.regex_uses))
            self._command(command, self.starts[index + 1])
        self.mark(self.starts[-1])
        self._autoprint()
        self.mark(self.deleted)
        self._print_queue()
        if guards := self._guards():
            self.guards = guards
            for state in self.range_states:
                self.emit("IF_EQUAL", cycle, state, self.constant(_ACTIVE))
            self.emit("SKIP_LINES", not self.is_quiet)
        self.mark(cycle)
        self.emit("START_CYCLE", self.starts[0])
        self.emit("HALT")
        options = record(
            Options,
            terminator=-1 if reading.terminator is None else reading.terminator,
            has_crlf=reading.has_crlf,
            makes_crlf=script.makes_crlf,
            decodes_files=_decodes_files(script),
            is_sed=script.longest,
            reads_on=not self.letters.isdisjoint("nN"),
            runs_shell=self.runs_shell,
        )
        program = self.table(
            script.source, "", rules=cycle.at, can_speculate=True, numbers_records=self.numbers_records
        )
        return pack([options, pack(list(self.files)), program])

    def _carried(self, name: str, first: float = 0.0) -> Register:
        """A register that lasts from one cycle to the next."""
        register = self.names[name] = self.variables.add(first)
        self.sharing.append((register, SPECULATED, False))
        return register

    def _count(self, number: int) -> Register:
        return self.constant(float(min(number, _LARGEST)))

    def _count_lines(self) -> Register:
        self.numbers_records = True
        self.emit("COUNT_RECORDS", self.line, False)
        return self.line

    def _command(self, command: Command, following: Label) -> None:
        skipped = self.starts[command.target] if command.name == "{" else following
        if command.name == "r" and _is_line(command.first, 0) and command.last is None:
            self._jump_if(tree.Line(1), command.negated, skipped)
            return self.emit("PRINT_FILE", self._file("r", command.path))
        state = None
        if command.first is not None and command.last is not None:
            selected = Label()
            inside, outside = (skipped, selected) if command.negated else (selected, skipped)
            state = self._range(command, command.first, command.last, inside, outside)
            self.mark(selected)
        elif command.first is not None:
            self._jump_if(command.first, command.negated, skipped)
        elif command.negated:
            self.emit("JUMP", skipped)
        self._action(command, state, following)

    def _jump_if(self, address: Address, wanted: bool, target: Label) -> None:
        """Jump if whether the address selects the line is as wanted."""
        on_equal = "IF_EQUAL" if wanted else "UNLESS_EQUAL"
        match address:
            case tree.Line(number):
                self.emit(on_equal, target, self._count_lines(), self._count(number))
            case tree.Step(first, step):
                after = Label()
                self.emit("IF_LESS", after if wanted else target, self._count_lines(), self._count(first))
                self.emit("MODULO", self.scratch, self.line, self._count(step))
                self.emit(on_equal, target, self.scratch, self._count(first % step))
                self.mark(after)
            case tree.LastLine():
                self.emit("IF_LAST", target, wanted)
            case tree.Matching(pattern):
                for regex in self._each_regex(pattern, None):
                    self.emit("IF_SPACE_MATCHES", target, regex, wanted)

    def _range(
        self, command: Command, first: Address, last: Address, inside: Label, outside: Label
    ) -> Register:
        """GNU sed's rules. Returns the register of the range's state."""
        name, active, ends = f"range {len(self.range_states) + 1}", Label(), Label()
        is_open = _is_line(first, 0) and isinstance(last, tree.Matching)
        state = self._carried(name, _ACTIVE if is_open else _WAITING)
        self.range_states.append(state)
        ended = self.constant(_CLOSED if isinstance(first, tree.Line) else _WAITING)
        self.emit("IF_EQUAL", active, state, self.constant(_ACTIVE))
        if isinstance(first, tree.Line):
            # A line that `n` or `d` hid from this command still starts its range, late.
            self.emit("IF_EQUAL", outside, state, ended)
            self.emit("IF_LESS", outside, self._count_lines(), self._count(first.number))
        else:
            self._jump_if(first, False, outside)
        self.emit("COPY_NUMBER", state, self.constant(_ACTIVE))
        match last:
            case tree.Line(number):
                self.emit("IF_AT_MOST", active, self._count_lines(), self._count(number))
                self.emit("COPY_NUMBER", state, ended)
                if isinstance(first, tree.Line):
                    self._jump_if(first, False, outside)
                self.emit("JUMP", inside)
                self.mark(active)
                self.emit("IF_LESS", inside, self._count_lines(), self._count(number))
                self.emit("IF_EQUAL", ends, self.line, self._count(number))
                self.emit("COPY_NUMBER", state, ended)
                self.emit("JUMP", outside)
            case tree.Following(count) | tree.Multiple(count):
                end = self._carried(f"end of {name}")
                self.emit("ADD", end, self._count_lines(), self._count(count))
                if isinstance(last, tree.Multiple) and count:
                    self.emit("MODULO", self.scratch, self.line, self._count(count))
                    self.emit("SUBTRACT", end, end, self.scratch)
                self.mark(active)
                self.emit("IF_LESS", inside, self._count_lines(), end)
                self.emit("COPY_NUMBER", end, self.constant(0.0))  # so that equal states look equal
            case tree.LastLine() if command.name != "c":
                # Only `c` can tell where it ends, so no other command waits for the next line.
                self.mark(active)
                self.emit("JUMP", inside)
            case _:
                if isinstance(last, tree.Matching):
                    self.emit("JUMP", inside)
                self.mark(active)
                self._jump_if(last, False, inside)
        self.mark(ends)
        self.emit("COPY_NUMBER", state, ended)
        self.emit("JUMP", inside)
        return state

    def _action(self, command: Command, state: Register | None, following: Label) -> None:
        name, text = command.name, command.text
        if name in _PLAIN:
            self.emit(_PLAIN[name][0], *_PLAIN[name][1])
        elif name in _ON_FILES:
            self.emit(_ON_FILES[name], self._file(name if name in "rR" else "w", command.path))
        elif command.substitute:
            self._substitute(command.substitute, following)
        elif name == "y":
            self._transliterate(command.mapping)
        elif name == "b":
            self.emit("JUMP", self.starts[command.target])
        elif name in "tT":
            self.emit("IF_REPLACED", self.starts[command.target], name == "t")
        elif name == "n":
            self._autoprint()
            self._print_queue()
            self.emit("READ_ON", self.deleted, False)
        elif name == "N":
            self.emit("READ_ON", self.deleted if self.script.drops_unpaired else self.starts[-1], True)
        elif name == "a":
            self.emit("QUEUE_TEXT", self.constant(text))
        elif name == "=":
            self.emit("PRINT_LINE", self._count_lines())
        elif name == "l":
            width = self.settings.line_length if command.number is None else command.number
            self.emit("LIST_SPACE", min(width, _LARGEST))
        elif name == "e":
            self._run(text)
        elif name in "qQ":
            if name == "q":
                self._autoprint()
                self._print_queue()
                self.emit("END_LINE")
            self.emit("QUIT", min(command.number or 0, _LARGEST))
        elif name == "D":
            self.emit("DELETE_FIRST_LINE", self.starts[0])
        elif name in "ic" and text:
            if name == "c" and state:
                self.emit("IF_EQUAL", self.deleted, state, self.constant(_ACTIVE))
            self.emit("PRINT_LINE", self.constant(text[:-1]))
        if name in "cdD":
            self.emit("JUMP", self.deleted)

    def _autoprint(self) -> None:
        if not self.is_quiet:
            self.emit("PRINT_SPACE", OWN_OUTPUT)

    def _print_queue(self) -> None:
        if not self.letters.isdisjoint("arR"):
            self.emit("PRINT_QUEUE")

    def _file(self, role: str, path: str) -> int:
        return self.files.setdefault(role.encode() + os.fsencode(path), len(self.files) + 1)

    def _run(self, command: bytes) -> None:
        """With no command of its own, it runs the pattern space."""
        self.runs_shell = True
        if command:
            self.emit("END_LINE")
            self.emit("RUN_TEXT", self.constant(command))
        else:
            self.emit("RUN_SPACE")

    def _substitute(self, substitute: Substitute, following: Label) -> None:
        for regex in self._each_regex(substitute.pattern, substitute):
            self.emit("SUBSTITUTE", following, regex)
        if substitute.print_first:
            self.emit("PRINT_SPACE", OWN_OUTPUT)
        if substitute.evaluate:
            self._run(b"")
        if substitute.print:
            self.emit("PRINT_SPACE", OWN_OUTPUT)
        if substitute.path:
            self.emit("PRINT_SPACE", self._file("w", substitute.path))

    def _transliterate(self, mapping: tuple[tuple[int, int], ...]) -> None:
        points = {point for pair in mapping for point in pair}
        if max(points, default=0) < _ASCII and not (folds_crlf(self.reading) and ord("\n") in points):
            changes = dict(mapping)
            self.emit(
                "MAP_SPACE", self.constant(bytes(byte ^ changes.get(byte, byte) for byte in range(_ASCII)))
            )
        else:
            table = compile_transliteration(mapping, self.reading, self.script.makes_crlf)
            self.emit("REWRITE_SPACE", self._add(table))

    def _each_regex(self, pattern: Pattern | None, substitute: Substitute | None) -> Iterator[int]:
        """The caller emits a use of each. For an empty regex, a run takes the one that it used last."""
        if pattern is not None:
            if self.patterns:
                self.emit(
                    "COPY_NUMBER", self.last_pattern, self.constant(self.pattern_numbers.get(pattern.at, 0.0))
                )
            yield self._regex(pattern, substitute)
            return
        done = Label()
        for place, each in self.patterns.items():
            if each:
                other = Label()
                self.emit(
                    "UNLESS_EQUAL", other, self.last_pattern, self.constant(self.pattern_numbers[place])
                )
                yield self._regex(each, substitute)
                self.emit("JUMP", done)
                self.mark(other)
        self.emit("FAIL", NO_PREVIOUS_REGEX)
        self.mark(done)

    def _regex(self, pattern: Pattern, substitute: Substitute | None) -> int:
        options = self.script.source, self.reading, self.script.longest
        if not substitute:
            table = compile_regex(pattern, *options, spans=False, is_one_of_many=self.is_long)
        elif not (table := self.joined.get(pattern.at, b"")):
            table = compile_substitution(substitute._replace(pattern=pattern), *options, self.is_long)
        return self._add(table)

    def _add(self, table: bytes) -> int:
        """Commands with the same table share one matcher, and so its memory and what it has learnt."""
        if table not in self.regex_numbers:
            self.regex_numbers[table] = len(self.regexes)
            self.regexes.append((table, 0))
        self.regex_uses.append(self.regex_numbers[table])
        return self.regex_numbers[table]

    def _guards(self) -> list[int]:
        """Regexes of which one must match a record, outside any range, for any command to act on it."""
        commands, guards, index = self.script.commands, [], 0
        while index < len(commands):
            command = commands[index]
            substitutes = command.substitute is not None and command.last is None
            if (
                self.patterns
                or command.negated
                or not (isinstance(command.first, tree.Matching) or substitutes)
            ):
                return []
            guards.append(self.regex_uses[self.first_uses[index]])
            index = command.target if command.name == "{" else index + 1
        return guards


def _is_line(address: Address | None, number: int) -> bool:
    return isinstance(address, tree.Line) and address.number == number
