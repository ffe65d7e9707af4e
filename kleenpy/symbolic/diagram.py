"""A machine of any stage as `kleen show` presents it, and its text, dot and JSON forms.

Whoever describes a machine puts its guards and outputs into words (notation.py helps); nothing here
knows what kind of machine it was.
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


def as_text(diagram: Diagram) -> str:
    counts = {"states": diagram.states, "transitions": diagram.transitions, "start": f"q{diagram.start}"}
    lines = [
        f"{name}: {value}" for name, value in {"stage": diagram.stage, **counts, **diagram.facts}.items()
    ]
    by_state: list[list[str]] = [["", f"q{state}"] for state in range(diagram.states)]
    for edge in diagram.edges:
        arrow = "" if edge.target is None else f"-> q{edge.target}"
        by_state[edge.source].append(f"  {edge.label()} {arrow}".rstrip())
    for edge in diagram.finalizers:
        by_state[edge.source].append(f"  end: {edge.label() or 'accept'}")
    return "\n".join(lines + [line for state in by_state for line in state]) + "\n"


def _dot_string(text: str) -> str:
    # Graphviz expands backslash escapes and HTML entities inside a quoted label.
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    return f'"{escaped}"'


def as_dot(diagram: Diagram) -> str:
    lines = ["rankdir=LR", "node [shape=circle]", "start [shape=point]", f"start -> q{diagram.start}"]
    lines += [f"q{state}" for state in range(diagram.states)]
    lines += ["accept [shape=doublecircle]"] * any(not edge.rejects for edge in diagram.finalizers)
    lines += ["reject [shape=box]"] * any(edge.rejects for edge in diagram.edges + diagram.finalizers)
    for edges, style in ((diagram.edges, "solid"), (diagram.finalizers, "dashed")):
        for edge in edges:
            target = "reject" if edge.rejects else "accept" if edge.target is None else f"q{edge.target}"
            lines.append(f"q{edge.source} -> {target} [label={_dot_string(edge.label())}, style={style}]")
    return f"digraph {_dot_string(diagram.stage)} {{\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def as_json(diagram: Diagram) -> str:
    document = {
        "stage": diagram.stage,
        "states": diagram.states,
        "transitions": diagram.transitions,
        "start": diagram.start,
        **diagram.facts,
        "edges": [asdict(edge) for edge in diagram.edges],
        "finalizers": [asdict(edge) for edge in diagram.finalizers],
    }
    return json.dumps(document) + "\n"


RENDERERS = {"text": as_text, "dot": as_dot, "json": as_json}
