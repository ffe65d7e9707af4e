"""`kleen cluster`. Dask and fsspec are imported only once the command line has been understood."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

import click

import kleenpy
from kleenpy.base.errors import SpecError, UsageError
from kleenpy.cli import messages, options, progress, terminal
from kleenpy.cli.commands import ProgramCommand, invoke
from kleenpy.cli.filtering import warn_of_rejections
from kleenpy.cli.options import Arguments
from kleenpy.cli.program import settings_of, specs_of
from kleenpy.files import forms
from kleenpy.files.descriptors import STDERR
from kleenpy.scan.cores import within_quota
from kleenpy.scan.engine import visible_cores

if TYPE_CHECKING:
    from kleenpy.base.settings import Settings, Spec
    from kleenpy.cluster.driver import Report
    from kleenpy.cluster.program import Program

_EXTRA = ("dask", "distributed", "fsspec", "psutil")
_SHARED_OPTIONS = ("encoding", "no_decompress", "max_buffer", "max_steps", "progress", "no_progress")


class _Command(ProgramCommand):
    table = (
        *options.PROGRAM,
        *options.MAP,
        *(option for option in options.FILTER if option.key in _SHARED_OPTIONS),
        options.Option("threads", "-j", "N", "a local cluster's workers (default: the usable cores)"),
        options.Option("stats", "--stats", "", "report the parts, their cost and a worker's memory"),
    )


@click.command("cluster", cls=_Command)
@click.option("--output", required=True, metavar="DIR", help="the folder or URL for the part-* files")
@click.option("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: start a local cluster)")
@click.option("--part-size", default="64M", metavar="BYTES", help="the input of one part (default: 64M)")
@click.option("--overwrite", is_flag=True, help="replace the parts that DIR has")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=click.UNPROCESSED)
def command(
    arguments: Arguments,
    output: str,
    scheduler: str | None,
    part_size: str,
    overwrite: bool,
    inputs: tuple[str, ...],
) -> int:
    """Run a program on a Dask cluster. Each INPUT is a path, a glob or an fsspec URL.

    DIR's part-* files, in name order, are the output. A _SUCCESS file is written last.
    """
    specs, settings, size = specs_of(arguments), settings_of(arguments), _size(part_size)
    unmarked = forms.named(arguments.last("encoding"))
    if not specs:
        raise UsageError("no program was given", hint="name one with -e, -f or -g")
    if not output or scheduler == "":
        raise UsageError(f"{'--scheduler' if output else '--output'} is empty")
    if scheduler and settings.threads:
        raise UsageError("-j sizes a local cluster, so it cannot go with --scheduler")
    if missing := [name for name in _EXTRA if not find_spec(name)]:
        raise UsageError(
            f"`kleen cluster` needs {missing[0]}, which is not installed",
            hint="pip install 'kleenpy[cluster]'",
        )
    from kleenpy.cluster import connection, sources
    from kleenpy.cluster.driver import Driver, Report
    from kleenpy.cluster.folder import Folder
    from kleenpy.cluster.tasks import Job

    local_workers, settings.threads = settings.threads or within_quota(visible_cores()), 1
    settings.decompress = not arguments.has("no_decompress")  # Even with --bytes, a `.gz` is decompressed.
    program = _load(specs, settings)
    for warning in program.pipeline.warnings:
        messages.warn(warning)
    for note in filter(None, program.pipeline.spelling_notes.split("\n")):
        messages.warn(note, "note")
    if program.pipeline.reads_bytes and arguments.has("encoding"):
        messages.warn("--encoding has no effect, since this program reads bytes")
    files, folder, report = sources.find(inputs), Folder(output, overwrite), Report()
    folder.check(files)
    with _orderly_signals(), connection.connect(scheduler, local_workers) as workers:
        started = time.monotonic()
        driver = Driver(Job(specs, settings, folder, kleenpy.__version__), program, workers, report)
        files = driver.plan(files, unmarked, size)
        if wide := [file.name for file in files if file.seems_wide and not settings.null_data]:
            _warn_of_encoding(f"{wide[0]} looks like UTF-16 with no byte-order mark", "utf-16-le")
        for note in driver.input_notes:
            messages.warn(note, "note")
        if driver.obstacle:
            messages.warn(f"{driver.obstacle}; it runs as one task", "note")
        with _progress(arguments, report):
            driver.run()
        seconds = time.monotonic() - started
    if report.saw_invalid_utf8 and program.pipeline.names_non_ascii and not wide:
        if not program.pipeline.reads_bytes and all(file.form.is_utf8 for file in files):
            _warn_of_encoding("the input is not UTF-8, so non-ASCII characters may not match", "cp1252")
    warn_of_rejections(report.notices)
    _conclude(report, seconds, arguments.has("stats"))
    return report.status


def _size(text: str) -> int:
    try:
        return Arguments([("chunk_size", text)], []).number("chunk_size", 0)
    except UsageError as error:
        raise UsageError(error.message.replace("--chunk-size", "--part-size", 1)) from None


def _load(specs: list[Spec], settings: Settings) -> Program:
    """In a sandbox, since a task may run twice, on any machine."""
    from kleenpy.cluster.program import Program

    settings.sandbox = True
    try:
        return Program(specs, settings)
    except SpecError as error:
        if "sandbox" in error.message:
            error.message = "a script on a cluster cannot read or write files (r, R, w and W)"
            error.hint = "run it with plain kleen"
        raise


@contextmanager
def _orderly_signals() -> Iterator[None]:
    """A filter dies at once of these, but here a socket may close, and there are drafts to remove first."""
    caught: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)  # A second one does not wait.
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = signal.SIGPIPE, signal.SIGINT, signal.SIGTERM
    taken = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.SIG_IGN if number == signal.SIGPIPE else interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def _progress(arguments: Arguments, report: Report) -> Iterator[None]:
    choices = [key for key, _ in arguments.given if key in ("progress", "no_progress")]
    is_forced, started, is_over = choices[-1:] == ["progress"], time.monotonic(), threading.Event()

    def line() -> str:
        return progress.describe(report.consumed, report.total, time.monotonic() - started)

    def draw() -> None:
        delay = 0 if is_forced else progress.DELAY_SECONDS
        while not is_over.wait(delay):
            messages.set_status(line()[: terminal.columns(STDERR) - 1])
            delay = progress.REDRAW_SECONDS
        messages.write(line() + "\n" if is_forced else "")

    drawer = threading.Thread(target=draw)
    if is_forced or not choices and os.isatty(STDERR):
        drawer.start()
    try:
        yield
    finally:
        is_over.set()
        if drawer.ident:
            drawer.join()


def _warn_of_encoding(fault: str, example: str) -> None:
    messages.warn(f"{fault}; name its encoding, as in --encoding {example}")


def _conclude(report: Report, seconds: float, shows_stats: bool) -> None:
    cuts = report.parts - 1
    if cuts and report.in_sequence == cuts:
        messages.warn("the program's state could not be predicted at any cut, so it ran as one task", "note")
    elif report.in_sequence * 2 > cuts:
        lost = f"{report.in_sequence} of {cuts} cuts"
        messages.warn(
            f"the program's state could not be predicted at {lost}, so it ran mostly in sequence", "note"
        )
    if shows_stats:
        rows = {
            "parts": report.parts,
            "parts in sequence": report.in_sequence,
            "bytes in": report.total,
            "time": f"{seconds:.3f} s",
            "time in parts": f"{report.seconds:.3f} s",
            "worker memory": f"{report.memory} bytes",
        }
        messages.write("".join(f"{name}: {value}\n" for name, value in rows.items()))


def main(args: list[str]) -> int:
    return invoke(command, args)
