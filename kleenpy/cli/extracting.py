"""`kleen extract`: the fields that a regex or a grok pattern finds in each line."""

from kleenpy.base.errors import KleenError, Rejected, UsageError
from kleenpy.base.settings import Settings
from kleenpy.cli import filtering, messages, options, streaming
from kleenpy.cli.job import Job
from kleenpy.cli.options import Arguments, Option, as_text
from kleenpy.cli.program import settings_of
from kleenpy.extraction.layout import UNMATCHED
from kleenpy.extraction.request import CSV, FORMATS, JSON, TSV, UNMATCHED_CHOICES, Request
from kleenpy.extraction.stage import unmatched_line
from kleenpy.files import forms
from kleenpy.pipeline.extraction import load_extraction
from kleenpy.pipeline.patterns import read_patterns

_SHARED_OPTIONS = "patterns", "bytes", "encoding", "no_decompress"


OPTIONS = (
    Option("regex", "-r --regex", "REGEX", "a pattern; of several, the first that matches a line is used"),
    Option("all", "--all", "", "a record for each match, not only for a line's first"),
    Option("to", "--to", "FORMAT", "json (default), csv, tsv, logfmt or text", FORMATS),
    Option("no_header", "--no-header", "", "leave out the first line of csv or tsv"),
    Option("spreadsheet", "--spreadsheet", "", "put ' before a value that would be read as a formula"),
    Option("unmatched", "--unmatched", "ACTION", "skip (default), keep or fail", UNMATCHED_CHOICES),
    Option("grok", "--grok", "", "accepted; grok is always on"),
    *(option for option in options.FILTER if option.key in _SHARED_OPTIONS),
    *(option for option in options.RUNNING if option.key != "max_steps"),
)


def run(arguments: Arguments) -> int:
    """Returns the exit status."""
    request, paths = _request_and_paths(arguments)
    settings = settings_of(arguments)
    settings.patterns = settings.patterns or read_patterns([])
    job = Job(load_extraction(request, settings), settings, forms.named(arguments.last("encoding")))
    try:
        filtering.show_progress(job, arguments, paths or ["-"], writes_output=True)
        filtering.offer_plan(
            job, arguments, paths, needs_match=True, note=_skipped_note if request.reports_skipped else None
        )
        streaming.run(job, paths or ["-"])
    except Rejected as line:
        raise _explained("this line does not match", line, request, settings) from None
    finally:
        job.progress.stop()
    if arguments.has("stats"):
        messages.write(job.stats())
    _conclude(job, request)
    return job.status


def _request_and_paths(arguments: Arguments) -> tuple[Request, list[str]]:
    texts, paths = arguments.values("regex"), arguments.operands
    names = [f"-r#{number}" for number in range(1, len(texts) + 1)] if len(texts) > 1 else ["-r"]
    if not texts:
        if not paths:
            raise UsageError(
                "no regex was given", hint="try kleen extract '(?<key>\\w+)=(?<value>\\S+)' FILE"
            )
        names, texts, paths = ["<regex>"], paths[:1], paths[1:]
    request = Request(
        tuple(zip(names, map(as_text, texts), strict=True)),
        format=arguments.last("to") or JSON,
        every=arguments.has("all"),
        has_heading=not arguments.has("no_header"),
        guards_formulas=arguments.has("spreadsheet"),
        unmatched=arguments.last("unmatched") or "skip",
    )
    if request.guards_formulas and request.format not in (CSV, TSV):
        raise UsageError("--spreadsheet needs --to csv or --to tsv")
    return request, paths


def _skipped_note(count: str, source: str, line: str) -> str:
    lines, first = ("line", "at") if count == "1" else ("lines", "the first at")
    return f"{count} {lines} did not match, {first} {source}:{line}; --unmatched keep writes such lines"


def _conclude(job: Job, request: Request) -> None:
    skipped = job.notices.get(UNMATCHED)
    if job.substitutions:
        if skipped and request.reports_skipped:
            messages.warn(_skipped_note(str(skipped.count), skipped.source, str(skipped.line)), "note")
    elif skipped:
        line = unmatched_line(skipped.source, skipped.line, skipped.text)
        job.fail(_explained("no line matched", line, request, job.settings))
    elif not job.status:
        job.fail(Rejected("no line matched, since the input has no text"))


def _explained(opening: str, line: Rejected, request: Request, settings: Settings) -> KleenError:
    from kleenpy.base.source import deep_recursion
    from kleenpy.extraction.explain import explained
    from kleenpy.extraction.fields import read_extractors

    with deep_recursion():
        return explained(opening, line, read_extractors(request, settings))
