"""Git's ignore rules, and `--glob` patterns, which are written the same way.

pathspec translates each pattern. It is slow to import, so a tree with no patterns never loads it.
"""

from __future__ import annotations

import os

from kleenpy.errors import UsageError
from kleenpy.files.descriptors import failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable


class Rule:
    """One pattern, for paths under `base`. Raises ValueError if it is malformed or says nothing."""

    def __init__(self, line: str, base: str) -> None:
        import re

        from pathspec.patterns.gitignore.spec import GitIgnoreSpecPattern

        self.base_length = len(base)
        self.only_folders = line.rstrip().endswith("/")
        text, include = GitIgnoreSpecPattern.pattern_to_regex(
            line.rstrip()[:-1] if self.only_folders else line
        )
        if text is None:
            raise ValueError(line)
        try:
            regex = re.compile(text, re.DOTALL)
        except re.error:
            raise ValueError(line) from None
        self.is_negated = not include
        # The group matches a slash, to take in all that is under a folder. Git judges each entry by itself.
        self._find = regex.fullmatch if regex.groupindex else regex.search

    def matches(self, path: str, is_folder: bool) -> bool:
        return (is_folder or not self.only_folders) and self._find(path[self.base_length :]) is not None


def verdict(rules: list[Rule], path: str, is_folder: bool) -> bool | None:
    """Whether the last rule that matches names the path or excepts it; None if no rule matches."""
    for rule in reversed(rules):
        if rule.matches(path, is_folder):
            return not rule.is_negated
    return None


def globs(patterns: Iterable[str], base: str) -> list[Rule]:
    rules = []
    for pattern in patterns:
        try:
            rules.append(Rule(pattern.removeprefix(".") if pattern.startswith("./") else pattern, base))
        except ValueError:
            raise UsageError(f"--glob: '{pattern}' is not a valid pattern") from None
    return rules


def within(folder: str, inherited: list[Rule]) -> list[Rule]:
    """The rules in force in a folder, whose real path ends in a slash, given those of its parent."""
    if os.path.lexists(folder + ".git"):
        inherited = _read(_global_file(), folder) + _read(folder + ".git/info/exclude", folder)
    return inherited + _read(folder + ".gitignore", folder)


def above(folder: str) -> list[Rule]:
    """The rules that a folder inherits from the repository around it."""
    parents = []
    while not os.path.lexists(folder + ".git"):
        if folder == "/":
            return []
        folder = os.path.join(os.path.dirname(folder[:-1]), "")
        parents.append(folder)
    rules: list[Rule] = []
    for parent in reversed(parents):
        rules = within(parent, rules)
    return rules


def _global_file() -> str:
    """The user's own list, which `core.excludesFile` may have moved."""
    home = os.path.join(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"), "git")
    path = os.path.join(home, "ignore")
    for line in _lines(os.path.join(home, "config")) + _lines(os.path.expanduser("~/.gitconfig")):
        key, _, value = line.partition("=")
        if key.strip().lower() == "excludesfile":
            path = os.path.expanduser(value.strip().strip('"'))
    return path


def _read(path: str, base: str) -> list[Rule]:
    rules = []
    for line in _lines(path):
        if line.strip() and not line.startswith("#"):
            try:
                rules.append(Rule(line, base))
            except ValueError:
                continue  # As git does.
    return rules


def _lines(path: str) -> list[str]:
    if not os.path.isfile(path):
        return []
    try:
        with open(path, encoding="utf-8-sig", errors="surrogateescape") as file:
            return file.read().split("\n")
    except OSError as error:
        raise failure(path, "read", error) from None
