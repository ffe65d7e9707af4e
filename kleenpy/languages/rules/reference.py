"""The reference engine's rewriting: no automaton, just the left sides looked up at each symbol."""

import codecs
from collections.abc import Iterable

from kleenpy.base.limits import REWRITE_STEPS, REWRITE_STEPS_PER_SYMBOL
from kleenpy.base.settings import Settings
from kleenpy.base.source import encode
from kleenpy.languages.rules import errors
from kleenpy.languages.rules.parser import BEGIN, END, Rule, Rules
from kleenpy.scan.chain import HISTORY
from kleenpy.scan.compiled import Interpreter


class Rewriter(Interpreter):
    def __init__(self, rules: Rules, settings: Settings) -> None:
        self.rules, self.settings = rules.rules, settings
        self.by_left = {rule.left: index for index, rule in reversed(list(enumerate(self.rules)))}
        self.lengths = sorted({len(left) for left in self.by_left})
        self.labels = [rule.label for rule in self.rules]
        self.uses = [0] * len(self.rules)
        self.symbols_read = 0
        self.line = 1
        self.output = bytearray()

    def take_output(self) -> bytes:
        data, self.output = bytes(self.output), bytearray()
        return data

    def normalize(self, string: list[str], unread: list[str]) -> Rule | None:
        """Move the unread symbols, last first, onto a string with no redex. A verdict drops its redex."""
        while unread:
            string.append(unread.pop())
            self.check_capacity(len(string) + len(unread) - len((BEGIN, END)))
            endings = (tuple(string[-length:]) for length in self.lengths)
            index = next((self.by_left[ending] for ending in endings if ending in self.by_left), None)
            if index is None:
                continue
            rule = self.rules[index]
            del string[-len(rule.left) :]
            if rule.verdict:
                return rule
            allowed = self.settings.max_steps or REWRITE_STEPS + REWRITE_STEPS_PER_SYMBOL * self.symbols_read
            if self.substitutions == allowed:
                raise errors.out_of_steps(self.labels, self.uses, "", self.line)
            self.substitutions += 1
            self.uses[index] += 1
            unread += reversed(rule.right)
        return None

    def check_capacity(self, held: int) -> None:
        if held > self.settings.max_buffer:
            raise errors.out_of_capacity(self.labels, self.uses, self.settings.max_buffer, "", self.line)


class Filter(Rewriter):
    """It writes the string whenever that ends in no prefix of a left side."""

    def __init__(self, rules: Rules, settings: Settings) -> None:
        super().__init__(rules, settings)
        self.decoder = codecs.getincrementaldecoder("ascii" if rules.byte_mode else "utf-8")(
            "surrogateescape"
        )
        self.string: list[str] = []
        self.column, self.recent = 1, ""
        self.lines_written = 0
        self.has_begun = self.has_succeeded = False

    def feed(self, data: bytes, is_last: bool) -> None:
        text = self.decoder.decode(data, is_last)
        if not self.has_begun:
            self.has_begun = True
            self._read(BEGIN, text[:HISTORY])
        for at, character in enumerate(text):
            self.symbols_read += 1
            self._read(character, text[at : at + HISTORY])
            self.column, self.recent = self.column + 1, self.recent[-HISTORY:] + character
            if character == "\n":
                self.line, self.column = self.line + 1, 1
        if is_last:
            self._read(END, "")

    def begin_input(self, name: str, is_joined: bool) -> None:
        self.line = self.column = 1

    def _read(self, symbol: str, ahead: str) -> None:
        unread = [symbol]
        rule = None if self.has_succeeded else self.normalize(self.string, unread)
        if rule or not self._is_open():
            self._write(self.string)
            self.string = []
        if rule and rule.verdict == "fail":
            raise errors.failed(rule.label, "", (self.line, self.column, encode(self.recent), encode(ahead)))
        self.has_succeeded |= rule is not None
        self._write(reversed(unread))

    def _is_open(self) -> bool:
        return any(
            tuple(self.string[-length:]) == left[:length]
            for left in self.by_left
            for length in range(1, min(len(left), len(self.string) + 1))
        )

    def _write(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            if len(symbol) == 1:
                self.output += encode(symbol)
                self.lines_written += symbol == "\n"
            elif symbol not in (BEGIN, END):
                raise errors.left_over(symbol, "", self.lines_written + 1)
