r"""The class after BEK's `in`: the regex dialect's, with every member one symbol.

So `\xE9` and `é` are the same value in any alphabet, and surrogates, which `utf16` has, can be named.
"""

from kleenpy.symbolic import charset
from kleenpy.symbolic.charset import CharSet
from kleenpy.syntax.cursor import HEX_DIGITS
from kleenpy.syntax.regex import Regex
from kleenpy.syntax.source import Source
from kleenpy.syntax.tree import Chars


class _ClassReader(Regex):
    def points(self, character: str) -> list[int]:
        return [ord(character)]

    def named_byte(self, value: int) -> str:
        return chr(value)

    def code_point(self, at: int, width: int) -> str:
        start = self.at
        digits = self.take_while(HEX_DIGITS, width)
        if len(digits) == width <= 4:
            return chr(int(digits, 16))
        self.at = start
        return super().code_point(at, width)


def parse_class(text: str, ascii_names: bool) -> CharSet | None:
    r"""None if the text is a regex, but not one class. `ascii_names` is for `\w` and its like."""
    reader = _ClassReader(Source("", text), 0, len(text), ascii_names, "s")
    reader.universe = charset.ANY
    term = reader.read().term
    return term.chars if isinstance(term, Chars) else None
