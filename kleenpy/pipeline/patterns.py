"""Grok's pattern files: the bundled one, and those that `--patterns` names."""

from __future__ import annotations

import os

from kleenpy.base.errors import UsageError
from kleenpy.files.descriptors import failure, is_folder
from kleenpy.files.specs import read_spec
from kleenpy.pipeline import bundled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

_BUNDLED = "patterns.grok"


def bundled_patterns() -> str:
    return read_spec(os.path.join(bundled.folder(), _BUNDLED)).text


def read_patterns(paths: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """The name and text of each file, as `Settings.patterns` has them."""
    specs = [read_spec(file) for path in paths for file in _files(path)]
    return (_BUNDLED, bundled_patterns()), *((spec.name, spec.text) for spec in specs)


def _files(path: str) -> list[str]:
    """As in Logstash, a folder stands for its files in the order of their names, but for hidden ones."""
    if path == "-" or not is_folder(path):
        return [path]
    try:
        names = sorted(os.listdir(path))
    except OSError as error:
        raise failure(path, "read", error) from None
    files = [os.path.join(path, name) for name in names if not name.startswith(".")]
    if not (files := [file for file in files if not is_folder(file)]):
        raise UsageError("this folder holds no pattern file", source=path, hint="its subfolders are not read")
    return files
