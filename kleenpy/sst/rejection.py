"""Why a machine stopped. For rejected input: its place, what was there and what might have been."""

import ctypes
from collections.abc import Callable, Iterable, Sequence

from kleenpy.base.errors import KleenError, Rejected
from kleenpy.native import image
from kleenpy.scan.rejection import as_text, place_of, rejection
from kleenpy.sst.choices import SAMPLE, name_open_choice
from kleenpy.sst.determinize import COUNT_SHIFT, KEY, NODE_MASK, SIZE
from kleenpy.sst.expectations import END_OF_INPUT, Alive, in_grammars_words, listed
from kleenpy.sst.layout import END
from kleenpy.sst.machine import Machine
from kleenpy.sst.states import PLACE

REGISTERS_HOLD_IT = "it is in the grammar's registers, which keep it until `!name` writes it"
_NAMES = {0x09: "a tab", 0x0A: "a newline", 0x0D: "a carriage return", 0x20: "a space"}


def no_parse(
    source: str,
    place: tuple[int, int, bytes, bytes],
    expected: Iterable[tuple[int, int]],
    may_end: bool,
    alive: Alive | None,
) -> Rejected:
    """`expected` are the inclusive ranges of the characters that some parse could have read."""
    ranges, after = _joined(expected), place[3]
    found = _name(ord(as_text(after)[0])) if after else END_OF_INPUT
    if alive and (words := in_grammars_words(alive, may_end)):
        wanted, found = words[0], f"{found}, while reading {words[1]}"
    else:
        wanted = listed([name for first, last in ranges for name in _range_names(first, last)], may_end)
    hint = _cause(after, lambda point: any(first <= point <= last for first, last in ranges), may_end)
    return rejection(f"the input is rejected: expected {wanted}, but found {found}", source, place, hint)


def machine_rejection(machine: Machine, table: bytes, source: str) -> Rejected:
    core, alphabet = image.load("sst"), machine.alphabet
    reads = [bool(core.would_read(machine, symbol)) for symbol in range(machine.states.class_count)]
    starts = [*range(128), *(ctypes.c_int32 * alphabet.ranges).from_address(alphabet.starts.address)]
    classes = [
        *ctypes.string_at(alphabet.ascii.address, 128),
        *(ctypes.c_int32 * alphabet.ranges).from_address(alphabet.classes.address),
    ]
    ends = [*starts[1:], 0x100 if alphabet.is_bytes else 0x110000]
    expected = (
        (first, end - 1) for first, end, symbol in zip(starts, ends, classes, strict=True) if reads[symbol]
    )
    return no_parse(source, place_of(machine), expected, reads[END], _alive(machine, table))


def explain_holding(error: KleenError, machine: Machine, table: bytes) -> None:
    """Add to the error for --max-buffer what a grammar was holding the text for."""
    if machine.writer.registers.held > machine.max_buffer // 2:
        error.hint = REGISTERS_HOLD_IT
        return
    threads = _alive(machine, table).nodes
    held = ctypes.string_at(
        machine.input.data.address + machine.keep, min(machine.scanned - machine.keep, SAMPLE)
    )
    name_open_choice(error, table, threads[0], threads[-1], held, bool(machine.alphabet.is_bytes))


def _alive(machine: Machine, table: bytes) -> Alive:
    states, address = machine.states, machine.parked.data.address
    if machine.row:
        place = ctypes.c_int32.from_address((states.rows + machine.row + PLACE).address).value
        address = (states.words + place).address
    state = (ctypes.c_int64 * (1 << 32)).from_address(address)
    threads, at = [], state[KEY] + 1
    while at < state[SIZE]:
        threads.append(state[at] & NODE_MASK)
        at += 1 + (state[at] >> COUNT_SHIFT)
    return Alive(table, threads, state[state[KEY]])


def _joined(ranges: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


def _name(point: int) -> str:
    if 0xDC80 <= point <= 0xDCFF:
        return f"the byte 0x{point & 0xFF:02X}"
    return _NAMES.get(point) or (f"'{chr(point)}'" if chr(point).isprintable() else f"U+{point:04X}")


def _range_names(first: int, last: int) -> Sequence[str]:
    return (
        [_name(point) for point in range(first, last + 1)]
        if last - first < 2
        else [f"{_name(first)} to {_name(last)}"]
    )


def _cause(after: bytes, expects: Callable[[int], bool], may_end: bool) -> str:
    if after.startswith(b"\r\n") and (expects(0x0A) or may_end):
        return "this file has CRLF line ends; try --crlf"
    if not after and expects(0x0A):
        return "the last line has no newline"
    if after == b"\n" and may_end:
        return "the input ends with a newline, which the grammar does not read"
    if after and 0xDC80 <= ord(as_text(after)[0]) <= 0xDCFF:
        return "this is not UTF-8; try --encoding, or --bytes"
    return ""
