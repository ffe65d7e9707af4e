"""Names to fsspec's file systems, and their faults to kleen's errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from kleenpy.errors import FileError, KleenError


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
    except FileNotFoundError:
        raise FileError(
            f"cannot {action}: No such file or directory", source=name, hint=hint_if_missing
        ) from None
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise FileError(f"cannot {action}: {reason}", source=name) from None
