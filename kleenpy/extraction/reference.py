"""`kleen extract` in plain Python, for `--engine reference`."""

from __future__ import annotations

from itertools import islice

from kleenpy.base.errors import OutOfSteps, buffer_limit, out_of_steps
from kleenpy.base.source import encode
from kleenpy.extraction.formats import json_number
from kleenpy.extraction.layout import UNMATCHED
from kleenpy.extraction.stage import unmatched_line
from kleenpy.match.reference import Matcher, last_to_end
from kleenpy.scan.compiled import Interpreter
from kleenpy.scan.notices import MOST_TEXT
from kleenpy.scan.outcome import Noticed, add_notices

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.extraction.compile import ExtractionStage
    from kleenpy.extraction.fields import Columns


class ExtractionInterpreter(Interpreter):
    def __init__(self, stage: ExtractionStage, max_buffer: int) -> None:
        self.stage, self.max_buffer, self.notices = stage, max_buffer, {}
        extractors, _, self.reading = stage.extractors
        self.matchers = [Matcher(each.grok.pattern, each.source, self.reading, False) for each in extractors]
        self.output, self.held = bytearray(stage.heading), b""
        self.name, self.line = "", 0

    def begin_input(self, name: str, is_joined: bool) -> None:
        if not is_joined:
            self.name, self.line = name, 0

    def take_output(self) -> bytes:
        output, self.output = bytes(self.output), bytearray()
        return output

    def feed(self, data: bytes, is_last: bool) -> None:
        *lines, self.held = (self.held + data).split(b"\n")
        for line in lines:
            self._check_size(line)
            self._take(line.removesuffix(b"\r") if self.reading.has_crlf else line)
        self._check_size(self.held)
        if is_last:
            self._take(self.held)

    def _check_size(self, line: bytes) -> None:
        if len(line) > self.max_buffer:
            raise buffer_limit(self.max_buffer)

    def _take(self, line: bytes) -> None:
        stage, request, self.line = self.stage, self.stage.request, self.line + 1
        if not line:
            return
        for index, matcher in enumerate(self.matchers):
            try:
                matches = list(islice(matcher.find_all(line), None if request.every else 1))
            except OutOfSteps:
                raise out_of_steps(self.line) from None
            if matches:
                self.substitutions += 1
                for spans in matches:
                    if spans[1] > spans[0] or not stage.skips_empty[index]:
                        self._write(stage.extractors.each[index].columns, line, spans)
                return
        add_notices(self.notices, {UNMATCHED: Noticed(1, self.name, self.line, line[:MOST_TEXT])})
        if request.unmatched == "fail":
            raise unmatched_line(self.name, self.line, line[:MOST_TEXT])
        if request.unmatched == "keep":
            self._write(stage.extractors.unparsed, line, [0, len(line)])

    def _write(self, columns: Columns, line: bytes, spans: list[int]) -> None:
        format, values = self.stage.format, []
        for name, fields in columns.items():
            is_number = {field.group: field.is_number and format.is_json for field in fields}
            if (group := last_to_end(is_number, spans)) is not None:
                text = line[spans[2 * group] : spans[2 * group + 1]].decode("utf-8", "surrogateescape")
                number = json_number(text) if is_number[group] else None
                values.append(format.key.format(name) + (number or format.value(text)))
            elif not format.key:
                values.append(format.value(""))
        record = format.separator.join(values)
        self.output += encode(f"{{{record}}}\n" if format.is_json else f"{record}\n")
