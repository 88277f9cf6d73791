"""Times inside kernels, as `edges.values.parse_time` reads them. NaN is for what is left to that function."""

import math

import numpy as np

from scoda_stream.native.jit import Array, Word, i64, inline, u64
from scoda_stream.native.scan import skip_digits

# A unit is a number of ticks a second, or one of these.
BY_SIZE, EXCEL_DAYS, PATTERN, EPOCH_DAYS = 0, -1, -2, -3
EXCEL_DAYS_TO_1970 = 25_569
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@inline
def to_seconds(number: Word, unit: Word) -> Word:
    """Epoch seconds from a number that is not negative."""
    if unit == BY_SIZE:
        return number / (1.0 if number < 1e11 else 1e3 if number < 1e14 else 1e6 if number < 1e17 else 1e9)
    if unit in (EXCEL_DAYS, EPOCH_DAYS):
        return (number - EXCEL_DAYS_TO_1970 * (unit == EXCEL_DAYS)) * 86400.0
    return math.nan if unit == PATTERN else number / unit


@inline
def _two_digits(text: Array, at: Word, limit: Word) -> Word:
    """Parse two digits that are below `limit`.

    Anything else gives a huge negative number, so that one test of a sum finds any bad part.
    """
    high, low = i64(text[u64(at)]) - ord("0"), i64(text[u64(at + 1)]) - ord("0")
    return 10 * high + low if 0 <= high <= 9 and 0 <= low <= 9 and 10 * high + low < limit else -(1 << 40)


@inline
def _epoch_days(text: Array, at: Word) -> Word:
    """Return the days since 1970 of a date like `2024-03-01`, or a negative number if it is not one.

    Only years before 2100 are accepted, so every fourth is a leap year.
    """
    year = 100 * _two_digits(text, at, i64(21)) + _two_digits(text, at + 2, i64(100))
    month, day = _two_digits(text, at + 5, i64(13)), _two_digits(text, at + 8, i64(32))
    if year < 1970 or month < 1 or day < 1 or text[u64(at + 4)] != ord("-") or text[u64(at + 7)] != ord("-"):
        return -1
    leap = year % 4 == 0
    if day > _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap and month == 2):
        return -1
    return 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1


@inline
def _utc_correction(text: Array, at: Word, stop: Word) -> Word:
    """Return the seconds to add to reach UTC from no zone, `Z` or `+05:30`, and otherwise a huge negative number."""
    sign = text[u64(at)]
    if at == stop or (at + 1 == stop and sign == ord("Z")):
        return 0
    if at + 6 != stop or text[u64(at + 3)] != ord(":") or not (sign == ord("+") or sign == ord("-")):
        return -(1 << 40)
    offset = 3600 * _two_digits(text, at + 1, i64(24)) + 60 * _two_digits(text, at + 4, i64(60))
    return -offset if sign == ord("+") and offset > 0 else offset


@inline
def iso_time(text: Array, at: Word, stop: Word) -> Word:
    """Epoch seconds from `2024-03-01`, or from `2024-03-01T12:00:00` with any fraction and zone."""
    days = _epoch_days(text, at) if stop - at == 10 or stop - at >= 19 else -1
    if days < 0 or stop - at == 10:
        return math.nan if days < 0 else 86400.0 * days
    if not (text[u64(at + 10)] == ord("T") or text[u64(at + 10)] == ord(" ")):
        return math.nan
    if text[u64(at + 13)] != ord(":") or text[u64(at + 16)] != ord(":"):
        return math.nan
    seconds = 3600 * _two_digits(text, at + 11, i64(24)) + 60 * _two_digits(text, at + 14, i64(60))
    seconds += _two_digits(text, at + 17, i64(60)) + 86400 * days
    zone, micros = at + 19, 0
    if zone < stop and text[u64(zone)] == ord("."):
        zone = skip_digits(text, at + 20, stop)
        if zone == at + 20:
            return math.nan
        for place in range(at + 20, at + 26):
            micros = 10 * micros + (i64(text[u64(place)]) - ord("0") if place < zone else 0)
    seconds += _utc_correction(text, zone, stop)
    return (seconds * 1_000_000 + micros) / 1e6 if seconds >= 0 else math.nan
