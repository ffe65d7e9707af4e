"""`--whole --crlf`. Regexes read a CRLF as one newline, so it is copied as it was. A script that makes
line ends is compiled once for each kind, and the input's first line end chooses between the two."""

from kleenpy.base.errors import buffer_limit
from kleenpy.base.settings import Settings
from kleenpy.languages.sed.tree import Command, Script
from kleenpy.native.table import pack
from kleenpy.scan.compiled import CompiledStage, Interpreter

_LINE_MAKERS = "aicGHlF="
_LF = 0x0A


def makes_lines(command: Command) -> bool:
    parts = command.substitute.replacement if command.substitute else ()
    return (
        command.name in _LINE_MAKERS
        or any(new == _LF for _, new in command.mapping)
        or any(isinstance(part, bytes) and b"\n" in part for part in parts)
    )


def making_crlf(script: Script) -> Script:
    def changed(command: Command) -> Command:
        if not (substitute := command.substitute):
            return command
        parts = (p.replace(b"\n", b"\r\n") if isinstance(p, bytes) else p for p in substitute.replacement)
        return command._replace(substitute=substitute._replace(replacement=tuple(parts)))

    return script._replace(commands=tuple(map(changed, script.commands)), makes_crlf=True)


class ForkStage(CompiledStage):
    def __init__(self, with_lf: CompiledStage, with_crlf: CompiledStage) -> None:
        self.stages = with_lf, with_crlf

    def table(self) -> tuple[str, bytes]:
        (kind, with_lf), (_, with_crlf) = (stage.table() for stage in self.stages)
        return "fork", pack([kind.encode(), with_lf, with_crlf])

    def interpreter(self, settings: Settings) -> Interpreter:
        with_lf, with_crlf = self.stages
        first = with_lf.interpreter(settings)
        if hasattr(with_lf, "files"):
            # Under -s they take turns at the script's files, and must not write over each other.
            with_crlf.files = with_lf.files  # type: ignore[attr-defined]
        return _Fork([first, with_crlf.interpreter(settings)], settings.max_buffer)


class _Fork(Interpreter):
    def __init__(self, branches: list[Interpreter], max_buffer: int) -> None:
        self.branches, self.max_buffer = branches, max_buffer
        self.chosen: Interpreter | None = None
        self.held = bytearray()

    def feed(self, data: bytes, is_last: bool) -> None:
        if not self.chosen:
            self.held += data
            if b"\n" not in data and not is_last:
                if len(self.held) > self.max_buffer:
                    raise buffer_limit(self.max_buffer)
                return
            data = bytes(self.held)
            self.chosen = self.branches[data[: data.find(b"\n") + 1].endswith(b"\r\n")]
        self.chosen.feed(data, is_last)
        self.substitutions, self.exit_status = self.chosen.substitutions, self.chosen.exit_status

    def take_output(self) -> bytes:
        return self.chosen.take_output() if self.chosen else b""

    def begin_input(self, name: str, is_joined: bool) -> None:
        for branch in self.branches:
            branch.begin_input(name, is_joined)
