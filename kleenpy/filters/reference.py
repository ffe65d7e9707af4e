"""The built-in filters in plain Python, for `--engine reference`. Rejected text gives None."""

import hmac
import re
from datetime import datetime, timedelta

from kleenpy.filters import names
from kleenpy.regex import charset, unicode
from kleenpy.regex.opcodes import LOWER, UPPER
from kleenpy.sst.compile import simple_case

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_HOURS_BEHIND = dict.fromkeys(("z", "ut", "utc", "gmt"), 0)
_HOURS_BEHIND |= {"edt": 4, "est": 5, "cdt": 5, "cst": 6, "mdt": 6, "mst": 7, "pdt": 7, "pst": 8}
_MONTH = f"(?P<month>{'|'.join(_MONTHS)})"
_CLOCK = r"(?P<hour>\d\d):(?P<minute>\d\d)"
_SECONDS = r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)"
_OFFSET = r"(?P<sign>[-+])(?P<hours>[01]\d|2[0-3])(?::?(?P<minutes>[0-5]\d))?"
_ZONE = rf"[ \t]*(?:{_OFFSET}|(?P<zone>{'|'.join(_HOURS_BEHIND)}))"
_SPELLINGS = (
    r"(?P<epoch>\d{1,10})(?:\.(?P<fraction>\d+))?",
    r"(?P<epoch>\d{10})(?P<fraction>\d{3})",
    rf"(?P<year>\d{{4}})-(?P<month>\d\d)-(?P<day>\d\d)[t ]{_CLOCK}{_SECONDS}(?:{_ZONE})?",
    rf"(?P<day>\d\d?)/{_MONTH}/(?P<year>\d{{4}}):{_CLOCK}{_SECONDS}(?:{_ZONE})?",
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun),[ \t]*)?(?P<day>\d\d?)[ \t]+{_MONTH}[ \t]+(?P<year>\d{{2,4}})[ \t]+"
    rf"{_CLOCK}{_SECONDS}?(?:{_ZONE}(?:[ \t]*\([^)]*\))?)?",
)
_EPOCH, _SECOND = datetime(1970, 1, 1), timedelta(seconds=1)


def run_built_in(name: str, data: bytes, is_bytes: bool, key: bytes) -> bytes | None:
    filter_type, codec = names.type_of(name), "ascii" if is_bytes else "utf-8"
    text = data.decode(codec, "surrogateescape")
    if filter_type == names.HMAC:
        text = hmac.new(key, data, "sha256").hexdigest()[: names.digits_of(name)]
    elif filter_type == names.TRIM:
        text = text.strip("".join(map(chr, charset.members(unicode.perl_class("s", is_bytes)))))
    elif filter_type in (names.UPPER_CASE, names.LOWER_CASE):
        text = "".join(
            simple_case(each, UPPER if filter_type == names.UPPER_CASE else LOWER) for each in text
        )
    elif (time := _read_time(text)) is None:
        return None
    else:
        moment, is_leap, fraction = time
        text = f"{moment.isoformat()[:-2]}{moment.second + is_leap:02}{fraction and '.' + fraction}Z"
        if filter_type == names.EPOCH:
            text = str((moment - _EPOCH) // _SECOND + is_leap)
    return text.encode(codec, "surrogateescape")


def _read_time(text: str) -> tuple[datetime, bool, str] | None:
    """The second in UTC, whether a leap second after it is meant, and the fraction's digits."""
    matches = (re.fullmatch(spelling, text.lower(), re.ASCII) for spelling in _SPELLINGS)
    if not (match := next(filter(None, matches), None)):
        return None
    parts = match.groupdict("")
    if "epoch" in parts:
        return _EPOCH + int(parts["epoch"]) * _SECOND, False, parts["fraction"]
    if parts["month"] in _MONTHS:
        parts["month"] = str(_MONTHS.index(parts["month"]) + 1)
    units = "year", "month", "day", "hour", "minute", "second", "hours", "minutes"
    year, month, day, hour, minute, second, hours, minutes = (int(parts[unit] or 0) for unit in units)
    if len(parts["year"]) < 4:
        year += 2000 if len(parts["year"]) == 2 and year < 50 else 1900
    behind = timedelta(hours=hours + _HOURS_BEHIND.get(parts["zone"], 0), minutes=minutes)
    is_leap = second == 60
    try:
        moment = datetime(year, month, day, hour, minute, second - is_leap)
        moment += -behind if parts["sign"] == "+" else behind
    except (ValueError, OverflowError):
        return None
    return (
        None if is_leap and (moment.hour, moment.minute) != (23, 59) else (moment, is_leap, parts["fraction"])
    )
