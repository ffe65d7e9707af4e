"""A `--map` table as a spec. Its text may be large, so the spec's own text is only a digest of it."""

from __future__ import annotations

import os

from kleenpy.base import cache, limits
from kleenpy.base.errors import FileError, LimitError
from kleenpy.base.settings import MAP, Spec
from kleenpy.files import compression, forms
from kleenpy.files.descriptors import FileInput
from kleenpy.files.source import text_of
from kleenpy.files.streams import read_up_to

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from kleenpy.base.settings import Settings
    from kleenpy.scan.compiled import CompiledStage, Traits

_NAME = "<table>"
_CSV_ENDINGS = tuple(f".csv{ending}" for ending in ("", *compression.ENDINGS))
_MOST_KEPT = 8 << 20  # bytes; a larger file is needed only if its trie is not in the cache


class MapSpec(Spec):
    """`Settings.words` says whether a key must stand alone."""

    __slots__ = ("table", "is_csv", "is_ascii", "is_quoted", "path")

    def __init__(self, name: str, table: bytes, is_csv: bool) -> None:
        if len(table) > limits.MAP_BYTES:
            message = f"the table is larger than the limit of {limits.MAP_BYTES >> 20} MiB"
            raise LimitError(f"{message} ({limits.MAP_BYTES:,} bytes)", source=name)
        super().__init__(name, f"{is_csv} {cache.digest(table).hex()}", MAP)
        self.table, self.is_csv, self.is_ascii = table, is_csv, table.isascii()
        self.is_quoted = not is_csv and table.startswith(b'"') and b'"\t"' in table[: table.find(b"\n")]
        self.path = ""  # if set, the table has been let go, and must be read again from here

    def read_table(self) -> bytes:
        if not self.path:
            return self.table
        again = _read(self.path)
        if again.text != self.text:
            raise FileError("the table changed while it was being read", source=self.name)
        return again.table


def read_map(path: str) -> MapSpec:
    """The table in a file, however that was saved. `-` is standard input."""
    spec = _read(path)
    if len(spec.table) > _MOST_KEPT and path != "-" and os.path.isfile(path):
        spec.table, spec.path = b"", path
    return spec


def _read(path: str) -> MapSpec:
    with FileInput.open(path) as file:
        table = read_up_to(text_of(file, forms.PLAIN, decompresses=True), limits.MAP_BYTES + 1)
    if b"\n" not in table:
        table = table.replace(b"\r", b"\n")  # as spreadsheets on a Mac still save it
    return MapSpec(file.name, table, path.lower().endswith(_CSV_ENDINGS))


def mapping_spec(table: Mapping[str, str] | Mapping[bytes, bytes]) -> MapSpec:
    """A `str` stands for its UTF-8. In a message, a line's number is an item's."""
    lines = bytearray()
    for key, value in table.items():
        lines += b"%b\t%b\n" % (_field(key), _field(value))
    return MapSpec(_NAME, bytes(lines), False)


def map_stage(spec: MapSpec, settings: Settings, traits: Traits, is_first: bool) -> CompiledStage:
    from kleenpy.match.dictionary.compile import MapStage

    traits.substitutes = True
    traits.names_non_ascii |= not settings.bytes and not spec.is_ascii
    if spec.is_quoted:
        traits.idle_note = (
            f"the quotes in {spec.name} are part of its keys, as they would not be in a .csv file"
        )
    if is_first:
        traits.reads_bytes = settings.bytes
        traits.terminator = "" if settings.whole else "\0" if settings.null_data else "\n"
    return MapStage(spec.name, spec.read_table, spec.is_csv, settings.bytes, settings.words)


def _field(text: object) -> bytes:
    if isinstance(text, str):
        from kleenpy.base.source import encode

        text = encode(text)
    if not isinstance(text, bytes):
        raise TypeError(f"a table's keys and values are str or bytes, not {type(text).__name__}")
    return text.replace(b"\\", b"\\\\").replace(b"\t", b"\\t").replace(b"\n", b"\\n").replace(b"\r", b"\\r")
