"""The reference engine's NFST: every path is followed in order, one character at a time, in Python."""

import codecs
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from kleenpy.errors import Rejected, buffer_limit
from kleenpy.runtime.kernels import layout, table
from kleenpy.runtime.kernels.layout import ACT, ASSERT, CLOSE, ECHOES, EDGE, OPEN, READ, SPLIT
from kleenpy.runtime.rejection import no_parse
from kleenpy.symbolic import charset
from kleenpy.syntax.classes import word_characters
from kleenpy.transducers.assertions import holds
from kleenpy.transducers.nfst import COUNT, END_POINT, Nfst, Step
from kleenpy.transducers.stage import Interpreter
from kleenpy.transducers.tables import simple_case

# What a path has done, the latest first: a step, the position, and all that came before.
History: TypeAlias = "tuple[Step, int, History] | None"


class Path(NamedTuple):
    node: int
    history: History
    match: object = None  # shared by the paths of one POSIX match


class Simulation(Interpreter):
    def __init__(self, nfst: Nfst, max_buffer: int) -> None:
        self.nfst = nfst
        self.max_buffer = max_buffer
        self.line, self.column, self.recent = 1, 1, ""
        self.codec = "latin-1" if nfst.reading.is_bytes else "utf-8"
        self.decoder = codecs.getincrementaldecoder(self.codec)("surrogateescape")
        self.paths = [Path(nfst.start, None)]
        self.behind = EDGE
        self.unread = ""
        self.text: list[str] = []
        self.dropped = 0
        self.is_open = False
        self.substitutions = 0
        self.outputs = [bytearray()]
        self.registers: dict[int, bytes] = {}
        self.tags: dict[int, int] = {}
        self.case = self.next_case = layout.SAME_CASE

    def feed(self, data: bytes, is_last: bool) -> None:
        reading, at = self.nfst.reading, 0
        text = self.unread + self.decoder.decode(data, is_last)
        while at < len(text) - (reading.has_crlf and not is_last and text.endswith("\r")):
            character = "\r\n" if reading.has_crlf and text.startswith("\r\n", at) else text[at]
            self.unread = text[at : at + 80]
            ends_record = len(character) == 2 or ord(character) == reading.terminator
            self._read(END_POINT if ends_record else ord(character), character)
            at += len(character)
        self.unread = text[at:]
        if is_last and (self.is_open or self.nfst.is_grammar):
            self._read(END_POINT, "")

    def begin_input(self, name: str, is_joined: bool) -> None:
        self.line = self.column = 1

    def take_output(self) -> bytes:
        output, self.outputs[0] = self.outputs[0], bytearray()
        return bytes(output)

    def _side(self, point: int) -> int:
        reading = self.nfst.reading
        if point == END_POINT:
            return EDGE
        if point == reading.newline:
            return layout.NEWLINE
        return (
            layout.WORD_CHARACTER
            if charset.contains(word_characters(reading.is_bytes), point)
            else layout.OTHER
        )

    def _rejection(self, point: int) -> Rejected:
        guards = {node.argument for node in self.nfst.nodes if node.kind == READ}
        edges = sorted({0, END_POINT}.union(*guards) - {END_POINT + 1})  # type: ignore[arg-type]
        expected = [(first, end - 1) for first, end in pairwise(edges) if self._survivors(first, "")]
        before, after = (text.encode(self.codec, "surrogateescape") for text in (self.recent, self.unread))
        return no_parse(
            "", (self.line, self.column, before, after), expected, bool(self._survivors(END_POINT, ""))
        )

    def _survivors(self, point: int, character: str) -> list[Path]:
        ahead, position = self._side(point), self.dropped + len(self.text)
        echo = layout.WRITE, character.encode(self.codec, "surrogateescape")
        pending, seen, survivors = self.paths[::-1], set(), []
        while pending:
            index, history, match = pending.pop()
            if index in seen:
                continue
            seen.add(index)
            kind, after, argument, flags = self.nfst.nodes[index]
            if kind == READ and charset.contains(argument, point):  # type: ignore[arg-type]
                survivors.append(Path(after, (echo, position, history) if flags & ECHOES else history, match))
            elif kind == SPLIT:
                pending += Path(argument, history, match), Path(after, history, match)  # type: ignore[arg-type]
            elif kind == ACT:
                for step in argument:  # type: ignore[union-attr]
                    history = step, position, history  # type: ignore[assignment]
                pending.append(Path(after, history, match))
            elif kind == ASSERT and holds(argument, self.behind, ahead):  # type: ignore[arg-type]
                pending.append(Path(after, history, match))
            elif kind == OPEN:
                pending.append(Path(after, history, object()))
            elif kind == CLOSE:
                # It yields to the paths of its own match that may go further, and beats all the rest.
                pending = [Path(after, history), *(path for path in pending if path.match is match)]
        return survivors

    def _read(self, point: int, character: str) -> None:
        survivors, ahead = self._survivors(point, character), self._side(point)
        if not survivors:
            raise self._rejection(point)
        self.paths, self.behind, self.is_open = survivors, ahead, ahead != EDGE
        self.text.append(character)
        self.line, self.column = (self.line + 1, 1) if character == "\n" else (self.line, self.column + 1)
        self.recent = self.recent[-80:] + character
        if len(self.text) > self.max_buffer:
            raise buffer_limit(self.max_buffer)
        if len(survivors) == 1:
            self._perform(survivors[0].history)
            self.paths = [survivors[0]._replace(history=None)]
            if not self.tags:
                self.dropped, self.text = self.dropped + len(self.text), []

    def _perform(self, history: History) -> None:
        steps = []
        while history:
            step, position, history = history
            steps.append((*step, position))
        for kind, value, position in reversed(steps):
            if isinstance(value, bytes):
                self._write(value)
            elif kind == COUNT:
                self.substitutions += 1
            elif kind == layout.SET_TAG:
                self.tags[value] = position - self.dropped
            elif kind == layout.WRITE_SPAN and value in self.tags:
                span = "".join(self.text[self.tags[value] : self.tags[value + 1]])
                self._write(span.encode(self.codec, "surrogateescape"))
            elif kind == layout.CLEAR_TAGS:
                self.tags.clear()
            elif kind == layout.SET_CASE:
                self.case = value
            elif kind == layout.SET_NEXT_CASE:
                self.next_case = value
            elif kind == layout.PUSH:
                self.outputs.append(bytearray())
            elif kind == layout.POP:
                self.registers[value] = bytes(self.outputs.pop())
            elif kind == layout.WRITE_POSITION:
                self._write(table.words([position]))
            elif kind == layout.RECALL:
                self._write(self.registers.pop(value, b""))

    def _write(self, text: bytes) -> None:
        if not self.case and not self.next_case:
            self.outputs[-1] += text
            return
        for character in text.decode(self.codec, "surrogateescape"):
            case, self.next_case = self.next_case or self.case, layout.SAME_CASE
            if case and (character.isascii() or not self.nfst.reading.is_bytes):
                character = simple_case(character, case)
            self.outputs[-1] += character.encode(self.codec, "surrogateescape")
