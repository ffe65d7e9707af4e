"""The reference engine's NFST: every path is followed in order, one character at a time, in Python."""

import codecs
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from kleenpy.base.errors import LimitError, Rejected, buffer_limit
from kleenpy.regex import charset, opcodes
from kleenpy.regex.assertions import holds
from kleenpy.regex.nfst import COUNT, END_POINT, Nfst, Step, successors
from kleenpy.regex.opcodes import ACT, ASSERT, CLOSE, ECHOES, EDGE, OPEN, READ, SPLIT
from kleenpy.regex.unicode import word_characters
from kleenpy.scan.compiled import Interpreter
from kleenpy.sst.choices import SAMPLE, name_open_choice
from kleenpy.sst.compile import nfst_table, simple_case
from kleenpy.sst.expectations import Alive
from kleenpy.sst.rejection import REGISTERS_HOLD_IT, no_parse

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
        self.case = self.next_case = opcodes.SAME_CASE

    def feed(self, data: bytes, is_last: bool) -> None:
        reading, at = self.nfst.reading, 0
        text = self.unread + self.decoder.decode(data, is_last)
        while at < len(text) - (reading.has_crlf and not is_last and text.endswith("\r")):
            character = "\r\n" if reading.has_crlf and text.startswith("\r\n", at) else text[at]
            self.unread = text[at : at + 80]
            point = ord(character[-1])
            self._read(END_POINT if point == reading.terminator else point, character)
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
            return opcodes.NEWLINE
        return (
            opcodes.WORD_CHARACTER
            if charset.contains(word_characters(reading.is_bytes), point)
            else opcodes.OTHER
        )

    def _rejection(self, point: int) -> Rejected:
        guards = {node.argument for node in self.nfst.nodes if node.kind == READ}
        flips = {point for guard in guards for point in guard}  # type: ignore[union-attr]
        edges: list[int] = sorted({0, END_POINT, *flips} - {END_POINT + 1})  # type: ignore[arg-type]
        expected = [(first, end - 1) for first, end in pairwise(edges) if self._survivors(first, "")]
        before, after = (text.encode(self.codec, "surrogateescape") for text in (self.recent, self.unread))
        place, may_end = (self.line, self.column, before, after), bool(self._survivors(END_POINT, ""))
        nodes = [path.node for path in self.paths]
        alive = Alive(nfst_table(self.nfst), nodes, self.behind) if self.nfst.origins else None
        return no_parse("", place, expected, may_end, alive)

    def _survivors(self, point: int, character: str) -> list[Path]:
        ahead, position = self._side(point), self.dropped + len(self.text)
        echo = opcodes.WRITE, character.encode(self.codec, "surrogateescape")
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
        # Of the paths that have come to the same node, only the first can win.
        firsts: dict[int, Path] = {}
        for path in self._survivors(point, character):
            firsts.setdefault(path.node, path)
        survivors, ahead = list(firsts.values()), self._side(point)
        if not survivors:
            raise self._rejection(point)
        if self.nfst.is_grammar:
            survivors = list(self._uncovered(survivors))
        self.paths, self.behind, self.is_open = survivors, ahead, ahead != EDGE
        self.text.append(character)
        self.line, self.column = (self.line + 1, 1) if character == "\n" else (self.line, self.column + 1)
        self.recent = self.recent[-80:] + character
        if len(self.text) > self.max_buffer:
            raise self._over_limit()
        if len(survivors) == 1:
            self._perform(survivors[0].history)
            self.paths = [survivors[0]._replace(history=None)]
            if not self.tags:
                self.dropped, self.text = self.dropped + len(self.text), []
            if sum(map(len, (*self.outputs[1:], *self.registers.values()))) > self.max_buffer:
                error = buffer_limit(self.max_buffer)
                error.hint = REGISTERS_HOLD_IT
                raise error

    def _uncovered(self, paths: list[Path]) -> Iterator[Path]:
        """The paths that may still win, each taken through the actions that must follow its read."""
        nodes, position, seen = self.nfst.nodes, self.dropped + len(self.text) + 1, set[int]()
        for index, history, _ in paths:
            while nodes[index].kind == ACT and index not in seen:
                seen.add(index)
                for step in nodes[index].argument:  # type: ignore[union-attr]
                    history = step, position, history  # type: ignore[assignment]
                index = nodes[index].next
            covers = (*self.nfst.covers.get(index, ()), (index,))
            if not seen or not any(map(seen.issuperset, covers)):
                yield Path(index, history)
            pending = [index]
            while pending:
                if (index := pending.pop()) not in seen:
                    seen.add(index)
                    pending += successors(nodes[index]) if nodes[index].kind in (SPLIT, ACT) else ()

    def _over_limit(self) -> LimitError:
        error, held = buffer_limit(self.max_buffer), "".join(self.text[:SAMPLE])
        if self.nfst.places:
            best, worst, data = (
                self.paths[0].node,
                self.paths[-1].node,
                held.encode(self.codec, "surrogateescape"),
            )
            name_open_choice(error, nfst_table(self.nfst), best, worst, data, self.nfst.reading.is_bytes)
        return error

    def _perform(self, history: History) -> None:
        steps = []
        while history:
            step, position, history = history
            steps.append((*step, position))
        for kind, value, position in reversed(steps):
            if isinstance(value, bytes):
                self._write(value if kind == opcodes.WRITE else self._member(kind, value, position))
            elif kind == COUNT:
                self.substitutions += 1
            elif kind == opcodes.SET_TAG:
                self.tags[value] = position - self.dropped
            elif kind == opcodes.WRITE_SPAN and value in self.tags:
                span = "".join(self.text[self.tags[value] : self.tags[value + 1]])
                self._write(span.encode(self.codec, "surrogateescape"))
            elif kind == opcodes.CLEAR_TAGS:
                self.tags.clear()
            elif kind == opcodes.SET_CASE:
                self.case = value
            elif kind == opcodes.SET_NEXT_CASE:
                self.next_case = value
            elif kind == opcodes.PUSH:
                self.outputs.append(bytearray())
            elif kind == opcodes.POP:
                self.registers[value] = bytes(self.outputs.pop())
            elif kind == opcodes.RECALL:
                self._write(self.registers.pop(value, b""))

    def _member(self, kind: int, numbering: bytes, position: int) -> bytes:
        """What WRITE_INDEX or WRITE_MEMBER writes."""
        span = "".join(self.text[self.tags.pop(opcodes.MEMBER_TAG) : position - self.dropped])
        bits, digits, *ranges = array("i", numbering)
        points, indices = ranges[::2], ranges[1::2]
        if kind == opcodes.WRITE_MEMBER:
            at = bisect_right(indices, index := int(span, 2)) - 1
            return chr(points[at] + index - indices[at]).encode("utf-8", "surrogateescape")
        point = ord(span.encode(self.codec, "surrogateescape").decode("utf-8", "surrogateescape"))
        at = bisect_right(points, point) - 1
        return format(indices[at] + point - points[at], f"0{digits}{'b' if bits == 1 else 'x'}").encode()

    def _write(self, text: bytes) -> None:
        if not self.case and not self.next_case:
            self.outputs[-1] += text
            return
        for character in text.decode(self.codec, "surrogateescape"):
            case, self.next_case = self.next_case or self.case, opcodes.SAME_CASE
            if case and (character.isascii() or not self.nfst.reading.is_bytes):
                character = simple_case(character, case)
            self.outputs[-1] += character.encode(self.codec, "surrogateescape")
