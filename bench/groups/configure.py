"""An autoconf `configure` script with kleen as its sed and awk: when every script is new, then again."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench import process
from bench.context import Context
from bench.inputs.autotools import Project
from bench.process import Source
from bench.results import Figure, Row, Table


def run(context: Context) -> Iterator[Table]:
    if not context.wants("configure") or not context.with_peers:
        return
    row = Row("configure")
    with row.attempt():
        project = Project(context.scratch / "configure")
        sed, gawk = (Path(shutil.which(name) or name) for name in ("sed", "gawk"))
        gnu_seconds, expected = project.configure(sed, gawk, {})
        row.figures["sed"] = Figure(gnu_seconds, "s")
        warming = context.cold_kleen("cache", "warm")
        process.run(replace(warming, timeout=600), Source())
        for name in "kleen, new scripts", "kleen, again":
            seconds, written = project.configure(context.executable, context.executable, dict(warming.env))
            row.figures[name] = Figure(seconds, "s")
            row.score = row.score or Figure(seconds / gnu_seconds, "x")
            if wrong := sorted({str(path) for path, _ in written.items() ^ expected.items()}):
                row.wrong = True
                row.notes.append(f"these files differ: {', '.join(wrong)}")
    yield Table("A configure script", "time / with sed", [row])
