"""`kleen sed`: GNU sed's command line, locales and exit statuses, on kleen's engine."""

from __future__ import annotations

import os

from kleenpy.base import __version__, limits
from kleenpy.base.errors import KleenError, SpecError, UsageError
from kleenpy.base.settings import Settings, Spec
from kleenpy.cli import locales, sed_options
from kleenpy.cli.job import Job
from kleenpy.cli.sed_files import Files
from kleenpy.files.descriptors import FileInput, FileOutput
from kleenpy.files.forms import PLAIN
from kleenpy.files.streams import read_up_to
from kleenpy.pipeline import programs

BAD_USAGE, BAD_INPUT, FAILURE = 1, 2, 4
# Scripts look for "GNU" in the first line, and take its last word for the version.
VERSION = f"""\
sed (kleen {__version__}, compatible with GNU sed) 4.9
This is kleen, an independent program that reads the language and the options of GNU sed.
"""


def main(args: list[str]) -> int:
    try:
        return _run(args)
    except KleenError as error:
        is_usage = not error.is_sed_failure if isinstance(error, SpecError) else isinstance(error, UsageError)
        error.status = BAD_USAGE if is_usage else FAILURE
        raise


def _run(args: list[str]) -> int:
    is_strict = "POSIXLY_CORRECT" in os.environ
    given, paths = sed_options.parse(args, permutes=not is_strict)
    options = dict(given)
    if "help" in options or "version" in options:
        FileOutput().write((sed_options.HELP if "help" in options else VERSION).encode())
        return 0
    if "expression" not in options and "file" not in options:
        if not paths:
            raise sed_options.usage_error("no script was given")
        given.append(("expression", paths.pop(0)))
    locales.restore_environment()
    settings = _settings(given, is_strict)
    job = Job(programs.load(_specs(given), settings), settings, PLAIN)
    files = Files(job, follows_links="follow-symlinks" in options)
    if settings.in_place:
        files.edit(paths, options["in-place"])
    else:
        if not files.follows_links:
            job.offer_plan(paths, gives_back=True)
        files.stream(paths or ["-"])
    return BAD_INPUT if files.is_any_missing else job.status & 0xFF


def _specs(given: list[tuple[str, str]]) -> list[Spec]:
    specs, number = [], 0
    for key, value in given:
        if key == "expression":
            number += 1
            name, text = f"-e#{number}", os.fsencode(value)
        elif key == "file":
            with FileInput.open(value) as file:
                name, text = file.name, read_up_to(file, limits.SPEC_BYTES + 1)
        else:
            continue
        specs.append(Spec(name, text.decode("utf-8", "surrogateescape"), "script"))
    return specs


def _settings(given: list[tuple[str, str]], is_strict: bool) -> Settings:
    options = dict(given)
    order = [key for key, _ in given if key in ("expression", "file", "regexp-extended")]
    is_extended = "regexp-extended" in options
    columns = _leading_number(os.environ.get("COLS", ""))
    width = columns - 1 if columns > 1 else Settings.line_length
    return Settings(
        dialect="extended" if is_extended else "basic",
        basic_specs=order.index("regexp-extended") if is_extended else 0,
        bytes=not locales.is_utf8(),
        quiet="quiet" in options,
        null_data="null-data" in options,
        posix="posix" in options,
        posixly_correct=is_strict,
        sandbox="sandbox" in options,
        line_length=_leading_number(options["line-length"]) if "line-length" in options else width,
        decompress=False,
        separate="separate" in options or "in-place" in options,
        in_place="in-place" in options,
        unbuffered="unbuffered" in options,
        traces="debug" in options,
        engine="reference" if "debug" in options else Settings.engine,
    )


def _leading_number(text: str) -> int:
    """As C's `atoi` reads one that is not negative."""
    text = text.lstrip().removeprefix("+")
    return int(text[: len(text) - len(text.lstrip("0123456789"))][:18] or "0")
