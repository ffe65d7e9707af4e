"""Finding the repository of a work tree, and what it says of the paths in it."""

from __future__ import annotations

import os
from functools import cached_property

from kleenpy.files.git import index
from kleenpy.files.git.config import Config, user_file
from kleenpy.files.git.storage import read_line


class Repository:
    """`top` is the top of the work tree, and `folder` is where git keeps its files for that."""

    def __init__(self, top: str, folder: str) -> None:
        common = _common_folder(folder)
        config = Config(folder, common)
        self.folds_case = config.is_set("core.ignorecase")
        # The later one overrides the earlier.
        self.exclude_files = [
            os.path.join(top, config.path("core.excludesfile", user_file("ignore"))),
            os.path.join(common, "info", "exclude"),
        ]
        self._index = os.path.join(folder, "index")
        self._hash_bytes = 32 if config.format.get("extensions.objectformat") == "sha256" else 20

    @cached_property
    def tracked(self) -> set[str]:
        """The `spelling` of each tracked path, and of each folder that holds one, from the top."""
        joined = b"\0".join(index.tracked_paths(self._index, self._hash_bytes))
        paths = level = set((joined.lower() if self.folds_case else joined).decode("latin-1").split("\0"))
        while level := {path.rpartition("/")[0] for path in level if path}:
            paths |= level
        return paths


def git_folder(top: str) -> str | None:
    """Where `top`, a real path, says that its repository is. In a submodule or linked tree, a file says."""
    if named := os.environ.get("GIT_DIR"):
        if os.path.realpath(os.environ.get("GIT_WORK_TREE", os.curdir)) == os.path.normpath(top):
            return os.path.abspath(named)
    marker = os.path.join(top, ".git")
    if not os.path.lexists(marker):
        return None
    line = read_line(marker)
    return os.path.join(top, line.removeprefix("gitdir: ")) if line.startswith("gitdir: ") else marker


def is_complete(folder: str) -> bool:
    """Whether git would take this for a repository's folder."""
    common = _common_folder(folder)
    has_stores = all(os.path.isdir(os.path.join(common, name)) for name in ("objects", "refs"))
    return has_stores and os.path.lexists(os.path.join(folder, "HEAD"))


def _common_folder(folder: str) -> str:
    return os.path.join(folder, read_line(os.path.join(folder, "commondir")))
