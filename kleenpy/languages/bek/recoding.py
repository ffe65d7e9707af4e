"""The machines that change one alphabet into another, so that any two machines can be fused."""

from dataclasses import replace
from functools import cache

from kleenpy.base.source import Source
from kleenpy.languages.bek.lower import lower
from kleenpy.languages.bek.parser import parse_bek
from kleenpy.languages.bek.tree import Program
from kleenpy.sft import alphabets
from kleenpy.sft.compose import compose
from kleenpy.sft.machine import Transducer
from kleenpy.sft.symbolic.budgets import OverBudget

# Each writes only what its output alphabet allows, so lowering need not add checks.
_STEPS = {
    ("bytes", "unicode"): """[due := 0; point := 0; least := 0x80; most := 0xBF;] {
        case (due > 0 && (c < least || c > most)): raise Invalid;
        case (due > 1): point := point << 6 | c & 0x3F; due := due - 1; least := 0x80; most := 0xBF;
        case (due == 1): yield(point << 6 | c & 0x3F); due := 0;
        case (c < 0x80): yield(c);
        case (c < 0xC2 || c > 0xF4): raise Invalid;
        case (c < 0xE0): point := c & 0x1F; due := 1;
        case (c < 0xF0): point := c & 0x0F; due := 2;
            if (c == 0xE0) { least := 0xA0; } else if (c == 0xED) { most := 0x9F; }
        case (true): point := c & 0x07; due := 3;
            if (c == 0xF0) { least := 0x90; } else if (c == 0xF4) { most := 0x8F; }
        end case (due > 0): raise Invalid;
    }""",
    ("unicode", "bytes"): """{
        case (c < 0x80): yield(c);
        case (c < 0x800): yield(0xC0 | c >> 6, 0x80 | c & 0x3F);
        case (c < 0x10000): yield(0xE0 | c >> 12, 0x80 | c >> 6 & 0x3F, 0x80 | c & 0x3F);
        case (true): yield(0xF0 | c >> 18, 0x80 | c >> 12 & 0x3F, 0x80 | c >> 6 & 0x3F, 0x80 | c & 0x3F);
    }""",
    ("unicode", "utf16"): """{
        case (c < 0x10000): yield(c);
        case (true): yield(0xD7C0 + (c >> 10), 0xDC00 | c & 0x3FF);
    }""",
    ("utf16", "unicode"): """[waiting := false; high := 0;] {
        case (waiting != (c >= 0xDC00 && c < 0xE000)): raise Invalid;
        case (waiting): yield((high - 0xD7C0 << 10) + (c & 0x3FF)); waiting := false;
        case (c >= 0xD800 && c < 0xDC00): high := c; waiting := true;
        case (true): yield(c);
        end case (waiting): raise Invalid;
    }""",
}


@cache
def recoder(source: str, target: str) -> Transducer:
    """Between `unicode` and either `bytes` (as UTF-8) or `utf16`, in either direction."""
    text = f"program recode(text) {{ return iter(c in text) {_STEPS[source, target]}; }}"
    [machine] = lower(parse_bek(Source("", text), source, target), check_output=False)
    reason = alphabets.INVALID_UTF8 if source == "bytes" else alphabets.UNPAIRED
    state = machine.states[0].map(lambda rule: replace(rule, rejects=rule.rejects and reason))
    return replace(machine, states=(state,))


def connect(first: Transducer, second: Transducer) -> Transducer:
    """Composes two machines as a pipeline would, recoding what passes between them if need be."""
    if first.output != second.input:
        first = compose(first, recoder(first.output, second.input))
    return compose(first, second)


def program_machines(program: Program) -> list[Transducer]:
    """A pipeline of `st`s whose two ends are `bytes` or `unicode`: `utf16` is recoded."""
    machines = lower(program)
    if program.input == "utf16":
        machines[:1] = _fused_if_possible(recoder("unicode", "utf16"), machines[0])
    if program.output == "utf16":
        machines[-1:] = _fused_if_possible(machines[-1], recoder("utf16", "unicode"))
    return machines


def _fused_if_possible(first: Transducer, second: Transducer) -> list[Transducer]:
    try:
        return [compose(first, second)]
    except OverBudget:
        return [first, second]
