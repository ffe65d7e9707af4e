r"""An `s` command as an NFST that rewrites a whole stream of records.

It is a loop that prefers a match to copying one character. Where the replacement keeps the order of
the pattern's groups, they are copied as they are read: `s/(a+)b/<\1>/` becomes `"<" /a+/ ">" ~/b/`.
Other groups are noted by tags and written from there.
"""

from __future__ import annotations

from kleenpy.base.source import Source
from kleenpy.regex import charset, opcodes, tree
from kleenpy.regex.nfst import (
    COUNT,
    END_POINT,
    JUMP,
    KEPT,
    Graph,
    Nfst,
    Node,
    Reading,
    Step,
    TooManyStates,
    resolved,
)
from kleenpy.regex.opcodes import ACCEPTS_ALL, CLOSE, ECHOES, OPEN, READ, SPLIT
from kleenpy.regex.tree import Case, Pattern, ReplacementPart, Substitute

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

LONG_RUN = 32
LOOP_NODES, MOST_COUNTING_NODES = 4, 200_000
CASE_STEPS: dict[str, Step] = {
    "U": (opcodes.SET_CASE, opcodes.UPPER),
    "L": (opcodes.SET_CASE, opcodes.LOWER),
    "E": (opcodes.SET_CASE, opcodes.SAME_CASE),
    "u": (opcodes.SET_NEXT_CASE, opcodes.UPPER),
    "l": (opcodes.SET_NEXT_CASE, opcodes.LOWER),
}


def substitute_nfst(
    command: Substitute, pattern: Pattern, reading: Reading, source: Source, longest: bool
) -> Nfst:
    try:
        return MatchLoop(command, pattern, reading._replace(newline=pattern.newline), longest).nfst()
    except TooManyStates as error:
        raise error.at(source, pattern.at) from None


def can_stream(command: Substitute, pattern: Pattern) -> bool:
    """Whether it is for one NFST. That has a copy of the regex for each occurrence, which a loop counts."""
    groups = [part for part in command.replacement if isinstance(part, int)]
    if command.is_filtered() or needs_backtracker(pattern, groups):
        return False
    terms = list(tree.subterms(pattern.term)) if command.occurrence > 1 else []
    counts = [max(term.least, term.most or 0) for term in terms if isinstance(term, tree.Repeat)]
    return command.occurrence * (len(terms) + sum(counts) + LOOP_NODES) <= MOST_COUNTING_NODES


def needs_backtracker(pattern: Pattern, groups: Iterable[int]) -> bool:
    r"""No transducer can note a group inside a look-around: `s/(?=(.*))./\1/g` writes every suffix."""
    wanted, seen, unset = set(groups) - {0}, set[int](), set[int]()
    for part in tree.subterms(pattern.term) if wanted else ():
        if isinstance(part, tree.Look):
            (unset if part.negated else seen).update(tree.groups_in(part))
    return pattern.facts.backrefs or not wanted.isdisjoint(seen - unset)


class ReplacementPlan:
    """The pattern as a row of items, the steps to run before each and after the last, and which to copy."""

    def __init__(self, term: tree.Term, replacement: Sequence[ReplacementPart], in_place: bool) -> None:
        wanted = {part for part in replacement if isinstance(part, int)}
        self.tag_of: dict[int, int] = {}
        kept, term = _split_at_keep(term, wanted)
        if any(isinstance(part, tree.Keep) for part in tree.subterms(term)):
            # Only the match's end tells which `\K` was the last, so what it keeps is written as a group.
            term = tree.Seq((tree.Group(tree.NOTHING, KEPT), *kept, tree.Keep(0), term))
            numbers = dict.fromkeys([*(part for part in replacement if isinstance(part, int)), KEPT])
            self.tag_of = {number: 1 + 2 * rank for rank, number in enumerate(numbers)}
            kept, replacement, wanted, in_place = [], (KEPT, *replacement), {KEPT, *wanted}, False
        self.items = [*kept, *_row(tree.Group(term, 0), wanted)]
        self.steps: list[list[Step]] = [[] for _ in range(len(self.items) + 1)]
        self.copied = set(range(len(kept)))
        holder = {
            inner.number: index
            for index, item in enumerate(self.items if wanted else ())
            for inner in tree.subterms(item)
            if isinstance(inner, tree.Group)
        }
        changes_case = any(isinstance(part, Case) for part in replacement)
        at = len(kept) if in_place and not changes_case else len(self.items)
        self.steps[at].append((COUNT, 0))
        for part in replacement:
            if isinstance(part, bytes | Case):
                self.steps[at].append(
                    CASE_STEPS[part.letter] if isinstance(part, Case) else (opcodes.WRITE, part)
                )
            elif part in holder:
                item = self.items[holder[part]]
                is_copied = holder[part] >= at and isinstance(item, tree.Group) and item.number == part
                at = max(at, holder[part] + 1)
                if is_copied:
                    self.copied.add(holder[part])
                else:
                    tag = self.tag_of.setdefault(part, 1 + 2 * len(self.tag_of))
                    self.steps[at].append((opcodes.WRITE_SPAN, tag))
        self.clearing: list[Step] = [(opcodes.CLEAR_TAGS, 0)] if self.tag_of else []
        self.steps[at] += self.clearing
        if changes_case:
            self.steps[at] += CASE_STEPS["E"], (opcodes.SET_NEXT_CASE, opcodes.SAME_CASE)


def _split_at_keep(term: tree.Term, wanted: set[int]) -> tuple[list[tree.Term], tree.Term]:
    r"""The items before the last `\K` that every match passes, and the rest of the term."""
    items = _row(term, wanted)
    keeps = [index for index, item in enumerate(items) if isinstance(item, tree.Keep)]
    return (items[: keeps[-1]], tree.Seq(tuple(items[keeps[-1] + 1 :]))) if keeps else ([], term)


def _row(term: tree.Term, wanted: set[int]) -> list[tree.Term]:
    if isinstance(term, tree.Group) and term.number not in wanted:
        return _row(term.body, wanted)
    if isinstance(term, tree.Seq):
        return [item for part in term.items for item in _row(part, wanted)]
    return [term]


class MatchLoop:
    def __init__(self, command: Substitute, pattern: Pattern, reading: Reading, longest: bool) -> None:
        self.command, self.term, self.reading, self.longest = command, pattern.term, reading, longest
        self.graph = Graph()
        self.text, self.ends = reading.alphabet, charset.single(END_POINT)
        self.is_nullable = self.graph.is_nullable(self.term)
        # An empty match may have to be taken back silently, so nothing may be written until it ends.
        self.may_retract = self.is_nullable and (command.every or command.occurrence > 1)
        self.plan = ReplacementPlan(self.term, command.replacement, in_place=not self.may_retract)
        self.first = self.graph.reserve()

    def nfst(self) -> Nfst:
        """One loop for each occurrence up to the one wanted, built from the last."""
        graph, command = self.graph, self.command
        following = None
        if not command.every:
            rest_of_record = graph.reserve()
            graph.nodes[rest_of_record] = graph.nodes[self._skip(rest_of_record)]
            following = rest_of_record, rest_of_record
        for occurrence in range(command.occurrence, 0, -1):
            loop = self.first if occurrence == 1 else graph.reserve()
            following = self._loop(loop, following, occurrence == command.occurrence)
        nodes, numbers = graph.finish(self.first)
        tags = 1 + 2 * len(self.plan.tag_of)
        rest, attempts = numbers[self.first], (nodes[0].next,)
        return resolved(Nfst(nodes, 0, self.reading, False, tags, rest=rest, attempts=attempts))

    def _skip(self, loop: int) -> int:
        """Copy a character and go to `loop`, or copy the record's end and start again."""
        graph = self.graph
        if loop == self.first:
            return graph.add(READ, loop, charset.union(self.text, self.ends), ECHOES | ACCEPTS_ALL)
        ways = graph.add(READ, loop, self.text, ECHOES), graph.add(READ, self.first, self.ends, ECHOES)
        return graph.add(SPLIT, *ways, ACCEPTS_ALL)

    def _skip_run(self, loop: int) -> int | None:
        """For a pattern like `.{4000}`: if it fails at the start of a run, it fails in the rest of it.

        So the run is copied with no more attempts, where each of thousands would stay alive to its end.
        """
        (term, *others), graph = _row(self.term, set()) or [tree.NOTHING], self.graph
        if others or not isinstance(term, tree.Repeat) or term.least < LONG_RUN:
            return None
        (member, *others) = _row(term.body, set()) or [tree.NOTHING]
        if others or not isinstance(member, tree.Chars):
            return None
        skip = graph.reserve()
        inside = graph.add(READ, skip, member.chars, ECHOES)
        outside = graph.add(READ, loop, charset.difference(self.text, member.chars), ECHOES)
        leaving = graph.add(SPLIT, outside, graph.add(READ, self.first, self.ends, ECHOES))
        graph.nodes[skip] = Node(SPLIT, inside, leaving, ACCEPTS_ALL)
        return skip

    def _loop(self, loop: int, following: tuple[int, int] | None, replaces: bool) -> tuple[int, int]:
        """Fill in a loop. Returns, as `following` has them for the next one, where to enter it after a
        match that read something and after one that did not."""
        graph, plan, skip = self.graph, self.plan, self._skip_run(loop) or self._skip(loop)
        entries = graph.reserve() if self.may_retract else loop, skip
        after_text, after_nothing = following or entries
        last_steps = plan.steps[-1] if replaces else []
        end = self._close(last_steps, after_text)
        attempt = end
        graph.tag_of = plan.tag_of if replaces else {}
        for index in reversed(range(len(plan.items))):
            attempt = graph.build(plan.items[index], attempt, replaces and index not in plan.copied)
            attempt = graph.act(plan.steps[index] if replaces else [], attempt)
        if self.longest:
            attempt = graph.add(OPEN, attempt)
        if self.may_retract:
            # As in sed, an empty match straight after another match is no match.
            silent = graph.copy_until_read(attempt, end, self._close(plan.clearing, skip))
            graph.nodes[entries[0]] = Node(SPLIT, silent, skip, ACCEPTS_ALL)
            attempt = graph.copy_until_read(attempt, end, self._close(last_steps, after_nothing))
        graph.nodes[loop] = Node(SPLIT, attempt, skip, ACCEPTS_ALL)
        return entries

    def _close(self, steps: Sequence[Step], after: int) -> int:
        after = self.graph.act(steps, after)
        if self.longest:
            return self.graph.add(CLOSE, after)
        # A node of its own, which no action before it merges with, marks the end for the copies.
        return self.graph.add(JUMP, after) if self.may_retract else after
