"""Joins the plain `s` commands of a long script, so that a line meets only those whose literal it has."""

from __future__ import annotations

from kleenpy.languages.sed.last_regex import has_empty_regex
from kleenpy.languages.sed.tree import Command, Script
from kleenpy.match.compile import compile_commands
from kleenpy.match.large import screened_rules
from kleenpy.regex.nfst import Reading
from kleenpy.regex.tree import Case, Substitute

_JUMPS = "{btT"


def _joinable(command: Command) -> Substitute | None:
    substitute = command.substitute if command.is_plain_substitution() else None
    is_simple = substitute and all(isinstance(part, (bytes, int, Case)) for part in substitute.replacement)
    return substitute if is_simple else None


def join_substitutions(script: Script, reading: Reading) -> tuple[Script, dict[int, bytes]]:
    """The script with each run cut down to its first command, and the run's table by that pattern's place.

    No jump enters a run, and `t` asks only whether any command replaced, so nothing can tell the difference.
    """
    commands = script.commands
    if any(map(has_empty_regex, commands)):
        return script, {}
    plain = [_joinable(command) for command in commands]
    rules = screened_rules([substitute and substitute.pattern for substitute in plain], reading)
    targets = {command.target for command in commands if command.name in _JUMPS}
    runs: list[list[int]] = []
    places: list[int] = []  # for each command, the number of its run
    for index, rule in enumerate(rules):
        before = rules[index - 1] if index and index not in targets else None
        if not (rule and before and rule.pattern.newline == before.pattern.newline):
            runs.append([])
        runs[-1].append(index)
        places.append(len(runs) - 1)
    places.append(len(runs))
    kept: list[Command] = []
    tables: dict[int, bytes] = {}
    for run in runs:
        kept.append(commands[run[0]]._replace(target=places[commands[run[0]].target]))
        members = [(substitute, rule) for at in run if (substitute := plain[at]) and (rule := rules[at])]
        if len(members) > 1:
            tables[members[0][1].pattern.at] = compile_commands(
                members, script.source, reading, script.longest
            )
    return script._replace(commands=tuple(kept)), tables
