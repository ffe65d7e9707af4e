"""`kleen sed --debug`: the interpreter, telling on standard output what it does."""

from kleenpy.base.settings import Settings
from kleenpy.base.source import encode
from kleenpy.files.descriptors import FileOutput
from kleenpy.languages.sed.reference.cycles import CYCLE_END, CYCLE_START, ScriptInterpreter, listing
from kleenpy.languages.sed.tree import Script
from kleenpy.regex.nfst import Reading
from kleenpy.vm.sed.files import ScriptFiles


class TracingInterpreter(ScriptInterpreter):
    def __init__(
        self, script: Script, reading: Reading, settings: Settings, files: ScriptFiles, is_first: bool
    ) -> None:
        super().__init__(script, reading, settings, files)
        self.spellings = [encode(spelling) for spelling in script.spellings]
        self.send = FileOutput().write if settings.in_place else self.written.extend
        self.shown = {b"HOLD:    ": b""}
        if is_first:
            self.send(b"SED PROGRAM:\n" + b"".join(b"  %s\n" % each for each in self.spellings))

    def observe(self, event: int) -> None:
        if event == CYCLE_START:
            name = b"STDIN" if self.name == b"-" else self.name
            self.send(b"INPUT:   '%s' line %d\n" % (name, self.reader.number))
            self.shown.pop(b"PATTERN: ", None)
        for label, space in (b"PATTERN: ", self.pattern), (b"HOLD:    ", self.hold):
            if self.shown.get(label) != space.text:
                self.shown[label] = space.text
                self.send(label + listing(space.text, 0)[0] + b"\n")
        if event != CYCLE_START:
            self.send(b"END-OF-CYCLE:\n" if event == CYCLE_END else b"COMMAND: %s\n" % self.spellings[event])
