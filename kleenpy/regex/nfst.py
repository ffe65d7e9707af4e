"""Augmented Thompson NFSTs: ordered choices, guarded reads that copy or not, and actions.

Every regex and grammar becomes one, as in Grathwohl et al.'s "Kleenex" (POPL 2016), with a few nodes for
each term once counts are written out. `s/a|b/x/` has SPLIT(READ a, READ b), whose reads do not copy, and an
ACT that writes `x`. Of the paths that accept an input, the one that takes a SPLIT's NEXT soonest wins, and no
path passes a node twice without reading.

A `Graph` is built backwards, from each term's continuation, so no exit ever needs patching. Look-around
is nodes of its own until `resolved` builds it into the others; no engine ever meets those.
"""

from __future__ import annotations

from kleenpy.base import limits
from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.regex import charset, opcodes, tree
from kleenpy.regex.charset import CharSet
from kleenpy.regex.factor import factor
from kleenpy.regex.opcodes import ACT, ASSERT, ECHOES, LOOPS, READ, SPLIT, STOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence
    from typing import TypeAlias

# A symbol beyond Unicode: the end of the input, or of a record.
END_POINT = charset.END
# A step is one of `layout`'s kinds, or COUNT for a substitution made, and its text or number.
COUNT = opcodes.STEP_OPCODE_COUNT
Step: TypeAlias = tuple[int, bytes | int]
Argument: TypeAlias = CharSet | int | tuple[Step, ...] | tree.Look
(
    JUMP,  # only while a graph is being built
    # `resolved` leaves none of these:
    LOOK,  # the `tree.Look` that is its argument
    ENTER,  # an atomic group
    LEAVE,  # the atomic group whose number is its argument
) = range(opcodes.OPCODE_COUNT, opcodes.OPCODE_COUNT + 4)
WHOLE_BODY = 0  # the number of the LEAVE that ends a look-around's body
KEPT = -1  # as a group's number: the text between the start of a match and its `\K`
# Above its flags, a SPLIT or an ASSERT has the number of the innermost atomic group that it is in, or 0.
ATOMIC_SHIFT = 8


class Node(NamedTuple):
    """`argument` is a READ's set, a SPLIT's other node, an ACT's steps or an ASSERT's kind."""

    kind: int
    next: int
    argument: Argument = 0
    flags: int = 0


class Reading(NamedTuple):
    """How an NFST's input is cut into characters and records."""

    is_bytes: bool = False
    terminator: int | None = None  # ends a record, which assertions see as the whole text
    has_crlf: bool = False
    newline: int = 10  # what LINE_START and LINE_END look for

    @property
    def alphabet(self) -> CharSet:
        return charset.BYTES if self.is_bytes else charset.TEXT


class Nfst(NamedTuple):
    """A grammar reads END_POINT last. A script reads one for each record, and copies its terminator."""

    nodes: Sequence[Node]
    start: int
    reading: Reading
    is_grammar: bool
    tags: int = 1
    registers: int = 0
    depth: int = 0
    rest: int = -1  # a node that skips any character and comes back, when none of `attempts` matches
    rest_echoes: bool = True
    attempts: tuple[int, ...] = ()
    # For a node, sets of nodes that together accept all that it does.
    covers: Mapping[int, Sequence[tuple[int, ...]]] = {}
    source: str = ""
    places: Mapping[int, tuple[int, int]] = {}  # of SPLITs, as a line and a column of `source`
    origins: bytes = b""  # a grammar's `Origins`, encoded
    register_names: Sequence[str] = ()
    # With look-around there is no one `rest`, and this looser NFST serves to choose a prefilter.
    # Where none of its attempts matches, a path that RESTS may skip ahead.
    outline: Nfst | None = None
    unresolved: Nfst | None = None  # as it was with its LOOK, ENTER and LEAVE nodes
    is_crowded: bool = False  # so many look-aheads are open at once that no table of its SST would pay


class TooManyStates(Exception):
    def at(self, source: Source, offset: int) -> SpecError:
        message = f"this needs an NFST of more than the limit of {limits.NFST_STATES:,} states"
        return source.error(offset, message, "each repeat count, and each use of a rule, makes copies")


class LookAroundLimit(TooManyStates):
    def at(self, source: Source, offset: int) -> SpecError:
        message = (
            f"compiling this look-around takes more than the limit of {limits.LOOK_AROUND_STEPS:,} steps"
        )
        error = source.error(offset, message, "a line script runs it by a slower way; or use smaller counts")
        error.can_backtrack = True
        return error


def resolved(nfst: Nfst) -> Nfst:
    """The NFST with its look-around and atomic groups built into its states, as the engines need it."""
    if all(node.kind < LOOK for node in nfst.nodes):
        return nfst
    from kleenpy.regex.lookaround.product import Product

    return Product(nfst).nfst()


def is_last(node: Node) -> bool:
    return node.kind == STOP or (node.kind == LEAVE and node.argument == WHOLE_BODY)


def successors(node: Node) -> Iterator[int]:
    if node.kind < STOP or not is_last(node):
        yield node.next
    if node.kind == SPLIT:
        assert isinstance(node.argument, int)
        yield node.argument


class Graph:
    """`tag_of` gives the tag for the start of each group that is needed; its end has the next one."""

    def __init__(self, rules: Mapping[str, tree.Term] | None = None) -> None:
        self.nodes: list[Node] = []
        self.rules = rules or {}
        self.tag_of: Mapping[int, int] = {}
        self.registers: dict[str, int] = {}
        self.most_depth = 0
        self._depth = 0
        # A use of a rule is known by its first node. `use` is the one being built.
        self.calls: dict[tuple[str, int, bool], int] = {}
        self.use = -1
        self.call_edges: list[tuple[int, int]] = []
        self.reads: dict[int, tuple[tree.Chars, int]] = {}  # in rules, each READ's term and use
        self._unbuilt: list[tuple[str, int, bool, int]] = []
        self._nullable: dict[int, tuple[tree.Term, bool]] = {}
        self.factored: dict[int, tuple[tree.Alt, tree.Alt]] = {}

    def add(self, kind: int, after: int, argument: Argument = 0, flags: int = 0) -> int:
        if len(self.nodes) >= limits.NFST_STATES:
            raise TooManyStates
        self.nodes.append(Node(kind, after, argument, flags))
        return len(self.nodes) - 1

    def reserve(self) -> int:
        """A node to be filled in later, for a loop."""
        return self.add(STOP, 0)

    def act(self, steps: Sequence[Step], after: int) -> int:
        following = self.nodes[after]
        # The bound keeps a long row of actions, each with its own way in, from being copied over and over.
        if steps and following.kind == ACT and len(following.argument) < 16:  # type: ignore[arg-type]
            steps, after = (*steps, *following.argument), following.next  # type: ignore[misc]
        return self.add(ACT, after, tuple(steps)) if steps else after

    def choose(self, entries: Sequence[int]) -> int:
        entry = entries[-1] if entries else self.reserve()
        for better in reversed(entries[:-1]):
            entry = self.add(SPLIT, better, entry)
        return entry

    def build(self, term: tree.Term, after: int, muted: bool = False) -> int:
        """The node that runs the term, and the rules that it calls, and then goes to `after`."""
        entry, outer = self._term(term, after, muted), self.use
        while self._unbuilt:
            name, after, muted, self._depth = self._unbuilt.pop()
            use = self.use = self.calls[name, after, muted]
            self.nodes[use] = Node(JUMP, self._term(self.rules[name], after, muted))
        self.use = outer
        return entry

    def _term(self, term: tree.Term, after: int, muted: bool) -> int:
        match term:
            case tree.Chars(chars):
                if self.use >= 0:
                    self.reads[len(self.nodes)] = term, self.use
                return self.add(READ, after, chars, 0 if muted else ECHOES)
            case tree.Seq(items):
                for item in reversed(items):
                    after = self._term(item, after, muted)
                return after
            case tree.Alt():
                if id(term) not in self.factored:
                    self.factored[id(term)] = term, factor(term)
                return self._choice(self.factored[id(term)][1], after, muted)
            case tree.Repeat():
                return self._repeat(term, after, muted)
            case tree.Group(body, number):
                if (tag := self.tag_of.get(number)) is None:
                    return self._term(body, after, muted)
                inside = self._term(body, self.act([(opcodes.SET_TAG, tag + 1)], after), muted)
                return self.act([(opcodes.SET_TAG, tag)], inside)
            case tree.Assert(kind):
                return self.add(ASSERT, after, kind)
            case tree.Look():
                return self.add(LOOK, after, term)
            case tree.Atomic(body):
                return self._atomic(body, after, muted)
            case tree.Keep():
                tags = [self.tag_of[KEPT] + 1, self.tag_of.get(0, 0)] if KEPT in self.tag_of else []
                return self.act([(opcodes.SET_TAG, tag) for tag in tags if tag], after)
            case tree.Mute(body):
                return self._term(body, after, True)
            case tree.Write(text):
                return after if muted or not text else self.act([(opcodes.WRITE, text)], after)
            case tree.Call(name):
                if (name, after, muted) not in self.calls:
                    self.calls[name, after, muted] = self.reserve()
                    self._unbuilt.append((name, after, muted, self._depth))
                self.call_edges.append((self.use, self.calls[name, after, muted]))
                return self.calls[name, after, muted]
            case tree.Recall():
                return self.act([self._part(term)], after)
            case tree.Assign(register, parts):
                self.most_depth = max(self.most_depth, self._depth + 1)
                return self.act([(opcodes.PUSH, 0), *map(self._part, parts), self._pop(register)], after)
            case tree.Redirect(register, body):
                self._depth += 1
                self.most_depth = max(self.most_depth, self._depth)
                inside = self._term(body, self.act([self._pop(register)], after), muted)
                self._depth -= 1
                return self.act([(opcodes.PUSH, 0)], inside)
        raise NotImplementedError(f"an NFST cannot hold {type(term).__name__}")

    def _atomic(self, body: tree.Term, after: int, muted: bool) -> int:
        number = len(self.nodes) + 1
        inside = self._term(body, self.add(LEAVE, after, number), muted)
        for index in range(number, len(self.nodes)):
            node = self.nodes[index]
            if node.kind in (SPLIT, ASSERT) and not node.flags >> ATOMIC_SHIFT:
                self.nodes[index] = node._replace(flags=node.flags | number << ATOMIC_SHIFT)
        return self.add(ENTER, inside)

    def _choice(self, term: tree.Alt, after: int, muted: bool) -> int:
        return self.choose([self._term(item, after, muted) for item in term.items])

    def _part(self, part: tree.Recall | tree.Write) -> Step:
        if isinstance(part, tree.Write):
            return opcodes.WRITE, part.text
        return opcodes.RECALL, self.registers.setdefault(part.register, len(self.registers))

    def _pop(self, register: str) -> Step:
        return opcodes.POP, self.registers.setdefault(register, len(self.registers))

    def _repeat(self, term: tree.Repeat, after: int, muted: bool) -> int:
        def split(more: int, flags: int = 0) -> Node:
            return Node(SPLIT, more, after, flags) if term.greedy else Node(SPLIT, after, more, flags)

        copies, entry = term.least, after
        if term.most is None:
            entry = loop = self.reserve()
            body = self._term(term.body, loop, muted)
            self.nodes[loop] = split(body, LOOPS)
            # `a+` is `aa*`, but one copy will do where no path can go round without reading.
            if copies and not self.is_nullable(term.body):
                copies, entry = copies - 1, body
        optional = 0 if term.most is None else term.most - term.least
        for remaining in range(optional + copies, 0, -1):
            before = len(self.nodes)
            entry = self._term(term.body, entry, muted)
            if remaining > copies:
                entry = self.add(*split(entry))
            if len(self.nodes) == before:
                break
            if before + remaining * (len(self.nodes) - before - 1) > limits.NFST_STATES:
                raise TooManyStates
        return entry

    def is_nullable(self, term: tree.Term) -> bool:
        """Whether the term may match without reading. Errs towards True."""
        if id(term) not in self._nullable:
            self._nullable[id(term)] = term, True
            self._nullable[id(term)] = term, self._may_be_empty(term)
        return self._nullable[id(term)][1]

    def _may_be_empty(self, term: tree.Term) -> bool:
        match term:
            case tree.Seq(items) | tree.Alt(items):
                decisive = isinstance(term, tree.Alt)
                for item in items:
                    if self.is_nullable(item) == decisive:
                        return decisive
                return not decisive
            case tree.Repeat(body, least):
                return least == 0 or self.is_nullable(body)
            case (
                tree.Group(body)
                | tree.Atomic(body)
                | tree.Mute(body)
                | tree.Kept(body)
                | tree.Redirect(_, body)
            ):
                return self.is_nullable(body)
            case tree.Call(name):
                return self.is_nullable(self.rules[name])
        return not isinstance(term, tree.Chars)

    def copy_until_read(self, entry: int, old_end: int, new_end: int) -> int:
        """A copy of the paths from `entry` that ends at `new_end` if it has not read, and else as before."""
        copies, pending = {old_end: new_end}, []

        def copy(index: int) -> int:
            if index not in copies and self.nodes[index].kind != READ:
                copies[index] = self.reserve()
                pending.append(index)
            return copies.get(index, index)

        start = copy(entry)
        while pending:
            node = self.nodes[index := pending.pop()]
            self.nodes[copies[index]] = renumbered(node, [copy(after) for after in successors(node)])
        return start

    def finish(self, start: int) -> tuple[list[Node], dict[int, int]]:
        """The nodes that can be reached, without jumps, and the new number of each old one."""
        numbers: dict[int, int] = {}
        order: list[int] = []

        def number(index: int) -> int:
            jumps = set()
            while index not in numbers and self.nodes[index].kind == JUMP and index not in jumps:
                jumps.add(index)
                index = self.nodes[index].next
            if index not in numbers:
                numbers[index] = len(order)
                order.append(index)
            numbers.update(dict.fromkeys(jumps, numbers[index]))
            return numbers[index]

        number(start)
        nodes = []
        for index in order:
            node = Node(STOP, 0) if self.nodes[index].kind == JUMP else self.nodes[index]
            nodes.append(renumbered(node, [number(after) for after in successors(node)]))
        return nodes, numbers


def renumbered(node: Node, following: Sequence[int]) -> Node:
    if node.kind == SPLIT:
        return Node(SPLIT, following[0], following[1], node.flags)
    return Node(node.kind, following[0], node.argument, node.flags) if following else node
