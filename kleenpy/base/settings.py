"""What a run is asked to do: its specs, and the options that the compiler and the engine read."""

from kleenpy.base import limits

LANGUAGES = ("script", "awk", "kleenex", "bek", "srs")
MAP = "map"  # the language of a --map table, which --lang cannot name
ENGINES = ("native", "reference")
METRICS = ("lcs", "hamming", "levenshtein")
MODES = ("correction", "matching")
ALPHABETS = ("bytes", "unicode", "utf16")
KEY_VARIABLE = "KLEEN_KEY"


class Spec:
    """One program's text. `name` is what messages call it; `lang` is None if the text must tell."""

    __slots__ = ("name", "text", "lang")

    def __init__(self, name: str, text: str, lang: str | None = None) -> None:
        self.name = name
        self.text = text
        self.lang = lang


class Settings:
    """The options of a run, given by keyword. Those down to `engine` shape the compiled program."""

    quiet = False
    null_data = False
    whole = False
    fixed = False
    bytes = False
    crlf = False
    words = False  # a key of a --map table must stand alone
    counts = False  # a bare term counts its matches as substitutions
    metric = METRICS[0]
    approx_mode = MODES[0]
    input_alphabet = ""  # as the program says
    output_alphabet = ""
    dialect = "kleen"  # or, for `kleen sed`, "basic" or "extended"
    basic_specs = 0  # those given before -E, which stay basic
    posix = False
    posixly_correct = False  # that variable is set
    sandbox = False
    line_length = 70  # of `l`
    patterns: tuple[tuple[str, str], ...] = ()  # under grok, each pattern file's name and text
    has_key = False

    engine = "native"
    key = b""  # of `hmac`. It is here so that it is no part of a program's key in the cache.
    decompress = True  # unless the first program reads bytes
    separate = False
    in_place = False
    unbuffered = False
    traces = False  # `kleen sed --debug`
    threads = 0  # as many as there are cores
    chunk_size = 0  # the engine's choice
    max_buffer = limits.MAX_BUFFER
    max_steps = 0  # by the input's size

    def __init__(self, **options: object) -> None:
        for name, value in options.items():
            if not hasattr(Settings, name):
                raise TypeError(f"there is no setting {name!r}")
            setattr(self, name, value)
        self.has_key = bool(self.key)

    def compiled(self) -> list[object]:
        """The values that belong in a program's key."""
        names = [name for name in vars(Settings) if not name.startswith("_")]
        return [getattr(self, name) for name in names[: names.index("engine")]]
