"""Reading the files that git keeps, any of which may be absent."""

import os

from kleenpy.files.descriptors import failure

UTF8_MARK = b"\xef\xbb\xbf"


def read(path: str) -> bytes:
    """A regular file's bytes. Anything else counts as empty, so a named pipe cannot stall the run."""
    if not os.path.isfile(path):
        return b""
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise failure(path, "read", error) from None


def read_line(path: str) -> str:
    return os.fsdecode(read(path).partition(b"\0")[0].rstrip(b"\r\n"))


def spelling(path: str, folds_case: bool = False) -> str:
    """A path as git compares it: a character for each byte, and with only ASCII's case folded."""
    if path.isascii():
        return path.lower() if folds_case else path
    data = os.fsencode(path)
    return (data.lower() if folds_case else data).decode("latin-1")
