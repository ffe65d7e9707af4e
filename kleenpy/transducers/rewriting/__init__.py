"""Rewriting rules as stages: a filter that writes the normal form, and a monitor of events."""

from collections.abc import Sequence

from kleenpy.runtime.kernels.table import pack
from kleenpy.settings import Settings
from kleenpy.syntax.source import Source, encode
from kleenpy.syntax.srs import Rules, parse_rules
from kleenpy.traits import Traits
from kleenpy.transducers.rewriting.tables import rules_table
from kleenpy.transducers.stage import CompiledStage, Interpreter


class FilterStage(CompiledStage):
    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    def table(self) -> tuple[str, bytes]:
        return "rewriting", rules_table(self.rules)

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.transducers.rewriting.reference import Filter

        return Filter(self.rules, settings)


class MonitorStage(CompiledStage):
    """`params` are the keys that make a binding; if there are none, all do."""

    def __init__(self, rules: Rules, params: Sequence[str]) -> None:
        self.rules, self.params = rules, [encode(param) for param in params]

    def table(self) -> tuple[str, bytes]:
        return "monitor", pack([rules_table(self.rules), *self.params])

    def interpreter(self, settings: Settings) -> Interpreter:
        from kleenpy.transducers.rewriting.slicing import Monitors

        return Monitors(self.rules, self.params, settings)


def srs_stages(source: Source, settings: Settings, traits: Traits, is_first: bool) -> list[CompiledStage]:
    rules = parse_rules(source, settings.bytes)
    if is_first:
        traits.reads_bytes = rules.byte_mode
    symbols = {symbol for rule in rules.rules for symbol in rule.left if len(symbol) == 1}
    traits.names_non_ascii |= any(len(encode(symbol)) > 1 for symbol in symbols)
    return [FilterStage(rules)]
