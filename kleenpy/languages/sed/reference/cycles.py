"""The interpreter's cycle of commands. It is a generator, which pauses where it needs more input."""

import os
from functools import partial

from kleenpy.base.errors import OutOfSteps, buffer_limit, out_of_steps
from kleenpy.base.settings import Settings
from kleenpy.files.descriptors import STDIN_NAME
from kleenpy.languages.sed.reference.records import Reader, Selector, Space, Waits, Writer
from kleenpy.languages.sed.reference.regexes import Regexes
from kleenpy.languages.sed.tree import Command, Line, Script
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern, Substitute
from kleenpy.scan.compiled import Interpreter
from kleenpy.vm.sed.files import ScriptFiles

CYCLE_START, CYCLE_END = -1, -2
_ESCAPES = {ord(byte): "\\" + letter for byte, letter in zip("\a\b\t\n\v\f\r\\", "abtnvfr\\", strict=True)}


class ScriptInterpreter(Interpreter):
    def __init__(self, script: Script, reading: Reading, settings: Settings, files: ScriptFiles) -> None:
        self.commands, self.settings, self.files = script.commands, settings, files
        self.is_quiet, self.drops_unpaired = script.quiet or settings.quiet, script.drops_unpaired
        self.codec = "latin-1" if reading.is_bytes else "utf-8"
        self.reader = Reader(reading, settings.max_buffer)
        self.line_end = b"\r\n" if script.makes_crlf else self.reader.separator
        self.makes_crlf = script.makes_crlf
        self.written = bytearray()
        self.output = Writer(self.reader, self.written.extend, "", {})
        self.writers = {
            path: Writer(self.reader, partial(files.write, path), path, files.owed) for path in files.writers
        }
        if script.longest:  # GNU sed keeps apart what each of the two owes
            self.writers.setdefault("/dev/stdout", Writer(self.reader, self.written.extend, "", {}))
        self.unread_lines = {command.path: bytearray() for command in self.commands if command.name == "R"}
        for path in self.unread_lines:
            files.rewind(path)
        self.regexes = Regexes(script, reading)
        self.selectors = [Selector(command, self.reader, self._matches) for command in self.commands]
        self.pattern = self.hold = Space(b"", reading.terminator is not None)
        self.appended: list[partial[None]] = []
        self.has_replaced = False
        self.name = b"-"
        self.cycles = self._cycles()

    def feed(self, data: bytes, is_last: bool) -> None:
        self.reader.unread += data
        self.reader.has_ended = is_last
        next(self.cycles, None)

    def take_output(self) -> bytes:
        self.owes_terminator = bool(self.output.owed)
        output = bytes(self.written)
        self.written.clear()
        return output

    def begin_input(self, name: str, is_joined: bool) -> None:
        if is_joined:
            self.reader.joint = len(self.reader.unread)
        else:
            self.name = b"-" if name == STDIN_NAME else os.fsencode(name)

    def observe(self, event: int) -> None:
        """Called with each command's index before it is tried, and at the two ends of a cycle."""

    def _cycles(self) -> Waits[None]:
        while self.exit_status is None and (record := (yield from self.reader.take())):
            self.pattern, self.has_replaced = record, False
            self.observe(CYCLE_START)
            try:
                prints = yield from self._cycle()
            except OutOfSteps:
                raise out_of_steps(self.reader.number) from None
            if self.exit_status is None:
                self.observe(CYCLE_END)
                self._end_cycle(prints)

    def _end_cycle(self, prints: bool) -> None:
        if prints and not self.is_quiet:
            self.output.record(*self.pattern)
        for write in self.appended:
            write()
        self.appended.clear()

    def _cycle(self) -> Waits[bool]:
        """Returns whether the pattern space is still to be printed."""
        at, separator = 0, self.reader.separator
        while at < len(self.commands):
            command, selector, at = self.commands[at], self.selectors[at], at + 1
            name = command.name
            self.observe(at - 1)
            if (yield from selector.selects()) == command.negated:
                at = command.target if name == "{" else at
            elif name in "btT":
                at = command.target if name == "b" or self.has_replaced == (name == "t") else at
                self.has_replaced &= name == "b"
            elif name in "nN":
                if name == "n":
                    self._end_cycle(True)
                if not (record := (yield from self.reader.take())):
                    return name == "N" and not self.drops_unpaired
                self._end_cycle(False)
                before = self.pattern.text + separator if name == "N" else b""
                self.pattern, self.has_replaced = record._replace(text=before + record.text), False
            elif name == "D" and separator in self.pattern.text:
                self._set(self.pattern.text.partition(separator)[2])
                at = 0
            elif name in "cdD":
                if command.text and not selector.is_active:
                    self._make_line(command.text[:-1])
                return False
            elif name in "qQ":
                if name == "q":
                    self._end_cycle(True)
                    self.output.raw(b"")
                self.exit_status = command.number or 0
                return False
            else:
                self._edit(command)
                self._write(command)
            if len(self.pattern.text) + len(self.hold.text) > self.settings.max_buffer:
                raise buffer_limit(self.settings.max_buffer)
        return True

    def _set(self, text: bytes) -> None:
        self.pattern = self.pattern._replace(text=text)

    def _matches(self, pattern: Pattern | None) -> bool:
        return self.regexes.run(pattern, None, self.pattern.text)[1] > 0

    def _edit(self, command: Command) -> None:
        """The commands that change a space."""
        text, separator = self.pattern.text, self.line_end
        match command.name:
            case "s" if command.substitute:
                self._substitute(command.substitute)
            case "y":
                self._set(self._transliterated(text, command.mapping))
            case "z":
                self._set(b"")
            case "g":
                self.pattern = self.hold
            case "G":
                self.pattern = self.hold._replace(text=text + separator + self.hold.text)
            case "h":
                self.hold = self.pattern
            case "H":
                self.hold = self.pattern._replace(text=self.hold.text + separator + text)
            case "x":
                self.pattern, self.hold = self.hold, self.pattern
            case "e" if not command.text:
                self._evaluate()

    def _transliterated(self, text: bytes, mapping: tuple[tuple[int, int], ...]) -> bytes:
        changes = {old: "\r\n" if self.makes_crlf and new == 0x0A else chr(new) for old, new in mapping}
        if self.regexes.reading.has_crlf and 0x0A in changes:
            text = text.replace(b"\r\n", b"\n")
        return (
            text.decode(self.codec, "surrogateescape")
            .translate(changes)
            .encode(self.codec, "surrogateescape")
        )

    def _made(self, text: bytes) -> bytes:
        """Text of the script's own, with the line ends that it makes."""
        return text.replace(b"\n", b"\r\n") if self.makes_crlf else text

    def _make_line(self, text: bytes) -> None:
        self.output.text(self._made(text + self.reader.separator))

    def _write(self, command: Command) -> None:
        """The commands that write something, now or at the cycle's end."""
        output, text = self.output, self.pattern.text
        match command.name:
            case "p" | "w":
                self.writers.get(command.path, output).record(*self.pattern)
            case "P" | "W":
                line, found, _ = text.partition(self.reader.separator)
                self.writers.get(command.path, output).record(line, bool(found) or self.pattern.is_terminated)
            case "i" if command.text:
                self._make_line(command.text[:-1])
            case "=":
                self._make_line(b"%d" % self.reader.number)
            case "F":
                self._make_line(self.name)
            case "l":
                width = self.settings.line_length if command.number is None else command.number
                self._make_line((b"\\" + self.reader.separator).join(listing(text, width)) + b"$")
            case "e" if command.text:
                output.raw(self.files.run_shell(command.text))
            case "a":
                self.appended.append(partial(output.text, self._made(command.text)))
            case "r" if isinstance(command.first, Line) and command.first.number == 0 and not command.last:
                self._copy_file(command.path)
            case "r":
                self.appended.append(partial(self._copy_file, command.path))
            case "R" if line := self._next_line(command.path):
                self.appended.append(partial(output.raw, line))

    def _substitute(self, command: Substitute) -> None:
        text, count = self.regexes.run(command.pattern, command, self.pattern.text)
        if not count:
            return
        self._set(text)
        self.substitutions += count
        self.has_replaced = True
        if command.print_first:
            self.output.record(*self.pattern)
        if command.evaluate:
            self._evaluate()
        if command.print:
            self.output.record(*self.pattern)
        if command.path is not None:
            self.writers.get(command.path, self.output).record(*self.pattern)

    def _evaluate(self) -> None:
        self._set(self.files.run_shell(self.pattern.text).removesuffix(self.reader.separator))

    def _copy_file(self, path: str) -> None:
        self.output.raw(self.files.read_all(path))

    def _next_line(self, path: str) -> bytes:
        unread, separator = self.unread_lines[path], self.reader.separator
        while separator not in unread and (block := self.files.read_on(path)):
            unread += block
            self.files.check_size(path, len(unread) - len(block))
        line = bytes(unread[: unread.find(separator) + 1 or len(unread)])
        del unread[: len(line)]
        return line


def listing(text: bytes, width: int) -> list[bytes]:
    lines = [""]
    for byte in text:
        shown = _ESCAPES.get(byte) or (chr(byte) if 0x20 <= byte < 0x7F else f"\\{byte:03o}")
        if width and len(lines[-1]) + len(shown) >= width:
            lines.append("")
        lines[-1] += shown
    return [line.encode() for line in lines]
