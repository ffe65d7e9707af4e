"""The checks that make a grammar a finite machine: names are defined, and recursion is a jump.

A chain of rules may be thousands long, so nothing here recurses.
"""

from __future__ import annotations

from kleenpy.base.cursor import Facts
from kleenpy.base.source import Source
from kleenpy.base.tuples import NamedTuple
from kleenpy.regex.tree import (
    Alt,
    Approximate,
    Call,
    Mute,
    Redirect,
    Repeat,
    Seq,
    Term,
    subterms,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class GrammarSettings(NamedTuple):
    """What a grammar's `// kleen:` comments say."""

    reads_records: bool = False
    notes: tuple[tuple[str, str], ...] = ()  # each one's `/regex/` as it was written, and its text
    unknown: tuple[int, ...] = ()  # where those are that say nothing known
    separate_head: str = ""  # the `/regex/` for the start of an input that cannot share a stream


class Grammar(NamedTuple):
    """Every `Call` names a rule, and recursion is in tail position only."""

    pipeline: tuple[str, ...]
    rules: dict[str, Term]
    places: dict[str, int]
    byte_mode: bool
    bare: bool  # it is `main := (TERM | /./)*` for a bare term
    source: Source
    facts: Facts = Facts()
    settings: GrammarSettings = GrammarSettings()


def check_grammar(grammar: Grammar) -> None:
    calls = {name: list(_calls(term)) for name, term in grammar.rules.items()}
    callers: dict[str, list[str]] = {name: [] for name in calls}
    for name, made in calls.items():
        for call, _ in made:
            if call.name not in callers:
                raise grammar.source.error(
                    call.at, f"`{call.name}` is not defined", _suggest(call.name, grammar)
                )
            callers[call.name].append(name)
    component = _components({name: [call.name for call, _ in made] for name, made in calls.items()}, callers)
    for name, made in calls.items():
        for call, is_tail in made:
            if not is_tail and component[call.name] == component[name]:
                message = f"this recursive call of `{call.name}` is not in tail position"
                hint = "a rule can recur only as its last step, outside `*`, `+`, `r@` and `<k>`"
                raise grammar.source.error(call.at, message, hint)
    _check_approximations(grammar, callers)


def unused_rules(grammar: Grammar) -> list[str]:
    """The rules that no other rule calls, and that no run starts at, with or without a `start:` line."""
    used = {
        call.name for name, term in grammar.rules.items() for call, _ in _calls(term) if call.name != name
    }
    return [name for name in grammar.rules if name not in used and name not in ("main", *grammar.pipeline)]


def _suggest(name: str, grammar: Grammar) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, grammar.rules, n=1)
    return f"did you mean `{close[0]}`?" if close else ""


def _calls(term: Term) -> Iterator[tuple[Call, bool]]:
    """Each call in the order of the text, and whether nothing of the rule is left to do after it."""
    pending = [(term, True)]
    while pending:
        term, is_tail = pending.pop()
        if isinstance(term, Call):
            yield term, is_tail
        elif isinstance(term, Seq):
            pending += ((item, is_tail and i == 0) for i, item in enumerate(reversed(term.items)))
        elif isinstance(term, Alt):
            pending += ((item, is_tail) for item in reversed(term.items))
        elif isinstance(term, Mute):
            pending.append((term.body, is_tail))
        elif isinstance(term, Repeat):
            pending.append((term.body, is_tail and term.most == 1))
        elif isinstance(term, Redirect | Approximate):
            pending.append((term.body, False))


def _components(callees: dict[str, list[str]], callers: dict[str, list[str]]) -> dict[str, str]:
    """For each rule, a name shared by just the rules that it reaches and that reach it (Kosaraju)."""
    finished: list[str] = []
    seen: set[str] = set()
    pending = [(name, False) for name in callees]
    while pending:
        name, leaving = pending.pop()
        if leaving:
            finished.append(name)
        elif name not in seen:
            seen.add(name)
            pending += [(name, True), *((callee, False) for callee in callees[name])]
    component: dict[str, str] = {}
    for root in reversed(finished):
        _spread(root, callers, component)
    return component


def _spread(root: str, callers: dict[str, list[str]], marks: dict[str, str]) -> None:
    """Mark with `root` every unmarked rule that reaches it through unmarked rules."""
    pending = [root]
    while pending:
        name = pending.pop()
        if name not in marks:
            marks[name] = root
            pending += callers[name]


def _check_approximations(grammar: Grammar, callers: dict[str, list[str]]) -> None:
    found = [
        (name, term)
        for name, rule in grammar.rules.items()
        for term in subterms(rule)
        if isinstance(term, Approximate)
    ]
    approximate_rules: dict[str, str] = {}
    for name, _ in found:
        _spread(name, callers, approximate_rules)
    for _, outer in found:
        for term in subterms(outer.body):
            if isinstance(term, Approximate) or (isinstance(term, Call) and term.name in approximate_rules):
                raise grammar.source.error(term.at, "approximate matching, `<k>`, does not nest")
