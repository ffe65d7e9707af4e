"""Writes the table that `rules/search.py` describes."""

from __future__ import annotations

import sys
from array import array

from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.match import shapes
from kleenpy.match.backtrack.compile import Paths, backtracker_table
from kleenpy.match.dictionary.compile import dictionary_table
from kleenpy.match.rules import search
from kleenpy.match.rules.literals import Literal, Literals
from kleenpy.native.language import WORD
from kleenpy.native.table import pack, words
from kleenpy.regex import tree
from kleenpy.regex.tree import Pattern

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Sequence


class Rule(NamedTuple):
    pattern: Pattern
    literal: Literal | None


def rule_of(pattern: Pattern, literals: Literals) -> Rule | None:
    """None unless each match reads something, starts where its attempt did, and is found in linear time."""
    for term in tree.subterms(pattern.term):
        if isinstance(term, (tree.Backref, tree.Keep)):
            return None
        # The backtracker cannot read every atomic group backwards.
        if (
            isinstance(term, tree.Look)
            and term.behind
            and any(isinstance(each, tree.Atomic) for each in tree.subterms(term))
        ):
            return None
    return Rule(pattern, literals.required(pattern.term)) if shapes.must_read(pattern.term) else None


def rules_table(
    rules: Sequence[Rule],
    source: Source,
    is_bytes: bool,
    longest: bool,
    groups: Collection[int],
    replacements: Sequence[bytes] = (),
) -> bytes:
    """With a replacement for each, the rules are commands; without, they are the branches of one regex."""
    paths, literals = (
        Paths([rule.pattern for rule in rules], is_bytes, source, longest, groups),
        Literals(is_bytes),
    )
    users: dict[bytes, set[int]] = {}
    records = []
    for number, (pattern, literal) in enumerate(rules):
        before = tree.Seq(tuple(literal.before if literal else ()))
        records.append(
            words((paths.starts[number], literals.most_bytes(before) if literal else search.NO_LITERAL))
        )
        for mask in literals.any_bytes(before), literals.first_bytes(pattern.term):
            records.append(mask.to_bytes(search.SET_WORDS * WORD, sys.byteorder))
        for string in literal.strings if literal else ():
            users.setdefault(string, set()).add(number)
    # The dictionary finds only the longest key at a place. In order, a key comes after its prefixes.
    prefixes: list[bytes] = []
    for key in sorted(users):
        while prefixes and not key.startswith(prefixes[-1]):
            prefixes.pop()
        if prefixes:
            users[key] |= users[prefixes[-1]]
        prefixes.append(key)
    values = {key: array("i", numbers).tobytes() for key, numbers in users.items()}
    sections = {
        search.RULES: b"".join(records),
        search.LITERALS: dictionary_table(values, is_bytes, is_prefilter=True),
        search.BACKTRACKER: backtracker_table(paths, longest),
        search.REPLACEMENTS: pack(replacements) if replacements else b"",
    }
    return pack([sections[index] for index in range(search.SECTION_COUNT)])
