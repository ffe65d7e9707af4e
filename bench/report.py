"""Writes tables as aligned text, Markdown and JSON."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from bench.results import Figure, Row, Table

Groups = Mapping[str, Sequence[Table]]


def show(figure: Figure | None) -> str:
    if figure is None:
        return "-"
    value = figure.value
    if figure.unit == "s":
        scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
        return f"{_rounded(value * scale)} {unit}"
    if figure.unit == "B":
        return f"{_rounded(value / 1e6)} MB"
    if figure.unit == "x":
        return f"{_rounded(value)}×"
    return f"{_rounded(value)} {figure.unit}".strip()


def text(table: Table) -> str:
    grid = _grid(table)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), verdict]).rstrip()
        for name, *figures, verdict in grid
    ]
    return "\n".join(
        [table.title, *(f"  {line}" for line in lines), *(f"  ! {n}" for n in _notes(table)), ""]
    )


def markdown(setting: Mapping[str, str], groups: Groups) -> str:
    lines = ["# Benchmark results", "", *(f"- {key}: {_literal(value)}" for key, value in setting.items())]
    for tables in groups.values():
        for table in tables:
            head, *body = ([_literal(cell) for cell in cells] for cells in _grid(table))
            rule = ["---", *["--:"] * (len(head) - 2), "---"]
            lines += ["", f"## {_literal(table.title)}", ""]
            lines += [f"| {' | '.join(cells)} |" for cells in (head, rule, *body)]
            if notes := _notes(table):
                lines += ["", *(f"- {_literal(note)}" for note in notes)]
    return "\n".join(lines) + "\n"


def as_json(setting: Mapping[str, str], groups: Groups) -> str:
    def plain(table: Table) -> dict[str, object]:
        return asdict(table) | {"rows": [asdict(row) | {"verdict": row.verdict} for row in table.rows]}

    results = {name: [plain(table) for table in tables] for name, tables in groups.items()}
    return json.dumps({"setting": setting, "groups": results}, indent=1) + "\n"


def _grid(table: Table) -> list[list[str]]:
    columns = list(dict.fromkeys(name for row in table.rows for name in row.figures))
    grid = [["workload", *columns, table.score_name, "target", "verdict"]]
    for row in table.rows:
        figures = [show(row.figures.get(name)) if row.figures else "" for name in columns]
        grid.append([row.name, *figures, show(row.score), _target(row), row.verdict])
    return grid


def _target(row: Row) -> str:
    if row.target is None:
        return ""
    return f"{'≥' if row.target.at_least else '≤'} {show(row.target.bound)}"


def _notes(table: Table) -> list[str]:
    """Each note once, after the rows that it is about."""
    about: dict[str, list[str]] = {}
    for row in table.rows:
        for note in row.notes:
            about.setdefault(note, []).append(row.name)
    return [f"{', '.join(names)}: {note}" for note, names in about.items()]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _literal(cell: str) -> str:
    return "".join(f"\\{char}" if char in "\\`*_[]<>|&$~" else char for char in cell)
