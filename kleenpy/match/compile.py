"""Compiles a regex, or a command that has one, to the table that `opening.py` opens.

`choose_matcher` is the one place that chooses how a regex runs.
"""

from __future__ import annotations

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.match import replace, shapes
from kleenpy.match.automaton import AutomatonOptions
from kleenpy.match.characters import cases_table
from kleenpy.match.literal import ASCII_BYTES
from kleenpy.match.nfsts import spans_nfst, testing_nfst
from kleenpy.match.opening import MATCHER_TYPES
from kleenpy.match.regex import RegexHeader
from kleenpy.native.primitives import VECTOR
from kleenpy.native.table import pack, record, words
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.regex.opcodes import LOWER, SAME_CASE, UPPER
from kleenpy.regex.substitute import needs_backtracker
from kleenpy.regex.tree import Case, Filtered, Pattern, Substitute
from kleenpy.sst.compile import nfst_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

    from kleenpy.match.large import WordList
    from kleenpy.match.rules.compile import Rule

_CASES = {"U": UPPER, "L": LOWER, "E": SAME_CASE}
_LARGEST = 1 << 60  # no text has this many matches


def compile_regex(
    pattern: Pattern,
    source: Source,
    reading: Reading,
    longest: bool = True,
    spans: bool = True,
    groups: Collection[int] = (),
    is_one_of_many: bool = False,
) -> bytes:
    """`longest` is POSIX's rule, and otherwise the first alternative wins. Without `spans`, it only tests.

    A regex that `is_one_of_many` is seldom used, so it should above all be quick to compile.
    """
    return _table(*choose_matcher(pattern, source, reading, longest, spans, groups, is_one_of_many), groups)


def compile_substitution(
    command: Substitute, source: Source, reading: Reading, longest: bool, is_one_of_many: bool = False
) -> bytes:
    assert command.pattern
    groups = groups_of(command)
    matcher = choose_matcher(command.pattern, source, reading, longest, True, groups, is_one_of_many)
    return _table(*matcher, groups, replacement_table(command, reading))


def compile_commands(
    commands: Sequence[tuple[Substitute, Rule]], source: Source, reading: Reading, longest: bool
) -> bytes:
    """A table whose `rewrite` runs these `s` commands in turn. The rules are from `large.screened_rules`."""
    from kleenpy.match.rules.compile import rules_table

    replacements = [replacement_table(command, reading) for command, _ in commands]
    groups = {group for command, _ in commands for group in groups_of(command)}
    rules = [rule for _, rule in commands]
    return _table(
        "rules", rules_table(rules, source, reading.is_bytes, longest, groups, replacements), groups
    )


def compile_transliteration(mapping: Sequence[tuple[int, int]], reading: Reading, makes_crlf: bool) -> bytes:
    slots = 2 << len(mapping).bit_length()
    changes, codec = [(replace.FREE, 0, 0)] * slots, "latin-1" if reading.is_bytes else "utf-8"
    for old, new in mapping:
        slot = old % slots
        while changes[slot][0] != replace.FREE:
            slot = (slot + 1) % slots
        text = b"\r\n" if makes_crlf and new == ord("\n") else chr(new).encode(codec, "surrogateescape")
        changes[slot] = old, len(text), int.from_bytes(text, "little")
    head = record(
        replace.Transliteration, is_bytes=reading.is_bytes, has_crlf=shapes.folds_crlf(reading), slots=slots
    )
    return _table("transliteration", head + b"".join(map(words, changes)), ())


def _table(name: str, matcher: bytes, groups: Collection[int], replacement: bytes = b"") -> bytes:
    header = record(
        RegexHeader, matcher_type=list(MATCHER_TYPES).index(name), groups=1 + max(groups, default=0)
    )
    return pack([header, matcher, replacement])


def groups_of(command: Substitute) -> set[int]:
    filtered = [group for part in command.replacement if isinstance(part, Filtered) for group in part.groups]
    return {part for part in (*command.replacement, *filtered) if isinstance(part, int) and part}


def choose_matcher(
    pattern: Pattern,
    source: Source,
    reading: Reading,
    longest: bool,
    spans: bool,
    groups: Collection[int],
    is_one_of_many: bool,
) -> tuple[str, bytes]:
    """The matcher's name and its table."""
    if needs_backtracker(pattern, groups):
        return _backtracker(pattern, source, reading, longest, groups)
    if not shapes.needs_folded_crlf(pattern.term, reading) and not any(groups):
        items = list(shapes.row_of(pattern.term))
        if table := _literal_table(items, reading):
            return "literal", table
        if table := _class_table(items, reading):
            return "class", table
    plan = shapes.large_plan(pattern, reading, longest)
    if plan and not isinstance(plan, list) and not any(groups):
        from kleenpy.match.dictionary.compile import dictionary_table

        return "dictionary", dictionary_table(
            dict.fromkeys(plan.groups, b""), reading.is_bytes, plan.whole_words
        )
    if (plan or is_one_of_many) and (table := _rules_table(plan, pattern, source, reading, longest, groups)):
        return "rules", table
    only_tests = not spans and shapes.is_plain(pattern.term)
    try:
        nfst = (
            testing_nfst(pattern, source, reading)
            if only_tests
            else spans_nfst(pattern, source, reading, longest, sorted(groups))
        )
    except SpecError as error:
        if not error.can_backtrack:
            raise
        return _backtracker(pattern, source, reading, longest, groups)
    if nfst.is_crowded:
        return _backtracker(pattern, source, reading, longest, groups)
    options = record(
        AutomatonOptions,
        only_tests=only_tests,
        is_anchored=shapes.is_anchored(pattern.term),
        looks_around=nfst.unresolved is not None,
    )
    return "automaton", pack([options, nfst_table(nfst)])


def _backtracker(
    pattern: Pattern, source: Source, reading: Reading, longest: bool, groups: Collection[int]
) -> tuple[str, bytes]:
    from kleenpy.match.backtrack.compile import Paths, backtracker_table, loosened

    paths = Paths([pattern], reading.is_bytes, source, longest, groups)
    search = compile_regex(loosened(pattern, reading), source, reading, longest, spans=False)
    return "backtracker", backtracker_table(paths, longest, search, shapes.folds_crlf(reading))


def _rules_table(
    plan: WordList | list[Rule] | None,
    pattern: Pattern,
    source: Source,
    reading: Reading,
    longest: bool,
    groups: Collection[int],
) -> bytes | None:
    from kleenpy.match import large
    from kleenpy.match.rules.compile import rules_table

    rules = (
        plan
        if isinstance(plan, list)
        else large.branch_rules(pattern, reading)
        if plan
        else large.screened_rules([pattern], reading)
    )
    if not all(rules):
        return None
    return rules_table([rule for rule in rules if rule], source, reading.is_bytes, longest, groups)


def _literal_table(items: Sequence[tree.Term], reading: Reading) -> bytes | None:
    at_start = bool(items) and shapes.is_assertion(items[0], tree.TEXT_START)
    at_end = bool(items) and shapes.is_assertion(items[-1], tree.TEXT_END)
    wanted = bytearray()
    for item in items[at_start : len(items) - at_end]:
        # Beyond ASCII an automaton must read the text, to notice if it is not UTF-8.
        if not isinstance(item, tree.Chars) or charset.size(item.chars) != 1:
            return None
        if item.chars[0] >= (0x100 if reading.is_bytes else ASCII_BYTES):
            return None
        wanted.append(item.chars[0])
    if len(wanted) > VECTOR or not items:
        return None
    by_rarity = sorted(range(len(wanted)), key=lambda at: shapes.commonness(charset.single(wanted[at]))) or [
        0
    ]
    return words((at_start, at_end, len(wanted), by_rarity[0], by_rarity[:2][-1])) + wanted.ljust(
        VECTOR, b"\0"
    )


def _class_table(items: Sequence[tree.Term], reading: Reading) -> bytes | None:
    match items:
        case [tree.Chars(chars)]:
            repeats = False
        case [tree.Repeat(tree.Chars(chars), 1, None, True)]:
            repeats = True
        case [tree.Chars(chars), tree.Repeat(tree.Chars(more), 0, None, True)] if more == chars:
            repeats = True
        case _:
            return None
    chars = charset.intersection(chars, reading.alphabet)
    others = charset.difference(reading.alphabet, chars)
    is_negated = bool(charset.difference(chars, charset.ASCII))
    if is_negated and (charset.difference(others, charset.ASCII) or not (repeats or reading.is_bytes)):
        return None
    listed = bytes(charset.contains(others if is_negated else chars, byte) for byte in range(ASCII_BYTES))
    return words((repeats, is_negated)) + listed


def replacement_table(command: Substitute, reading: Reading) -> bytes:
    parts: list[int] = []
    texts = bytearray()
    for part in command.replacement:
        if isinstance(part, bytes):
            parts += replace.TEXT, len(texts), len(part)
            texts += part
        elif isinstance(part, int):
            parts += replace.GROUP, part, 0
        elif isinstance(part, Filtered):
            parts += (word for group in part.groups[:-1] for word in (replace.NAMESAKE, group, 0))
            parts += (
                replace.FILTERED,
                part.groups[-1],
                part.filters.number if part.filters else replace.NO_FILTERS,
            )
        else:
            parts += (
                replace.CASE if part.letter.isupper() else replace.NEXT_CASE,
                _CASES[part.letter.upper()],
                0,
            )
    changes_case = any(isinstance(part, Case) for part in command.replacement)
    options = record(
        replace.ReplacementOptions,
        occurrence=min(command.occurrence, _LARGEST),
        every=command.every,
        is_bytes=reading.is_bytes,
        needs_care=changes_case or command.is_filtered(),
    )
    cases = cases_table() if changes_case and not reading.is_bytes else b""
    return pack([options, words(parts), bytes(texts) + bytes(VECTOR), cases])
