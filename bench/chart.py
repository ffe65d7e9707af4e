"""Draws the headline speed-ups as one SVG bar chart."""

from collections.abc import Iterable
from html import escape

from bench.report import show
from bench.results import Table

WIDTH, MARGIN, TOP, LINE, BAR = 760, 16, 64, 20, 14
BARS_LEFT, BARS_WIDTH = 240, 450
AHEAD, BEHIND, INK, FAINT = "#2b6cb0", "#c05621", "#1a202c", "#5a6577"


def svg(tables: Iterable[Table], caption: str) -> str | None:
    """None if no headline table has a score."""
    sections = [
        (table.title, scores)
        for table in tables
        if table.headline and (scores := [(row.name, row.score) for row in table.rows if row.score])
    ]
    if not sections:
        return None
    scale = BARS_WIDTH / max(1, *(score.value for _, scores in sections for _, score in scores))
    shapes = [
        _text(MARGIN, 26, "How many times faster kleen is than the fastest other tool", 'font-size="16"'),
        _text(MARGIN, 44, caption, f'fill="{FAINT}"'),
    ]
    y = TOP
    for title, scores in sections:
        y += LINE
        shapes.append(_text(MARGIN, y - 5, title, 'font-weight="bold"'))
        for name, score in scores:
            length = score.value * scale
            colour = AHEAD if score.value >= 1 else BEHIND
            shapes += [
                _text(2 * MARGIN, y + BAR - 2, name),
                f'<rect x="{BARS_LEFT}" y="{y}" width="{length:.1f}" height="{BAR}" fill="{colour}"/>',
                _text(BARS_LEFT + max(length, scale) + 6, y + BAR - 2, show(score)),
            ]
            y += LINE
    level = BARS_LEFT + scale
    shapes += [
        f'<path d="M{level:.1f} {TOP + LINE - 4}V{y}" stroke="{INK}" stroke-dasharray="3 3"/>',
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


def _text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(content)}</text>'
