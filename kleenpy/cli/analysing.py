"""What `check`, `preimage` and `gen` share: their subjects, the time limit, progress and witnesses."""

import math
import os
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import click

from kleenpy.analysis.effort import Effort, Undecided
from kleenpy.analysis.subjects import Program, Regex, Subject
from kleenpy.base.errors import KleenError, UsageError
from kleenpy.base.settings import Spec
from kleenpy.base.source import deep_recursion
from kleenpy.cli import messages, terminal
from kleenpy.cli.options import Arguments, as_text
from kleenpy.cli.program import settings_of, specs_of
from kleenpy.cli.progress import DELAY_SECONDS
from kleenpy.files.descriptors import STDERR, failure

T = TypeVar("T")
_REDRAW_SECONDS = 0.2

timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="give up after this long, with status 3",
)
progress_option = click.option(
    "--progress/--no-progress", default=None, help="show progress (default: on a terminal, after a second)"
)
witness_option = click.option("--witness", metavar="FILE", help="also save the input found, as raw bytes")


class NoVerdict(KleenError):
    status = 3


def subject_keys(arguments: Arguments) -> list[str]:
    return [
        key for key, _ in arguments.given if key in ("expression", "file", "bundled", "regex", "excluded")
    ]


def subjects_of(arguments: Arguments, names: str = "") -> list[Subject]:
    """The programs and regexes, in the order given. Each has its letter in `names`, or its spec's name."""
    specs, settings = iter(specs_of(arguments)), settings_of(arguments)
    regexes = {key: iter(enumerate(arguments.values(key), 1)) for key in ("regex", "excluded")}
    subjects: list[Subject] = []
    for index, key in enumerate(subject_keys(arguments)):
        if key in regexes:
            number, text = next(regexes[key])
            option = ("-r" if key == "regex" else "--not") + f"#{number}" * (len(arguments.values(key)) > 1)
            subjects.append(Regex(Spec(option, as_text(text)), settings, option, wanted=key == "regex"))
        else:
            spec = next(specs)
            subjects.append(Program(spec, settings, names[index : index + 1] or spec.name))
    return subjects


def watch(analysis: Callable[[Effort], T], timeout: float | None, progress: bool | None) -> T:
    """Run it in a thread, so that the time limit holds even inside z3, a kernel or the compiler."""
    if timeout is not None and math.isnan(timeout):
        raise UsageError("--timeout takes a number of seconds, not 'nan'")
    work, started = Effort(), time.monotonic()
    results: list[T] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(analysis(work))
        except BaseException as error:
            errors.append(error)

    with deep_recursion():
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                elapsed = time.monotonic() - started
                if progress or (progress is None and elapsed >= DELAY_SECONDS and os.isatty(STDERR)):
                    messages.set_status(_describe(work, elapsed)[: terminal.columns(STDERR) - 1])
                if timeout is not None and elapsed >= timeout:
                    raise NoVerdict(f"undecided: the --timeout of {timeout:g} s ran out")
                if work.give_up_at and time.monotonic() > work.give_up_at:
                    raise NoVerdict(f"undecided: {work.doubt}")
                thread.join(min(_REDRAW_SECONDS, (timeout or math.inf) - elapsed))
        finally:
            work.is_cancelled = True
            messages.write("")
    if errors:
        raise NoVerdict(f"undecided: {errors[0]}") if isinstance(errors[0], Undecided) else errors[0]
    return results[0]


def _describe(work: Effort, seconds: float) -> str:
    if work.give_up_at:
        return f"no proof; trying inputs  {seconds:.0f} s"
    return (
        f"inputs of length {work.length:,}  {work.steps:,} of at most {work.limit:,} steps  {seconds:.0f} s"
    )


def quoted(data: bytes) -> str:
    text = data.decode("utf-8", "surrogateescape").replace("\\", "\\\\").replace('"', '\\"')
    return f'"{terminal.escape(text)}"'


def save(path: str | None, data: bytes) -> None:
    if path is not None:
        try:
            with open(path, "wb") as file:
                file.write(data)
        except OSError as error:
            raise failure(path, "write", error) from None
