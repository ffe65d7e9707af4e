"""What git ignores in each folder of a walk, and `--glob` patterns, which are written the same way."""

from __future__ import annotations

import os
from collections.abc import Iterable

from kleenpy.base.errors import UsageError
from kleenpy.files.git.patterns import Pattern, PatternList
from kleenpy.files.git.repository import Repository, git_folder, is_complete
from kleenpy.files.git.storage import UTF8_MARK, read, spelling


class Rules:
    """The rules in force in one folder. Outside a repository, only `.gitignore` files count."""

    def __init__(self, repository: Repository | None = None) -> None:
        self.repository = repository
        self.folds_case = repository is not None and repository.folds_case
        self.prefix = ""  # The folder's path from the top of the work tree, in git's `spelling`.
        self.lists: tuple[PatternList, ...] = ()  # The first that has a verdict decides.
        # In an ignored folder, no pattern can bring a file back.
        self.is_ignored = False

    @classmethod
    def at(cls, folder: str) -> Rules:
        """The rules in a folder that the user named, by its real path. It is not itself ignored."""
        folders = [folder]
        while not _is_top(folders[-1]) and folders[-1] != "/":
            folders.append(os.path.dirname(folders[-1]))
        while len(folders) > 1 and not git_folder(folders[-1]):
            folders.pop()
        rules = cls()
        for each in reversed(folders):
            rules = rules.enter(each)
            rules.is_ignored = False
        return rules

    def enter(self, folder: str) -> Rules:
        """The rules in a subfolder, given by its real path."""
        found = git_folder(folder)
        # Within a repository, a stray `.git` does not start another.
        if found and (self.repository is None or is_complete(found)):
            repository = Repository(folder, found)
            rules = Rules(repository)
            for path in repository.exclude_files:
                rules._add(path)
        else:
            path = self.prefix + spelling(os.path.basename(folder), self.folds_case)
            rules = Rules(self.repository)
            rules.prefix, rules.lists, rules.is_ignored = path + "/", self.lists, self._matches(path, True)
        # Git does not follow a link here.
        if not os.path.islink(own := os.path.join(folder, ".gitignore")):
            rules._add(own)
        return rules

    def ignores(self, name: str, is_folder: bool) -> bool:
        """Whether to pass over an entry. What is tracked is never ignored, nor the way to it."""
        if not self.lists:
            return False
        path = self.prefix + spelling(name, self.folds_case)
        return self._matches(path, is_folder) and not (self.repository and path in self.repository.tracked)

    def _matches(self, path: str, is_folder: bool) -> bool:
        if self.is_ignored:
            return True
        for patterns in self.lists:
            if (verdict := patterns.verdict(path, is_folder)) is not None:
                return verdict
        return False

    def _add(self, path: str) -> None:
        patterns = []
        for line in read(path).removeprefix(UTF8_MARK).decode("latin-1").split("\n"):
            try:
                patterns.append(Pattern(line.removesuffix("\r").partition("\0")[0], self.folds_case))
            except ValueError:
                continue  # As git does.
        if patterns:
            self.lists = (PatternList(patterns, len(self.prefix)), *self.lists)


def globs(lines: Iterable[str], base: str) -> PatternList:
    patterns = []
    for line in lines:
        try:
            patterns.append(Pattern(line.removeprefix(".") if line.startswith("./") else line))
        except ValueError:
            raise UsageError(f"--glob: '{line}' is not a valid pattern") from None
    return PatternList(patterns, len(base))


def _is_top(folder: str) -> bool:
    found = git_folder(folder)
    return found is not None and is_complete(found)
