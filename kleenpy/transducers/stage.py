"""A compiled stage of a pipeline, in the two forms that the engines take."""

from kleenpy.errors import KleenError
from kleenpy.settings import Settings
from kleenpy.transducers.nfst import Nfst
from kleenpy.transducers.tables import nfst_table


class Interpreter:
    """A stage as the reference engine runs it."""

    substitutions = 0
    owes_terminator: bool | None = None  # as in `Outcome`
    exit_status: int | None = None  # set once it has quit

    def feed(self, data: bytes, is_last: bool) -> None:
        """Raises a KleenError, with a place but no source, if it cannot go on."""
        raise NotImplementedError

    def take_output(self) -> bytes:
        """What has been decided since the last call."""
        raise NotImplementedError

    def begin_input(self, name: str, is_joined: bool) -> None:
        """As `StageKind.begin_input`."""


class CompiledStage:
    def table(self) -> tuple[str, bytes]:
        """The name of a module in `runtime/stages`, and the table that it opens."""
        raise NotImplementedError

    def interpreter(self, settings: Settings) -> Interpreter:
        raise KleenError("--engine reference cannot run this program")


class MachineStage(CompiledStage):
    def __init__(self, nfst: Nfst) -> None:
        self.nfst = nfst

    def table(self) -> tuple[str, bytes]:
        return "machine", nfst_table(self.nfst)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.transducers.simulate import Simulation

        return Simulation(self.nfst, settings.max_buffer)
