"""From the options that name programs to specs and settings, for every command that takes a program."""

import os

from kleenpy.base import limits
from kleenpy.base.errors import LimitError, UsageError
from kleenpy.base.settings import KEY_VARIABLE, Settings, Spec
from kleenpy.cli.options import Arguments, as_text
from kleenpy.files.descriptors import failure

_NAMED_CHOICES = ("metric", "approx_mode", "input_alphabet", "output_alphabet")


def specs_of(arguments: Arguments) -> list[Spec]:
    """The programs of -e, -f, -g and --map, in the order given."""
    lang = arguments.last("lang")
    is_numbered = len(arguments.values("expression")) > 1
    specs, number = [], 0
    for key, value in arguments.given:
        if key == "expression":
            number += 1
            specs.append(Spec(f"-e#{number}" if is_numbered else "-e", as_text(value), lang))
        elif key == "file":
            from kleenpy.files.specs import read_spec

            specs.append(read_spec(value, lang))
        elif key == "bundled":
            from kleenpy.pipeline import bundled

            specs.append(bundled.load(value))
        elif key == "map":
            from kleenpy.pipeline.mapping import read_map

            specs.append(read_map(value))
    if arguments.has("words") and not arguments.has("map"):
        raise UsageError("-w needs --map", hint="in a regex, write \\b on both sides of the word")
    return specs


def settings_of(arguments: Arguments) -> Settings:
    keys = {key for key, _ in arguments.given}
    return Settings(
        quiet="quiet" in keys,
        null_data="null_data" in keys,
        whole="whole" in keys,
        fixed="fixed" in keys,
        bytes="bytes" in keys,
        crlf="crlf" in keys,
        words="words" in keys,
        counts="fail_none" in keys or "stats" in keys and bool(keys & {"in_place", "diff"}),
        decompress=not keys & {"no_decompress", "bytes"},
        separate=bool(keys & {"separate", "in_place", "diff"}),
        in_place=bool(keys & {"in_place", "diff"}),
        unbuffered="unbuffered" in keys,
        patterns=_patterns(arguments) if keys & {"grok", "patterns"} else (),
        key=read_key(arguments.last("key_file")),
        engine=arguments.last("engine") or "native",
        threads=arguments.number("threads", 0),
        chunk_size=arguments.number("chunk_size", 0),
        max_buffer=arguments.number("max_buffer", limits.MAX_BUFFER),
        max_steps=arguments.number("max_steps", 0),
        **{key: arguments.last(key) or getattr(Settings, key) for key in _NAMED_CHOICES},
    )


def _patterns(arguments: Arguments) -> tuple[tuple[str, str], ...]:
    from kleenpy.pipeline.patterns import read_patterns

    return read_patterns(arguments.values("patterns"))


def read_key(path: str | None) -> bytes:
    """Not by `FileInput`, since a plan keeps a digest of each file that is read so."""
    if path is None:
        return os.environb.get(KEY_VARIABLE.encode(), b"")
    try:
        with open(path, "rb") as file:
            key = file.read(limits.SPEC_BYTES + 1)
    except OSError as error:
        raise failure(path, "read", error) from None
    if len(key) > limits.SPEC_BYTES:
        raise LimitError(f"the key is longer than the limit of {limits.SPEC_BYTES:,} bytes", source=path)
    return key.removesuffix(b"\r\n" if key.endswith(b"\r\n") else b"\n")
