"""Compiles an NFST to run bit-parallel: a few operations for 512 bytes, where a walk takes a step for each.

First, for each node, a stream says from which places of a block a path at that node can still accept. A
READ shifts its successor's stream and keeps the places that its guard holds; a loop over one guard is an
addition (Cameron and others, "Bitwise data parallelism in regular expression matching", 2014); any other
loop is repeated until nothing changes. Then the winning path is followed forwards, and never has to back
up, since each choice can ask the streams (Frisch and Cardelli, "Greedy regular expression matching", 2004).
It runs the actions that the SST would have run. A look-around is one more stream.

    s/[a-z]+=/X/g on     an id=7 x
    before `=`           .....1...
    before `[a-z]+=`     ...11....     the path scans to the first 1, and then over the letters

What must hold: a block starts with no match under way, and what follows it cannot change its output. So it
ends at a barrier, such as a line's end, or else further from the text's end than the longest match. A
character is one byte here. Text with wider ones goes to the SST, unless their width cannot matter.
"""

from __future__ import annotations

from kleenpy.native import table
from kleenpy.regex import charset, tree
from kleenpy.regex.nfst import END_POINT, LOOK, Nfst, Step, successors
from kleenpy.regex.opcodes import ACT, ASSERT, ECHOES, READ, SET_TAG, SPLIT, STOP
from kleenpy.regex.unicode import word_characters
from kleenpy.sst.bitstreams import layout
from kleenpy.sst.bitstreams.algebra import Algebra, Unsuited, invert
from kleenpy.sst.bitstreams.layout import BRANCH, EVERYWHERE, NOWHERE, PASS, SCAN, STRETCH, Move
from kleenpy.sst.bitstreams.shape import ALL_ASCII, CR, Shape, ascii_mask
from kleenpy.sst.layout import ACTION_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    ActionNumber = Callable[[Sequence[Step]], int]

MOST_EFFORT = 200  # the terms of look-arounds that may be visited, each copy of a repeat counting


def bit_program(nfst: Nfst, action_number: ActionNumber) -> bytes:
    """The table that `layout.py` describes, or nothing."""
    try:
        shape = Shape(nfst)
        barriers, looks_back = shape.barriers(), shape.looks_back()
        longest = -1 if looks_back else shape.longest()
        if not barriers and longest < 0:
            return b""
        streams = Streams(shape)
        moves = Moves(streams, action_number).moves
        operands = [move[name] for move in moves for name in ("stream", "members")]
        instructions, places = streams.algebra.assemble(operands)
    except Unsuited:
        return b""
    for move in moves:
        for name, inversion in ("stream", "inversion"), ("members", "members_inversion"):
            move[name], move[inversion] = places[move[name] >> 1] * layout.STREAM_BYTES, -(move[name] & 1)
    terminator = nfst.reading.terminator
    barrier = barriers.bit_length() - 1 if terminator is None else terminator
    sections = {
        layout.PLAN: table.record(
            layout.Plan,
            longest=longest,
            needs_ascii=shape.needs_ascii(),
            barrier=barrier if looks_back else -1,
        ),
        layout.INSTRUCTIONS: instructions,
        layout.MOVES: b"".join(table.record(Move, **move) for move in moves),
        layout.BARRIERS: bytes(barriers >> byte & 1 for byte in range(256)),
    }
    return table.pack([sections[index] for index in range(layout.SECTION_COUNT)])


class Streams:
    """For each node, the places from which a path at it accepts."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.nodes, self.algebra = shape, shape.nodes, Algebra()
        algebra, reading = self.algebra, shape.reading
        self.terminator_mask = 0 if reading.terminator is None else 1 << reading.terminator
        self.terminators = algebra.among(self.terminator_mask)
        returns = algebra.among(reading.has_crlf << CR)
        self.inside_crlf = algebra.both(returns, self.terminators, -1)
        self.ends = algebra.either(algebra.both(self.terminators, returns, 1), self.terminators)
        self.end_mask = self.terminator_mask | reading.has_crlf << CR

        self.accepting = dict.fromkeys(shape.resting, EVERYWHERE)
        self.effort = 0
        self.begun: set[int] = set()
        self.variables: dict[int, int] = {}
        for component in shape.components():
            start, self.variables = len(algebra.order), {}
            # Begun at a READ, even a loop over one guard would seem to need a variable.
            for index in sorted(component, key=lambda index: self.nodes[index].kind != SPLIT):
                self.of(index)
            if self.variables:
                algebra.close_loop(start, {each: self.of(index) for index, each in self.variables.items()})

    def of(self, index: int) -> int:
        if index in self.accepting:
            return self.accepting[index]
        if self.nodes[index].kind == SPLIT and index in self.begun:
            if index not in self.variables:
                self.variables[index] = self.algebra.variable()
            return self.variables[index]
        self.begun.add(index)
        self.accepting[index] = self._derive(index)
        return self.accepting[index]

    def _derive(self, index: int) -> int:
        algebra, node = self.algebra, self.nodes[index]
        if node.kind == READ:
            count, after = 1, node.next
            while self.nodes[after].kind == READ and self.nodes[after].argument == node.argument:
                if after in self.shape.resting:
                    break
                count, after = count + 1, self.nodes[after].next
            return algebra.times(self.members(self.shape.guard(index)), count, self.of(after))
        if node.kind == SPLIT:
            loops, result = self.shape.loops(index), NOWHERE
            for way in reversed(self.shape.ways(index) if loops else [*successors(node)]):
                result = result if way in loops else algebra.either(self.of(way), result)
                if way == node.argument and self.shape.is_atomic(index):
                    result = algebra.both(result, invert(self.members(self.shape.guard(node.next))))
            return algebra.any_number(self.members(charset.union(*map(self.shape.guard, loops))), result)
        if node.kind == ASSERT:
            return algebra.both(self.of(node.next), self._holding(node.argument))  # type: ignore[arg-type]
        if node.kind == LOOK:
            return self._around(node.argument, self.of(node.next), False)  # type: ignore[arg-type]
        return NOWHERE if node.kind == STOP else self.of(node.next)

    def _around(self, term: tree.Term, beyond: int, is_behind: bool) -> int:
        """Where the term matches a text that starts here, or ends here, and `beyond` holds at its far end."""
        algebra = self.algebra
        self.effort += 1
        if self.effort > MOST_EFFORT:
            raise Unsuited
        match term:
            case tree.Chars(chars) if is_behind:
                return algebra.both(algebra.both(beyond, self.members(chars)), EVERYWHERE, -1)
            case tree.Chars(chars):
                return algebra.both(beyond, self.members(chars), 1)
            case tree.Group(body):
                return self._around(body, beyond, is_behind)
            case tree.Assert(kind):
                return algebra.both(beyond, self._holding(kind))
            case tree.Look(body, behind, negated):
                return algebra.both(beyond, self._around(body, EVERYWHERE, behind) ^ negated)
            case tree.Seq(items):
                for item in items if is_behind else reversed(items):
                    beyond = self._around(item, beyond, is_behind)
                return beyond
            case tree.Alt(items):
                result = NOWHERE
                for item in items:
                    result = algebra.either(self._around(item, beyond, is_behind), result)
                return result
            case tree.Repeat(tree.Chars(chars), least, None) if not is_behind and least <= MOST_EFFORT:
                return algebra.times(
                    self.members(chars), least, algebra.any_number(self.members(chars), beyond)
                )
            case tree.Repeat(body, least, int(most)):
                result = beyond
                for remaining in range(most, 0, -1):
                    result = self._around(body, result, is_behind)
                    result = algebra.either(result, beyond) if remaining > least else result
                return result
        raise Unsuited

    def members(self, guard: charset.CharSet) -> int:
        """A record's end is in no guard but by END_POINT, so its bytes may count as whatever costs less."""
        algebra, mask = self.algebra, ascii_mask(guard)
        if charset.difference(self.shape.high, guard):
            found, has_ends = algebra.among(mask), mask & self.end_mask
        else:
            others = ALL_ASCII & ~mask
            if self.terminator_mask == self.end_mask and others.bit_count() > 1:
                others |= self.terminator_mask
            elif others == self.terminator_mask:
                others = 0
            found, has_ends = invert(algebra.among(others)), ~others & self.end_mask
        if charset.contains(guard, END_POINT):
            return algebra.either(found, self.ends)
        return algebra.both(found, invert(self.ends)) if has_ends else found

    def _holding(self, kind: int) -> int:
        algebra, reading = self.algebra, self.shape.reading
        newlines = (
            self.members(charset.single(reading.newline)) if reading.newline != reading.terminator else 0
        )
        if kind in (tree.TEXT_END, tree.LINE_END):
            return algebra.either(self.ends, newlines if kind == tree.LINE_END else NOWHERE)
        if kind in (tree.TEXT_START, tree.LINE_START):
            before = algebra.either(self.terminators, newlines if kind == tree.LINE_START else NOWHERE)
            return algebra.both(before, EVERYWHERE, -1)
        words = algebra.among(ascii_mask(word_characters(True)))
        starts, ends = algebra.both(invert(words), words, -1), algebra.both(words, invert(words), -1)
        edges = algebra.either(starts, ends)
        kinds = {tree.WORD_START: starts, tree.WORD_END: ends, tree.WORD_EDGE: edges}
        return kinds.get(kind, invert(edges))


# Where a path is: the nodes that it may go to, best first, and whether it is copying.
Place = tuple[tuple[int, ...], int]


class Moves:
    """The moves along which the winning path goes, with operands for their streams."""

    def __init__(self, streams: Streams, action_number: ActionNumber) -> None:
        self.streams, self.action_number = streams, action_number
        self.shape, self.nodes, self.algebra = streams.shape, streams.nodes, streams.algebra
        self.offsets: dict[Place, int] = {}
        self.places: list[Place] = []
        self._offset([self.shape.nfst.rest], self.shape.nfst.rest_echoes)
        self.moves = [self._move(*place) for place in self.places]

    def _offset(self, ways: Sequence[int], mode: int) -> int:
        if (place := (tuple(ways), int(mode))) not in self.offsets:
            self.offsets[place] = len(self.places) * Move.item_size
            self.places.append(place)
        return self.offsets[place]

    def _move(self, ways: tuple[int, ...], old_mode: int) -> dict[str, int]:
        """Up to the first choice, or to the second place at which something is to be done."""
        move, mode = dict.fromkeys(Move.fields, 0), old_mode
        steps: Sequence[Step] = ()
        while len(ways) == 1:
            node = self.nodes[index := ways[0]]
            wanted = self._mode_at(index, mode)
            if (node.kind == ACT and steps) or (move["advance"] and (node.kind == ACT or wanted != mode)):
                move |= {"opcode": PASS, "next": self._offset(ways, mode)}
                break
            mode = wanted
            if node.kind == SPLIT:
                move |= self._choice(index, mode)
                break
            if node.kind == STOP or move["advance"] > len(self.nodes):
                raise Unsuited
            steps = node.argument if node.kind == ACT else steps  # type: ignore[assignment]
            move["advance"] += node.kind == READ
            ways = (node.next,)
        else:
            move |= self._branch(ways, mode)
        writes = mode != old_mode or [kind for kind, _ in steps] not in ([], [SET_TAG])
        action = self.action_number(steps) * ACTION_BYTES
        return move | {"action": action, "writes": writes, "old_mode": old_mode, "mode": mode}

    def _mode_at(self, index: int, mode: int) -> int:
        """That of the characters which the move at this node goes over."""
        if index == self.shape.nfst.rest:
            return int(self.shape.nfst.rest_echoes)
        node = self.nodes[index]
        if node.kind == SPLIT and (reads := self.shape.loops(index) or self._optional_reads(index)):
            node = self.nodes[reads[0]]
        return node.flags & ECHOES if node.kind == READ else mode

    def _optional_reads(self, index: int) -> list[int]:
        """The READs of a greedy `x{0,n}`, where x is one guard."""
        reads: list[int] = []
        leaving, first = self.nodes[index].argument, self.nodes[self.nodes[index].next]
        while index != leaving:
            node, read = self.nodes[index], self.nodes[self.nodes[index].next]
            if node.kind != SPLIT or node.argument != leaving or index in self.shape.resting:
                return []
            if read.kind != READ or read[2:] != first[2:] or len(reads) + 1 >= layout.WINDOW_BITS:
                return []
            reads.append(node.next)
            index = read.next
        return reads

    def _choice(self, index: int, mode: int) -> dict[str, int]:
        shape, streams, algebra, node = self.shape, self.streams, self.algebra, self.nodes[index]
        loops = shape.loops(index)
        if index == shape.nfst.rest and not shape.nfst.is_grammar:
            # Its other alternative skips a character, however many nodes it takes for that.
            leaves, ways = streams.of(node.next), [node.next]
            if shape.may_rest_unread(node.next):
                leaves = algebra.both(leaves, invert(streams.inside_crlf))
        elif loops:
            stays = NOWHERE
            for way in reversed(shape.ways(index)):
                fits = streams.of(way)
                stays = algebra.either(fits, stays) if way in loops else algebra.both(stays, invert(fits))
            leaves, ways = invert(stays), [way for way in shape.ways(index) if way not in loops]
        elif index in shape.resting:
            leaves, ways = EVERYWHERE, [*successors(node)]
        elif reads := self._optional_reads(index):
            leaving, members = [*successors(node)][1], streams.members(shape.guard(reads[0]))
            stretch = {"opcode": STRETCH, "stream": streams.of(leaving), "members": members}
            return stretch | {"number": len(reads), "next": self._offset([leaving], mode)}
        else:
            return self._branch([*successors(node)], mode)
        # A way that can never be taken may lead to no move.
        ways = [way for way in ways if streams.of(way) != NOWHERE]
        following, number = self._offset(ways or [index], mode), index if shape.has_own_nodes else 0
        return {"opcode": SCAN, "stream": leaves, "number": number, "next": following}

    def _branch(self, ways: Sequence[int], mode: int) -> dict[str, int]:
        ways = [way for way in ways if self.streams.of(way) != NOWHERE] or ways
        if len(ways) == 1:
            return {"opcode": PASS, "next": self._offset(ways, mode)}
        taken, other = self._offset(ways[:1], mode), self._offset(ways[1:], mode)
        return {"opcode": BRANCH, "stream": self.streams.of(ways[0]), "next": taken, "other": other}
