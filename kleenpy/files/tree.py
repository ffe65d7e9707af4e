"""The files under a folder that `-R` takes: not hidden, not ignored by git, and not behind a link."""

from __future__ import annotations

import os

from kleenpy.base.errors import FileError
from kleenpy.files import ignore
from kleenpy.files.descriptors import failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


def files_under(root: str, patterns: Sequence[str], on_error: Callable[[FileError], None]) -> list[str]:
    """Their paths, each folder's files in name order before its subfolders."""
    globs = ignore.globs(patterns, os.path.join(root, ""))
    found: list[str] = []
    # Each folder, its real path, its parent's rules, and whether a file that no glob names is wanted.
    stack: list[tuple[str, str, ignore.Rules | None, bool]] = [
        (root, os.path.realpath(root), None, all(glob.is_negated for glob in globs.patterns))
    ]
    while stack:
        folder, real, outer, is_wanted = stack.pop()
        try:
            rules = outer.enter(real) if outer else ignore.Rules.at(real)
            entries = [
                (name, path, is_folder)
                for name, path, is_folder in _visible_entries(folder)
                if not rules.ignores(name, is_folder)
            ]
        except FileError as error:
            on_error(error)
            continue
        subfolders = []
        for name, path, is_folder in entries:
            chosen = globs.verdict(path, is_folder) if patterns else None
            if chosen is False:
                continue
            if is_folder:
                subfolders.append((path, os.path.join(real, name), rules, chosen or is_wanted))
            elif chosen or is_wanted:
                found.append(path)
        stack += reversed(subfolders)
    return found


def _visible_entries(folder: str) -> list[tuple[str, str, bool]]:
    try:
        with os.scandir(folder) as entries:
            return sorted(
                (entry.name, entry.path, entry.is_dir(follow_symlinks=False))
                for entry in entries
                if entry.name[0] != "."
                and (entry.is_file(follow_symlinks=False) or entry.is_dir(follow_symlinks=False))
            )
    except OSError as error:
        raise failure(folder, "list", error) from None
