"""Runs a generated case in the current folder, through kleen in this process or through GNU sed."""

import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from kleenpy.cli import front

GNU_SED = shutil.which("sed", path=os.defpath)


def has_gnu_sed():
    shown = GNU_SED and subprocess.run([GNU_SED, "--version"], capture_output=True).stdout
    return bool(shown) and shown.splitlines()[0].endswith(b"sed (GNU sed) 4.9")


def by_gnu(args, *streams):
    return subprocess.run([GNU_SED, *args], stdin=streams[0], stdout=streams[1], stderr=streams[2]).returncode


def by_kleen(*first):
    def run(args, *streams):
        with ExitStack() as stack:
            for number, stream in enumerate(streams):
                saved = os.dup(number)
                stack.callback(os.close, saved)
                stack.callback(os.dup2, saved, number)
                os.dup2(stream.fileno(), number)
            return front.run([*first, *args])

    return run


def result(case, run):
    """The status, the output, and what every file then holds."""
    for name in os.listdir():
        os.unlink(name)
    for name, text in {"stdin": b"", **case.files}.items():
        Path(name).write_bytes(text)
    args = [*case.options, "-e", case.script, *(name for name in case.files if name.startswith("in"))]
    with (
        mock.patch.dict(os.environ, LC_ALL="C.UTF-8" if case.is_utf8 else "C"),
        open("stdin", "rb") as stdin,
        open("stdout", "wb") as stdout,
        open("stderr", "wb") as stderr,
    ):
        status = run(args, stdin, stdout, stderr)
    files = {name: Path(name).read_bytes() for name in os.listdir()}
    assert b"internal error" not in files.pop("stderr"), case
    return status, {name: text for name, text in files.items() if case.files.get(name, b"") != text}
