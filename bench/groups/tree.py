"""Editing a tree of small files in place, of which one in fifty changes."""

import os
import shutil
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

from bench import process
from bench.context import Context
from bench.process import Command, Failed, Source
from bench.results import Figure, Row, Table, at_least

FILES = 5000
LINES_PER_FILE = 30
SCRIPT = "s/old_setting_name/new_setting_name/g"


def run(context: Context) -> Iterator[Table]:
    if not context.wants("in-place"):
        return
    root = context.scratch / "tree"
    before = _files(context)
    after = {name: text.replace(b"old_setting_name", b"new_setting_name") for name, text in before.items()}
    commands = [context.kleen("-R", "-i", "-e", SCRIPT, str(root))]
    if context.with_peers:
        pipeline = 'find "$0" -type f -print0 | xargs -0 sed -i "$1"'
        commands.append(Command("find | xargs sed", ("sh", "-c", pipeline, str(root), SCRIPT)))

    row = Row("in-place", at_least(1), figures={"files": Figure(len(before))})
    times = []
    for command in commands:
        with row.attempt(command.name):
            seconds = min(_edit(command, root, before) for _ in range(3))
            if _read(root) != after:
                row.wrong |= command is commands[0]
                raise Failed("it left the wrong files")
            row.figures[command.name] = Figure(seconds, "s")
            times.append(seconds)
    if len(times) == 2:
        row.score = Figure(times[1] / times[0], "x")
    yield Table("Editing a tree", "speed-up", [row])


def _files(context: Context) -> dict[Path, bytes]:
    lines = cycle(context.inputs.log_lines)
    files = {}
    for number in range(min(FILES, 1 + context.inputs.size // 4000)):
        text = b"".join(islice(lines, LINES_PER_FILE))
        ending = b"" if number % 50 else b"old_setting_name = 1\n"
        files[Path(f"folder{number // 40}", f"file{number}.txt")] = text + ending
    return files


def _edit(command: Command, root: Path, files: dict[Path, bytes]) -> float:
    shutil.rmtree(root, ignore_errors=True)
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text)
    os.sync()  # or the first file that a command syncs would pay for writing the whole tree
    return process.run(command, Source()).wall


def _read(root: Path) -> dict[Path, bytes]:
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}
