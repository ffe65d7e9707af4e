"""Fuzz the spec parsers: any text must end in a tree or a SpecError with a place.

    pip install atheris
    python fuzz/specs.py -max_total_time=60

An input's first byte chooses the dialect and the options, and the rest is the spec.
"""

import sys

import atheris

with atheris.instrument_imports(include=["kleenpy"]):
    from kleenpy.base.errors import SpecError
    from kleenpy.base.source import Source
    from kleenpy.languages.sed.parser import parse_script
    from kleenpy.languages.sed.tree import ScriptOptions
    from kleenpy.pipeline.detect import Spec, parse_specs
    from kleenpy.regex import posix  # noqa: F401 (the parsers import these late)
    from kleenpy.regex.parser import parse_regex

# Random text seldom gets past a command's first character, so most inputs are put in a frame.
FRAMES = ["{}", "s/{}/x/", "s/(a)/{}/", "main := {}"]


def parse(data: bytes) -> None:
    if not data:
        return
    reader, frame, byte_mode, variant = data[0] & 3, data[0] >> 2 & 3, bool(data[0] & 16), data[0] >> 5
    source = Source("-e", FRAMES[frame].format(data[1:].decode("utf-8", "surrogateescape")))
    options = ScriptOptions(byte_mode=byte_mode, null_data=variant == 1)
    try:
        if reader == 0:
            parse_regex(source, byte_mode)
        elif reader == 1:
            parse_specs([Spec(source)], options._replace(fixed=variant == 2))
        else:
            dialect = "basic" if reader == 2 else "extended"
            parse_script(source, options._replace(dialect=dialect, posix=variant == 2))
    except SpecError as error:
        assert error.line >= 1 and error.column >= 1, error


if __name__ == "__main__":
    atheris.Setup(sys.argv, parse)
    atheris.Fuzz()
