"""Which regex an empty one means: the last that the run used, which can differ from line to line."""

from kleenpy.base.cursor import Facts
from kleenpy.languages.sed.tree import Command, Matching, Script
from kleenpy.regex import tree
from kleenpy.regex.tree import Pattern

# Patterns are told apart by their place in the spec.
NONE_YET = -1
_MATCHES_NOTHING = Pattern(tree.NOTHING, 0, {}, NONE_YET, Facts())


def patterns_of(script: Script) -> dict[int, Pattern | None]:
    """By place. Before any regex is used, an empty one is an error in sed and else matches everywhere."""
    found: dict[int, Pattern | None] = {NONE_YET: None if script.longest else _MATCHES_NOTHING}
    for command in script.commands:
        for user in command.first, command.last, command.substitute:
            if pattern := getattr(user, "pattern", None):
                found[pattern.at] = pattern
    return found


def has_empty_regex(command: Command) -> bool:
    return any(
        getattr(user, "pattern", True) is None for user in (command.first, command.last, command.substitute)
    )


def resolve_empty_regexes(script: Script) -> Script:
    """The script with each empty regex that can mean only one pattern replaced by it."""
    if not any(map(has_empty_regex, script.commands)):
        return script
    patterns, commands = patterns_of(script), list(script.commands)
    for index, before in enumerate(_possible(script)):
        command = commands[index]
        for field, meanings in ("first", before), ("last", before), ("substitute", _tested(command, before)):
            user = getattr(command, field)
            if user is not None and getattr(user, "pattern", True) is None and len(meanings) == 1:
                (place,) = meanings
                pattern = patterns[place]
                resolved = user._replace(pattern=pattern and pattern._replace(at=max(place, 0)))
                commands[index] = commands[index]._replace(**{field: resolved})
    # An empty regex that meant "none yet" must not now count as one that was used.
    is_settled = not any(map(has_empty_regex, commands))
    return script._replace(commands=tuple(commands)) if is_settled else script


def _tested(command: Command, before: frozenset[int]) -> frozenset[int]:
    """The patterns that may be the last one used once the addresses have been tested."""
    own = frozenset(
        address.pattern.at
        for address in (command.first, command.last)
        if isinstance(address, Matching) and address.pattern
    )
    return own if own and command.last is None else before | own


def _possible(script: Script) -> list[frozenset[int]]:
    """For each command, the patterns that may be the last one used when it is reached."""
    count = len(script.commands)
    possible: list[frozenset[int]] = [frozenset()] * count
    pending = [(0, frozenset([NONE_YET]))]
    while pending:
        index, arriving = pending.pop()
        if arriving <= possible[index := index % count]:
            continue
        possible[index] |= arriving
        command = script.commands[index]
        after = _tested(command, possible[index])
        if command.substitute and (pattern := command.substitute.pattern):
            is_certain = command.first is None and not command.negated
            after = frozenset([pattern.at]) | (frozenset() if is_certain else after)
        pending.append((index + 1, after))
        if command.name in "{btTdDc":
            pending.append((command.target, after))
    return possible
