"""The table of an extraction. `compile.py` writes it, and `is_valid_table` checks it."""

from __future__ import annotations

from kleenpy.native.language import WORD, Struct, Words, kernel
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import has_sections, section, section_size, within

(
    HEADER,
    STYLE,
    ESCAPES,  # a word for each byte
    TEXTS,  # the heading, then the columns' prefixes, then a vector of padding
    TEMPLATES,  # one for each pattern, and a last one whose group 0 is a line that none matched
    COLUMNS,
    CHOICES,  # words: of the groups that share a column, all but the first
    MATCHERS,  # for each pattern, the table of a machine or of a regex
    SECTION_COUNT,
) = range(9)

SKIP, KEEP, FAIL = range(3)
NEVER, WHEN_NEEDED, ALWAYS = range(3)
# An escape's word has its text, then that text's size, then whether its byte makes a value need quotes.
SIZE_SHIFT, SIZE_MASK, NEEDS_QUOTES = 48, 7, 1 << 56
BYTE_VALUES = 256
NO_CHOICE = -2
UNMATCHED = "unmatched"  # the name of the stage's one notice


class Header(Struct):
    has_crlf: int
    every: int
    unmatched: int
    reports_unmatched: int  # they are counted even if some line matches
    heading_size: int


class Style(Struct):
    """How values are written. A byte may be special only if it is in the range, or is one of the three."""

    range_start: int  # the range wraps round, so it can hold both the high bytes and the controls
    range_size: int
    first_special: int
    second_special: int
    third_special: int
    quoting: int
    quotes_empty: int
    guards_formulas: int
    writes_unset: int
    has_braces: int


class Template(Struct):
    first_column: int
    column_count: int
    width: int  # the words of a match's spans
    is_streamed: int  # its matcher is a machine
    is_shortcut: int  # it is the next pattern, tried only at a line's start
    skips_empty: int  # an empty match gives no record


class Column(Struct):
    """The prefix starts with a separator, which a record's first value goes without."""

    prefix: int
    prefix_size: int
    choice: int  # twice a group's number, plus 1 if its text is written as a number; or NO_CHOICE
    other_choices: int  # where in CHOICES they start
    other_count: int


@kernel
def _is_range(first: int, count: int, size: int) -> bool:
    return within(first, size + 1) and within(count, size - first + 1)


@kernel
def _is_valid_template(table: Words, template: Template) -> bool:
    texts, choices = section_size(table, TEXTS) - VECTOR, section_size(table, CHOICES) // WORD
    columns = section_size(table, COLUMNS) // Column.item_size
    if template.width < 2 or not _is_range(template.first_column, template.column_count, columns):
        return False
    for index in range(template.column_count):
        column = Column(section(table, COLUMNS)) + template.first_column + index
        if column.prefix_size < 1 or not _is_range(column.prefix, column.prefix_size, texts):
            return False
        if not _is_range(column.other_choices, column.other_count, choices):
            return False
        if not within(column.choice | 1, template.width) and (
            column.choice != NO_CHOICE or column.other_count
        ):
            return False
        for choice in range(column.other_choices, column.other_choices + column.other_count):
            if not within(Words(section(table, CHOICES))[choice] | 1, template.width):
                return False
    return True


@kernel
def is_valid_table(table: Words, size: int, patterns: int) -> bool:
    if not (
        has_sections(table, size, SECTION_COUNT)
        and section_size(table, HEADER) == Header.item_size
        and section_size(table, STYLE) == Style.item_size
        and section_size(table, ESCAPES) == BYTE_VALUES * WORD
        and section_size(table, TEMPLATES) == (patterns + 1) * Template.item_size
        and _is_range(0, Header(section(table, HEADER)).heading_size, section_size(table, TEXTS))
    ):
        return False
    templates = Template(section(table, TEMPLATES))
    for index in range(patterns + 1):
        if not _is_valid_template(table, templates + index):
            return False
    return patterns > 0 and (templates + patterns).width == 2 and not (templates + patterns - 1).is_shortcut
