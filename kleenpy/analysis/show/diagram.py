"""A machine of any stage as `kleen show` presents it, and its text, dot and JSON forms.

Whoever describes a machine puts its guards and outputs into words (`labels.py` does); nothing here
knows what kind of machine it was. Each form takes the machines of a pipeline, in order.
JSON is whole. Text and dot are for people, so they fold edges that are alike and cut what is long.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from os.path import commonprefix

from kleenpy.regex import charset
from kleenpy.regex.charset import CharSet
from kleenpy.sft.symbolic.notation import class_text

FEWEST_FOLDED = 8
TEXT_CLASS_WIDTH, DOT_CLASS_WIDTH = 60, 24
DOT_WIDTH = 44
MOST_LINES, MOST_NOTES = 4, 8  # of an arrow's label, and of a state's
CROWDED_ARROWS = 60  # with more, they show only guards, and hubs have none
HUB_ARROWS = 8
TOOLTIP_LENGTH = 2000  # Graphviz refuses a string of 16 kB
CUT = "…"  # a user's text never holds it, since labels are written in ASCII

_CHARACTER = re.compile(r"\\x\{\w+\}|\\x\w\w|\\.|.", re.DOTALL)
_CLASS_OR_TEXT = re.compile(r"""(\[(?:\\.|[^\]\\])*\]|"(?:\\.|[^"\\])*")""")


@dataclass(frozen=True)
class Edge:
    """`guard` is empty for a move that reads nothing. A finalizer, or a rejection, has no target.

    `chars` are the guard's members, if it is just a class.
    """

    source: int
    target: int | None
    guard: str = ""
    output: str = ""
    update: str = ""
    rejects: str = ""
    chars: CharSet = charset.EMPTY

    def label(self) -> str:
        effects = [
            self.output and f"yield {self.output}",
            self.update,
            self.rejects and f"reject: {self.rejects}",
        ]
        return " / ".join(filter(None, [self.guard, "; ".join(filter(None, effects))]))


@dataclass(frozen=True)
class Diagram:
    """States are numbered from 0. `facts` are the stage's own: its alphabets, lookback or registers."""

    stage: str
    states: int
    edges: tuple[Edge, ...]
    finalizers: tuple[Edge, ...]
    start: int = 0
    facts: dict[str, str | int] = field(default_factory=dict)
    alphabet: CharSet = charset.TEXT

    @property
    def transitions(self) -> int:
        """Rejections do not count: other tools leave them out of the machine."""
        return sum(edge.target is not None for edge in self.edges)


def _folded(diagram: Diagram) -> Iterator[Edge]:
    """The edges, with one in place of many parallel ones that differ only in the text that they write."""
    families: dict[object, list[Edge]] = {}
    for number, edge in enumerate(diagram.edges):
        shape = (tuple(_CLASS_OR_TEXT.split(text)[::2]) for text in (edge.output, edge.update))
        key = (edge.source, edge.target, edge.rejects, *shape) if edge.chars else number
        families.setdefault(key, []).append(edge)
    for family in families.values():
        if len(family) < FEWEST_FOLDED:
            yield from family
            continue
        yield replace(
            family[0],
            guard=class_text(charset.union(*(edge.chars for edge in family)), diagram.alphabet),
            output=_in_common([edge.output for edge in family]),
            update=_in_common([edge.update for edge in family]),
        )


def _in_common(effects: Sequence[str]) -> str:
    """Effects of one shape as one, in which each constant is cut where they part."""
    pieces = []
    for column in zip(*map(_CLASS_OR_TEXT.split, effects), strict=True):
        if len(set(column)) == 1:
            pieces.append(column[0])
        else:
            start = commonprefix([_CHARACTER.findall(piece) for piece in column])
            pieces.append("".join(start) + CUT + column[0][-1])
    return "".join(pieces)


def _clipped(text: str, width: int) -> str:
    """It is never cut inside an escape."""
    if len(text) <= width:
        return text
    return text[: next(each.start() for each in _CHARACTER.finditer(text) if each.end() >= width)] + CUT


def _short_classes(label: str, width: int) -> str:
    return _CLASS_OR_TEXT.sub(
        lambda found: _clipped(found[0][:-1], width) + "]" if found[0][0] == "[" else found[0], label
    )


def as_text(*diagrams: Diagram) -> str:
    if len(diagrams) == 1:
        return _text(diagrams[0])
    return "\n".join(f"machine: {n} of {len(diagrams)}\n{_text(each)}" for n, each in enumerate(diagrams, 1))


def _text(diagram: Diagram) -> str:
    counts = {"states": diagram.states, "transitions": diagram.transitions, "start": f"q{diagram.start}"}
    lines = [
        f"{name}: {value}" for name, value in {"stage": diagram.stage, **counts, **diagram.facts}.items()
    ]
    by_state: list[list[str]] = [["", f"q{state}"] for state in range(diagram.states)]
    for edge in _folded(diagram):
        arrow = "" if edge.target is None else f"-> q{edge.target}"
        by_state[edge.source].append(
            "  " + f"{_short_classes(edge.label(), TEXT_CLASS_WIDTH)} {arrow}".strip()
        )
    for edge in diagram.finalizers:
        by_state[edge.source].append(f"  end: {edge.label() or 'accept'}")
    return "\n".join(lines + [line for state in by_state for line in state]) + "\n"


def _dot_string(text: str) -> str:
    # Graphviz expands backslash escapes and HTML entities inside a quoted label.
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    return f'"{escaped}"'


def as_dot(*diagrams: Diagram) -> str:
    """One graph. Several machines are a cluster each."""
    lines = [
        "rankdir=LR;",
        'node [shape=circle, fontname="Helvetica"];',
        'edge [fontname="Helvetica", fontsize=11];',
    ]
    if len(diagrams) == 1:
        lines += _dot_lines(diagrams[0], "")
    else:
        for number, diagram in enumerate(diagrams, 1):
            body = [f'label="machine {number}";', *_dot_lines(diagram, f"m{number}_")]
            lines += [f"subgraph cluster_{number} {{", *(f"  {line}" for line in body), "}"]
    return f"digraph {_dot_string(diagrams[0].stage)} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _dot_lines(diagram: Diagram, scope: str) -> list[str]:
    """Parallel edges are one arrow, and a state's box holds the moves that have none."""
    arrows: dict[tuple[int, int | None], list[Edge]] = {}
    for edge in _folded(diagram):
        arrows.setdefault((edge.source, edge.target), []).append(edge)
    is_crowded = len(arrows) > CROWDED_ARROWS
    undrawn = {None, *(_hubs(arrows, diagram.states) if is_crowded else ())}
    notes = [[(f"q{state}", f"q{state}")] for state in range(diagram.states)]
    drawn = [f"{scope}start -> {scope}q{diagram.start}"]
    for (source, target), edges in arrows.items():
        labels = [(_brief(edge, is_crowded), edge.label()) for edge in edges]
        if target in undrawn and target != source:
            goal = "" if target is None else f" -> q{target}"
            notes[source] += ((brief + goal, whole + goal) for brief, whole in labels)
        else:
            drawn.append(
                f"{scope}q{source} -> {scope}q{target} [{_dot_label(labels, MOST_LINES)}, style=solid]"
            )
    for edge in diagram.finalizers:
        if brief := _brief(edge, is_crowded):
            notes[edge.source].append((f"end: {brief}", f"end: {edge.label()}"))
    accepting = {edge.source for edge in diagram.finalizers if not edge.rejects}
    lines = [f"{scope}start [shape=point]"]
    for state, labels in enumerate(notes):
        looks = ", shape=box, style=rounded" * (len(labels) > 1) + ", peripheries=2" * (state in accepting)
        lines.append(f"{scope}q{state} [{_dot_label(labels, MOST_NOTES)}{looks}]")
    return [f"{line};" for line in lines + drawn]


def _hubs(arrows: Collection[tuple[int, int | None]], states: int) -> list[int | None]:
    """The states that so many lead to that their arrows would cross the whole picture."""
    counts = Counter(target for _, target in arrows)
    return [target for target, count in counts.items() if count >= max(HUB_ARROWS, states // 4)]


def _brief(edge: Edge, is_crowded: bool) -> str:
    label = (replace(edge, output="", update="") if is_crowded and edge.guard else edge).label()
    return _clipped(_short_classes(label, DOT_CLASS_WIDTH), DOT_WIDTH)


def _dot_label(lines: Sequence[tuple[str, str]], most: int) -> str:
    """Each line has a brief form, for the label, and a whole one, for the tooltip."""
    shown = [brief for brief, _ in lines[:most]] + [f"and {len(lines) - most} more"] * (len(lines) > most)
    label, whole = "\n".join(shown), "\n".join(line for _, line in lines)
    if label == whole:
        return f"label={_dot_string(label)}"
    # Graphviz undoes a tooltip's backslash escapes twice.
    tooltip = _clipped(whole, TOOLTIP_LENGTH).replace("\\", "\\\\")
    return f"label={_dot_string(label)}, tooltip={_dot_string(tooltip)}"


def as_json(*diagrams: Diagram) -> str:
    """One object. For several machines it has their totals, and each under `machines`."""
    machines = [_document(diagram) for diagram in diagrams]
    totals = {
        "states": sum(diagram.states for diagram in diagrams),
        "transitions": sum(diagram.transitions for diagram in diagrams),
    }
    return json.dumps(machines[0] if len(machines) == 1 else {**totals, "machines": machines}) + "\n"


def _document(diagram: Diagram) -> dict[str, object]:
    return {
        "stage": diagram.stage,
        "states": diagram.states,
        "transitions": diagram.transitions,
        "start": diagram.start,
        **diagram.facts,
        "edges": [_edge_document(edge) for edge in diagram.edges],
        "finalizers": [_edge_document(edge) for edge in diagram.finalizers],
    }


def _edge_document(edge: Edge) -> dict[str, object]:
    return {name: value for name, value in vars(edge).items() if name != "chars"}


RENDERERS = {"text": as_text, "dot": as_dot, "json": as_json}
