"""The ways in which rewriting rules stop, in the same words for both engines."""

from collections.abc import Sequence

from kleenpy.base.errors import KleenError, LimitError, Rejected, buffer_limit
from kleenpy.scan.rejection import rejection

Place = tuple[int, int, bytes, bytes]


def _blame(labels: Sequence[str], uses: Sequence[int]) -> str:
    if not any(uses):
        return ""
    most = max(uses)
    return f"; the rule used most is {labels[uses.index(most)]}, {most:,} time{'s' * (most != 1)}"


def out_of_steps(labels: Sequence[str], uses: Sequence[int], source: str, line: int) -> LimitError:
    message = f"more rewrites are needed than the limit of {sum(uses):,} (--max-steps){_blame(labels, uses)}"
    return LimitError(message, source=source, line=line, hint="these rules may never end")


def out_of_capacity(
    labels: Sequence[str], uses: Sequence[int], limit: int, source: str, line: int
) -> LimitError:
    return LimitError(buffer_limit(limit).message + _blame(labels, uses), source=source, line=line)


def failed(label: str, source: str, place: Place) -> Rejected:
    return rejection(f"the input is rejected by the rule {label}", source, place)


def left_over(marker: str, source: str, line: int) -> Rejected:
    return Rejected(
        f"the input is rejected: the marker `{marker}` is left over, in line {line} of the normal form",
        source=source,
        hint=f'a name is a marker, which some rule must take away; text is written "{marker}"',
    )


def malformed(expected: str, source: str, place: Place) -> KleenError:
    at = rejection("", source, place)
    return KleenError(
        f"malformed event: expected {expected}",
        source=source,
        line=at.line,
        column=at.column,
        excerpt=(at.excerpt or "").removesuffix("\r"),
        caret=at.caret,
        hint='an event is `name key=value ...` or {"event": "name", "key": "value", ...}',
    )
