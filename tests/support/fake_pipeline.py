"""A stand-in for the engine that knows only `s/TEXT/TEXT/`, and lets a test act between its steps.

Run as a script it is kleen, with the engine stuck in native code once it has read a line `hang`.
"""

import ctypes
import os

from kleenpy.base.errors import Rejected
from kleenpy.scan.compiled import Traits
from kleenpy.scan.outcome import Outcome


class FakePipeline(Traits):
    keeps_form = substitutes = True
    is_line_script = True
    warnings = ()

    def after_line(self, line):
        pass

    def load(self, specs, settings):
        self.specs, self.settings = specs, settings
        _, self.old, self.new, _ = specs[0].text.encode("utf-8", "surrogateescape").split(b"/")
        self.names_non_ascii = not self.old.isascii()
        return self

    def stats(self):
        return [("path", "fake")]

    def run(self, inputs, output):
        outcome = Outcome()
        for source in inputs:
            for number, line in enumerate(lines(source), 1):
                if line == b"reject\n":
                    raise Rejected("expected more", source=source.name, line=number, column=1)
                new = line.replace(self.old, self.new)
                outcome.substitutions += line.count(self.old)
                outcome.saw_invalid_utf8 |= "\ufffd" in line.decode(errors="replace")
                outcome.bytes_in += len(line)
                outcome.bytes_out += len(new)
                output.write(memoryview(new))
                self.after_line(line)
                if line == b"quit\n":
                    outcome.quit, outcome.status = True, 5
                    return outcome
        return outcome


def lines(source):
    held, view = b"", memoryview(bytearray(4096))
    while count := source.readinto(view):
        *whole, held = (held + view[:count]).split(b"\n")
        yield from (line + b"\n" for line in whole)
    if held:
        yield held


def hang(line):
    if line == b"hang\n":
        os.write(2, b"!")
        while True:
            ctypes.CDLL(None).sleep(60)


if __name__ == "__main__":
    from kleenpy.cli import filtering, front

    pipeline = FakePipeline()
    pipeline.after_line = hang
    filtering.load = pipeline.load
    if os.environ.get("NO_TMPFILE") and hasattr(os, "O_TMPFILE"):
        del os.O_TMPFILE
    front.main()
