"""Finds and reads the files that `-f`, `-i` and `@include` name."""

import os

from kleenpy.base.settings import Spec
from kleenpy.files.descriptors import is_file
from kleenpy.files.specs import read_spec

_DEFAULT_PATH = ":/usr/local/share/awk:/usr/share/awk"  # here, and then where gawk keeps its libraries


def read_program(name: str) -> Spec:
    """As in GNU awk, a name with no slash is looked for in AWKPATH's folders, and then again with `.awk`."""
    folders = [""] if "/" in name else (os.environ.get("AWKPATH") or _DEFAULT_PATH).split(":")
    paths = (os.path.join(folder, name + ending) for ending in ("", ".awk") for folder in folders)
    spec = read_spec(name if name == "-" else next(filter(is_file, paths), name), "awk")
    # In a file whose lines end in CR alone, a comment would otherwise take the whole program.
    if "\n" not in spec.text:
        spec.text = spec.text.replace("\r", "\n")
    return spec
