"""The backups of one run of `-iSUFFIX`: their names, and which of them must not be overwritten."""

from __future__ import annotations

import os

from kleenpy.base.errors import FileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from kleenpy.files.replace import Draft


class Backups:
    """Each `*` in `suffix` stands for a file's name, and a suffix with none is added to that."""

    def __init__(self, suffix: str) -> None:
        self.template = suffix if "*" in suffix else "*" + suffix
        self.are_wanted = os.path.normpath(self.template) != "*"
        # For each backup made, the file that it is of: its place, and the name that the user knows.
        self._made: dict[object, tuple[str, str]] = {}

    def name_for(self, name: str) -> str:
        return self.template.replace("*", name)

    def beside(self, path: str) -> str:
        """The backup's path, taken from the file's own folder."""
        folder, name = os.path.split(path)
        return os.path.join(folder, self.name_for(name))

    def original_of(self, path: str) -> str | None:
        """The name of the file that this run has saved at `path`, if any."""
        made = self._made.get(_identity(path)) if self._made else None
        return made[1] if made else None

    def replace(self, draft: Draft, backup: str) -> bool:
        """As `Draft.replace_original`, but never over a backup that this run made."""
        if not self.are_wanted or (place := _place(draft.path)) == _place(backup):
            return draft.replace_original()
        before = _identity(backup)
        if before in self._made:
            earlier_place, earlier_name = self._made[before]
            if earlier_place == place:
                return draft.replace_original()  # A second edit of one file keeps its first backup.
            raise FileError(
                f"not edited, since its backup would overwrite {backup}, the backup of {earlier_name}",
                source=draft.original.name,
                hint="a suffix such as -i.bak keeps each backup beside its file",
            )
        try:
            return draft.replace_original(backup)
        finally:
            if (after := _identity(backup)) != before:
                self._made[after] = (place, draft.original.name)

    def recogniser(self, root: str) -> Callable[[str], object]:
        """A test of whether a path found under `root` has a backup's name, even if its file is gone."""
        import re

        template, real_root = os.path.normpath(self.template), os.path.realpath(root)
        if os.path.isabs(template):
            fixed, star, rest = template.partition("*")
            template = _place(fixed + star) + rest
        else:
            template, real_root = re.sub(r"^(\.\./)+", "", template), ""
        if template == "*" or "*" not in template:
            return lambda path: False  # Such backups are named as any other file is.
        first, *others = map(re.escape, template.split("*"))
        regex = re.compile(f"(?:^|/){first}(?P<name>[^/]+){'(?P=name)'.join(others)}\\Z")
        start = len(os.path.join(root, ""))
        return lambda path: regex.search(os.path.join(real_root, path[start:]))


def _place(path: str) -> str:
    """The real path of a name, which may itself be a link."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def _identity(path: str) -> object:
    """Equal for all spellings of one name, even where case is ignored, but not for its hard links."""
    folder, name = os.path.split(path)
    try:
        parent, file = os.stat(folder or os.curdir), os.lstat(path)
    except OSError:
        return None
    return parent.st_dev, parent.st_ino, file.st_ino, name.casefold()
