"""Runs a compiled pipeline on bytes, in this process."""

from functools import lru_cache

from kleenpy.base.errors import Rejected
from kleenpy.base.settings import ENGINES, Settings, Spec
from kleenpy.files.streams import Input, Output
from kleenpy.pipeline import programs

__all__ = ["ENGINES", "load", "run", "through", "written_after"]


class Pieces(Input):
    """Gives one piece at a time, as a pipe would, and notes what had been written when it ran dry."""

    name = "in"

    def __init__(self, pieces, output):
        self.pieces, self.output, self.written = [piece for piece in pieces if piece], output, None

    def ready(self):
        return False

    def readinto(self, view):
        if not self.pieces:
            self.written = bytes(self.output.data) if self.written is None else self.written
            return 0
        piece, rest = self.pieces[0][: len(view)], self.pieces[0][len(view) :]
        self.pieces[:1] = [rest] if rest else []
        view[: len(piece)] = piece
        return len(piece)


class Collected(Output):
    def __init__(self):
        self.data = bytearray()

    def write(self, view):
        self.data += view


@lru_cache(maxsize=4)
def load(spec, **options):
    settings, specs = Settings(**options), [Spec("g.kex", spec)]
    if settings.engine == "reference":
        return programs.load(specs, settings)
    return programs.open_tables(programs.compile_tables(specs, settings), settings)


def through(pipeline, *pieces):
    """The output, or None if the input is rejected."""
    output = Collected()
    try:
        pipeline.run([Pieces(pieces, output)], output)
    except Rejected:
        return None
    return bytes(output.data)


def run(spec, data, **options):
    return through(load(spec, **options), data)


def written_after(pipeline, data):
    """What has been written once the data is read, with the input still open."""
    output = Collected()
    source = Pieces([data], output)
    try:
        pipeline.run([source], output)
    except Rejected:
        pass
    return source.written
