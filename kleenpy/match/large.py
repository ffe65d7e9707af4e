"""Recognizes the large regexes that an automaton would take too long to build: word lists and rule sets."""

from __future__ import annotations

from kleenpy.base.tuples import NamedTuple
from kleenpy.match import shapes
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Pattern, Term
from kleenpy.regex.unicode import word_characters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from kleenpy.match.rules.compile import Rule

# Nodes times classes: about the entries of an automaton's table, each of which takes a microsecond to build.
MOST_ENTRIES = 100_000
# Counted repeats before the rules' literals keep a path alive for each copy, at every character of a word.
MOST_LEADING_NODES = 200
SHORTEST_LITERAL = 3  # bytes; a shorter one is in most lines
SHORTEST_OWN_LITERAL = 2  # for one of many regexes, where an automaton would cost more than common hits
LITERAL_SHARE = 0.75  # of the rules must have one, since the others are tried everywhere
_MOST_SHARED_NODES = 64  # around a choice, which each branch gets a copy of
_OPENINGS, _CLOSINGS = (tree.WORD_EDGE, tree.WORD_START), (tree.WORD_EDGE, tree.WORD_END)


class WordList(NamedTuple):
    groups: dict[
        bytes, dict[int, bytes]
    ]  # for each word that can win, the text of each group, 0 being itself
    whole_words: bool


def plan_of(pattern: Pattern, reading: Reading, longest: bool) -> WordList | list[Rule] | None:
    """None if an automaton is best, or is the only way."""
    branches = list(_branches(pattern.term))
    if len(branches) < 2 or shapes.needs_folded_crlf(pattern.term, reading):
        return None
    classes = len({term.chars for term in tree.subterms(pattern.term) if isinstance(term, tree.Chars)})
    is_huge = shapes.node_count(pattern.term) * classes > MOST_ENTRIES
    if words := _word_list(branches, reading.is_bytes, longest):
        return words if is_huge else None
    rules = branch_rules(pattern, reading)
    found = [
        rule.literal for rule in rules if rule and rule.literal and rule.literal.length() >= SHORTEST_LITERAL
    ]
    leading = sum(shapes.node_count(term) for literal in found for term in literal.before)
    if all(rules) and len(found) >= LITERAL_SHARE * len(rules) and (is_huge or leading > MOST_LEADING_NODES):
        return [rule for rule in rules if rule]
    return None


def branch_rules(pattern: Pattern, reading: Reading) -> list[Rule | None]:
    return _rules_of([pattern._replace(term=branch) for branch in _branches(pattern.term)], reading)


def screened_rules(patterns: Sequence[Pattern | None], reading: Reading) -> list[Rule | None]:
    """For regexes of which there are too many to give each an automaton: those that can be rules instead."""
    return [
        rule if rule and rule.literal and rule.literal.length() >= SHORTEST_OWN_LITERAL else None
        for rule in _rules_of(patterns, reading)
    ]


def _rules_of(patterns: Sequence[Pattern | None], reading: Reading) -> list[Rule | None]:
    from kleenpy.match.rules.compile import rule_of
    from kleenpy.match.rules.literals import Literals

    literals = Literals(reading.is_bytes)
    return [
        rule_of(pattern, literals)
        if pattern and not shapes.needs_folded_crlf(pattern.term, reading)
        else None
        for pattern in patterns
    ]


def _branches(term: Term) -> Iterator[Term]:
    r"""The term as a choice, best first: `\b(a|b)c` is `\b(a)c|\b(b)c`."""
    if isinstance(term, tree.Alt):
        for item in term.items:
            yield from _branches(item)
    elif isinstance(term, tree.Group):
        yield from (tree.Group(branch, term.number) for branch in _branches(term.body))
    elif isinstance(term, tree.Seq):
        items = term.items
        # Nothing before the choice may choose, or the order of the paths would change.
        at = next(
            (
                at
                for at, item in enumerate(items)
                if not isinstance(item, (tree.Chars, tree.Assert, tree.Look))
            ),
            -1,
        )
        if at < 0 or sum(map(shapes.node_count, items[:at] + items[at + 1 :])) > _MOST_SHARED_NODES:
            yield term
        else:
            yield from (tree.Seq((*items[:at], branch, *items[at + 1 :])) for branch in _branches(items[at]))
    else:
        yield term


def _word_list(branches: list[Term], is_bytes: bool, longest: bool) -> WordList | None:
    words: dict[str, dict[int, str]] = {}
    word_set, whole_words = charset.EMPTY, None
    for branch in branches:
        groups: dict[int, str] = {}
        assertions: list[tuple[int, int]] = []
        word = _spell(branch, "", groups, assertions)
        if not word or whole_words == (not assertions):
            return None
        if whole_words := bool(assertions):
            word_set = word_set or word_characters(is_bytes)
            if [at for at, _ in assertions] != [0, len(word)]:
                return None
            if assertions[0][1] not in _OPENINGS or assertions[1][1] not in _CLOSINGS:
                return None
            if not all(charset.contains(word_set, ord(end)) for end in (word[0], word[-1])):
                return None
        # A dictionary takes the longest word. So, where the first wins, one that cannot win is left out.
        if longest or not any(
            word[:end] in words and not charset.contains(word_set, ord(word[end]))
            for end in range(1, len(word))
        ):
            words.setdefault(word, groups | {0: word})
    codec = "latin-1" if is_bytes else "utf-8"
    return WordList(
        {
            word.encode(codec): {number: text.encode(codec) for number, text in groups.items()}
            for word, groups in words.items()
        },
        bool(whole_words),
    )


def _spell(term: Term, before: str, groups: dict[int, str], assertions: list[tuple[int, int]]) -> str | None:
    """`before`, and then the one string that the term reads. Notes its groups, and its assertions' places."""
    for item in term.items if isinstance(term, tree.Seq) else (term,):
        if isinstance(item, tree.Chars):
            chars = item.chars
            # A byte that is not UTF-8 could be found inside a character.
            if len(chars) != 2 or chars[1] != chars[0] + 1 or 0xD800 <= chars[0] < 0xE000:
                return None
            before += chr(chars[0])
        elif isinstance(item, tree.Assert):
            assertions.append((len(before), item.kind))
        elif isinstance(item, (tree.Group, tree.Seq)):
            after = _spell(item.body if isinstance(item, tree.Group) else item, before, groups, assertions)
            if after is None:
                return None
            if isinstance(item, tree.Group):
                groups[item.number] = after[len(before) :]
            before = after
        else:
            return None
    return before
