"""The output folder.

Workers write drafts under names of their own, so a task may run twice, speculate wrongly, or be killed.
Only when the whole run has been verified does the client rename the right drafts to parts.
"""

import os
import posixpath
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from kleenpy.base.errors import FileError
from kleenpy.cluster.sources import File
from kleenpy.cluster.storage import is_local, locate, redact, reporting
from kleenpy.files.streams import Output

PART, SUCCESS, DRAFTS = "part-", "_SUCCESS", "_drafts-"
_RENAMES_AT_ONCE = 16  # in an object store each is a request
_SHARED_HINT = "the client and every worker must see the output folder under the same name"


class Draft(Output):
    def __init__(self, folder: "Folder") -> None:
        self.folder, self.name = folder, uuid.uuid4().hex
        with reporting(folder.name, "write", _SHARED_HINT):
            self.stream = folder.system.open(f"{folder.drafts}/{self.name}", "wb")

    def write(self, view: bytes | memoryview) -> None:
        with reporting(self.folder.name, "write"):
            self.stream.write(view)

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, fault: object, *_: object) -> None:
        with reporting(self.folder.name, "write"), self.stream:
            if not fault and is_local(self.folder.system):
                self.stream.flush()
                os.fsync(self.stream.fileno())


class Folder:
    def __init__(self, name: str, may_overwrite: bool) -> None:
        self.name, self.may_overwrite = redact(name), may_overwrite
        with reporting(name, "write"):
            self.system, path = locate(name)
        self.path = path.rstrip("/")
        self.drafts = f"{self.path}/{DRAFTS}{uuid.uuid4().hex}"

    def check(self, inputs: Sequence[File]) -> None:
        """Refuse a folder whose contents would be lost. It changes nothing."""
        with reporting(self.name, "write"):
            if self.system.isfile(self.path):
                raise FileError("is not a folder", source=self.name)
            old = self._entries(PART, SUCCESS)
        if old and not self.may_overwrite:
            raise FileError("already has parts", source=self.name, hint="--overwrite replaces them")
        resolve = os.path.realpath if is_local(self.system) else str
        doomed = set(map(resolve, old))
        for file in inputs:
            if type(file.system) is type(self.system) and resolve(file.path) in doomed:
                raise FileError("is also the output", source=file.name, hint="write to another folder")

    @contextmanager
    def drafting(self) -> Iterator[None]:
        """Clear the folder of an earlier run. Whatever goes wrong inside, no part is left."""
        self.check([])
        with reporting(self.name, "write"):
            self._clear(*[DRAFTS] * self.may_overwrite)
            self.system.makedirs(self.drafts, exist_ok=True)
        try:
            yield
        except BaseException:
            with suppress(Exception):  # The first fault is the one to report.
                self._clear(posixpath.basename(self.drafts))
            raise

    @contextmanager
    def reading(self, draft: str) -> Iterator[Callable[[int], bytes]]:
        """A function that gives so many more bytes of a draft, or none at its end."""

        def read(size: int) -> bytes:
            with reporting(self.name, "read"):
                data: bytes = stream.read(size)
            if 0 < len(data) < size:
                raise FileError("a draft in it was cut short", source=self.name)
            return data

        with reporting(self.name, "read", _SHARED_HINT):
            self.system.invalidate_cache()
            stream = self.system.open(f"{self.drafts}/{draft}", "rb")
        with stream:
            yield read

    def publish(self, drafts: Sequence[str]) -> None:
        width = max(len(str(len(drafts) - 1)), 5)

        def rename(number: int) -> None:
            move = os.rename if is_local(self.system) else self.system.mv
            move(f"{self.drafts}/{drafts[number]}", f"{self.path}/{PART}{number:0{width}}")

        with reporting(self.name, "write", _SHARED_HINT):
            self.system.invalidate_cache()
            with ThreadPoolExecutor(_RENAMES_AT_ONCE) as threads:
                list(threads.map(rename, range(len(drafts))))
            self._remove(self.drafts)
            self._sync()
            self.system.pipe_file(f"{self.path}/{SUCCESS}", b"")
            self._sync()

    def _entries(self, *prefixes: str) -> list[str]:
        self.system.invalidate_cache()
        paths = self.system.ls(self.path or "/", detail=False) if self.system.isdir(self.path or "/") else []
        return [
            path
            for path in paths
            if (name := posixpath.basename(path.rstrip("/"))).startswith(prefixes)
            and (name == SUCCESS or not name.startswith(SUCCESS))
        ]

    def _clear(self, *drafts: str) -> None:
        # The mark goes first, so that it never vouches for a folder that lacks a part.
        for path in self._entries(SUCCESS) + self._entries(PART, *drafts):
            self._remove(path)

    def _remove(self, path: str) -> None:
        """fsspec would take a local name such as `out[1]` for a glob."""
        if not is_local(self.system):
            with suppress(FileNotFoundError):
                self.system.rm(path, recursive=True)
        elif posixpath.basename(path).startswith(DRAFTS):
            shutil.rmtree(path, ignore_errors=True)
        else:
            os.unlink(path)

    def _sync(self) -> None:
        if is_local(self.system):
            descriptor = os.open(self.path or "/", os.O_RDONLY)
            with suppress(OSError):  # Not every file system can sync a folder.
                os.fsync(descriptor)
            os.close(descriptor)
