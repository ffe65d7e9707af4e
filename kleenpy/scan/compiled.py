"""What a language's compiler hands to the engines: stages, and the traits of their pipeline."""

from kleenpy.base.errors import KleenError
from kleenpy.base.settings import Settings
from kleenpy.native.table import pack, unpack
from kleenpy.scan.outcome import Noticed


class Interpreter:
    """A stage as the reference engine runs it."""

    substitutions = 0
    owes_terminator: bool | None = None  # as in `Outcome`
    exit_status: int | None = None  # set once it has quit
    notices: dict[str, Noticed] = {}  # as in `Outcome`

    def feed(self, data: bytes, is_last: bool) -> None:
        """Raises a KleenError, with a place but no source, if it cannot go on."""
        raise NotImplementedError

    def take_output(self) -> bytes:
        """What has been decided since the last call."""
        raise NotImplementedError

    def begin_input(self, name: str, is_joined: bool) -> None:
        """As `StageType.begin_input`."""


class CompiledStage:
    def table(self) -> tuple[str, bytes]:
        """The name of its type in `pipeline/stage_types.py`, and the table that it opens."""
        raise NotImplementedError

    def interpreter(self, settings: Settings) -> Interpreter:
        raise KleenError("--engine reference cannot run this program")


class Traits:
    reads_bytes = False  # no marks or encodings are handled for it
    names_bytes = False  # that is because its spec names one, so it was written with text in mind
    keeps_form = False  # it writes a file's own mark and encoding back
    is_line_script = False  # its last stage is one
    ends_in_records = False  # its last program is a grammar marked `records`, so its output is lines
    may_leave_input = False  # it may quit, or let something else read standard input
    substitutes = False  # it has a line script or a bare term, whose matches can be counted
    names_non_ascii = False
    idle_note = ""  # what to say if nothing matches
    literal_operator = ""  # such as `\|`, which its author may have meant as an operator
    grok_name = ""  # such as `%{IP}`, which is text without --grok
    matches_uncounted = False  # the script that has it does more with regexes than substitute
    is_quiet = False  # that script prints only what it is told to
    spelling_notes = ""  # on spellings from other tools, one a line
    terminator = ""  # of the records that its first stage reads
    hidden = 0  # stages before the first that the user wrote
    notes = ""  # warnings, one a line
    input_notes = ""  # the first program's `// kleen: note`s: a line for each regex, and one for its text
    separate_head = ""  # the regex of the first program's `// kleen: separate`
    separate_stages = 0  # those up to the end of that program, which start afresh at each input

    def warn(self, text: str) -> None:
        self.notes = f"{self.notes}\n{text}" if self.notes else text

    def encode(self) -> bytes:
        fields = (
            f"{name}={value if isinstance(value, str) else int(value)}" for name, value in vars(self).items()
        )
        return pack([field.encode("utf-8", "surrogateescape") for field in fields])

    def decode(self, data: bytes) -> None:
        for field in unpack(data):
            name, _, value = field.decode("utf-8", "surrogateescape").partition("=")
            kind = type(getattr(Traits, name, ""))
            setattr(self, name, value if kind is str else kind(int(value)))
