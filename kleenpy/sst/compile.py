"""Writes an NFST as the table that `layout.py` describes."""

from __future__ import annotations

from array import array
from bisect import bisect_right

from kleenpy.base import cache
from kleenpy.base.settings import Settings
from kleenpy.native import table
from kleenpy.regex import opcodes
from kleenpy.regex.assertions import holds
from kleenpy.regex.charset import CharSet
from kleenpy.regex.nfst import COUNT, Nfst, Step
from kleenpy.regex.opcodes import ACT, ASSERT, ECHOES, READ, RESTS
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.sst import layout
from kleenpy.sst.bitstreams.compile import bit_program
from kleenpy.sst.byte_map import byte_map
from kleenpy.sst.layout import ECHO
from kleenpy.sst.minterms import alphabet_of
from kleenpy.sst.prefilter_choice import choose_prefilter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_LAST_CASED = 0x1FFFF


def nfst_table(nfst: Nfst, is_stage: bool = False) -> bytes:
    """Only a stage is run by `run.py`, and so has a use for the ways round the SST."""
    guards: dict[CharSet, int] = {}
    situations: dict[int, int] = {}
    actions = _Actions(nfst.tags)
    nodes = array("i")
    for kind, after, argument, flags in nfst.nodes:
        if kind == READ:
            argument = guards.setdefault(argument, len(guards))  # type: ignore[arg-type]
        elif kind == ACT:
            argument = 2 * actions.number(argument) + _likely_mode(nfst, after)  # type: ignore[arg-type]
        elif kind == ASSERT:
            assert isinstance(argument, int)
            if argument not in situations:
                situations[argument] = sum(holds(argument, *divmod(bit, 4)) << bit for bit in range(16))
            argument = situations[argument]
        nodes.extend((kind, after, argument, flags))  # type: ignore[arg-type]
    covers = array("i", [layout.END_OF_COVERS])
    for index, sets in nfst.covers.items():
        nodes[index * layout.NODE_INTS + layout.FLAGS] |= len(covers) << layout.COVER_SHIFT
        covers.extend(member for cover in sets for member in (*cover, layout.END_OF_COVER))
        covers.append(layout.END_OF_COVERS)
    places = "".join(f"\0{index} {line}:{column}" for index, (line, column) in nfst.places.items())

    reading, masks = nfst.reading, choose_prefilter(nfst.outline or nfst)
    alphabet = alphabet_of(list(guards), situations, reading)
    wide, member_bytes = alphabet.starts.index(128), len(guards) // 8 + 1
    mapping = byte_map(nfst) if is_stage else b""
    program = bit_program(nfst, actions.number) if is_stage and not mapping else b""
    cases = actions.add_cases() if actions.changes_case and not reading.is_bytes else b""
    sections = {
        layout.HEADER: table.record(
            layout.Header,
            start=nfst.start,
            rest=_first_rest(nfst),
            rest_mode=nfst.rest_echoes,
            reach=masks.reach,
            masks_high=masks.masks_high,
            is_bytes=reading.is_bytes,
            has_crlf=reading.has_crlf,
            terminator=-1 if reading.terminator is None else reading.terminator,
            is_grammar=nfst.is_grammar,
            member_bytes=member_bytes,
            tags=nfst.tags,
            registers=nfst.registers,
            depth=nfst.depth,
            expansion=actions.expansion,
        ),
        layout.NODES: nodes.tobytes(),
        layout.ACTIONS: b"".join(actions.records),
        layout.STEPS: actions.steps.tobytes(),
        layout.TEXTS: bytes(actions.texts),
        layout.ASCII_CLASSES: bytes(
            alphabet.range_classes[bisect_right(alphabet.starts, b) - 1] for b in range(128)
        ),
        layout.RANGE_STARTS: array("i", alphabet.starts[wide:]).tobytes(),
        layout.RANGE_CLASSES: array("i", alphabet.range_classes[wide:]).tobytes(),
        layout.CLASSES: b"".join(bytes(each[1:]) for each in alphabet.classes),
        layout.MEMBERS: b"".join(each.guards.to_bytes(member_bytes, "little") for each in alphabet.classes),
        layout.PREFILTER: masks.tables,
        layout.CASES: cases,
        layout.COVERS: covers.tobytes(),
        layout.PLACES: (nfst.source + places).encode("utf-8", "surrogateescape"),
        layout.ORIGINS: nfst.origins,
        layout.BIT_PROGRAM: program,
        layout.BYTE_MAP: mapping,
    }
    return table.pack([sections[index] for index in range(layout.SECTION_COUNT)])


def _likely_mode(nfst: Nfst, index: int) -> int:
    """That of the first read from here. A mark that has the right one saves a second one."""
    for _ in range(8):
        node = nfst.nodes[index]
        if node.kind == READ:
            return node.flags & ECHOES
        is_rest = index == nfst.rest or node.flags & RESTS
        index = node.argument if is_rest else node.next  # type: ignore[assignment]
    return ECHO


def _first_rest(nfst: Nfst) -> int:
    resting = (index for index, node in enumerate(nfst.nodes) if node.flags & RESTS)
    return next(resting, -1) if nfst.outline else nfst.rest


def _most_written(step: Step) -> int:
    kind, value = step
    if not isinstance(value, bytes):
        return 1
    return len(value) if kind == opcodes.WRITE else layout.SHORT_TEXT


class _Actions:
    def __init__(self, tags: int) -> None:
        self.tags = tags
        self.numbers: dict[Sequence[Step], int] = {}
        self.records: list[bytes] = []
        self.steps = array("i")
        self.texts = bytearray()
        self.offsets: dict[bytes, int] = {}
        self.expansion = 1
        self.changes_case = False
        self.number(())

    def number(self, steps: Sequence[Step]) -> int:
        if steps not in self.numbers:
            self.numbers[steps] = len(self.records)
            self.records.append(self._record(steps))
        return self.numbers[steps]

    def _record(self, all_steps: Sequence[Step]) -> bytes:
        steps: list[Step] = []
        for kind, value in all_steps:
            if kind == opcodes.WRITE and steps and steps[-1][0] == opcodes.WRITE:
                steps[-1] = kind, steps[-1][1] + value  # type: ignore[operator]
            elif kind != COUNT:
                steps.append((kind, value))
        # A row has a word for each tag, but a match with many groups is seldom one character.
        size = sum(map(_most_written, steps)) + self.tags * ((opcodes.WRITE_TAGS, 0) in steps)
        self.expansion = max(self.expansion, size)
        self.changes_case |= any(kind in (opcodes.SET_CASE, opcodes.SET_NEXT_CASE) for kind, _ in steps)
        tag, text = 0, b""
        for _ in range(2):
            kind, value = steps[0] if steps else (COUNT, 0)
            if kind == opcodes.SET_TAG and isinstance(value, int) and not tag:
                tag, steps = value, steps[1:]
            elif kind == opcodes.WRITE and isinstance(value, bytes) and not text:
                if len(value) <= layout.SHORT_TEXT:
                    text, steps = value, steps[1:]
        hits = sum(kind == COUNT for kind, _ in all_steps)
        fields = array("i", (len(text), tag, hits, len(self.steps) // layout.STEP_INTS, len(steps)))
        for kind, value in steps:
            self.steps.extend((kind, *self._place(value)) if isinstance(value, bytes) else (kind, value, 0))
        return (text.ljust(layout.SHORT_TEXT, b"\0") + fields.tobytes()).ljust(layout.ACTION_BYTES, b"\0")

    def _place(self, text: bytes) -> tuple[int, int]:
        if text not in self.offsets:
            self.texts += bytes(-len(self.texts) % 4)  # a numbering is read as ints
            self.offsets[text] = len(self.texts)
            self.texts += text
        return self.offsets[text], len(text)

    def add_cases(self) -> bytes:
        cases = array("i")
        for forms in cache.fetch("cases", unicode_version(), cased_characters).decode().split():
            cases.extend((ord(forms[0]), *self._place(forms[1].encode()), *self._place(forms[2].encode())))
        return cases.tobytes()


def simple_case(character: str, case: int) -> str:
    """As in sed, a character with no single counterpart, such as `ß`, stays as it is."""
    changed = character.upper() if case == opcodes.UPPER else character.lower()
    return changed if len(changed) == 1 else character


def unicode_version() -> bytes:
    from unicodedata import unidata_version

    return unidata_version.encode()


def cased_characters() -> bytes:
    cased = [each for each in map(chr, range(128, _LAST_CASED)) if each.upper() != each.lower()]
    forms = (each + simple_case(each, opcodes.UPPER) + simple_case(each, opcodes.LOWER) for each in cased)
    return " ".join(forms).encode()


class MachineStage(CompiledStage):
    def __init__(self, nfst: Nfst) -> None:
        self.nfst = nfst

    def table(self) -> tuple[str, bytes]:
        return "machine", nfst_table(self.nfst, is_stage=True)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.sst.reference import Simulation

        return Simulation(self.nfst, settings.max_buffer)
