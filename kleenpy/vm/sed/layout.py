"""The table of a line script. `languages/sed/lower.py` writes it."""

from __future__ import annotations

from kleenpy.native.language import Ints, Struct, Words, kernel
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import has_sections, section, section_size, within

(
    HEADER,
    COMMANDS,
    TEXTS,  # padded by a vector
    GUARDS,  # ints: regexes
    VARIANTS,  # ints: for each use of an empty regex, the regex to run after each pattern; -1 for none
    REGEXES,  # a table of their tables
    FILES,  # a table: each one's role, a letter of "wrR", and its name
    SECTION_COUNT,
) = range(8)


class ScriptHeader(Struct):
    terminator: int
    has_crlf: int
    makes_crlf: int  # the input is one record, and the script's own line ends are CRLF
    decodes_files: int  # `r` and `R` heed a byte-order mark
    is_quiet: int
    is_sed: int
    drops_unpaired: int
    numbers_records: int
    reads_on: int  # it has `n` or `N`
    runs_shell: int
    patterns: int  # those that an empty regex may mean, counting "none yet" as the first; else 0


# The kinds of address. The regex of a MATCHING one is its `number`, and its pattern is its `step`.
ALWAYS, LINE, STEP, LAST, MATCHING, FOLLOWING, MULTIPLE, NEVER, ADDRESS_KINDS = range(9)
# A regex below 0 is the empty one: -1 - regex is where its variants start.
NEGATED, PRINTS, PRINTS_FIRST, EVALUATES = 1, 2, 4, 8
NO_FILE = -1


class Address(Struct):
    kind: int
    number: int
    step: int


class Command(Struct):
    """`name` is the command's letter; `Y` is a `y` beyond ASCII, which a regex runs, and `0` is `0r`."""

    first_kind: int
    first_number: int
    first_step: int
    last_kind: int
    last_number: int
    last_step: int
    name: int
    flags: int
    number: int  # a target, a status, a width, or the regex of `s` or `Y`
    pattern: int
    file: int
    text: int
    text_size: int


@kernel
def _is_regex(table: Words, regex: int, pattern: int, regexes: int) -> bool:
    patterns = ScriptHeader(section(table, HEADER)).patterns
    if regex < 0:
        return patterns > 0 and within(-1 - regex, section_size(table, VARIANTS) // 4 - patterns + 1)
    return regex < regexes and within(pattern, max(patterns, 1))


@kernel
def _is_address(table: Words, address: Address, regexes: int) -> bool:
    if address.kind == MATCHING:
        return _is_regex(table, address.number, address.step, regexes)
    return within(address.kind, ADDRESS_KINDS) and (address.kind != STEP or address.step > 0)


@kernel
def _are_within(numbers: Ints, size: int, least: int, count: int) -> bool:
    for index in range(size // 4):
        if numbers[index] < least or numbers[index] >= count:
            return False
    return True


@kernel
def is_valid_script(table: Words, size: int, regexes: int, files: int) -> bool:
    if not has_sections(table, size, SECTION_COUNT) or section_size(table, HEADER) != ScriptHeader.item_size:
        return False
    count, texts = section_size(table, COMMANDS) // Command.item_size, section_size(table, TEXTS) - VECTOR
    for index in range(count):
        command = Command(section(table, COMMANDS)) + index
        name = command.name
        if not _is_address(table, Address(command), regexes) or not _is_address(
            table, Address(command) + 1, regexes
        ):
            return False
        if command.text < 0 or not within(command.text_size, texts - command.text + 1):
            return False
        if not within(command.file + 1, files + 1) or (name == ord("y") and command.text_size != 128):
            return False
        if name == ord("s") or name == ord("Y"):
            if not _is_regex(table, command.number, command.pattern, regexes):
                return False
        elif name == ord("{") or name == ord("b") or name == ord("t") or name == ord("T"):
            if not within(command.number, count + 1):
                return False
        elif name == ord("0") or name | 0x20 == ord("r") or name | 0x20 == ord("w"):
            if command.file == NO_FILE:
                return False
    if not _are_within(Ints(section(table, GUARDS)), section_size(table, GUARDS), 0, regexes):
        return False
    return _are_within(Ints(section(table, VARIANTS)), section_size(table, VARIANTS), -1, regexes)
