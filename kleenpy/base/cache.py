"""Kernels and tables kept between runs, one checksummed file an entry.

The cache only ever saves time: an entry that is missing, damaged or open to another user is a miss,
and a failure to write one is ignored. Every run loads this module, so it imports next to nothing.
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

MAX_BYTES = 256 << 20
_BLOCK = 4096
_DIGEST_BYTES = 16
_LOCK_WAIT_SECONDS = 300
_LOCK_POLL_SECONDS = 0.02
# The folder may hold other things, since the user can name it. Only files with this prefix are ours.
_PREFIX = "kleen."
# Grows by a byte for each block stored, so that the folder is seldom listed.
_TALLY = _PREFIX + "tally"
# Entries of these kinds are machine code. Any other may hold facts about characters.
_CODE_KINDS = ("image", "steps")
_warned_of: set[str] = set()


def _warn_in_python(text: str) -> None:
    import warnings

    warnings.warn(f"kleen: {text}", RuntimeWarning, stacklevel=1)


warn: Callable[[str], None] = _warn_in_python


def path() -> str:
    """The cache's folder, which need not exist."""
    if named := os.environ.get("KLEEN_CACHE_DIR"):
        return named
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/kleen")
    base = os.environ.get("XDG_CACHE_HOME", "")
    return os.path.join(base if os.path.isabs(base) else os.path.expanduser("~/.cache"), "kleen")


def fingerprint(subpackage: str = "") -> bytes:
    """A digest of the names, sizes and times of the package's modules, or of one subpackage's.

    The code can change while the version does not, in a checkout or an install from git.
    """
    facts = []
    folders = [os.path.join(os.path.dirname(os.path.dirname(__file__)), subpackage)]
    for folder in folders:
        try:
            for entry in os.scandir(folder):
                if entry.name.endswith((".py", ".lark")):
                    status = entry.stat()
                    facts.append((entry.name, status.st_size, status.st_mtime_ns))
                elif entry.name not in ("__pycache__", "grammars") and entry.is_dir():
                    folders.append(entry.path)
        except OSError:
            continue
    return _digest(ascii(sorted(facts)).encode())


def load(kind: str, key: bytes) -> bytes | None:
    """The entry's data, if it is there and can be trusted."""
    return _load(_name(kind, key))


def store(kind: str, key: bytes, data: bytes) -> None:
    """Save an entry, or replace it, if the cache can be written."""
    _store(_name(kind, key), data)


def fetch(kind: str, key: bytes, build: Callable[[], bytes]) -> bytes:
    """The entry's data, built and stored on a miss. Runs that miss together build it once."""
    name = _name(kind, key)
    if (data := _load(name)) is not None:
        return data
    with _Lock(name):
        if (data := _load(name)) is None:
            data = build()
            _store(name, data)
    return data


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
            if name.startswith(_PREFIX):
                try:
                    os.unlink(os.path.join(path(), name))
                except FileNotFoundError:
                    continue


def _digest(*parts: bytes | memoryview) -> bytes:
    state = blake2b(digest_size=_DIGEST_BYTES)
    for part in parts:
        state.update(len(part).to_bytes(8, "little"))
        state.update(part)
    return state.digest()


def _name(kind: str, key: bytes) -> str:
    # Any module may shape a program's tables. Other kinds cost more to build and depend on less.
    code = fingerprint() if kind == "program" else b""
    unicode = b"" if kind in _CODE_KINDS else _unicode_versions()
    return f"{_PREFIX}{kind}.{_digest(__version__.encode(), code, unicode, key).hex()}"


def _unicode_versions() -> bytes:
    """What decides the Unicode data of Python and of `regex`, found without importing either's tables."""
    facts: list[object] = [sys.implementation.name, sys.hexversion]
    for folder in sys.path:
        try:
            status = os.stat(os.path.join(folder, "regex", "__init__.py"))
            releases = sorted(name for name in os.listdir(folder or ".") if name.startswith("regex-"))
        except OSError:
            continue
        facts += releases or [status.st_size, status.st_mtime_ns]
        break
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


def _load(name: str) -> bytes | None:
    try:
        with _Folder(create=False) as folder, open(_open(folder, name, os.O_RDONLY), "rb", 0) as file:
            status = os.fstat(file.fileno())
            if not (_is_trusted(status) and stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES):
                return None
            checksum, data = file.read(_DIGEST_BYTES), file.readall()
    except OSError:
        return None
    return data if checksum == _digest(name.encode(), data) else None


def _store(name: str, data: bytes) -> None:
    if len(data) > MAX_BYTES // 2:
        return
    temporary = f"{name}.{os.urandom(6).hex()}"
    try:
        with _Folder(create=True) as folder:
            try:
                # No sync: after a crash the checksum tells a torn entry.
                with open(_open(folder, temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL), "wb") as file:
                    file.write(_digest(name.encode(), data))
                    file.write(data)
                os.replace(temporary, name, src_dir_fd=folder, dst_dir_fd=folder)
            finally:
                _remove(temporary, folder)
            with open(_open(folder, _TALLY, os.O_WRONLY | os.O_CREAT | os.O_APPEND), "ab", 0) as tally:
                tally.write(bytes(len(data) // _BLOCK + 1))
                if tally.tell() * _BLOCK > MAX_BYTES // 8:
                    tally.truncate(0)
                    _evict(folder, MAX_BYTES - MAX_BYTES // 8)
    except OSError:
        return


def _evict(folder: int, room: int) -> None:
    """Keep what fits in `room` bytes: images first, then the entries most recently used."""
    entries = []
    for entry in os.scandir(folder):
        if entry.name.startswith(_PREFIX) and entry.name != _TALLY:
            try:
                status = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue
            used = max(status.st_atime_ns, status.st_mtime_ns)
            entries.append((entry.name.startswith(_PREFIX + "image."), used, status.st_size, entry.name))
    for _, _, size, name in sorted(entries, reverse=True):
        room -= max(size, _BLOCK)
        if room < 0:
            _remove(name, folder)
