"""Names to fsspec's file systems, and their faults to kleen's errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from kleenpy.base.errors import FileError, KleenError

# Up to the last @ before the path. A password may also hold a slash, unless it looks like a port.
_USER = re.compile(r"(?<=://)(?:[^/:@\[]*:(?!:|\d+[/?#])[^@]*@(?:[^/?]*@)?|[^/?]*@)")
_QUERY = re.compile(r"(https?://[^?]*\?)(?:(?!::)\S)+", re.IGNORECASE)


def redact(text: str) -> str:
    """Without its URLs' credentials: a user and password, or a query, which signed URLs keep them in."""
    return _QUERY.sub(r"\1***", _USER.sub("***@", text))


def is_web(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def without_query(path: str) -> str:
    """Only on the web does `?` start one. Elsewhere it is a glob, or part of a name."""
    return re.split("[?#]", path)[0] if is_web(path) else path


def is_url(name: str) -> bool:
    return re.match(r"[A-Za-z][\w+.-]*(::[\w+.-]+)*://", name) is not None


def is_local(system: Any) -> bool:
    return isinstance(system, LocalFileSystem)


def locate(name: str) -> tuple[Any, str]:
    """A file system, and a path in it that does not depend on the current folder."""
    if not is_url(name):
        return LocalFileSystem(), os.path.join(os.getcwd(), name)
    system, path = fsspec.url_to_fs(name)
    return system, path


@contextmanager
def reporting(name: str, action: str, hint_if_missing: str = "") -> Iterator[None]:
    """Each file system and decompressor has exceptions of its own, so any is taken for the file's fault."""
    try:
        yield
    except (KleenError, MemoryError):
        raise
    except Exception as error:
        # fsspec calls a web file missing whatever the server answered.
        status = getattr(error.__cause__, "status", HTTPStatus.NOT_FOUND)
        reason, hint = getattr(error, "strerror", None) or str(error) or type(error).__name__, ""
        if status != HTTPStatus.NOT_FOUND:
            reason = f"the server answered with status {status}"
        elif isinstance(error, FileNotFoundError):
            reason, hint = "No such file or directory", hint_if_missing
        raise FileError(f"cannot {action}: {redact(reason)}", source=redact(name), hint=hint) from None
