"""kleen's main job: run programs on inputs, to standard output or as edits."""

from __future__ import annotations

import os

from kleenpy.base.errors import SpecError, UsageError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cli import streaming
from kleenpy.cli.job import Job
from kleenpy.cli.options import Arguments, as_text
from kleenpy.cli.program import settings_of, specs_of
from kleenpy.files import forms
from kleenpy.files.descriptors import STDERR, STDIN, STDOUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.cli.job import Note
    from kleenpy.pipeline.programs import Pipeline
    from kleenpy.scan.outcome import Noticed

_OPERAND = "<spec>"


def run(arguments: Arguments) -> int:
    """Returns the exit status."""
    settings = settings_of(arguments)
    unmarked = forms.named(arguments.last("encoding"))
    specs, paths = _specs_and_paths(arguments)
    is_edit = arguments.has("in_place") or arguments.has("diff")
    _check_paths(arguments, paths, is_edit)
    job = Job(_load_advising(specs, settings, arguments), settings, unmarked)
    if arguments.has("fail_none") and not job.pipeline.substitutes:
        raise UsageError("--fail-none counts substitutions, which only line scripts and bare terms make")
    for spec in specs:
        if spec.name in arguments.values("file") and not _is_utf8(spec.text) and not settings.bytes:
            _warn(f"{spec.name} is not UTF-8, so its non-ASCII bytes match only those same bytes")
    for warning in job.pipeline.warnings:
        _warn(warning)
    for note in filter(None, job.pipeline.spelling_notes.split("\n")):
        _warn(note, "note")
    if job.pipeline.reads_bytes and arguments.has("encoding"):
        _warn("--encoding has no effect, since this program reads bytes")
    try:
        if is_edit:
            from kleenpy.cli.editing import Editor

            editor = Editor(job, arguments)
            show_progress(job, arguments, editor.find_files(paths), writes_output=arguments.has("diff"))
            editor.edit_all()
        else:
            offer_plan(job, arguments, paths)
            show_progress(job, arguments, paths or ["-"], writes_output=True)
            streaming.run(job, paths or ["-"])
    finally:
        job.progress.stop()
    return _conclude(job, arguments)


def load(specs: list[Spec], settings: Settings) -> Pipeline:
    from kleenpy.pipeline import programs

    return programs.load(specs, settings)


def _load_advising(specs: list[Spec], settings: Settings, arguments: Arguments) -> Pipeline:
    """A first operand that is a word is still run as a script, but with advice."""
    text, advice = specs[0].text, ""
    if specs[0].name == _OPERAND and not arguments.has("lang") and text.replace("-", "_").isidentifier():
        from kleenpy.cli.operand_notes import advice_on

        advice = advice_on(text)
    try:
        pipeline = load(specs, settings)
    except SpecError as error:
        error.hint = advice or error.hint
        raise
    if advice:
        _warn(f"`{text}` runs as sed's command `{text[0]}`; {advice}", "note")
    return pipeline


def _is_utf8(text: str) -> bool:
    return text.isascii() or text.encode("utf-8", "replace").decode() == text


def _specs_and_paths(arguments: Arguments) -> tuple[list[Spec], list[str]]:
    if specs := specs_of(arguments):
        return specs, arguments.operands
    if not arguments.operands:
        raise UsageError("no program was given", hint="try kleen 's/old/new/g' FILE, or kleen --help")
    return [Spec(_OPERAND, as_text(arguments.operands[0]), arguments.last("lang"))], arguments.operands[1:]


def _check_paths(arguments: Arguments, paths: list[str], is_edit: bool) -> None:
    if arguments.has("recursive") or arguments.has("glob"):
        if not is_edit:
            raise UsageError("-R and --glob need -i or --diff", hint="--diff shows what -i would change")
        if not paths:
            raise UsageError("-R and --glob need a folder", hint="the current one is .")
    if is_edit and (not paths or "-" in paths):
        option = "--diff" if arguments.has("diff") else "-i"
        raise UsageError(f"{option} needs files to edit, and standard input is not one")


def offer_plan(
    job: Job, arguments: Arguments, paths: list[str], needs_match: bool = False, note: Note | None = None
) -> None:
    if not any(map(arguments.has, ("stats", "progress", "key_file"))):
        # These are all the reasons that `_conclude` has to speak or to fail.
        pipeline = job.pipeline
        minds = bool(pipeline.idle_note or pipeline.literal_operator or pipeline.grok_name) or arguments.has(
            "fail_none"
        )
        job.offer_plan(
            paths, note, minds_no_match=minds or needs_match, shows_progress=not arguments.has("no_progress")
        )


def show_progress(job: Job, arguments: Arguments, paths: list[str], writes_output: bool) -> None:
    choices = [key for key, _ in arguments.given if key in ("progress", "no_progress")]
    if choices:
        if choices[-1] == "progress":
            job.progress.show(paths, at_once=True)
    elif os.isatty(STDERR):
        # A bar would run into the output, or into what is being typed.
        if not (writes_output and os.isatty(STDOUT)) and not ("-" in paths and os.isatty(STDIN)):
            job.progress.show(paths, at_once=False)


def warn_of_rejections(notices: dict[str, Noticed]) -> None:
    for name, rejected in notices.items():
        from kleenpy.pipeline.filtered import describe_rejections

        _warn(describe_rejections(name, rejected))


def _conclude(job: Job, arguments: Arguments) -> int:
    warn_of_rejections(job.notices)
    if arguments.has("stats"):
        from kleenpy.cli import messages

        messages.write(job.stats())
    if job.substitutions or job.status:
        return job.status
    if job.pipeline.idle_note:
        _warn(f"nothing matched; {job.pipeline.idle_note}", "note")
    if operator := job.pipeline.literal_operator:
        _warn(
            f"nothing matched; {operator} is a literal {operator[-1]} here, and an operator in `kleen sed`",
            "note",
        )
    pipeline = job.pipeline
    # An address's matches are not counted, but the size of the output shows that they did something.
    seems_idle = not pipeline.matches_uncounted or job.bytes_out == (0 if pipeline.is_quiet else job.bytes_in)
    if pipeline.grok_name and seems_idle:
        _warn(f"nothing matched; {pipeline.grok_name} is plain text here, and a pattern under --grok", "note")
    return 1 if arguments.has("fail_none") else 0


def _warn(text: str, label: str = "warning") -> None:
    from kleenpy.cli import messages

    messages.warn(text, label)
