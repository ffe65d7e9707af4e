"""Whether a C program started in kleen's place would read UTF-8 or bytes."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    import locale
else:
    # The public module would import `re`.
    import _locale as locale

# Python sets LC_CTYPE to one of these when it finds itself in the C locale (PEP 538).
_COERCED = ("C.UTF-8", "C.utf8", "UTF-8")


def restore_environment() -> None:
    """Undo what Python did to LC_CTYPE, so that neither kleen nor its children see it."""
    if os.environ.get("LC_ALL") or os.environ.get("LC_CTYPE") not in _COERCED:
        return
    try:
        with open("/proc/self/environ", "rb", 0) as file:
            given = [each[9:] for each in file.readall().split(b"\0") if each.startswith(b"LC_CTYPE=")]
    except OSError:
        # The C locale also turns UTF-8 mode on (PEP 540).
        if not sys.flags.utf8_mode or os.environ.get("PYTHONUTF8"):
            return
        given = []
    if given:
        os.environb[b"LC_CTYPE"] = given[0]
    else:
        del os.environ["LC_CTYPE"]


def is_utf8() -> bool:
    """If any category names a locale that is not installed, all of them are C."""
    before = locale.setlocale(locale.LC_ALL)
    try:
        locale.setlocale(locale.LC_ALL, "")
        return locale.nl_langinfo(locale.CODESET) == "UTF-8"
    except locale.Error:
        return False
    finally:
        locale.setlocale(locale.LC_ALL, before)
