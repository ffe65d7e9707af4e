"""Makes a dictionary's table, from pairs of bytes or from the text of a `--map` table."""

import ctypes
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from kleenpy.base import limits
from kleenpy.base.errors import KleenError, LimitError, SpecError
from kleenpy.base.settings import Settings
from kleenpy.match.dictionary import build, layout, pairs
from kleenpy.match.dictionary.build import Builder
from kleenpy.native import image
from kleenpy.native.buffer import Buffer
from kleenpy.native.table import pack
from kleenpy.regex.unicode import word_characters
from kleenpy.scan.compiled import CompiledStage, Interpreter
from kleenpy.scan.memory import Owner, address_of, append_to, view_of
from kleenpy.scan.stage import REJECTED
from kleenpy.scan.stage_type import check_opened

_TWO_FIELDS = "expected two fields, a key and a value, with a {} between them, but this line has {}"
# Each fault's message and hint.
_TSV_FAULTS = {
    pairs.ONE_FIELD: (_TWO_FIELDS.format("tab", "one"), "a table with commas needs a name that ends in .csv"),
    pairs.MANY_FIELDS: (_TWO_FIELDS.format("tab", "more"), "write a tab inside a field as \\t"),
    pairs.EMPTY_KEY: ("the key is empty", ""),
    pairs.NOT_UTF8: ("this line is not UTF-8", "save the table as UTF-8, or match bytes with --bytes"),
}
_CSV_FAULTS = _TSV_FAULTS | {
    pairs.ONE_FIELD: (_TWO_FIELDS.format("comma", "one"), "semicolons and tabs are text in a .csv table"),
    pairs.MANY_FIELDS: (_TWO_FIELDS.format("comma", "more"), "put quotes around a field that holds a comma"),
    pairs.OPEN_QUOTE: ("this quoted field is never closed", ""),
    pairs.AFTER_QUOTE: ("text follows a field's closing quote", "write a quote inside a field twice"),
}


def dictionary_table(
    values: Mapping[bytes, bytes], is_bytes: bool, whole_words: bool = False, is_prefilter: bool = False
) -> bytes:
    """A prefilter finds a key at every place where one starts, in either case of ASCII."""
    with _building(is_bytes, whole_words) as builder:
        numbers, offset = array("i"), 0
        for key, value in values.items():
            numbers.extend((offset, len(key), len(value), 0))
            offset += len(key) + len(value)
        append_to(builder.texts, b"".join([text for pair in values.items() for text in pair]))
        append_to(builder.pairs, numbers.tobytes())
        builder.header.folds_case = builder.header.overlaps = is_prefilter
        builder.header.is_ascii = b"".join(values).isascii()
        check_opened(image.load("match.dictionary").build_dictionary(builder))
        return _table(builder)


@contextmanager
def _building(is_bytes: bool, whole_words: bool) -> Iterator[Builder]:
    owner = Owner()
    builder = owner.new(Builder)
    builder.header.is_bytes, builder.header.whole_words, builder.header.is_ascii = is_bytes, whole_words, True
    try:
        yield builder
    finally:
        image.load("match.dictionary").release_builder(builder)


def _view(buffer: Buffer) -> memoryview:
    return view_of(buffer.data.address, buffer.size)


def _table(builder: Builder) -> bytes:
    header = builder.header
    sections: dict[int, bytes | memoryview] = {
        layout.HEADER: ctypes.string_at(header.address, header.item_size),
        layout.NODES: _view(builder.nodes),
        layout.EDGES: _view(builder.edges),
        layout.TEXTS: _view(builder.texts),
        layout.NIBBLE_MASKS: ctypes.string_at(builder.masks.address, layout.WINDOW * layout.MASK_BYTES),
        layout.HASHES: _view(builder.hashes),
        layout.WORD_FLIPS: array(
            "i", word_characters(bool(header.is_bytes)) if header.whole_words else ()
        ).tobytes(),
    }
    return pack([sections[index] for index in range(layout.SECTION_COUNT)])


class WordsStage(CompiledStage):
    """Replaces each of these keys by its value."""

    def __init__(self, values: Mapping[bytes, bytes], is_bytes: bool, whole_words: bool) -> None:
        self.values, self.is_bytes, self.whole_words = values, is_bytes, whole_words

    def table(self) -> tuple[str, bytes]:
        return "mapper", dictionary_table(self.values, self.is_bytes, self.whole_words)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.match.dictionary.reference import Mapping

        return Mapping(self.values, self.is_bytes, self.whole_words)


class MapStage(CompiledStage):
    """Replaces each key of a `--map` table by its value."""

    def __init__(
        self, name: str, read_text: Callable[[], bytes], is_csv: bool, is_bytes: bool, whole_words: bool
    ) -> None:
        self.name, self.read_text, self.is_csv = name, read_text, is_csv
        self.is_bytes, self.whole_words = is_bytes, whole_words

    def table(self) -> tuple[str, bytes]:
        with _building(self.is_bytes, self.whole_words) as builder:
            self._read(builder)
            self._build(builder)
            return "mapper", _table(builder)

    def interpreter(self, settings: Settings) -> Interpreter:
        with _building(self.is_bytes, self.whole_words) as builder:
            self._read(builder)
            texts, numbers = bytes(_view(builder.texts)), _view(builder.pairs).cast("i").tolist()
            self._build(builder)
        values = {}
        for at in range(0, len(numbers), build.PAIR_INTS):
            key, key_size, value_size, _ = numbers[at : at + build.PAIR_INTS]
            values[texts[key : key + key_size]] = texts[key + key_size : key + key_size + value_size]
        return WordsStage(values, self.is_bytes, self.whole_words).interpreter(settings)

    def _read(self, builder: Builder) -> None:
        read_pairs, text = image.load("match.dictionary").read_pairs, self.read_text()
        status = read_pairs(builder, address_of(text), len(text), self.is_csv, limits.MAP_KEYS)
        if status == REJECTED:
            raise self._fault(builder.fault, builder.fault_line)
        check_opened(status)

    def _build(self, builder: Builder) -> None:
        check_opened(image.load("match.dictionary").build_dictionary(builder))
        if builder.first_line:
            message = f"this key has two values: line {builder.first_line} gave it another"
            raise SpecError(message, source=self.name, line=builder.fault_line)

    def _fault(self, fault: int, line: int) -> KleenError:
        if fault == pairs.TOO_MANY_KEYS:
            message = f"the table has more than the limit of {limits.MAP_KEYS:,} keys"
            return LimitError(message, source=self.name, line=line)
        message, hint = (_CSV_FAULTS if self.is_csv else _TSV_FAULTS)[fault]
        return SpecError(message, source=self.name, line=line, hint=hint)
