"""Builds the entries that come with a wheel: `python -m kleenpy.prebuild FOLDER`.

They are every image, for each CPU level of this architecture, and the bundled programs' tables and machine
code. So a first run compiles only its own spec. With KLEEN_BUILD_LEVELS=own it builds for this CPU alone.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from kleenpy.base import cache
from kleenpy.base.settings import Settings, Spec
from kleenpy.cli.job import Job
from kleenpy.files.forms import PLAIN
from kleenpy.native import cpu, image
from kleenpy.pipeline import bundled, programs
from kleenpy.scan.cores import within_quota
from kleenpy.scan.engine import NativeEngine, visible_cores

MOST_PROCESSES = 8  # each takes some 400 MB
# Between them, these ask for each table of Unicode that the common classes and flags need.
_CLASSES = (
    r"s/\w\d\s\b/\U&/i",
    "s/[[:alpha:]][[:alnum:]][[:upper:]][[:lower:]][[:space:]][[:blank:]][[:punct:]]/x/",
    "s/[[:print:]][[:graph:]][[:cntrl:]][[:digit:]][[:xdigit:]]/x/",
)


def build(folder: Path) -> None:
    levels = (cpu.level(),) if os.environ.get("KLEEN_BUILD_LEVELS") == "own" else cpu.levels()
    folder.mkdir(parents=True, exist_ok=True)
    workers = min(within_quota(visible_cores()), MOST_PROCESSES)
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        tasks = [pool.submit(_keep, folder, (image.KERNELS,), _image, name, levels) for name in image.names()]
        tasks.append(pool.submit(_keep, folder, ("unicode", "cases"), _unicode_tables))
        for name in bundled.paths():
            tasks.append(pool.submit(_keep, folder, ("program", "steps"), _program, name, levels))
        for task in tasks:
            task.result()
    (folder / cache.IDENTITY).write_text(_identity())


def _keep(folder: Path, kinds: tuple[str, ...], task: Callable[..., None], *arguments: object) -> None:
    """Do the task, and copy each entry of those kinds that it uses."""

    def copy(kind: str, key: bytes, data: bytes) -> None:
        if kind in kinds:
            name = cache.prebuilt_name(kind, key)
            (folder / name).write_bytes(cache.checksum(name, data) + data)

    cache.observers.append(copy)
    try:
        task(*arguments)
    finally:
        cache.observers.remove(copy)


def _image(name: str, levels: tuple[str, ...]) -> None:
    for level in levels:
        image.image_data(name, level, image.FLAT)
        image.library_data(name, level)


def _unicode_tables() -> None:
    for text in _CLASSES:
        for dialect in "kleen", "extended":
            programs.compile_tables([Spec("-e", text, "script")], Settings(dialect=dialect))


def _program(name: str, levels: tuple[str, ...]) -> None:
    settings = Settings()
    engine = Job(programs.load([bundled.load(name)], settings), settings, PLAIN).pipeline.engine
    assert isinstance(engine, NativeEngine)
    for stage_type in engine.stage_types:
        for level in levels:
            stage_type.build_for(level)


def _identity() -> str:
    """By the sources' text, so that building the same ones again gives the same wheel."""
    paths = [Path(path) for path, _, _ in cache.sources()] + sorted(Path(bundled.folder()).iterdir())
    return cache.digest(*(path.read_bytes() for path in paths if path.is_file())).hex()


if __name__ == "__main__":
    build(Path(sys.argv[1]))
