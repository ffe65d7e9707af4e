"""The files under a folder that `-R` takes: not hidden, not ignored by git, and not behind a link."""

from __future__ import annotations

import os

from kleenpy.errors import FileError
from kleenpy.files import ignore
from kleenpy.files.descriptors import failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


def files_under(root: str, patterns: Sequence[str], on_error: Callable[[FileError], None]) -> list[str]:
    """Their paths, each folder's files in name order before its subfolders."""
    real_root = os.path.join(os.path.realpath(root), "")
    globs = ignore.globs(patterns, real_root)
    found = []
    # With each folder go the rules it inherits, and whether the globs want a file that none of them names.
    stack = [(root, real_root, ignore.above(real_root), all(glob.is_negated for glob in globs))]
    while stack:
        folder, real, rules, is_wanted = stack.pop()
        try:
            rules = ignore.within(real, rules)
            entries = _visible_entries(folder)
        except FileError as error:
            on_error(error)
            continue
        subfolders = []
        for name, path, is_folder in entries:
            if rules and ignore.verdict(rules, real + name, is_folder):
                continue
            chosen = ignore.verdict(globs, real + name, is_folder) if globs else None
            if chosen is False:
                continue
            if is_folder:
                subfolders.append((path, f"{real}{name}/", rules, chosen or is_wanted))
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
