"""An awk program's table, its instructions, and the state of the machine that runs them.

Variables, constants and temporaries are all slots in one array of values. Reading a record is an
instruction like any other, and the machine can stop at any instruction and go on from there.
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, Struct, Words, inline
from kleenpy.vm.records import Loop

# The sections. NAMES has the variables in the order of their slots; REGEXES pairs a key with a table.
HEADER, CODE, VALUES, TEXTS, GUARDS, NAMES, REGEXES, SECTION_COUNT = range(8)

# The first slots, and their first values.
SETTINGS = {"FS": " ", "OFS": " ", "ORS": "\n", "OFMT": "%.6g", "CONVFMT": "%.6g"}
FS, OFS, ORS, OFMT, CONVFMT = range(5)

# `Value.kind`. INPUT is text that counts as a number if it looks like one; a look makes it STRING or STRNUM.
UNSET, NUMBER, STRNUM, STRING, INPUT = range(5)
NO_TEXT = -1

# How two values compare. A comparison is the set of outcomes for which it holds.
LESS, EQUAL, GREATER, UNORDERED = 1, 2, 4, 8

# What a regex is compiled for.
TESTS, MARKS_FIRST, MARKS_ALL, MAKES_UPPER, MAKES_LOWER = range(5)
# A regex that marks puts MARK round its matches. Neither byte occurs in UTF-8.
MARK, STAND_IN = 0xC0, 0xC1

# `Awk.splitting`
BY_BLANKS, BY_BYTE, BY_CHARACTER, BY_REGEX, BY_CSV = range(5)
# `Awk.form`: fields are places in the record; or values of their own; or those, and newer than the record.
IN_PLACE, EXPANDED, EDITED = range(3)

# `Awk.fault`
DIVISION_BY_ZERO, NEGATIVE_FIELD, NEGATIVE_NF, FEW_ARGUMENTS, UNKNOWN_FORMAT = range(1, 6)
OPEN_QUOTE, TEXT_AFTER_QUOTE = range(6, 8)

# What each instruction's `to`, `a`, `b` and `c` are: a (s)lot, a place to (j)ump to, a (r)egex, a ran(g)e,
# a (n)umber, the (l)ength of a run of slots from `a`, or nothing.
OPERANDS: list[str] = []


def _operation(operands: str) -> int:
    OPERANDS.append(operands)
    return len(OPERANDS) - 1


READ = _operation("j---")  # take the next record and jump, or wait for it
JUMP = _operation("j---")
IF_TRUE = _operation("js-n")  # these four jump if the answer is `c`
IF_MATCH = _operation("jsrn")
IF_RECORD_MATCHES = _operation("j-rn")
IF_IN_RANGE = _operation("j-gn")
IF_COMPARES = _operation("jssn")  # jumps if the outcome is among `c`
SET_RANGE = _operation("--gn")
STOP = _operation("----")
EXIT = _operation("-s-n")  # `c`: whether `a` is the status
BIND = _operation("-srn")  # stops, for Python to compile the text `a` for the use `c`
BIND_FS = _operation("-sr-")

COPY = _operation("ss--")
SET_SETTING = _operation("ss--")
FIELD_AT = _operation("s--n")
FIELD = _operation("ss--")
SET_FIELD = _operation("-ss-")
ADD_FIELDS = _operation("-s--")  # up to `a`
GET_NF = _operation("s---")
SET_NF = _operation("-s--")
GET_NR = _operation("s---")
GET_FNR = _operation("s---")
GET_FILENAME = _operation("s---")

ADD = _operation("sss-")
SUBTRACT = _operation("sss-")
MULTIPLY = _operation("sss-")
DIVIDE = _operation("sss-")
MODULO = _operation("sss-")
POWER = _operation("sss-")
NEGATE = _operation("ss--")
TO_NUMBER = _operation("ss--")
TRUNCATE = _operation("ss--")

JOIN = _operation("ss-l")
SPRINTF = _operation("ss-l")
LENGTH = _operation("ss--")
SUBSTR = _operation("ssss")
INDEX = _operation("sss-")
CHANGE_CASE = _operation("ssrn")  # `c`: the first of the ASCII letters that change
SUBSTITUTE = _operation("ssrs")  # changes `a`, with the replacement `c`, and counts in `to`

PRINT = _operation("-ss-")  # `a`, then the separator `b`
PRINT_FIELD = _operation("-nsn")  # the field `c`; `a` is the furthest that the statement prints
PRINTF = _operation("-s-l")


class Header(Struct):
    begin: int  # where each part of the code starts
    prepare: int  # binds the regexes of the rules, after BEGIN
    rules: int
    end: int
    regex_count: int
    range_count: int
    reads_input: int
    numbers_records: int
    names_files: int  # it reads FNR or FILENAME
    keeps_record: int  # for END


class Instruction(Struct):
    operation: int
    to: int
    a: int
    b: int
    c: int
    place: int  # an offset in the source


class Value(Struct):
    """Its text has a vector of padding after it, and is not its own. In a table, `text` is an offset."""

    kind: int
    number: float
    text: Bytes
    size: int  # NO_TEXT for most numbers


class Arena(Struct):
    """Holds the texts that a record's actions make. They never move, and go when the next record comes."""

    data: Bytes
    used: int
    capacity: int
    earlier: Buffer = inline()  # the addresses of the blocks before this one
    earlier_used: int
    lasting: int  # the part of `earlier` that BEGIN made, which stays


class Decimal(Struct):
    """A number as 0.DIGITS times ten to the power `point`. The digits neither start nor end with 0."""

    number: float
    count: int
    point: int
    limbs: Words = inline(90)
    digits: Bytes = inline(90 * 9)


class Awk(Loop):
    header: Header
    code: Instruction
    at: int
    values: Value
    empty: Bytes
    ranges: Words
    file_start: int  # the records before this input
    fault: int
    operand: Value = inline()  # of the current instruction

    record: Value = inline()
    is_as_read: int  # the record still lies in the input
    is_borrowed: int  # it, or its fields, may lie there
    form: int
    field_count: int  # -1 until it is known
    splitting: int
    separator: int  # a byte, or a regex
    bounds: Buffer = inline()  # each field's start and end, as words
    bound_count: int
    split_at: int  # the first byte that has not been looked at
    edges: int  # those of the vector before it that are not yet in `bounds`
    expanded: Buffer = inline()  # the fields as values, unless the form is IN_PLACE
    is_in_quotes: int  # of a CSV record, at `searched`

    arena: Arena = inline()
    built: Buffer = inline()  # a text on its way to the arena
    converted: Buffer = inline()  # a number on its way to or from text
    marked: Buffer = inline()
    matches: Buffer = inline()  # each one's start and end, as words
    decimal: Decimal = inline()
