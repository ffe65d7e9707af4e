"""A program's regexes, known by their text, on the plain matcher."""

from functools import lru_cache
from itertools import islice

from kleenpy.base.errors import SpecError
from kleenpy.languages.awk.reference.values import Alphabet, Fault
from kleenpy.languages.awk.regexes import computed_regex
from kleenpy.match.reference import Matcher
from kleenpy.regex.nfst import Reading

Spans = dict[int, tuple[int, int]]  # of the groups that took part, where 0 is the whole match

_KEPT = 256


class Regex:
    def __init__(self, alphabet: Alphabet, text: bytes, ignores_case: bool) -> None:
        self.alphabet = alphabet
        try:
            pattern, source = computed_regex(text, ignores_case, alphabet.is_bytes)
            self.matcher = Matcher(pattern, source, Reading(alphabet.is_bytes))
        except SpecError as error:
            raise Fault(error.message) from None

    def find(self, text: bytes, start: int) -> Spans | None:
        found = self.matcher.find(text, start) if start <= len(text) else None
        return _spans(found) if found else None

    def find_nonempty(self, text: bytes, start: int) -> tuple[int, int] | None:
        found = self.matcher.find_all(text, start)
        return next(((each[0], each[1]) for each in found if each[0] < each[1]), None)

    def matches(self, text: bytes, most: int | None) -> list[Spans]:
        return [_spans(found) for found in islice(self.matcher.find_all(text), most)]


class Regexes:
    def __init__(self, alphabet: Alphabet) -> None:
        self.get = lru_cache(_KEPT)(lambda text, ignores_case: Regex(alphabet, text, ignores_case))


def _spans(offsets: list[int]) -> Spans:
    pairs = enumerate(zip(offsets[::2], offsets[1::2], strict=True))
    return {number: span for number, span in pairs if span[0] >= 0}
