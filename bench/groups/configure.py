"""An autoconf `configure` script with kleen as its sed and awk: when every script is new, then again."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from bench.context import Context
from bench.inputs.autotools import Project
from bench.results import Figure, Row, Table, at_most


def run(context: Context) -> Iterator[Table]:
    if not context.wants("configure") or not context.with_peers:
        return
    row = Row("configure", at_most(1.5))
    with row.attempt():
        project = Project(context.scratch / "configure")
        sed, gawk = (Path(shutil.which(name) or name) for name in ("sed", "gawk"))
        gnu_seconds, expected = project.configure(sed, gawk, {})
        row.figures["GNU"] = Figure(gnu_seconds, "s")
        kleen, cache = (
            context.installed.executable,
            {"KLEEN_CACHE_DIR": str(context.scratch / "configure-cache")},
        )
        for name in "kleen, new scripts", "kleen, again":
            seconds, written = project.configure(kleen, kleen, cache)
            row.figures[name] = Figure(seconds, "s")
            row.score = Figure(seconds / gnu_seconds, "x")
            if wrong := sorted({str(path) for path, _ in written.items() ^ expected.items()}):
                row.wrong = True
                row.notes.append(f"these files differ: {', '.join(wrong)}")
    yield Table("A configure script", "again / with GNU's", [row])
