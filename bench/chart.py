"""Draws the headline speed-ups as one SVG bar chart, with a bar for each kind of job."""

from collections.abc import Iterable
from html import escape
from statistics import geometric_mean

from bench.report import show
from bench.results import MEAN, Figure, Table

WIDTH, MARGIN, TOP, LINE, BAR = 760, 16, 80, 22, 15
BARS_LEFT, BARS_WIDTH = 250, 440
AHEAD, BEHIND, LEAST, INK, FAINT = "#90b8e0", "#f0a878", "#1f5690", "#1a202c", "#5a6577"


def svg(tables: Iterable[Table], caption: str) -> str | None:
    """None if no headline table has a score."""
    jobs = [
        (table.title, scores)
        for table in tables
        if table.headline
        and (scores := [row.score.value for row in table.rows if row.score and row.name != MEAN])
    ]
    if not jobs:
        return None
    scale = BARS_WIDTH / max(1, *(geometric_mean(scores) for _, scores in jobs))
    shapes = [
        _text(MARGIN, 26, "How many times faster kleen is than the fastest other tool", 'font-size="16"'),
        _text(MARGIN, 44, caption, f'fill="{FAINT}"'),
        _text(MARGIN, 60, "A bar is the geometric mean, and its dark part the lowest.", f'fill="{FAINT}"'),
    ]
    y = TOP
    for title, scores in jobs:
        mean = geometric_mean(scores)
        shapes += [
            _text(MARGIN, y + BAR - 3, f"{title} ({len(scores)})" if scores[1:] else title),
            _bar(y, mean * scale, AHEAD if mean >= 1 else BEHIND),
            _bar(y, min(scores) * scale, LEAST if min(scores) >= 1 else BEHIND),
            _text(BARS_LEFT + max(mean, 1) * scale + 6, y + BAR - 3, show(Figure(mean, "x"))),
        ]
        y += LINE
    level = BARS_LEFT + scale
    shapes += [
        f'<path d="M{level:.1f} {TOP - 4}V{y}" stroke="{INK}" stroke-dasharray="3 3"/>',
        _text(level, y + BAR, "1×: as fast", f'text-anchor="middle" fill="{FAINT}"'),
    ]
    height = y + BAR + MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
            f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" fill="{INK}">',
            '<rect width="100%" height="100%" fill="white"/>',
            *shapes,
            "</svg>\n",
        ]
    )


def _bar(y: float, length: float, colour: str) -> str:
    return f'<rect x="{BARS_LEFT}" y="{y}" width="{length:.1f}" height="{BAR}" fill="{colour}"/>'


def _text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(content)}</text>'
