"""What a run is asked to do: its specs, and the options that the compiler and the engine read."""

from kleenpy import limits

LANGUAGES = ("script", "kleenex", "bek", "srs")
ENGINES = ("native", "reference")


class Spec:
    """One program's text. `name` is what messages call it; `lang` is None if the text must tell."""

    __slots__ = ("name", "text", "lang")

    def __init__(self, name: str, text: str, lang: str | None = None) -> None:
        self.name = name
        self.text = text
        self.lang = lang


class Settings:
    """The options of a run. `threads` and `chunk_size` are 0 to leave the choice to the engine."""

    __slots__ = (
        "quiet",
        "null_data",
        "whole",
        "fixed",
        "bytes",
        "crlf",
        "separate",
        "unbuffered",
        "engine",
        "threads",
        "chunk_size",
        "max_buffer",
    )

    def __init__(
        self,
        *,
        quiet: bool = False,
        null_data: bool = False,
        whole: bool = False,
        fixed: bool = False,
        bytes: bool = False,
        crlf: bool = False,
        separate: bool = False,
        unbuffered: bool = False,
        engine: str = "native",
        threads: int = 0,
        chunk_size: int = 0,
        max_buffer: int = limits.MAX_BUFFER,
    ) -> None:
        self.quiet = quiet
        self.null_data = null_data
        self.whole = whole
        self.fixed = fixed
        self.bytes = bytes
        self.crlf = crlf
        self.separate = separate
        self.unbuffered = unbuffered
        self.engine = engine
        self.threads = threads
        self.chunk_size = chunk_size
        self.max_buffer = max_buffer
