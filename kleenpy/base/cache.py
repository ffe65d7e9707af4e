"""Kernels, tables and plans kept between runs, one checksummed file an entry.

The cache only ever saves time: an entry that is missing, damaged or open to another user is a miss,
and a failure to write one is ignored. Every run loads this module, so it imports next to nothing.

A wheel brings entries of its own, in `prebuilt/`, which are looked for first. `launcher/entries.py` reads
entries too, by the same rules.
"""

from __future__ import annotations

import os
import stat
import sys
from _blake2 import blake2b

from kleenpy.base import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    Function = TypeVar("Function", bound=Callable[..., object])
    from io import FileIO

MAX_BYTES = 256 << 20
MAX_ENTRIES = 8192
DIGEST_BYTES = 16
PACKAGE = os.path.dirname(os.path.dirname(__file__))
PREBUILT = os.path.join(PACKAGE, "prebuilt")
IDENTITY = "identity"  # in PREBUILT: a digest of the sources that the wheel was built from
_BLOCK = 4096
_SWEEPS = 8  # while the cache fills once
_DAY = 86_400 * 10**9
_MOST_MEMOIZED = 1 << 12
_LOCK_WAIT_SECONDS = 300
_LOCK_POLL_SECONDS = 0.02
# The folder may hold other things, since the user can name it. Only files with this prefix are ours.
PREFIX = "kleen."
# Grows by a byte for each block stored, so that the folder is seldom listed.
_TALLY = PREFIX + "tally"
# Entries of these kinds are machine code. Any other may hold facts about characters.
_CODE_KINDS = ("image", "kernels", "steps")
# Any module may shape these. Other kinds cost more to build, and their keys say all that they depend on.
_FINGERPRINTED_KINDS = ("program", "kernels", "steps")
_fingerprints: dict[str, tuple[bytes, list[tuple[str, int, int]]]] = {}
_warned_of: set[str] = set()


def _warn_in_python(text: str) -> None:
    import warnings

    warnings.warn(f"kleen: {text}", RuntimeWarning, stacklevel=1)


warn: Callable[[str], None] = _warn_in_python
# Hears the kind, key and data of each entry that is used. A wheel's build collects `prebuilt/` with it.
observers: list[Callable[[str, bytes, bytes], None]] = []


def path() -> str:
    """The cache's folder, which need not exist."""
    if named := os.environ.get("KLEEN_CACHE_DIR"):
        return named
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/kleen")
    base = os.environ.get("XDG_CACHE_HOME", "")
    return os.path.join(base if os.path.isabs(base) else os.path.expanduser("~/.cache"), "kleen")


def fingerprint() -> bytes:
    """What tells this code from any other. It can change while the version does not, as in a checkout."""
    return _identify()[0]


def sources() -> list[tuple[str, int, int]]:
    """The path, size and time of each module in the fingerprint. A wheel has its IDENTITY instead."""
    return _identify()[1]


def _identify() -> tuple[bytes, list[tuple[str, int, int]]]:
    if PACKAGE not in _fingerprints:
        try:
            with open(os.path.join(PREBUILT, IDENTITY), "rb", 0) as file:
                _fingerprints[PACKAGE] = file.readall(), []
        except OSError:
            modules = _list_modules()
            facts = [(path[len(PACKAGE) :], size, time) for path, size, time in modules]
            _fingerprints[PACKAGE] = digest(ascii(facts).encode()), modules
    return _fingerprints[PACKAGE]


def _list_modules() -> list[tuple[str, int, int]]:
    modules, folders = [], [PACKAGE]
    for folder in folders:
        try:
            for entry in os.scandir(folder):
                if entry.name.endswith((".py", ".lark")):
                    status = entry.stat()
                    modules.append((entry.path, status.st_size, status.st_mtime_ns))
                elif entry.name not in ("__pycache__", "grammars") and entry.is_dir():
                    folders.append(entry.path)
        except OSError:
            continue
    return sorted(modules)


def load(kind: str, key: bytes) -> bytes | None:
    """The entry's data, if it is there and can be trusted."""
    data = _load_prebuilt(kind, key)
    if data is None:
        data = _load(_name(kind, key))
    if data is not None:
        _tell_observers(kind, key, data)
    return data


def store(kind: str, key: bytes, data: bytes) -> None:
    """Save an entry, or replace it, if the cache can be written."""
    store_as(_name(kind, key), data)
    _tell_observers(kind, key, data)


def fetch(kind: str, key: bytes, build: Callable[[], bytes]) -> bytes:
    """The entry's data, built and stored on a miss. Runs that miss together build it once."""
    if (data := load(kind, key)) is not None:
        return data
    with _Lock(_name(kind, key)):
        if (data := load(kind, key)) is None:
            store(kind, key, data := build())
    return data


def locate(kind: str, key: bytes, data: bytes) -> tuple[str, bytes]:
    """The path of a prebuilt entry, or else its name in the cache; and its checksum, if it holds this."""
    name = prebuilt_name(kind, key)
    if not os.path.exists(place := os.path.join(PREBUILT, name)):
        name = place = _name(kind, key)
    return place, checksum(name, data)


def prebuilt_name(kind: str, key: bytes) -> str:
    """It leaves out the code, which came in the same wheel. Bundled programs keep that wheel's Unicode."""
    unicode = b"" if kind in _FINGERPRINTED_KINDS + _CODE_KINDS else _unicode_versions()
    return f"{kind}.{digest(unicode, key).hex()}"


def checksum(name: str, data: bytes) -> bytes:
    """What an entry's file starts with."""
    return digest(name.encode(), data)


def _tell_observers(kind: str, key: bytes, data: bytes) -> None:
    for observer in observers:
        observer(kind, key, data)


def memoized(function: Function) -> Function:
    """Keeps results in memory, as `functools.cache` does, whose import would slow a new spec's start."""
    known: dict[object, object] = {}

    def remember(*arguments: object) -> object:
        result = known.get(arguments)
        if result is None:
            if len(known) >= _MOST_MEMOIZED:
                known.clear()
            result = known[arguments] = function(*arguments)
        return result

    return remember  # type: ignore[return-value]


def is_usable() -> bool:
    """Whether the folder can be made, trusted and written."""
    try:
        with _Folder(create=True) as folder:
            return os.access(".", os.W_OK, dir_fd=folder)
    except OSError:
        return False


def clear() -> None:
    """Remove every entry. Raises OSError if one cannot be removed."""
    if os.path.isdir(path()):
        for name in os.listdir(path()):
            if name.startswith(PREFIX):
                try:
                    os.unlink(os.path.join(path(), name))
                except FileNotFoundError:
                    continue


def digest(*parts: bytes | memoryview) -> bytes:
    state = blake2b(digest_size=DIGEST_BYTES)
    for part in parts:
        state.update(len(part).to_bytes(8, "little"))
        state.update(part)
    return state.digest()


def _name(kind: str, key: bytes) -> str:
    code = fingerprint() if kind in _FINGERPRINTED_KINDS else b""
    unicode = b"" if kind in _CODE_KINDS else _unicode_versions()
    return f"{PREFIX}{kind}.{digest(__version__.encode(), code, unicode, key).hex()}"


def regex_package() -> str:
    """The first module of the `regex` package, if it is installed, found without importing it."""
    paths = (os.path.join(folder, "regex", "__init__.py") for folder in sys.path)
    return next(filter(os.path.exists, paths), "")


def _unicode_versions() -> bytes:
    """What decides the Unicode data of Python and of `regex`, found without importing either's tables."""
    facts: list[object] = [sys.implementation.name, sys.hexversion]
    try:
        status = os.stat(module := regex_package())
        names = os.listdir(os.path.dirname(os.path.dirname(module)) or ".")
        facts += sorted(name for name in names if name.startswith("regex-")) or [
            status.st_size,
            status.st_mtime_ns,
        ]
    except OSError:
        pass
    return ascii(facts).encode()


def _is_trusted(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _warn_once(folder: str, status: os.stat_result) -> None:
    if folder not in _warned_of:
        _warned_of.add(folder)
        from shlex import quote

        fault, cure = "belongs to another user", "set KLEEN_CACHE_DIR to a folder of your own"
        if status.st_uid == os.geteuid():
            fault = "can be written by others"
            # A sticky folder, such as /tmp, is meant to be shared.
            cure = cure if status.st_mode & stat.S_ISVTX else f"run chmod go-w {quote(folder)}, or {cure}"
        warn(f"the cache {folder} {fault}, so it is not used and every run starts slowly; {cure}")


class _Folder:
    """The folder's descriptor. Entries are opened through it, so the folder checked is the one used."""

    def __init__(self, create: bool) -> None:
        folder = path()
        if folder.startswith("~/"):
            raise FileNotFoundError("the user has no home folder")
        if create:
            os.makedirs(folder, 0o700, exist_ok=True)
        self.descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        if not _is_trusted(status := os.fstat(self.descriptor)):
            os.close(self.descriptor)
            _warn_once(folder, status)
            raise PermissionError("another user can write the cache")

    def __enter__(self) -> int:
        return self.descriptor

    def __exit__(self, *_: object) -> None:
        os.close(self.descriptor)


class _Lock:
    """One entry's lock. It only saves work, so a run that cannot get it goes on without."""

    def __init__(self, name: str) -> None:
        self.name = name + ".lock"
        self.descriptor = -1

    def __enter__(self) -> None:
        import fcntl
        import time

        try:
            with _Folder(create=True) as folder:
                self.descriptor = _open(folder, self.name, os.O_RDWR | os.O_CREAT)
            # Polling, because the holder may have been suspended.
            for _ in range(int(_LOCK_WAIT_SECONDS / _LOCK_POLL_SECONDS)):
                try:
                    return fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    time.sleep(_LOCK_POLL_SECONDS)
        except OSError:
            return

    def __exit__(self, *_: object) -> None:
        import fcntl

        if self.descriptor < 0:
            return
        _remove(os.path.join(path(), self.name))
        try:
            # Closing is not enough if a child forked meanwhile shares the descriptor.
            fcntl.flock(self.descriptor, fcntl.LOCK_UN)
        except OSError:
            pass
        os.close(self.descriptor)


def _open(folder: int, name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600, dir_fd=folder)


def _remove(name: str, folder: int | None = None) -> None:
    try:
        os.unlink(name, dir_fd=folder)
    except OSError:
        pass


def _load_prebuilt(kind: str, key: bytes) -> bytes | None:
    """It is trusted as the modules beside it are, whoever owns them."""
    if sources():
        return None
    name = prebuilt_name(kind, key)
    try:
        with open(os.path.join(PREBUILT, name), "rb", 0) as file:
            return _read_checked(name, file)
    except OSError:
        return None


def _load(name: str) -> bytes | None:
    try:
        with _Folder(create=False) as folder, open(_open(folder, name, os.O_RDONLY), "rb", 0) as file:
            status = os.fstat(file.fileno())
            if not (_is_trusted(status) and stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES):
                return None
            return _read_checked(name, file)
    except OSError:
        return None


def _read_checked(name: str, file: FileIO) -> bytes | None:
    stored, data = file.read(DIGEST_BYTES), file.readall()
    return data if stored == checksum(name, data) else None


def store_as(name: str, data: bytes) -> None:
    """As `store`, for an entry whose name the launcher has chosen."""
    if len(data) > MAX_BYTES // 2:
        return
    temporary = f"{name}.{os.urandom(6).hex()}"
    try:
        with _Folder(create=True) as folder:
            try:
                # No sync: after a crash the checksum tells a torn entry.
                with open(_open(folder, temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL), "wb") as file:
                    file.write(checksum(name, data))
                    file.write(data)
                os.replace(temporary, name, src_dir_fd=folder, dst_dir_fd=folder)
            finally:
                _remove(temporary, folder)
            with open(_open(folder, _TALLY, os.O_WRONLY | os.O_CREAT | os.O_APPEND), "ab", 0) as tally:
                # A small entry counts for as much as if the cache were full of those.
                tally.write(bytes(max(len(data), MAX_BYTES // MAX_ENTRIES) // _BLOCK + 1))
                if tally.tell() * _BLOCK > MAX_BYTES // _SWEEPS:
                    tally.truncate(0)
                    _sweep(folder)
    except OSError:
        return


def _sweep(folder: int) -> None:
    """Remove the entries that are worth least, and leave room for what comes before the next sweep."""
    entries = []
    for entry in os.scandir(folder):
        if entry.name.startswith(PREFIX) and entry.name != _TALLY:
            try:
                status = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue
            entries.append((_worth(entry.name, status), status.st_size, entry.name))
    room = MAX_BYTES - MAX_BYTES // _SWEEPS
    for rank, (_, size, name) in enumerate(sorted(entries, reverse=True)):
        room -= max(size, _BLOCK)
        if room < 0 or rank >= MAX_ENTRIES - MAX_ENTRIES // _SWEEPS:
            _remove(name, folder)


def _worth(name: str, status: os.stat_result) -> int:
    """The time of its last use, made later for what a flood of commands that run once must not displace."""
    if name.split(".")[1] in _CODE_KINDS:
        grace = 30 * _DAY
    else:
        grace = 7 * _DAY if status.st_atime_ns > status.st_mtime_ns else 0
    return max(status.st_atime_ns, status.st_mtime_ns) + grace
