"""A machine of any stage as `kleen show` presents it, and its text, dot and JSON forms.

Whoever describes a machine puts its guards and outputs into words (notation.py helps); nothing here
knows what kind of machine it was. Each form takes the machines of a pipeline, in order.
"""

import json
from dataclasses import asdict, dataclass, field


@dataclass(frozen=True)
class Edge:
    """`guard` is empty for a move that reads nothing. A finalizer, or a rejection, has no target."""

    source: int
    target: int | None
    guard: str = ""
    output: str = ""
    update: str = ""
    rejects: str = ""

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

    @property
    def transitions(self) -> int:
        """Rejections do not count: other tools leave them out of the machine."""
        return sum(edge.target is not None for edge in self.edges)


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
    for edge in diagram.edges:
        arrow = "" if edge.target is None else f"-> q{edge.target}"
        by_state[edge.source].append("  " + f"{edge.label()} {arrow}".strip())
    for edge in diagram.finalizers:
        by_state[edge.source].append(f"  end: {edge.label() or 'accept'}")
    return "\n".join(lines + [line for state in by_state for line in state]) + "\n"


def _dot_string(text: str) -> str:
    # Graphviz expands backslash escapes and HTML entities inside a quoted label.
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    return f'"{escaped}"'


def as_dot(*diagrams: Diagram) -> str:
    """One graph. Several machines are a cluster each."""
    lines = ["rankdir=LR;", "node [shape=circle];"]
    if len(diagrams) == 1:
        lines += _dot_lines(diagrams[0], "")
    else:
        for number, diagram in enumerate(diagrams, 1):
            body = [f'label="machine {number}";', *_dot_lines(diagram, f"m{number}_")]
            lines += [f"subgraph cluster_{number} {{", *(f"  {line}" for line in body), "}"]
    return f"digraph {_dot_string(diagrams[0].stage)} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _dot_lines(diagram: Diagram, scope: str) -> list[str]:
    lines = [f"{scope}start [shape=point]", f"{scope}start -> {scope}q{diagram.start}"]
    lines += [f"{scope}q{state} [label=q{state}]" for state in range(diagram.states)]
    if any(not edge.rejects for edge in diagram.finalizers):
        lines.append(f"{scope}accept [label=accept, shape=doublecircle]")
    if any(edge.rejects for edge in diagram.edges + diagram.finalizers):
        lines.append(f"{scope}reject [label=reject, shape=box]")
    for edges, style in ((diagram.edges, "solid"), (diagram.finalizers, "dashed")):
        for edge in edges:
            target = "reject" if edge.rejects else "accept" if edge.target is None else f"q{edge.target}"
            looks = f"label={_dot_string(edge.label())}, style={style}"
            lines.append(f"{scope}q{edge.source} -> {scope}{target} [{looks}]")
    return [f"{line};" for line in lines]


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
        "edges": [asdict(edge) for edge in diagram.edges],
        "finalizers": [asdict(edge) for edge in diagram.finalizers],
    }


RENDERERS = {"text": as_text, "dot": as_dot, "json": as_json}
