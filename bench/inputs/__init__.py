"""The inputs, by name. Each is a seeded sample of records, repeated to the size and kept on disk.

A sample of a few megabytes is quick to make, and far more than a branch predictor can learn.
"""

import codecs
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from pathlib import Path

from bench.inputs import formats, logs, scripts, specs, web

SAMPLE_BYTES = 4_000_000
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass
class Inputs:
    folder: Path
    size: int
    logs: Path | None = None

    @cached_property
    def log_lines(self) -> list[bytes]:
        return read_logs(self.logs) if self.logs else take(logs.mixed(), SAMPLE_BYTES)

    def path(self, name: str, size: int | None = None) -> Path:
        """A file of whole records of the sample `name`, just `size` bytes long or a record more."""
        size = size or self.size
        records = take(SAMPLES[name](self.log_lines), min(size, self._sample_bytes))
        sample = b"".join(records)
        # Named by content, so a changed generator or another --logs never meets a stale file.
        path = self.folder / f"{name}.{size}.{hashlib.sha256(sample).hexdigest()[:12]}"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            copies, rest = divmod(size, len(sample))
            partial = path.with_name(f"{path.name}.partial")
            with partial.open("wb") as file:
                file.writelines([sample] * copies + take(records, rest))
            partial.replace(path)
        return path

    @cached_property
    def _sample_bytes(self) -> int:
        return max(SAMPLE_BYTES, sum(map(len, self.log_lines)))


def take(records: Iterable[bytes], size: int) -> list[bytes]:
    """The fewest leading records that hold `size` bytes, or all there are."""
    taken = []
    for record in records:
        if size <= 0:
            break
        taken.append(record)
        size -= len(record)
    return taken


def read_logs(path: Path) -> list[bytes]:
    """The lines of a file or of a folder's *.log, with no byte-order mark or CR, each ending in LF."""
    lines = []
    for file in sorted(path.glob("*.log")) if path.is_dir() else [path]:
        data = file.read_bytes().removeprefix(codecs.BOM_UTF8)
        if encoding := next((name for mark, name in MARKS.items() if data.startswith(mark)), None):
            data = data.decode(encoding, "replace").encode()
        lines += [line + b"\n" for line in data.splitlines()]
    return lines


# Each is given the log lines, and yields records.
SAMPLES: dict[str, Callable[[list[bytes]], Iterable[bytes]]] = {
    "logs": lambda lines: lines,
    "crlf": lambda lines: (line[:-1] + b"\r\n" for line in lines),
    "one-line": lambda lines: (line[:-1] + b" " for line in lines),
    "cyrillic": lambda lines: map(scripts.cyrillic, lines),
    "chinese": lambda _: scripts.chinese(),
    "secrets": specs.with_secrets,
    "access-log": lambda _: web.access_log(),
    "syslog": lambda _: logs.syslog(),
    "csv": lambda lines: formats.csv(cycle(lines), b","),
    "csv-semicolon": lambda lines: formats.csv(cycle(lines), b";"),
    "ansi": formats.coloured,
    "logfmt": lambda _: formats.logfmt(),
    "json": lambda _: formats.indented_json(),
    "ini": lambda _: formats.ini(),
    "binary": lambda _: formats.binary(),
    "base64": lambda _: formats.base64(),
    "base64url": lambda _: formats.base64url(),
    "html": formats.html,
}
