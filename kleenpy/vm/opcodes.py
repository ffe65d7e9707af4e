"""The one table of instructions. The interpreter, the verifier, the assembler and the disassembler read it.

A row is a name, a kernel, and a letter for each operand. The kernel takes the machine and then the operands.

    r, w, u   a register that is read, written, or both. Some kernels reach a few that follow it
    l         the length of a run of registers, from the last one before it
    s         the length of a run that ends just before that register
    x         a matcher: a constant regex, or the one that BIND sets
    n         a number
    t         a row of the table's SHARING, with flags above it
    j         where to jump if the kernel returns true. It is not passed
    e         the ENTER of a function

A kernel that returns an instruction is also given its own, and goes on at the one that it returns. After
any that is not PURE, the interpreter looks at the machine's status.
"""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple

PURE = True
OPERANDS = 4


class Opcode(NamedTuple):
    name: str
    kernel: str  # by name, so that assembling a program imports no kernels
    roles: str
    is_pure: bool = False


OPCODES = [
    Opcode("HALT", "reader.halt", ""),
    Opcode("FAIL", "control.fail_with", "n"),
    Opcode("BLAME", "control.fail_on", "rn"),
    # Jumps and calls.
    Opcode("JUMP", "control.jump", "j", PURE),
    Opcode("IF_TRUE", "control.if_true", "jrn"),
    Opcode("IF_LESS", "control.if_less", "jrr", PURE),
    Opcode("UNLESS_LESS", "control.unless_less", "jrr", PURE),
    Opcode("IF_AT_MOST", "control.if_at_most", "jrr", PURE),
    Opcode("UNLESS_AT_MOST", "control.unless_at_most", "jrr", PURE),
    Opcode("IF_EQUAL", "control.if_equal", "jrr", PURE),
    Opcode("UNLESS_EQUAL", "control.unless_equal", "jrr", PURE),
    Opcode("STEP_IF_LESS", "control.step_if_less", "jurr", PURE),
    Opcode("STEP_IF_AT_MOST", "control.step_if_at_most", "jurr", PURE),
    Opcode("IF_COMPARES", "strings.if_compares", "jrrn"),
    Opcode("IF_KIND", "control.if_kind", "jrnn", PURE),
    Opcode("ENTER", "control.enter", "wl", PURE),
    Opcode("CALL", "control.call", "euls"),
    Opcode("RETURN", "control.give_result", "r"),
    Opcode("UNWIND", "control.unwind", "", PURE),
    Opcode("UNWIND_TO", "control.unwind_to", "e", PURE),
    # Values.
    Opcode("VIEW", "values.view", "wr", PURE),
    Opcode("STORE", "values.store", "wr"),
    Opcode("SHARE", "values.share", "wr"),
    Opcode("COPY_NUMBER", "arithmetic.copy_number", "wr", PURE),
    Opcode("TO_NUMBER", "arithmetic.to_number", "wr"),
    Opcode("STRTONUM", "numbers.to_number_by_prefix", "wr"),
    Opcode("NAME_KIND", "strings.name_kind", "wrrn"),
    Opcode("SETTLE", "strings.settle", "u", PURE),
    Opcode("APPLY", "settings.apply", "n"),
    # Numbers.
    Opcode("ADD", "arithmetic.add", "wrr", PURE),
    Opcode("SUBTRACT", "arithmetic.subtract", "wrr", PURE),
    Opcode("MULTIPLY", "arithmetic.multiply", "wrr", PURE),
    Opcode("DIVIDE", "arithmetic.divide", "wrr"),
    Opcode("MODULO", "arithmetic.modulo", "wrr"),
    Opcode("POWER", "arithmetic.power", "wrr", PURE),
    Opcode("NEGATE", "arithmetic.negate", "wr", PURE),
    Opcode("TRUNCATE", "arithmetic.truncate", "wr", PURE),
    Opcode("CALCULATE", "arithmetic.calculate", "wrrn", PURE),
    Opcode("COMBINE_BITS", "arithmetic.combine_bits", "wrrn"),
    Opcode("RANDOM", "arithmetic.draw_random", "w", PURE),
    Opcode("SEED", "arithmetic.seed_random", "wr", PURE),
    # Texts.
    Opcode("CONCATENATE", "strings.concatenate", "wrr"),
    Opcode("APPEND", "strings.append", "ur"),
    Opcode("LENGTH", "strings.length", "wr"),
    Opcode("SUBSTRING", "strings.substring", "wrrr"),
    Opcode("INDEX", "strings.index", "wrr"),
    Opcode("IN_CASE", "strings.in_case", "wrn"),
    Opcode("SPRINTF", "formats.sprintf", "wrl"),
    Opcode("QUOTE", "csv.quote_column", "wr"),
    # Regexes.
    Opcode("BIND", "regexes.bind", "xrn"),
    Opcode("IF_MATCHES", "regexes.if_matches", "jxrn"),
    Opcode("IF_RECORD_MATCHES", "fields.if_record_matches", "jxn"),
    Opcode("MATCH", "regexes.match", "wxr"),
    Opcode("MATCH_INTO", "regexes.match_into", "wxru"),
    Opcode("SUBSTITUTE_FIRST", "regexes.substitute_first", "wxur"),
    Opcode("SUBSTITUTE_ALL", "regexes.substitute_all", "wxur"),
    Opcode("GENSUB", "regexes.gensub", "wxr"),
    # Arrays.
    Opcode("MAKE_ARRAY", "elements.make_array", "u"),
    Opcode("ELEMENT", "elements.get_element", "wur"),
    Opcode("ELEMENT_NUMBER", "elements.element_number", "wur"),
    Opcode("SET_ELEMENT", "elements.set_element", "urr"),
    Opcode("ADD_TO_ELEMENT", "elements.add_to_element", "wurr"),
    Opcode("APPEND_TO_ELEMENT", "elements.append_to_element", "urr"),
    Opcode("SETTLE_ELEMENT", "elements.settle_element", "ur"),
    Opcode("SUBARRAY", "elements.get_subarray", "wur"),
    Opcode("IF_MEMBER", "elements.if_member", "jurn"),
    Opcode("DELETE", "elements.delete_element", "ur"),
    Opcode("DELETE_ALL", "elements.delete_all", "u"),
    Opcode("LIST_KEYS", "elements.list_keys", "wu"),
    Opcode("NEXT_KEY", "elements.next_key", "jwu"),
    Opcode("BEGIN_WALK", "elements.begin_walk", "wwu"),
    Opcode("WALK_ON", "elements.walk_on", "jwuu"),
    Opcode("BEGIN_SORT", "sorting.begin_sort", "wurn"),
    Opcode("SORT", "sorting.sort", "juu"),
    Opcode("LIST_SORTED_KEYS", "sorting.list_sorted_keys", "wu"),
    Opcode("STORE_SORTED", "sorting.store_sorted", "wuun"),
    # The record.
    Opcode("RECORD", "fields.get_record", "w"),
    Opcode("FIELD_AT", "fields.field_at", "wnn"),
    Opcode("FIELD", "fields.get_field", "wr"),
    Opcode("SET_FIELD", "fields.set_field", "rr"),
    Opcode("ADD_FIELDS", "fields.add_fields", "r"),
    Opcode("COUNT_FIELDS", "fields.count_fields", "w"),
    Opcode("COUNT_RECORDS", "reader.count_records", "wn", PURE),
    Opcode("SPLIT_BY", "fields.split_by", "xn", PURE),
    Opcode("SPLIT_BY_TEXT", "fields.split_by_text", "rn"),
    Opcode("SPLIT", "fields.split", "wur"),
    Opcode("STORE_SEPARATORS", "fields.store_separators", "urr"),
    # Input. The three that read the main input jump if they have a record.
    Opcode("READ", "reader.read_record", "j"),
    Opcode("READ_GUARDED", "reader.read_guarded", "j"),
    Opcode("READ_TEXT", "reader.read_text", "jw"),
    Opcode("READ_STREAM", "reader.read_stream", "wwrn"),
    Opcode("OPEN_INPUT", "reader.open_input", "j"),
    Opcode("CHECK_INPUT", "reader.check_input", "j"),
    Opcode("UNLESS_OPEN", "reader.unless_open", "j", PURE),
    Opcode("SKIP_INPUT", "reader.skip_input", "", PURE),
    Opcode("CLOSE_INPUT", "reader.close_input", "n"),
    # Output, and the system.
    Opcode("PRINT", "streams.print_value", "rn"),
    Opcode("PRINT_FIELD", "streams.print_field", "nnn"),
    Opcode("PRINTF", "streams.print_formatted", "rl"),
    Opcode("REDIRECT", "streams.redirect", "rn"),
    Opcode("END_REDIRECT", "streams.end_redirect", ""),
    Opcode("CLOSE", "streams.close_named", "wr"),
    Opcode("FLUSH", "streams.flush_named", "wr"),
    Opcode("SYSTEM", "streams.run_command", "wr"),
    Opcode("SET_EXIT_STATUS", "reader.set_exit_status", "r", PURE),
    Opcode("TIME", "system.get_time", "w", PURE),
    Opcode("FORMAT_TIME", "system.format_time", "wrrr"),
    Opcode("MAKE_TIME", "system.make_time", "wrr"),
    Opcode("PROCESS_NUMBER", "system.get_process_number", "wn", PURE),
    Opcode("EXPORT_ENVIRONMENT", "system.export_environment", ""),
    # Totals.
    Opcode("IF_SPECULATIVE", "totals.if_speculative", "j", PURE),
    Opcode("JOURNAL_ADDEND", "totals.journal_addend", "urrt"),
    Opcode("JOURNAL_CANDIDATE", "totals.journal_candidate", "urrt"),
    Opcode("BEGIN_FIRST", "totals.begin_first", "", PURE),
    Opcode("END_FIRST", "totals.end_first", "ut"),
    # Line scripts. These come last, since only a machine that has spaces may run them.
    Opcode("SKIP_LINES", "commands.skip_lines", "n"),
    Opcode("START_CYCLE", "commands.start_cycle", "j"),
    Opcode("READ_ON", "commands.read_on", "jn"),
    Opcode("IF_LAST", "commands.if_last", "jn"),
    Opcode("IF_SPACE_MATCHES", "commands.if_space_matches", "jxn"),
    Opcode("IF_REPLACED", "commands.if_replaced", "jn", PURE),
    Opcode("SUBSTITUTE", "commands.substitute", "jx"),
    Opcode("REWRITE_SPACE", "commands.rewrite_space", "x"),
    Opcode("MAP_SPACE", "commands.map_space", "r", PURE),
    Opcode("HOLD_SPACE", "commands.hold_space", "n"),
    Opcode("GET_SPACE", "commands.get_space", "n"),
    Opcode("EXCHANGE_SPACES", "commands.exchange_spaces", "", PURE),
    Opcode("EMPTY_SPACE", "commands.empty_space", "", PURE),
    Opcode("DELETE_FIRST_LINE", "commands.delete_first_line", "j", PURE),
    Opcode("PRINT_SPACE", "commands.print_space", "n"),
    Opcode("PRINT_FIRST_LINE", "commands.print_first_line", "n"),
    Opcode("PRINT_LINE", "commands.print_line", "r"),
    Opcode("PRINT_NAME", "commands.print_name", ""),
    Opcode("PRINT_FILE", "commands.print_file", "n"),
    Opcode("LIST_SPACE", "commands.list_space", "n"),
    Opcode("END_LINE", "commands.end_line", "", PURE),
    Opcode("QUEUE_TEXT", "commands.queue_text", "r"),
    Opcode("QUEUE_FILE", "commands.queue_file", "n"),
    Opcode("QUEUE_LINE", "commands.queue_line", "n"),
    Opcode("PRINT_QUEUE", "commands.print_queue", ""),
    Opcode("RUN_TEXT", "commands.run_text", "r"),
    Opcode("RUN_SPACE", "commands.run_space", ""),
    Opcode("QUIT", "commands.quit_with", "n"),
]
NUMBERS = {opcode.name: number for number, opcode in enumerate(OPCODES)}
FIRST_FOR_SCRIPTS = NUMBERS["SKIP_LINES"]
