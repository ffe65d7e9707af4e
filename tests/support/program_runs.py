"""Runs the bundled text programs in this process. Text is UTF-8 under `surrogateescape`."""

from functools import lru_cache

from kleenpy.base.settings import Settings
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.pipeline import bundled, programs


@lru_cache(maxsize=2)
def pipeline(name, **options):
    return programs.load([bundled.load(name)], Settings(**options))


def run(name, text, **options):
    output = MemoryOutput()
    pipeline(name, **options).run([MemoryInput(text.encode("utf-8", "surrogateescape"))], output)
    return output.getvalue().decode("utf-8", "surrogateescape")
