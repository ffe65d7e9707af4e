"""What a run came to."""

from __future__ import annotations


class Noticed:
    """How often something was passed over, and the place and the text of the first time."""

    def __init__(self, count: int, source: str, line: int, text: bytes, stage: int = 0) -> None:
        self.count, self.source, self.line, self.text, self.stage = count, source, line, text, stage


def add_notices(notices: dict[str, Noticed], later: dict[str, Noticed]) -> None:
    for name, each in later.items():
        notices.setdefault(
            name, Noticed(0, each.source, each.line, each.text, each.stage)
        ).count += each.count


class Outcome:
    """`status` is that of a script's own `q` or `Q`, and `quit` whether one ended the run."""

    def __init__(self) -> None:
        self.substitutions = 0
        self.bytes_in = 0
        self.bytes_out = 0
        self.status = 0
        self.quit = False
        self.unread = 0  # of `bytes_in`, what a script that quit did not use
        self.owes_terminator: bool | None = None  # the last line written lacks its end; None if not known
        self.saw_invalid_utf8 = False
        self.notices: dict[str, Noticed] = {}


def source_name(name: str, stage: int) -> str:
    """What messages call the input of a stage, counted from 0."""
    return f"<output of stage {stage}>" if stage else name
