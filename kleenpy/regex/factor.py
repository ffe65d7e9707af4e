"""Turns a choice among words into a trie, so that a dictionary has few live paths.

`cat|dog|cow` becomes `c(at|ow)|dog`. An alternative moves ahead only of those that start with other
characters, so the same parse still wins.
"""

from __future__ import annotations

from kleenpy.regex import charset, tree
from kleenpy.regex.charset import CharSet
from kleenpy.regex.tree import PlacedAlt, placed_choice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Below this, sharing prefixes gains nothing.
FEWEST = 4
Head = tuple[CharSet, bool]


def factor(choice: tree.Alt) -> tree.Alt:
    """Alternatives keep their places. Several that are made one have the place of the first."""
    if len(choice.items) < FEWEST and not _start_alike(choice):
        return choice
    result: list[tuple[tree.Term, int]] = []
    run: dict[Head, list[tuple[tree.Term, tree.Term, int]]] = {}
    taken: set[int] = set()

    def joined(items: Sequence[tuple[tree.Term, int]]) -> tree.Alt:
        terms = tuple(term for term, _ in items)
        if isinstance(choice, PlacedAlt):
            return placed_choice(terms, [at for _, at in items], choice.is_in_regex)
        return tree.Alt(terms)

    def close_run() -> None:
        for (chars, muted), members in run.items():
            head = tree.Mute(tree.Chars(chars)) if muted else tree.Chars(chars)
            first, _, at = members[0]
            rests = joined([member[1:] for member in members])
            result.append((first if len(members) == 1 else tree.Seq((head, rests)), at))
        run.clear()
        taken.clear()

    for index, item in enumerate(choice.items):
        at = choice.places[index] if isinstance(choice, PlacedAlt) else 0
        parts = _behead(item, False)
        if parts is None or charset.size(parts[0][0]) > 64:
            close_run()
            result.append((item, at))
            continue
        head, rest = parts
        if head not in run:
            if not taken.isdisjoint(charset.members(head[0])):
                close_run()
            taken.update(charset.members(head[0]))
        run.setdefault(head, []).append((item, rest, at))
    close_run()
    return joined(result)


def _start_alike(choice: tree.Alt) -> bool:
    """In a grammar even two are worth joining then: text that both write next need not wait."""
    if not isinstance(choice, PlacedAlt) or len(choice.items) < 2:
        return False
    heads = {parts and parts[0] for parts in (_behead(item, False) for item in choice.items)}
    return len(heads) == 1 and None not in heads


def _behead(term: tree.Term, muted: bool) -> tuple[Head, tree.Term] | None:
    """The read that the term starts with, and the rest of it."""
    if isinstance(term, tree.Chars):
        return (term.chars, muted), tree.NOTHING
    if isinstance(term, tree.Mute) and (parts := _behead(term.body, True)):
        return parts[0], parts[1] if parts[1] is tree.NOTHING else tree.Mute(parts[1])
    if isinstance(term, tree.Seq) and term.items and (parts := _behead(term.items[0], muted)):
        rest = term.items[1:] if parts[1] is tree.NOTHING else (parts[1], *term.items[1:])
        return parts[0], tree.Seq(rest)
    return None
