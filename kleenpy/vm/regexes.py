"""The instructions that search, and the regexes that a run computes.

A computed regex that is only plain text is searched for as it is. Any other is compiled by the host, and
kept in a bounded cache. An instruction that uses one comes straight after the BIND that looked it up.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.match.regex import Regex, close_regex, find, find_next, matches, start_search
from kleenpy.native.buffer import Buffer, append_whole, copy_to
from kleenpy.native.language import Bytes, Ints, constant, imported, inlined, kernel, outlined
from kleenpy.native.primitives import calloc, free, invoke
from kleenpy.native.search import find_byte
from kleenpy.scan.stage import FAILED, OUT_OF_MEMORY
from kleenpy.vm.arrays import WHOLE, array_of, find_cell
from kleenpy.vm.cells import set_cell_text
from kleenpy.vm.characters import walk_characters
from kleenpy.vm.formats import held_text_of, text_of
from kleenpy.vm.layout import (
    BAD_REGEX,
    IGNORING_CASE,
    INPUT,
    NUMBER,
    OUT_OF_STEPS,
    RLENGTH,
    RSTART,
    STRING,
    SUBSEP,
    Array,
    Matcher,
    Value,
    Vm,
)
from kleenpy.vm.numbers import count_of, is_digit, number_of
from kleenpy.vm.values import (
    blame,
    cell_at,
    empty_array,
    fail,
    put,
    put_byte,
    set_built,
    set_number,
    set_text,
)

MOST_COMPUTED = 2048
OPERATORS = constant(b"\\^$.[]|()*+?{}")
START, LENGTH = constant(b"start"), constant(b"length")
BACKSLASH, AMPERSAND = ord("\\"), ord("&")
THREE_BACKSLASHES = int.from_bytes(b"\\\\\\", "little")
# The cache's cell is a number: a regex's address, and in the tag's upper bits its number of groups.
GROUPS_SHIFT = 8


@imported
def memmem(text: Bytes, size: int, wanted: Bytes, wanted_size: int) -> Bytes: ...
@imported
def strchr(text: Bytes, byte: int) -> Bytes: ...
@imported
def strlen(text: Bytes) -> int: ...


@outlined
def find_text(text: Bytes, at: int, size: int, wanted: Bytes, wanted_size: int) -> int:
    """Its first index from `at`, or -1."""
    if wanted_size == 1:
        at = find_byte(text, at, size, wanted[0])
        return at if at < size else -1
    found = memmem(text + at, size - at, wanted, wanted_size) if wanted_size else text + at
    return found.address - text.address if found else -1


@inlined
def _has_matched(vm: Vm, result: int) -> bool:
    if result == -FAILED:
        fail(vm, OUT_OF_STEPS)
    elif result < 0:
        vm.status = -result
    return result > 0


@kernel
def _find_literal(matcher: Matcher, start: int) -> bool:
    literal, spans = matcher.literal, matcher.own_spans
    spans[0] = find_text(matcher.text, start, matcher.size, literal.text, literal.size)
    spans[1], matcher.spans = spans[0] + literal.size, spans
    return spans[0] >= 0


@outlined
def first_match(vm: Vm, matcher: Matcher, text: Bytes, size: int, start: int, wants_all: bool) -> bool:
    regex = matcher.regex
    if not regex:
        matcher.text, matcher.size = text, size
        return _find_literal(matcher, start)
    if wants_all:
        start_search(regex, text, size, start)
    result = find_next(regex) if wants_all else find(regex, text, size, start)
    matcher.spans = regex.spans
    return _has_matched(vm, result)


@outlined
def next_match(vm: Vm, matcher: Matcher) -> bool:
    if not matcher.regex:
        return _find_literal(matcher, matcher.spans[1])
    result = find_next(matcher.regex)
    matcher.spans = matcher.regex.spans
    return _has_matched(vm, result)


@outlined
def test(vm: Vm, matcher: Matcher, text: Bytes, size: int) -> bool:
    if matcher.regex:
        return _has_matched(vm, matches(matcher.regex, text, size))
    return find_text(text, 0, size, matcher.literal.text, matcher.literal.size) >= 0


@outlined
def forget_computed(vm: Vm) -> None:
    for position in range(vm.computed.used):
        regex = Regex(int(cell_at(vm.computed, position).number))
        if regex:
            close_regex(regex)
            free(regex)
    empty_array(vm, vm.computed)


@kernel
def _is_plain(text: Bytes, size: int) -> bool:
    """A stray byte is left to a regex, which does not find it inside a character."""
    for at in range(size):
        if strchr(OPERATORS, text[at]) or text[at] >= 0x80 and (size == 1 or at == 0 and text[at] < 0xC0):
            return False
    return size > 0


@outlined
def bind_text(vm: Vm, matcher: Matcher, text: Bytes, size: int, use: int) -> bool:
    """False if it has failed, and the matcher is not to be used."""
    if not vm.ignores_case and _is_plain(text, size):
        matcher.regex, matcher.group_count = Regex(0), 0
        set_text(vm, matcher.literal, STRING, text, size)
        return matcher.literal.size > 0
    if vm.computed.count >= MOST_COMPUTED:
        forget_computed(vm)
    key, vm.wanted_use = vm.folded, use | IGNORING_CASE * vm.ignores_case
    key.size = 0
    put_byte(key, vm.wanted_use)
    put(key, text, size)
    cell = find_cell(vm, vm.computed, key.data.address, key.size, True)
    if key.failed or cell.address == vm.no_cell.address:
        vm.status = OUT_OF_MEMORY
        return False
    if not cell.tag:
        blame(vm, text, size)
        regex = Regex(int(cell.number) if cell.number else calloc(1, Regex.item_size).address)
        cell.number = float(regex.address)
        groups = invoke(vm.host.compile_regex, vm, regex.address) if regex and vm.host.compile_regex else -1
        if groups < 0:
            fail(vm, BAD_REGEX)
            return False
        cell.tag = NUMBER | groups << GROUPS_SHIFT
    matcher.regex, matcher.group_count = Regex(int(cell.number)), cell.tag >> GROUPS_SHIFT
    return True


@outlined
def bind(vm: Vm, matcher: Matcher, value: Value, use: int) -> None:
    text, size = text_of(vm, value)
    bind_text(vm, matcher, text, size, use)


@inlined
def if_matches(vm: Vm, matcher: Matcher, value: Value, wanted: int) -> bool:
    text, size = text_of(vm, value)
    return test(vm, matcher, text, size) == wanted


@outlined
def match(vm: Vm, to: Value, matcher: Matcher, value: Value) -> None:
    text, size = held_text_of(vm, value, vm.held)
    start, length = 0, -1
    if first_match(vm, matcher, text, size, 0, False):
        spans = matcher.spans
        start = walk_characters(vm, text, spans[0], size)[1] + 1
        length = walk_characters(vm, text + spans[0], spans[1] - spans[0], size)[1]
    set_number(vm.registers + RSTART, float(start))
    set_number(vm.registers + RLENGTH, float(length))
    set_number(to, float(start))


@outlined
def _store_place(vm: Vm, array: Array, group: int, word: Bytes, number: int) -> None:
    key = vm.built
    key.size = 0
    append_whole(key, group)
    put(key, (vm.settings + SUBSEP).text, (vm.settings + SUBSEP).size)
    put(key, word, strlen(word))
    cell = find_cell(vm, array, key.data.address, key.size, True)
    cell.tag, cell.number = NUMBER, float(number)


@outlined
def match_into(vm: Vm, to: Value, matcher: Matcher, value: Value, holder: Value) -> None:
    array = array_of(vm, holder)
    match(vm, to, matcher, value)
    text, size = held_text_of(vm, value, vm.held)
    empty_array(vm, array)
    for group in range(matcher.group_count + 1 if to.number else 0):
        start, end = matcher.spans[2 * group], matcher.spans[2 * group + 1]
        if start >= 0:
            set_cell_text(vm, find_cell(vm, array, group, WHOLE, True), INPUT, text + start, end - start)
            _store_place(vm, array, group, START, walk_characters(vm, text, start, size)[1] + 1)
            _store_place(vm, array, group, LENGTH, walk_characters(vm, text + start, end - start, size)[1])


@kernel
def _put_replacement(built: Buffer, text: Bytes, size: int, found: Bytes, found_size: int) -> None:
    r"""GNU awk's rules: `\\\&` is `\&`, `\\\\` is `\\`, `\\&` is `\` and the match, and `\&` is `&`."""
    at = 0
    while at < size and not built.failed:
        byte, at = text[at], at + 1
        if byte == AMPERSAND:
            put(built, found, found_size)
            continue
        if byte == BACKSLASH and at < size:
            is_run = at + 2 < size and Ints(text + at - 1)[0] & 0xFFFFFF == THREE_BACKSLASHES
            if is_run and (text[at + 2] == AMPERSAND or text[at + 2] == BACKSLASH):
                put_byte(built, BACKSLASH)
                byte, at = text[at + 2], at + 3
            elif at + 1 < size and text[at] == BACKSLASH and text[at + 1] == AMPERSAND:
                at += 1
            elif text[at] == AMPERSAND:
                byte, at = AMPERSAND, at + 1
        put_byte(built, byte)


@inlined
def _may_grow(vm: Vm, built: Buffer) -> bool:
    return built.size <= vm.memory_left and not built.failed


@inlined
def _substitute(
    vm: Vm, count: Value, matcher: Matcher, target: Value, replacement: Value, is_global: bool
) -> None:
    text, size = held_text_of(vm, target, vm.held)
    new, new_size = text_of(vm, replacement)
    is_plain = find_byte(new, 0, new_size, AMPERSAND) + find_byte(new, 0, new_size, BACKSLASH) == 2 * new_size
    built, at, done = vm.built, 0, 0
    built.size, is_found = 0, first_match(vm, matcher, text, size, 0, is_global)
    while is_found:
        start, end = matcher.spans[0], matcher.spans[1]
        copy_to(built, text + at, start - at)
        if is_plain:
            copy_to(built, new, new_size)
        else:
            _put_replacement(built, new, new_size, text + start, end - start)
        at, done = end, done + 1
        is_found = is_global and _may_grow(vm, built) and next_match(vm, matcher)
    if done:
        copy_to(built, text + at, size - at)
        set_built(vm, target, STRING)
    set_number(count, float(done))


@outlined
def substitute_first(vm: Vm, count: Value, matcher: Matcher, target: Value, replacement: Value) -> None:
    _substitute(vm, count, matcher, target, replacement, False)


@outlined
def substitute_all(vm: Vm, count: Value, matcher: Matcher, target: Value, replacement: Value) -> None:
    _substitute(vm, count, matcher, target, replacement, True)


@kernel
def _put_groups(built: Buffer, template: Bytes, size: int, matcher: Matcher, text: Bytes) -> None:
    at = 0
    while at < size and not built.failed:
        byte, at, group = template[at], at + 1, -1
        if byte == BACKSLASH and at < size:
            byte, at = template[at], at + 1
            group = byte - ord("0") if is_digit(byte) else -1
        elif byte == AMPERSAND:
            group = 0
        if group < 0:
            put_byte(built, byte)
        elif group <= matcher.group_count and matcher.spans[2 * group] >= 0:
            put(
                built,
                text + matcher.spans[2 * group],
                matcher.spans[2 * group + 1] - matcher.spans[2 * group],
            )


@outlined
def gensub(vm: Vm, to: Value, matcher: Matcher, arguments: Value) -> None:
    """The arguments are the replacement, which matches to replace, and the target."""
    which, which_size = text_of(vm, arguments + 1)
    is_global = which_size > 0 and which[0] | 0x20 == ord("g")
    skipped = 0 if is_global else max(count_of(number_of(vm, arguments + 1)), 1) - 1
    text, size = held_text_of(vm, arguments + 2, vm.held)
    template, template_size = text_of(vm, arguments)
    built, at = vm.built, 0
    built.size, is_found = 0, first_match(vm, matcher, text, size, 0, True)
    while is_found:
        if skipped <= 0:
            put(built, text + at, matcher.spans[0] - at)
            _put_groups(built, template, template_size, matcher, text)
            at = matcher.spans[1]
        skipped -= 1
        is_found = (is_global or skipped >= 0) and _may_grow(vm, built) and next_match(vm, matcher)
    put(built, text + at, size - at)
    set_built(vm, to, STRING)
