"""The names of the filters. Any that is not built in is a bundled program's."""

from __future__ import annotations

from kleenpy.base.settings import KEY_VARIABLE
from kleenpy.base.source import is_number, to_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

BUILT_IN = "upper", "lower", "trim", "hmac", "iso-time", "epoch"
UPPER_CASE, LOWER_CASE, TRIM, HMAC, ISO_TIME, EPOCH, PROGRAM = range(len(BUILT_IN) + 1)
DEFAULT_DIGITS, MOST_DIGITS = 16, 64


def type_of(name: str) -> int:
    stem = name.partition(":")[0]
    return BUILT_IN.index(stem) if stem in BUILT_IN else PROGRAM


def digits_of(name: str) -> int:
    """Of a pseudonym; 0 if the name's count is no number."""
    _, has_count, count = name.partition(":")
    return DEFAULT_DIGITS if not has_count else to_number(count) if is_number(count) else 0


def is_filter(name: str, programs: Collection[str]) -> bool:
    return type_of(name) != PROGRAM or name in programs


def fault_of(name: str, programs: Collection[str], has_key: bool) -> tuple[str, str] | None:
    """Why this filter cannot run, and a hint."""
    if not is_filter(name, programs):
        import difflib

        nearest = difflib.get_close_matches(name, [*BUILT_IN, *programs], 1)
        hint = f"did you mean `{nearest[0]}`? " if nearest else ""
        return (
            f"no filter is named `{name}`",
            f"{hint}they are {', '.join(BUILT_IN)} and those of `kleen list`",
        )
    if type_of(name) != HMAC:
        return (f"the filter `{name.partition(':')[0]}` takes no argument", "") if ":" in name else None
    if not 0 < digits_of(name) <= MOST_DIGITS:
        return f"`hmac:N` takes a count of digits from 1 to {MOST_DIGITS}", ""
    if not has_key:
        hint = "to make one: head -c 32 /dev/urandom | kleen -g hex-encode > key"
        return f"`hmac` needs a key that is not empty, from --key-file FILE or ${KEY_VARIABLE}", hint
    return None
