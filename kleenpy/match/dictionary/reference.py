"""The reference engine's dictionary: at each character, it looks up every length, the longest first."""

import codecs
from collections import abc

from kleenpy.regex import charset
from kleenpy.regex.unicode import word_characters
from kleenpy.scan.compiled import Interpreter


class Mapping(Interpreter):
    def __init__(self, values: abc.Mapping[bytes, bytes], is_bytes: bool, whole_words: bool) -> None:
        self.codec = "latin-1" if is_bytes else "utf-8"
        self.decoder = codecs.getincrementaldecoder(self.codec)("surrogateescape")
        self.values = {key.decode(self.codec): value for key, value in values.items()}
        self.lengths = sorted(set(map(len, self.values)), reverse=True)
        self.words = word_characters(is_bytes) if whole_words else charset.EMPTY
        self.before = self.held = ""
        self.output = bytearray()

    def feed(self, data: bytes, is_last: bool) -> None:
        text, at = self.held + self.decoder.decode(data, is_last), 0
        while at < len(text) and (is_last or not self._is_undecided(text, at)):
            key = next(
                (text[at : at + length] for length in self.lengths if self._is_key(text, at, length)), ""
            )
            self.output += self.values[key] if key else text[at].encode(self.codec, "surrogateescape")
            self.substitutions += bool(key)
            at += len(key) or 1
            self.before = text[at - 1]
        self.held = text[at:]

    def _is_undecided(self, text: str, at: int) -> bool:
        is_near_end = self.lengths and len(text) - at <= self.lengths[0]
        return bool(is_near_end) and any(key.startswith(text[at:]) for key in self.values)

    def _is_key(self, text: str, at: int, length: int) -> bool:
        sides = self.before + text[at + length : at + length + 1]
        is_known = at + length <= len(text) and text[at : at + length] in self.values
        return is_known and not any(charset.contains(self.words, ord(side)) for side in sides)

    def take_output(self) -> bytes:
        output, self.output = bytes(self.output), bytearray()
        return output
