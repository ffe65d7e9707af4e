"""How many cores the process can keep busy: a container may see them all and have the time of only a few."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

PROCESS = "/proc/self"
_ESCAPES = ("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")


def within_quota(cores: int) -> int:
    """No more than the CPU quota of the process's cgroup, or of any above it, rounded up."""
    for folder in _cgroups():
        # Version 2 has one file, and "max" for no quota. Version 1 has two, and -1.
        text = _read(f"{folder}/cpu.max") or " ".join(
            _read(f"{folder}/cpu.cfs_{name}_us") for name in ("quota", "period")
        )
        try:
            quota, period = map(int, text.split())
        except ValueError:
            continue
        if quota > 0 and period > 0:
            cores = min(cores, -(-quota // period))
    return cores


def _cgroups() -> Iterator[str]:
    """The folders of the process's cgroups and their ancestors, as far up as is mounted."""
    paths = {}
    for line in _read(f"{PROCESS}/cgroup").split("\n"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if path and (not controllers or "cpu" in controllers.split(",")):
            paths["cgroup" if controllers else "cgroup2"] = path
    for line in _read(f"{PROCESS}/mountinfo").split("\n"):
        mount, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if kind in paths and (kind == "cgroup2" or "cpu" in options):
            root, top = map(_unescape, mount.split(" ")[3:5])
            below = os.path.relpath(paths[kind], root).split("/")
            if ".." not in below + paths[kind].split("/"):
                yield from (os.path.join(top, *below[:depth]) for depth in range(len(below) + 1))


def _unescape(field: str) -> str:
    for escape, character in _ESCAPES:
        field = field.replace(escape, character)
    return field


def _read(path: str) -> str:
    try:
        with open(path, "rb", 0) as file:
            return os.fsdecode(file.readall())
    except OSError:
        return ""
