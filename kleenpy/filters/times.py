"""Reads a time in any of the usual spellings, and writes it as RFC 3339 or as seconds since 1970.

    2024-03-03T09:15:42.5+01:00    03/Mar/2024:09:15:42 +0100    Sun, 3 Mar 2024 09:15:42 +0100    1709453742

All of the text must be the time, and the date must exist. Days are counted in years that start in March,
so that a leap day is a year's last, as in Hinnant's "chrono-Compatible Low-Level Date Algorithms".
"""

from __future__ import annotations

from kleenpy.native.buffer import Buffer, append, append_byte, append_whole, reserve
from kleenpy.native.language import Bytes, Ints, Struct, constant, inlined, kernel
from kleenpy.native.primitives import move

ZERO, SPACE, TAB, PLUS, MINUS, POINT, COMMA, COLON, SLASH, OPENING, CLOSING = b"0 \t+-.,:/()"
LETTER_A, LETTER_T, CAPITAL_Z = b"atZ"
LOWER_CASE, LETTERS = 0x20, 26
MINUTE, HOUR, DAY = 60, 3600, 86400
DAYS_IN_400_YEARS, DAYS_TO_1970 = 146_097, 719_468  # the second from March of year 0
FIRST_SECOND, LAST_SECOND = -62_135_596_800, 253_402_300_799  # of the years 1 to 9999
MOST_SECOND_DIGITS, MILLISECOND_DIGITS = 10, 13
# Each name takes an int, so that it is compared at once.
MONTHS = constant(b"jan\0feb\0mar\0apr\0may\0jun\0jul\0aug\0sep\0oct\0nov\0dec\0")
WEEKDAYS = constant(b"mon\0tue\0wed\0thu\0fri\0sat\0sun\0")
ZONES = constant(b"z\0\0\0ut\0\0utc\0gmt\0edt\0est\0cdt\0cst\0mdt\0mst\0pdt\0pst\0")
HOURS_BEHIND = constant(bytes([0, 0, 0, 0, 4, 5, 5, 6, 6, 7, 7, 8]))
MONTH_COUNT, WEEKDAY_COUNT, ZONE_COUNT, LONGEST_NAME = 12, 7, 12, 3
ISO_FORM = constant(b"0000-00-00T00:00:00")
ISO_SIZE, MONTH_AT, DAY_AT, HOUR_AT, MINUTE_AT, SECOND_AT = 19, 5, 8, 11, 14, 17


class Time(Struct):
    """A reader's place in a text, and the time that it has found."""

    text: Bytes
    size: int
    at: int
    is_wrong: int

    seconds: int  # since 1970. A leap second counts as the one before it.
    is_leap: int
    fraction: int  # an index in the text
    fraction_size: int


@inlined
def _peek(time: Time) -> int:
    return time.text[time.at] if time.at < time.size else 0


@inlined
def _take(time: Time, byte: int) -> bool:
    is_next = _peek(time) == byte
    time.at += is_next
    return is_next


@inlined
def _require(time: Time, condition: bool) -> None:
    time.is_wrong |= not condition


@inlined
def _sees_digit(time: Time) -> bool:
    return _peek(time) >= ZERO and _peek(time) < ZERO + 10


@inlined
def _sees_letter(time: Time) -> bool:
    return _peek(time) | LOWER_CASE >= LETTER_A and _peek(time) | LOWER_CASE < LETTER_A + LETTERS


@inlined
def _number(time: Time, least: int, most: int) -> int:
    """Of so many digits."""
    value, start = 0, time.at
    while time.at < start + most and _sees_digit(time):
        value, time.at = 10 * value + time.text[time.at] - ZERO, time.at + 1
    _require(time, time.at >= start + least)
    return value


@inlined
def _skip_blanks(time: Time) -> bool:
    start = time.at
    while _peek(time) == SPACE or _peek(time) == TAB:
        time.at += 1
    return time.at > start


@kernel
def _name(time: Time, names: Bytes, count: int) -> int:
    """Its index among the names, in any case."""
    word, start = 0, time.at
    while time.at < start + LONGEST_NAME and _sees_letter(time):
        word, time.at = word | (time.text[time.at] | LOWER_CASE) << 8 * (time.at - start), time.at + 1
    for index in range(count):
        if Ints(names)[index] == word:
            return index
    time.is_wrong = 1
    return 0


@inlined
def _days_to_year(year: int) -> int:
    return 365 * year + year // 4 - year // 100 + year // 400


@inlined
def _days_to_month(months_after_march: int) -> int:
    return (153 * months_after_march + 2) // 5


@kernel
def _set_date(time: Time, year: int, month: int, day: int) -> None:
    _require(time, year > 0 and month > 0 and month <= MONTH_COUNT and day > 0)
    year, month = max(year - (month <= 2), 0), (month + 9) % MONTH_COUNT
    start = _days_to_year(year)
    days = start + _days_to_month(month) + day - 1
    _require(time, days < min(start + _days_to_month(month + 1), _days_to_year(year + 1)))
    time.seconds = (days - DAYS_TO_1970) * DAY


@inlined
def _read_fraction(time: Time) -> None:
    time.fraction = time.at
    while _sees_digit(time):
        time.at += 1
    time.fraction_size = time.at - time.fraction
    _require(time, time.fraction_size > 0)


@kernel
def _read_clock(time: Time, needs_seconds: bool) -> None:
    """The time of day, and any zone after it."""
    hour, second = _number(time, 2, 2), 0
    _require(time, _take(time, COLON))
    minute = _number(time, 2, 2)
    if _take(time, COLON):
        second = _number(time, 2, 2)
        if _take(time, POINT) or _take(time, COMMA):
            _read_fraction(time)
    else:
        _require(time, not needs_seconds)
    _require(time, hour < DAY // HOUR and minute < MINUTE and second <= MINUTE)
    time.is_leap = second == MINUTE
    time.seconds += hour * HOUR + minute * MINUTE + second - time.is_leap
    if time.at < time.size:
        _skip_blanks(time)
        _read_zone(time)
    _require(time, not time.is_leap or time.seconds % DAY == DAY - 1)


@kernel
def _read_zone(time: Time) -> None:
    is_behind = _take(time, MINUS)
    if is_behind or _take(time, PLUS):
        hours = _number(time, 2, 2)
        minutes = _number(time, 2, 2) if _take(time, COLON) or _sees_digit(time) else 0
        _require(time, hours < DAY // HOUR and minutes < MINUTE)
        time.seconds += (hours * HOUR + minutes * MINUTE) * (1 if is_behind else -1)
    else:
        time.seconds += HOURS_BEHIND[_name(time, ZONES, ZONE_COUNT)] * HOUR


@kernel
def _read_mail_time(time: Time) -> None:
    """RFC 2822's, with its old short years, and a comment at its end."""
    if _sees_letter(time):
        _name(time, WEEKDAYS, WEEKDAY_COUNT)
        _require(time, _take(time, COMMA))
        _skip_blanks(time)
    day = _number(time, 1, 2)
    _require(time, _skip_blanks(time))
    month = _name(time, MONTHS, MONTH_COUNT) + 1
    _require(time, _skip_blanks(time))
    start = time.at
    year = _number(time, 2, 4)
    if time.at < start + 4:
        year += 2000 if time.at == start + 2 and year < 50 else 1900
    _require(time, _skip_blanks(time))
    _set_date(time, year, month, day)
    _read_clock(time, False)
    if time.at < time.size:
        _skip_blanks(time)
        _require(time, _take(time, OPENING))
        while time.at < time.size and _peek(time) != CLOSING:
            time.at += 1
        _require(time, _take(time, CLOSING))


@kernel
def read_time(time: Time, text: Bytes, size: int) -> bool:
    time.text, time.size = text, size
    time.at = time.is_wrong = time.is_leap = time.fraction_size = 0
    first = _number(time, 0, MILLISECOND_DIGITS)
    digits = time.at
    if digits == MILLISECOND_DIGITS:
        time.seconds, time.fraction = first // 1000, MOST_SECOND_DIGITS
        time.fraction_size = MILLISECOND_DIGITS - MOST_SECOND_DIGITS
    elif digits == size or _take(time, POINT):
        _require(time, digits > 0 and digits <= MOST_SECOND_DIGITS)
        time.seconds = first
        if digits < size:
            _read_fraction(time)
    elif digits == 4 and _take(time, MINUS):
        month = _number(time, 2, 2)
        _require(time, _take(time, MINUS))
        _set_date(time, first, month, _number(time, 2, 2))
        _require(time, _take(time, SPACE) or _take(time, LETTER_T) or _take(time, LETTER_T - LOWER_CASE))
        _read_clock(time, True)
    elif digits <= 2 and _take(time, SLASH):
        month = _name(time, MONTHS, MONTH_COUNT) + 1
        _require(time, _take(time, SLASH))
        _set_date(time, _number(time, 4, 4), month, first)
        _require(time, _take(time, COLON))
        _read_clock(time, True)
    else:
        time.at = 0
        _read_mail_time(time)
    return (
        time.at == size and not time.is_wrong and time.seconds >= FIRST_SECOND and time.seconds <= LAST_SECOND
    )


@inlined
def _put_two_digits(to: Bytes, value: int) -> None:
    to[0], to[1] = ZERO + value // 10, ZERO + value % 10


@kernel
def append_iso_time(output: Buffer, time: Time) -> None:
    days, clock = time.seconds // DAY + DAYS_TO_1970, time.seconds % DAY
    # An estimate that is never too low.
    year = (days + 1) * 400 // DAYS_IN_400_YEARS + 1
    while _days_to_year(year) > days:
        year -= 1
    days -= _days_to_year(year)
    month = (5 * days + 2) // 153
    day, year = days - _days_to_month(month) + 1, year + (month >= 10)
    if reserve(output, ISO_SIZE):
        to = output.data + output.size
        move(to, ISO_FORM, ISO_SIZE)
        _put_two_digits(to, year // 100)
        _put_two_digits(to + 2, year % 100)
        _put_two_digits(to + MONTH_AT, (month + 2) % MONTH_COUNT + 1)
        _put_two_digits(to + DAY_AT, day)
        _put_two_digits(to + HOUR_AT, clock // HOUR)
        _put_two_digits(to + MINUTE_AT, clock // MINUTE % MINUTE)
        _put_two_digits(to + SECOND_AT, clock % MINUTE + time.is_leap)
        output.size += ISO_SIZE
    if time.fraction_size:
        append_byte(output, POINT)
        append(output, time.text + time.fraction, time.fraction_size)
    append_byte(output, CAPITAL_Z)


@kernel
def append_epoch(output: Buffer, time: Time) -> None:
    seconds = time.seconds + time.is_leap
    if seconds < 0:
        append_byte(output, MINUS)
        seconds = -seconds
    append_whole(output, seconds)
