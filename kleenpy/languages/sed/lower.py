"""Writes a line script as the table that `vm/sed/layout.py` describes."""

import os
from array import array

from kleenpy.base.settings import Settings
from kleenpy.languages.sed import tree
from kleenpy.languages.sed.last_regex import has_empty_regex, patterns_of
from kleenpy.languages.sed.tree import Address, Command, Script
from kleenpy.match.compile import compile_regex, compile_substitution, compile_transliteration
from kleenpy.match.shapes import folds_crlf
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import pack, record
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern, Substitute
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.vm.sed import layout
from kleenpy.vm.sed.files import ScriptFiles

MANY_COMMANDS = 64  # past this, building an automaton for each regex takes longer than most runs
_LARGEST = 1 << 60  # line numbers beyond this are never reached, and sums of them still fit a word


class LoopStage(CompiledStage):
    def __init__(self, script: Script, reading: Reading, settings: Settings) -> None:
        self.script, self.reading, self.settings = script, reading, settings
        self.files: ScriptFiles | None = None  # they outlast a run, as under -s

    def table(self) -> tuple[str, bytes]:
        return "script", _Writer(self.script, self.reading, self.settings).table()

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.languages.sed.reference.cycles import ScriptInterpreter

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


class _Writer:
    def __init__(self, script: Script, reading: Reading, settings: Settings) -> None:
        self.is_long = len(script.commands) > MANY_COMMANDS
        self.joined: dict[int, bytes] = {}
        if self.is_long:
            from kleenpy.languages.sed.runs import join_substitutions

            script, self.joined = join_substitutions(script, reading)
        self.script, self.reading, self.settings = script, reading, settings
        self.patterns = patterns_of(script) if any(map(has_empty_regex, script.commands)) else {}
        self.pattern_numbers = {place: number for number, place in enumerate(self.patterns)}
        self.texts = bytearray()
        self.variants = array("i")
        self.regexes: list[bytes] = []
        self.files: dict[bytes, int] = {}

    def table(self) -> bytes:
        commands, reading = self.script.commands, self.reading
        fields = [self._command(command) for command in commands]
        names = {command.name for command in commands}
        addresses = [address for command in commands for address in (command.first, command.last)]
        counts = any(isinstance(address, tree.Line | tree.Step | tree.Multiple) for address in addresses)
        sections = {
            layout.HEADER: record(
                layout.ScriptHeader,
                terminator=-1 if reading.terminator is None else reading.terminator,
                has_crlf=reading.has_crlf,
                makes_crlf=self.script.makes_crlf,
                decodes_files=_decodes_files(self.script),
                is_quiet=self.script.quiet or self.settings.quiet,
                is_sed=self.script.longest,
                drops_unpaired=self.settings.drops_unpaired,
                numbers_records=counts or "=" in names,
                reads_on=not names.isdisjoint("nN"),
                runs_shell="e" in names or any(each["flags"] & layout.EVALUATES for each in fields),
                patterns=len(self.patterns),
            ),
            layout.COMMANDS: b"".join(record(layout.Command, **each) for each in fields),
            layout.TEXTS: bytes(self.texts) + bytes(VECTOR),
            layout.GUARDS: array("i", [] if self.patterns else _guards(fields)).tobytes(),
            layout.VARIANTS: self.variants.tobytes(),
            layout.REGEXES: pack(self.regexes),
            layout.FILES: pack(list(self.files)),
        }
        return pack([sections[index] for index in range(layout.SECTION_COUNT)])

    def _command(self, command: Command) -> dict[str, int]:
        name, text, path = command.name, command.text, command.path
        flags, number, pattern = layout.NEGATED * command.negated, command.target, 0
        first, last = self._address(command.first), self._address(command.last)
        if last[0] == layout.LAST and name != "c":
            last = layout.NEVER, 0, 0  # which spares waiting for the next line
        if substitute := command.substitute:
            number, pattern = self._regex(substitute.pattern, substitute)
            flags |= layout.PRINTS * substitute.print | layout.PRINTS_FIRST * substitute.print_first
            flags |= layout.EVALUATES * substitute.evaluate
            path = substitute.path or ""
        elif name == "y" and all(self._is_one_byte(point) for pair in command.mapping for point in pair):
            changes = dict(command.mapping)
            text = bytes(byte ^ changes.get(byte, byte) for byte in range(128))
        elif name == "y":
            table = compile_transliteration(command.mapping, self.reading, self.script.makes_crlf)
            name, number = "Y", self._add(table)
        elif name in "qQl":
            default = self.settings.line_length if name == "l" else 0
            number = min(default if command.number is None else command.number, _LARGEST)
        elif name == "r" and first[:2] == (layout.LINE, 0) and command.last is None:
            name, first = "0", (layout.LINE, 1, 0)
        role = command.name.encode() if command.name in "rR" else b"w"
        self.texts += text
        return {
            **dict(zip(layout.Command.fields, (*first, *last), strict=False)),
            "name": ord(name),
            "flags": flags,
            "number": number,
            "pattern": pattern,
            "file": self.files.setdefault(role + os.fsencode(path), len(self.files))
            if path
            else layout.NO_FILE,
            "text": len(self.texts) - len(text),
            "text_size": len(text),
        }

    def _is_one_byte(self, point: int) -> bool:
        return point < 128 and not (folds_crlf(self.reading) and point == ord("\n"))

    def _address(self, address: Address | None) -> tuple[int, int, int]:
        match address:
            case tree.Line(number):
                return layout.LINE, min(number, _LARGEST), 0
            case tree.Step(first, step):
                return layout.STEP, min(first, _LARGEST), min(step, _LARGEST)
            case tree.LastLine():
                return layout.LAST, 0, 0
            case tree.Matching(pattern):
                return layout.MATCHING, *self._regex(pattern, None)
            case tree.Following(lines):
                return layout.FOLLOWING, min(lines, _LARGEST), 0
            case tree.Multiple(of):
                return layout.MULTIPLE, min(of, _LARGEST), 0
        return layout.ALWAYS, 0, 0

    def _regex(self, pattern: Pattern | None, substitute: Substitute | None) -> tuple[int, int]:
        """The numbers of the regex and of its pattern."""
        if pattern is None:
            variants = [self._regex(each, substitute)[0] if each else -1 for each in self.patterns.values()]
            self.variants.extend(variants)
            return -1 - (len(self.variants) - len(variants)), 0
        script, reading = self.script, self.reading
        options = script.source, reading, script.longest
        if not substitute:
            table = compile_regex(pattern, *options, spans=False, is_one_of_many=self.is_long)
        elif not (table := self.joined.get(pattern.at, b"")):
            table = compile_substitution(substitute._replace(pattern=pattern), *options, self.is_long)
        return self._add(table), self.pattern_numbers.get(pattern.at, 0)

    def _add(self, table: bytes) -> int:
        self.regexes.append(table)
        return len(self.regexes) - 1


def _guards(commands: list[dict[str, int]]) -> list[int]:
    """Regexes of which one must match a record, outside any range, for any command to act on it."""
    guards, index = [], 0
    while index < len(commands):
        command = commands[index]
        if command["flags"] & layout.NEGATED:
            return []
        if command["first_kind"] == layout.MATCHING:
            guards.append(command["first_number"])
        elif command["name"] == ord("s") and command["last_kind"] == layout.ALWAYS:
            guards.append(command["number"])
        else:
            return []
        index = command["number"] if command["name"] == ord("{") else index + 1
    return guards
