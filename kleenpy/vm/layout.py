"""The virtual machine that runs awk and line scripts: its table, its values and its state.

The problem is to run programs with variables, loops and arrays over records about as fast as the
records can be cut. The machine is a register machine (Shi, Casey, Ertl and Gregg, "Virtual machine
showdown", 2008). Every variable, constant and temporary has a register of its own, so an instruction
names its operands by address, and only a recursive call saves any. `{s += $2}` is

    rule:  FIELD_NUMBER  t0, two
           ADD           s, s, t0
           READ          rule

An instruction costs a constant, or time linear in its text. What always holds:

- A register is a whole tagged value at all times, and zeroed memory is an unset one. What type
  inference buys is that arithmetic reads `number` without looking at `kind`.
- A text has a vector of readable bytes after it.
- A variable's text lies in its own block, or among the constants. A temporary may be a *view* of the
  input or of another value, which lasts until the next instruction that changes something.
- The machine can stop at any instruction, to wait for input or to let its output be written.

`opcodes.py` lists the instructions, and `interpreter.py` makes the loop and the verifier from that list.
"""

from __future__ import annotations

from kleenpy.base.limits import AWK_ARRAY_DEPTH
from kleenpy.match.regex import Regex
from kleenpy.native.buffer import Buffer
from kleenpy.native.language import Bytes, Ints, Pointer, Struct, Words, inline
from kleenpy.vm.records import Loop

# The sections of a table. NAMES has a name and a NUL for each of the first registers. REGEXES is a table
# of the matchers' tables, GROUPS has their numbers of groups, and SOURCE is for messages.
HEADER, CODE, REGISTERS, TEXTS, NAMES, REGEXES, GROUPS, GUARDS, CASES, SHARING, SOURCE, NOTE = range(12)
SECTION_COUNT = 12

# The first registers of every program, with their first values. Kernels know them by number.
FIXED: dict[str, bytes | float | None] = {}


def _fixed(name: str, value: bytes | float | None = None) -> int:
    FIXED[name] = value
    return len(FIXED) - 1


FS, RS, OFS, ORS = _fixed("FS", b" "), _fixed("RS", b"\n"), _fixed("OFS", b" "), _fixed("ORS", b"\n")
OFMT, CONVFMT = _fixed("OFMT", b"%.6g"), _fixed("CONVFMT", b"%.6g")
FPAT, FIELDWIDTHS = _fixed("FPAT", b"[^[:space:]]+"), _fixed("FIELDWIDTHS", b"")
SUBSEP = _fixed("SUBSEP", b"\x1c")
SETTING_COUNT = len(FIXED)  # these take effect as texts, in `Vm.settings`
IGNORECASE, NF, NR, FNR = _fixed("IGNORECASE", 0.0), _fixed("NF"), _fixed("NR"), _fixed("FNR")
APPLIED_COUNT = len(FIXED)  # an assignment to one of these is followed by APPLY
RSTART, RLENGTH, RT = _fixed("RSTART", 0.0), _fixed("RLENGTH", 0.0), _fixed("RT", b"")
FILENAME, ERRNO, ARGIND = _fixed("FILENAME", b""), _fixed("ERRNO", b""), _fixed("ARGIND", 0.0)
ARGC, ARGV, ENVIRON = _fixed("ARGC", 1.0), _fixed("ARGV"), _fixed("ENVIRON")
EMPTY = _fixed('""', b"")
FIXED_COUNT = len(FIXED)
LONGEST_RUN = 8  # of registers that a kernel reaches from one operand with no length

# `Value.kind`. INPUT is text that counts as a number if it looks like one; a look makes it STRING or STRNUM.
UNSET, NUMBER, STRNUM, STRING, INPUT, ARRAY = range(6)

# How two values compare. A comparison is the set of outcomes for which it holds.
LESS, EQUAL, GREATER, UNORDERED = 1, 2, 4, 8

# What a regex is compiled for. IGNORING_CASE may be added to each. PENDING finds the start of an attempt
# to match that the text's end cuts short.
TESTING, FINDING, CAPTURING, PENDING, IGNORING_CASE = range(5)

# `Splitter.mode`
BY_BLANKS, BY_BYTE, BY_CHARACTER, BY_REGEX, BY_PATTERN, BY_WIDTHS, BY_CSV = range(7)
# `Vm.form`: fields are places in the record; or values of their own; or those, and newer than the record.
IN_PLACE, EXPANDED, EDITED = range(3)
# `Vm.cutting`
AT_BYTE, AT_BLANK_LINE, AT_REGEX, AT_CSV_LINE = range(4)
# What a redirection opens. APPENDED is a WRITTEN_FILE that keeps what it had.
WRITTEN_FILE, WRITTEN_PIPE, READ_FILE, READ_PIPE, APPENDED = range(5)
STREAM_TYPES = 4

# Statuses that last only until the interpreter returns. The first two run the instruction again.
WAITING, FLUSHING, PAUSED = -1, -2, -3

# `Vm.input_state`
CLOSED, OFFERED, OPEN, UNREADABLE, EXHAUSTED = range(5)
# `Vm.request`: what a machine that walks ARGV wants of its host, when its status is QUIT.
NOTHING, TO_OPEN, TO_CLOSE, TO_GIVE_UP, TO_END = range(5)
NO_END = 1 << 62

# `Vm.fault`
FAULTS: list[str] = [""]


def _fault(message: str) -> int:
    """`{}` stands for `Vm.culprit`, and `{reason}` for the text of `Vm.error_number`."""
    FAULTS.append(message)
    return len(FAULTS) - 1


DIVISION_BY_ZERO = _fault("division by zero")
NEGATIVE_FIELD = _fault("a field's number is negative")
NEGATIVE_NF = _fault("NF is set to a negative number")
NEGATIVE_BITS = _fault("a bit function is given a negative number")
FEW_ARGUMENTS = _fault("the format needs more arguments than it has")
MIXED_ARGUMENTS = _fault("a format must number all of its arguments with `N$`, from 1, or none")
ENDLESS_FORMAT = _fault("`%s` in CONVFMT or OFMT is not supported")
ARRAY_AS_SCALAR = _fault("an array is used as a scalar")
SCALAR_AS_ARRAY = _fault("a scalar is used as an array")
SAME_ARRAY = _fault("the function needs two arrays, neither of them inside the other")
NOT_SCALAR = _fault("`{}` is not a scalar, so the command line cannot set it")
TOO_DEEP = _fault("functions call each other more than {limit:,} deep")
TOO_NESTED = _fault(f"arrays are nested more than {AWK_ARRAY_DEPTH:,} deep")
MISPLACED_NEXT = _fault("`next` or `nextfile` is reached outside the rules")
MISPLACED_GETLINE = _fault("in BEGINFILE and ENDFILE, `getline` needs a file or a command to read")
BAD_WIDTHS = _fault("`{}` is not a value for FIELDWIDTHS")
BAD_ORDER = _fault("`{}` is neither an order nor a function that compares")
NO_FUNCTION = _fault("`@` can call only a function that the program defines, and `{}` is none")
BAD_REGEX = _fault("the regex `{}` cannot be compiled")
EMPTY_PATTERN = _fault("the pattern of `patsplit` is empty")
OUT_OF_STEPS = _fault("a regex took too many steps")
EMPTY_NAME = _fault("a redirection's name is empty")
CANNOT_OPEN = _fault("cannot redirect to `{}`: {reason}")
CANNOT_WRITE = _fault("cannot write to `{}`: {reason}")
DAMAGED_TOTALS = _fault("a chunk's totals are damaged")
HAS_EFFECT = _fault("a chunk that runs ahead may have no effects")
IS_HOT = _fault("a program that runs this long is to be compiled")
OPEN_QUOTE = _fault("a quoted field in this record is never closed")
TEXT_AFTER_QUOTE = _fault("expected a comma or the line's end after a closing quote")
NO_PREVIOUS_REGEX = _fault("no previous regular expression")
HOST_FAILED = _fault("a script's file or command failed")
FAULT_COUNT = len(FAULTS)

# `Shared.role`: what the rules do to a variable, and so what a chunk that runs ahead does with it.
CONSTANT, LOOKED_UP, SPECULATED, LAST_SET, COUNTED, FIRST_SEEN, JOINED, STORED, SUMMED, EXTREME = range(10)
ROLE_COUNT = 10


# `Header.numbers_records`
READS_NR, READS_FNR = 1, 2


class Header(Struct):
    regex_count: int
    rules: int  # the instructions from here to `rules_end` wait for the next record
    rules_end: int
    is_csv: int
    is_csv_out: int
    is_bytes: int
    can_speculate: int
    is_repeatable: int  # it has no effect but its output, which depends on nothing but its input
    numbers_records: int  # in the rules
    has_file_rules: int  # BEGINFILE or ENDFILE
    keeps_record: int  # for END
    keeps_terminator: int  # in RT
    reads_environment: int
    computes_regexes: int  # whatever the command line gives to FS and RS


class Shared(Struct):
    register: int
    role: int
    is_array: int


class Instruction(Struct):
    """In a table an operand is an index. In a machine's own copy, all but numbers are addresses."""

    opcode: int
    a: int
    b: int
    c: int
    d: int
    place: int  # an offset in the source


class Block(Struct):
    """A text's memory, or an array. Only a block with one reference is written to."""

    references: int
    capacity: int
    data: Bytes = inline(0)


class Value(Struct):
    """`number` is valid up to STRNUM, and `text` from there on; an ARRAY's `text` is the array.

    `block` is a reference that the value holds. It is kept for reuse when the text is elsewhere.
    """

    kind: int
    number: float
    text: Bytes
    size: int
    block: Block


class Cell(Struct):
    """An element's value, in two words. The tag is its kind and, above that, the size of its text."""

    tag: int
    number: float


class TextCell(Struct):
    """A cell of a kind above NUMBER. A text starts where its block does."""

    tag: int
    block: Block


class Entry(Cell):
    key: int  # a whole number, a text of up to a word, or an offset in `keys`
    hash_and_size: int


class Array(Struct):
    references: int
    capacity: int  # IS_ARRAY, where a block has its capacity
    count: int
    used: int  # the cells or entries, with those that are deleted
    items: Bytes
    items_capacity: int  # in bytes
    first: int  # the key of the first cell, while there is no index
    index: Ints
    slots: int
    is_direct: int  # the index is by the keys themselves, which are all small whole numbers
    keys: Bytes
    keys_size: int
    keys_capacity: int
    nesting: int  # the longest row of arrays, one inside the next, that is known to end at it


class Matcher(Struct):
    """What an instruction searches with: a regex, or else a plain text."""

    regex: Regex
    is_constant: int
    group_count: int
    spans: Words
    literal: Value = inline()
    text: Bytes
    size: int
    own_spans: Words = inline(2)


class Splitter(Struct):
    mode: int
    byte: int
    other_byte: int  # the same, or the newline of paragraph mode
    matcher: Matcher
    bounds: Buffer = inline()  # each field's start and end, as words
    bound_count: int
    split_at: int  # the first byte that has not been looked at
    edges: int  # those of the vector before it that are not yet in `bounds`


class Cutter(Struct):
    """Cuts records from a buffer. All are indices in it, but `searched`, which counts from `start`."""

    searched: int
    is_in_quotes: int
    has_begun: int  # so `^` in RS no longer matches
    start: int
    end: int
    after: int  # the terminator
    pending: int  # while the input stalls: so many of the last bytes may begin a match of RS that goes on
    pending_for: int  # the address of that regex, or 0 if `pending` is not known


class Stream(Struct):
    """A file or a command that the program has named."""

    type: int
    serial: int
    descriptor: int  # -1 while it is closed to make room for others
    pipe: Pointer
    is_standard: int  # it is never closed
    is_unbuffered: int
    written: int
    has_ended: int
    is_stalled: int  # the last read gave less than was asked for
    name: Buffer = inline()
    buffer: Buffer = inline()
    cutter: Cutter = inline()


class Cursor(Struct):
    """Places in a long text, in bytes and in characters, so that a loop over it is not quadratic."""

    text: Bytes
    epoch: int
    near: int
    near_count: int
    far: int
    far_count: int


class Decimal(Struct):
    """A number as 0.DIGITS times ten to the power `point`. The digits neither start nor end with 0."""

    number: float
    count: int
    point: int
    limbs: Words = inline(90)
    digits: Bytes = inline(90 * 9)


SIZE_CLASSES, CURSORS, RANDOM_DEGREE, RANDOM_SHUFFLED = 33, 8, 63, 512


class Random(Struct):
    seed: int
    is_seeded: int
    rear: int
    last: int
    state: Words = inline(RANDOM_DEGREE)
    shuffled: Words = inline(RANDOM_SHUFFLED)


class Host(Struct):
    """What a run is given. Each of its tables has padding after it."""

    arguments: Words  # a table of ARGV's texts, or null
    is_asked: int  # for each input, and writes whatever output there is; otherwise the machine is a stage
    assignments: Words  # a table of `name=value`
    compile_regex: int  # (vm, regex): opens `vm.culprit` there for `vm.wanted_use`; gives its groups, or -1
    memory_limit: int
    call_depth: int
    is_watched: int  # the output is a terminal
    compile_program: int  # (vm): sets `vm.compiled` if it can. Without it, a hot program fails
    thousands: int  # the bytes of the separator of `%'d`, the first lowest


class Vm(Loop):
    registers: Value
    target: Buffer  # where `print` writes
    output_stop: int  # the size of it at which the machine pauses
    is_plain: int  # records end at a byte, and nothing but the next one is to be heeded
    is_as_read: int  # the record still lies in the input
    is_borrowed: int  # it, or its fields, may lie there
    form: int
    field_count: int  # -1 until it is known
    epoch: int  # changes whenever a long text may have, but for a new record
    splitter: Splitter = inline()
    parts: Splitter = inline()  # of `split`

    # Values, matchers and buffers each lie together, to be freed in a loop.
    record: Value = inline()
    joined: Value = inline()  # holds the record that edited fields make
    settings: Value = inline(SETTING_COUNT)
    scratch: Value = inline(4)  # views, for the length of one instruction
    held: Value = inline()  # a number's text, for as long
    record_matcher: Matcher = inline()
    field_matcher: Matcher = inline()
    part_matcher: Matcher = inline()
    expanded: Buffer = inline()  # the fields as values, unless the form is IN_PLACE; its size never falls
    widths: Buffer = inline()  # what each field skips and takes
    stack: Buffer = inline()  # for each call, the registers that it saved and its address
    culprit: Buffer = inline()  # a text that a fault or a request names
    offer: Buffer = inline()  # the name of a stage's next input
    constants: Buffer = inline()  # the variables that the rules only read, as a description has them
    journal: Buffer = inline()
    built: Buffer = inline()  # a text on its way to a value
    converted: Buffer = inline()  # a number on its way to or from text
    folded: Buffer = inline(2)  # texts in lower case, or on their way to the C library

    ignores_case: int
    is_bytes: int
    cutting: int
    splits_by: int  # FS, FPAT or FIELDWIDTHS
    nr_offset: int  # NR and FNR, less `records`
    fnr_offset: int
    cutter: Cutter = inline()

    host: Host
    table: Words
    header: Header
    code: Instruction
    at: Instruction
    budget: int  # the jumps and calls that may yet be made
    compiled: int  # the program's machine code, if it has any: see `jit/tiers.py`
    patience: int  # the nanoseconds for which it is yet to compute before it is compiled; 0 is for ever
    register_count: int
    regex_count: int
    matchers: Matcher  # one for each constant regex, and then the one that BIND sets
    zero: int  # see `interpreter.py`
    depth: int
    is_started: int
    has_spaces: int  # it is a `Script`, and may run the instructions of one
    fault: int
    error_number: int
    wanted_use: int

    input_state: int
    input_start: int  # positions in the stream
    input_end: int
    is_skipping: int  # the rest of this input
    has_offer: int
    is_stalled: int  # more input is slow to come
    is_last: int  # the mode is FINISH
    request: int
    argument: int
    has_had_input: int
    is_unlisted: int  # ARGV named no input
    file_start: int  # the records before this input
    descriptor: int  # the output's, if the machine may write there itself; or -1
    bytes_written: int

    memory_left: int
    slab: Bytes  # the newest; each starts with the address of the one before
    slab_used: int
    free_blocks: Words = inline(SIZE_CLASSES)
    seeds: Words = inline(2)
    no_array: Array = inline()  # what an instruction that has failed goes on with
    no_cell: Entry = inline()
    computed: Array = inline()  # the regexes that the run has compiled
    streams: Array = inline(STREAM_TYPES)
    stream: Stream  # that `print` is redirected to
    own_stop: int  # `output_stop`, meanwhile
    stream_serial: int
    faulty_stream: Stream  # whose CSV is at fault

    has_constants: int  # `constants` is up to date
    can_merge: int
    constant_count: int  # the elements of those that are arrays
    first_start: int
    intake: Bytes  # what is left of a description or of totals
    intake_end: int

    cursors: Cursor = inline(CURSORS)
    decimal: Decimal = inline()
    random: Random = inline()


def _span(first: str, after: str, kind: type[Struct]) -> int:
    return (Vm.fields[after].offset - Vm.fields[first].offset) // kind.item_size


OWN_VALUES = _span("record", "record_matcher", Value)
OWN_MATCHERS = _span("record_matcher", "expanded", Matcher)
OWN_BUFFERS = _span("expanded", "ignores_case", Buffer)
