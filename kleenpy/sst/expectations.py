"""What a grammar expected where it rejected its input, in its own words, and the rules it was reading.

No engine keeps a stack of rules. But a rule is built once for each *use*, so the nodes of the paths
that were still alive tell it all. Tail calls share a use, and so only the uses that every way to a
node goes through are named: its dominators.
"""

import json
import zlib
from collections.abc import Iterable, Sequence
from os.path import commonprefix
from typing import NamedTuple, TypeAlias

from kleenpy.regex import opcodes
from kleenpy.sst import layout
from kleenpy.sst.choices import NfstTable

MOST_LISTED = 8
MOST_QUOTED = 3  # regexes, after the name of a rule that was expected
MOST_RULES = 6
LONGEST_REGEX = 60
END_OF_INPUT = "the end of the input"

Rules: TypeAlias = tuple[str, ...]  # the outermost first


class Atom(NamedTuple):
    """A character or class of a regex. Both texts have their slashes."""

    regex: str
    text: str
    is_first: bool  # a match of the regex can start with it


class Origins(NamedTuple):
    """Use 0 is the rule that the grammar starts at, and a use comes after the first that calls it."""

    uses: Sequence[str]
    calls: Sequence[tuple[int, int]]  # the use that calls, and the one called
    atoms: Sequence[Atom]
    reads: Sequence[tuple[int, int, int]]  # a node, its use and its atom

    def encode(self) -> bytes:
        return zlib.compress(json.dumps(self, separators=(",", ":")).encode(), 1)

    @classmethod
    def decode(cls, section: bytes) -> "Origins":
        uses, calls, atoms, reads = json.loads(zlib.decompress(section))
        return cls(uses, calls, [Atom(*atom) for atom in atoms], reads)


class Alive(NamedTuple):
    """The paths that had read all the input so far: their nodes, and what their assertions see behind."""

    table: bytes
    nodes: Sequence[int]
    behind: int


def in_grammars_words(alive: Alive, may_end: bool) -> tuple[str, str] | None:
    """What was expected, and the rules that were being read. None if the NFST is no grammar's."""
    nfst = NfstTable(alive.table)
    if not nfst.sections[layout.ORIGINS]:
        return None
    origins, reads = Origins.decode(nfst.sections[layout.ORIGINS]), _next_reads(nfst, alive)
    dominators = _dominators(origins)
    found = sorted((atom, use) for node, use, atom in origins.reads if node in reads)
    rules = {use: _rules_of(use, dominators, origins.uses) for use in {use for _, use in found}}
    reading = _shared([*rules.values(), *[(origins.uses[0],)] * (may_end or not rules)])
    own: list[Atom] = []
    inner: dict[str, list[tuple[Rules, Atom]]] = {}
    for atom, use in found:
        if deeper := rules[use][len(reading) :]:
            inner.setdefault(deeper[0], []).append((deeper, origins.atoms[atom]))
        else:
            own.append(origins.atoms[atom])
    return listed([*_regexes(own), *map(_rule, inner.values())], may_end), _nested(reading)


def listed(names: Sequence[str], may_end: bool = False) -> str:
    names = [*names[: MOST_LISTED - 1], "others"] if len(names) > MOST_LISTED else list(names)
    names += [END_OF_INPUT] * may_end
    return " or ".join(filter(None, (", ".join(names[:-1]), "".join(names[-1:])))) or "nothing at all"


def _next_reads(nfst: NfstTable, alive: Alive) -> set[int]:
    """The READs that could have taken some character."""
    classes_by_side: dict[int, int] = {}
    for symbol, side in enumerate(nfst.sections[layout.CLASSES][layout.SEEN_AHEAD :: layout.CLASS_BYTES]):
        if symbol > layout.TERMINATOR:
            classes_by_side[side] = classes_by_side.get(side, 0) | 1 << symbol
    reads = set()
    for ahead, classes in classes_by_side.items():
        pending, seen = list(alive.nodes), set()
        while pending:
            if (index := pending.pop()) in seen:
                continue
            seen.add(index)
            kind, _, argument, _ = nfst.nodes[index]
            if kind == opcodes.READ:
                if nfst.guard(index) & classes:
                    reads.add(index)
            elif kind != opcodes.ASSERT or argument >> (4 * alive.behind + ahead) & 1:
                pending += nfst.after(index)
    return reads


def _dominators(origins: Origins) -> dict[int, int]:
    """For each use but the first, the nearest that all ways to it go through (Cooper, Harvey, Kennedy)."""
    dominators: dict[int, int] = {}
    for caller, called in origins.calls:
        if called:
            dominators.setdefault(called, caller)
    has_changed = True
    while has_changed:
        has_changed = False
        for caller, called in origins.calls:
            common = known = dominators.get(called, 0)
            while common and caller != common:
                caller, common = min(caller, common), dominators[max(caller, common)]
            if common != known:
                dominators[called], has_changed = common, True
    return dominators


def _rules_of(use: int, dominators: dict[int, int], names: Sequence[str]) -> Rules:
    rules = [names[use]]
    while use:
        use = dominators[use]
        rules.append(names[use])
    return tuple(reversed(rules))


def _shared(rows: Sequence[Rules]) -> Rules:
    return tuple(commonprefix(rows))


def _nested(rules: Rules) -> str:
    names = [f"`{name}`" for name in reversed(rules)]
    if len(names) > MOST_RULES:
        names[MOST_RULES - 2 : -1] = ["..."]
    return " in ".join(names)


def _rule(reads: Sequence[tuple[Rules, Atom]]) -> str:
    name, regexes = _nested(_shared([rules for rules, _ in reads])), _regexes(atom for _, atom in reads)
    return f"{name} ({listed(regexes)})" if len(regexes) <= MOST_QUOTED else name


def _regexes(atoms: Iterable[Atom]) -> list[str]:
    """Each regex whole; or, where the input is in the middle of it, the parts that may come next."""
    by_regex: dict[str, list[Atom]] = {}
    for atom in atoms:
        by_regex.setdefault(atom.regex, []).append(atom)
    names = []
    for regex, parts in by_regex.items():
        texts = listed(list(dict.fromkeys(_short(atom.text) for atom in parts)))
        is_whole = all(atom.is_first for atom in parts)
        names.append(_short(regex) if is_whole else f"{texts} of {_short(regex)}")
    return names


def _short(regex: str) -> str:
    return regex if len(regex) <= LONGEST_REGEX else regex[: LONGEST_REGEX - 4] + ".../"
