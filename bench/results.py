"""What a group reports: tables of rows, each with its figures and a score that is held to a target."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bench.process import Failed

MEAN = "geometric mean"  # the name of a row that sums up the others


@dataclass(frozen=True)
class Figure:
    value: float
    unit: str = ""  # "s" and "B" are scaled when shown; "x" is a ratio; anything else is shown as it is


@dataclass(frozen=True)
class Target:
    bound: Figure
    at_least: bool

    def met_by(self, value: float) -> bool:
        return value >= self.bound.value if self.at_least else value <= self.bound.value


def at_least(bound: float, unit: str = "x") -> Target:
    return Target(Figure(bound, unit), at_least=True)


def at_most(bound: float, unit: str = "x") -> Target:
    return Target(Figure(bound, unit), at_least=False)


@dataclass
class Row:
    name: str
    target: Target | None = None
    score: Figure | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    wrong: bool = False  # kleen's output failed its check

    @property
    def verdict(self) -> str:
        if self.wrong:
            return "WRONG OUTPUT"
        if self.score is None:
            return "not measured"
        if self.target is None:
            return ""
        return "met" if self.target.met_by(self.score.value) else "MISSED"

    @contextmanager
    def attempt(self, who: str = "kleen") -> Iterator[None]:
        """A command that fails inside the block ends it, and leaves a note in place of its figures."""
        try:
            yield
        except Failed as failure:
            self.notes.append(f"{who}: {failure}")


@dataclass
class Table:
    title: str
    score_name: str
    rows: list[Row]
    headline: bool = False  # its scores are speed-ups, and go into the chart
